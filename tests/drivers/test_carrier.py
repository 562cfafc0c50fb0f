"""An image in Modbus registers: which requests read and write it."""

import pytest

from drivers.bus.bus import Bus
from drivers.carrier import RegisterCarrier
from drivers.errors import NotSupported
from tests.support.scripted_device import run, setup_of


def carrier_of(most=125, **keys):
    setup = setup_of("alfa-2710", bus={"max_registers": most}, in_register=103, out_register=207, **keys)
    return RegisterCarrier(Bus(setup.wire), 1, setup.options, 8)


def test_offsets_count_from_the_first_register_of_each_image(device):
    carrier = carrier_of(in_table="input", heartbeat_register=50)
    device.holds(50, "1234")
    device.holds(106, "0001 0002")
    assert run(carrier.read(3, 2, ())) == (1, 2)
    run(carrier.write(3, [7, 8], secret=False))
    assert run(carrier.read_output(3, 2)) == (7, 8)
    assert run(carrier.read_heartbeat()) == 0x1234
    assert device.requests() == ["read input 106+2", "write 210: 0007 0008", "read 210+2", "read input 50+1"]


def test_no_heartbeat_is_read_unless_the_settings_name_one(device):
    assert (run(carrier_of().read_heartbeat()), device.requests()) == (None, [])


def test_a_long_read_is_split_only_at_its_cuts_and_is_as_old_as_its_first_part(device):
    carrier, began = carrier_of(most=4), device.now
    device.reply_s = 1
    device.holds(106, "0001 0002 0003 0004 0005")
    assert run(carrier.read(3, 5, [5, 9])) == (1, 2, 3, 4, 5)
    assert (device.requests(), carrier.link.at) == (["read 106+2", "read 108+3"], (began, began + 2))
    with pytest.raises(NotSupported, match="5 registers"):
        run(carrier.read(3, 5, ()))


def test_the_output_may_be_split_anywhere(device):
    run(carrier_of(most=2).read_output(3, 7))
    assert device.requests() == ["read 210+2", "read 212+2", "read 214+2", "read 216+1"]


@pytest.mark.parametrize(("most", "count"), [(125, 8), (4, 4)])
def test_its_fences_are_the_whole_image_and_its_first_word(monkeypatch, most, count):
    monkeypatch.setattr("drivers.carrier.ModbusLink", lambda bus, station, fences: [fence.body for fence in fences])
    assert carrier_of(most).link == [bytes([3, 0, 103, 0, count]), bytes([3, 0, 103, 0, 1])]
