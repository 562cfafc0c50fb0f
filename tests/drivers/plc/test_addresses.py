"""Addresses as people write them, the bytes that they become, and what `check` says of a PLC's keys."""

import pytest

from drivers.bus.frames import Frame
from drivers.plc.logix_framing import Forwarded, TagRead
from drivers.plc.logix_tags import TagAddress
from drivers.plc.s7_address import S7Address
from drivers.plc.s7_framing import S7Framing
from gateway.settings.load import SettingsError, parse
from tests.support.rig import toml_table


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("IB256", "IB256"),
        ("eb 256", "IB256"),
        ("%IW256", "IB256"),
        ("pib256", "PIB256"),
        ("PEW256", "PIB256"),
        ("%IB256:P", "PIB256"),
        ("MB100", "MB100"),
        ("db5.dbb0", "DB5.DBB0"),
    ],
)
def test_s7_addresses(written, meant):
    assert str(S7Address.parse(written)) == meant


def test_a_tag_is_read_through_the_backplane():
    message = TagRead(TagAddress.parse("Silo:I.Data[ 300 ]"), 8).message
    assert message == b"\x4c\x09\x91\x06Silo:I\x91\x04Data\x29\x00\x2c\x01\x08\x00"
    assert (
        Forwarded(message, 3).request(300).body == b"\x52\x02\x20\x06\x24\x01\x05\x07\x16\x00" + message + b"\1\0\1\3"
    )


def test_an_s7_reply_is_found_in_pieces_after_noise_and_an_empty_packet():
    pdu = "32 03 0000 0007 0002 0006 0000 0401 FF04 0010 ABCD"
    stream = bytes.fromhex(
        "03 00 FF" + "0300 0007 02F000" + "0300 000A 02F000" + pdu[:8] + "0300 0018 02F080" + pdu[8:]
    )
    framing, buffer, frames = S7Framing(), bytearray(), []
    for byte in stream:
        buffer.append(byte)
        frames.append(framing.take(buffer))
    assert list(filter(None, frames)) == [Frame(1, bytes.fromhex(pdu.replace("0007", "0000")), 7)]


def check(tmp_path, protocol, bus=None, *scales):
    text = toml_table("[[bus]]", {"name": "plc", "protocol": protocol, "tcp": "127.0.0.1:102", **(bus or {})})
    for number, keys in enumerate(scales):
        text += toml_table("[[scale]]", {"name": f"Silo{number}", "driver": "alfa-mod2222", "bus": "plc", **keys})
    return parse(text, tmp_path / "settings.toml")


@pytest.mark.parametrize(
    ("protocol", "bus", "keys", "told"),
    [
        ("s7", {}, {}, 'in_address = "IB256"'),
        ("s7", {}, {"in_address": "QB256"}, "as STEP 7 does"),
        ("s7", {}, {"in_address": "DB0.DBB0"}, "data blocks from 1"),
        ("s7", {}, {"in_address": "IB0", "heartbeat_address": "Beat"}, "heartbeat_address is no address"),
        ("s7", {}, {"in_address": "IB0", "address": 1}, "has no address"),
        ("s7", {}, {"in_address": "IB0", "heartbeat_register": 4}, "is for Modbus"),
        ("s7", {}, {"in_address": "IB0", "driver": "alfa-3100"}, "does not speak s7"),
        ("logix", {}, {"in_address": "Silo:I.Data[x]"}, "as the controller has it"),
        ("logix", {"rack": 0}, {"in_address": "Silo"}, "has no rack"),
        ("modbus-tcp", {"slot": 2}, {"address": 1}, "has no slot"),
        ("modbus-tcp", {}, {"address": 1, "in_address": "IB0"}, "use in_register"),
    ],
)
def test_check_names_the_fix(tmp_path, protocol, bus, keys, told):
    with pytest.raises(SettingsError, match=told):
        check(tmp_path, protocol, bus, keys)


def test_letter_case_does_not_make_another_address(tmp_path):
    first = {"in_address": "IB256", "heartbeat_address": "MW2"}
    second = {"in_address": "ib256", "heartbeat_address": "mw2", "indicator": 2, "read_only": True}
    assert check(tmp_path, "s7", {}, first, second)[1] == []
    with pytest.raises(SettingsError, match="address or indicator"):
        check(tmp_path, "s7", {}, first, second | {"indicator": 1})


@pytest.mark.parametrize(
    ("keys", "is_warned"),
    [
        ({"driver": "toledo-ti510", "format": "integer", "decimals": 1, "shows": ["gross"]}, True),
        ({"driver": "alfa-2710", "byte_order": "word"}, True),
        ({"driver": "alfa-2710", "byte_order": "word", "heartbeat_address": "Beat"}, False),
        ({"driver": "toledo-ti510"}, False),
    ],
)
def test_an_image_that_cannot_show_freezing_is_warned_of(tmp_path, keys, is_warned):
    _, warnings = check(tmp_path, "logix", {}, {"in_address": "Silo:I.Data[0]", **keys})
    assert any("add heartbeat_address" in warning for warning in warnings) == is_warned
