"""Each bit and limit of a 3104B's weight, and what its codes mean."""

from decimal import Decimal

import pytest

from drivers.alfa3100 import codec
from drivers.commands import Command
from drivers.errors import Refused
from drivers.reading import Stamp
from tests.support.scripted_device import cause_of, shown

AT = Stamp(1.0, 1.0)


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        ("0082 00A0 000004D2 00000000", "12.34 12.34 0.00 stable"),
        ("0094 0080 00000005 00000002", "0.0007 0.0005 0.0002 net_mode"),
        ("00C8 00A0 00000005 00000002", "-5 -7 2 stable overload"),
        ("0088 00A0 FFFFFFFB 00000000", "-5 -5 0 stable"),
        ("0080 0080 00000005", "None 5 None stable net_mode"),
        ("0080 00A0 0098967F 0098967F", "9999999 0 9999999 stable"),
        ("0080 00A0 00989680 00000000", "device-fault 3100-impossible-weight"),
        ("0080 00A0 00000000 00989680", "device-fault 3100-impossible-weight"),
        ("0080 00A0 FFFFFFFB 00000000", "device-fault 3100-impossible-weight"),
        ("0087 00A1 00000005 00000001", "5E-7 4E-7 1E-7 stable"),
        ("0080 00A0 00000005 00000002 FFFF", "5 3 2 stable"),
        ("0080 00A0 00000005 0000", "5 None None stable"),
        ("0088 00A0 BFFFFFFB 00000000", "device-fault 3100-impossible-weight"),
        ("00A0 00A0 7FFFFFFF 00000000", "sensor-fault 3100-saturated"),
        ("0180 00A0 00000005 00000000", "device-fault 3100-error-code"),
        ("0000 00A0 00000005 00000000", "device-fault 3100-not-a-weight-block"),
        ("0080 0020 00000005 00000000", "device-fault 3100-not-a-weight-block"),
    ],
)
def test_the_weight_block(block, expected):
    data = bytes.fromhex(block)
    assert shown(codec.decode_weight(data, AT)) == expected
    assert codec.is_weight_block(data) == ("not-a-weight" not in expected)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        *((code, "in-set-up") for code in (0x01, 0x0D)),
        *((code, "in-setpoints") for code in (0x0E, 0x11)),
        *((code, "in-calibration") for code in (0x13, 0x18)),
        *((code, "not-weighing") for code in (0x12, 0x19)),
    ],
)
def test_the_menus(code, cause):
    assert shown(codec.not_weighing(code, AT)) == f"out-of-service 3100-{cause}"


def test_it_tares_no_weight_below_zero():
    empty = codec.weigh(0x81, 0, 0, AT, net_mode=False)
    negative = empty._replace(gross=Decimal("-0.1"))
    codec.check_key(Command.TARE, empty)
    codec.check_key(Command.ZERO, negative)
    with pytest.raises(Refused, match="negative"):
        codec.check_key(Command.TARE, negative)


def test_only_the_tare_key_minds_the_sign_and_only_of_a_known_gross():
    negative = codec.weigh(0x89, 5, 0, AT, net_mode=False)
    for command in set(Command) - {Command.TARE}:
        codec.check_key(command, negative)
    codec.check_key(Command.TARE, negative._replace(gross=None))
    codec.check_key(Command.TARE, negative._replace(gross=Decimal("0.1")))


def test_an_error_code_is_named():
    assert "error code 131." in codec.decode_weight(bytes.fromhex("8380 00A0 00000005 00000000"), AT).detail


def test_a_tare_beside_the_gross_can_be_ignored():
    for mode, expected in (("A0", "5 5 0 stable"), ("80", "7 5 2 stable net_mode")):
        block = bytes.fromhex(f"0080 00{mode} 00000005 00000002")
        assert shown(codec.decode_weight(block, AT, gross_has_tare=False)) == expected


def test_only_the_error_code_the_decimals_and_the_bit_for_local_changes_hint_at_a_menu():
    block = int("0080 00A0 00000005 00000002".replace(" ", ""), 16)
    hints = [codec.hint((block ^ 1 << bit).to_bytes(12)) for bit in range(96)]
    telling = sum(1 << bit for bit, hint in enumerate(hints) if hint != codec.hint(block.to_bytes(12)))
    assert telling.to_bytes(12) == bytes.fromhex("FF07 0040 00000000 00000000")


def refusal(check, *arguments, **keys):
    with pytest.raises(Refused) as caught:
        check(*arguments, **keys)
    return cause_of(caught.value).removeprefix("3100-")


def test_the_result_of_a_calibration_step():
    assert (codec.check_calibration(0), codec.check_calibration(8)) == (True, False)
    assert {result: refusal(codec.check_calibration, result) for result in (1, 2, 3, 4, 6, 9)} == {
        1: "span-negative",
        2: "span-small",
        3: "step-unstable",
        4: "step-refused",
        6: "step-saturated",
        9: "test-weight-high",
    }


def test_the_result_of_adding_to_the_total_or_resetting_it():
    assert [codec.check_accumulation(status) for status in (0x00, 0x8F)] == [0, 7]
    refusals = [refusal(codec.check_accumulation, status) for status in (0x40, 0x20, 0x10)]
    assert refusals == ["total-full", "total-unstable", "added-already"]
    assert codec.total_results(Decimal(5), is_reset=False) == (5,)
    assert codec.total_results(Decimal(0), is_reset=True) == ()
    assert refusal(codec.total_results, Decimal(5), is_reset=True) == "total-not-reset"
