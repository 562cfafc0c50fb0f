"""The limits and defaults of a `[[bus]]` table, and the times that follow from it."""

import pytest
from pydantic import ValidationError

from drivers.bus.wire import Wire, split_host_port


def wire(**keys):
    return Wire(**{"name": "A", "protocol": "modbus-rtu", "tcp": "localhost:1"} | keys)


def test_each_number_has_its_range():
    for key, lowest, highest in (
        ("baud", 300, 4_000_000),
        ("timeout_ms", 10, 60_000),
        ("pause_ms", 0, 10_000),
        ("max_registers", 2, 125),
        ("rack", 0, 7),
        ("slot", 0, 31),
    ):
        for value in (lowest, highest):
            assert getattr(wire(**{key: value}), key) == value
        for value in (lowest - 1, highest + 1):
            with pytest.raises(ValidationError, match=key):
                wire(**{key: value})


@pytest.mark.parametrize("key", ["name", "serial"])
def test_a_name_may_be_short_but_not_empty(key):
    assert getattr(wire(**{key: "x"}), key) == "x"
    with pytest.raises(ValidationError, match=key):
        wire(**{key: ""})


def test_the_defaults():
    plain = wire()
    assert (plain.timeout_ms, plain.pause_ms, plain.max_registers) == (300, 0, 125)
    assert (plain.rs485_rts, plain.listen_only, plain.write_function) == (False, False, None)
    assert [wire(write_function=function).write_function for function in (6, 16)] == [6, 16]


def test_listeners_and_plcs_take_no_commands():
    wires = (wire(), wire(listen_only=True), wire(protocol="s7"), wire(protocol="logix"))
    assert [each.is_read_only for each in wires] == [False, True, True, True]
    assert [each.is_plc for each in wires] == [False, False, True, True]


def test_a_character_has_a_start_bit_and_its_data_parity_and_stop_bits():
    for framing, bits in (("7N1", 9), ("8N1", 10), ("7O1", 10), ("8E1", 11), ("7E2", 11), ("8O2", 12), (None, 11)):
        assert wire(baud=9600, framing=framing).character_s == pytest.approx(bits / 9600), framing


def test_the_silent_gap_is_three_and_a_half_characters_and_at_least_1750_microseconds():
    for baud, framing, gap_ms in ((9600, "8N1", 4.0104), (9600, "8E2", 4.375), (115200, "8N1", 1.75)):
        assert 1000 * wire(baud=baud, framing=framing).gap_s == pytest.approx(gap_ms, abs=0.0001)


@pytest.mark.parametrize("keys", [{}, {"protocol": "modbus-tcp", "baud": 9600}])
def test_without_a_serial_line_nothing_takes_time(keys):
    assert (wire(**keys).character_s, wire(**keys).gap_s) == (0, 0)


def test_a_place_is_a_port_or_a_host_with_a_port_number():
    assert [each.place for each in (wire(serial="line", tcp=None), wire(), wire(tcp=None))] == [
        "line",
        "localhost:1",
        "",
    ]
    assert [split_host_port(text) for text in ("localhost:1", "[::1]:65535")] == [("localhost", 1), ("::1", 65535)]
    for text in ("localhost", "localhost:0", "localhost:65536", "localhost:99999", "::1:502", "tcp://localhost:502"):
        with pytest.raises(ValidationError, match="host:port"):
            wire(tcp=text)
