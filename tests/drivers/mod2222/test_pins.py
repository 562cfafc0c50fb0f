"""Every item against words 2 to 6 of a reply, laid out by hand from the manual's tables."""

from drivers.mod2222 import items
from tests.support.pins import Pin, expected_items, flag_cases, interchangeable, shown_items, unpinned
from tests.support.rig import running, until

REACHED = {"Setpoints.0.Reached": 6, "Setpoints.3.Reached": 5, "Setpoints.2.Reached": 4, "Setpoints.1.Reached": 3}
SET_UP = {"Setpoints.NormallyClosed": 3, "Setpoints.1.Latch": 2, "Setpoints.2.Latch": 1, "Setpoints.3.Latch": 0}


def levels(*values):
    return dict(zip((f"Setpoints.{number}.Level" for number in "1230"), values, strict=True))


def parameters(zero, tare, digital_filter, decimals, step, test_weight, capacity):
    return {
        "ZeroMode": zero,
        "TareMode": tare,
        "Filter": digital_filter,
        "Calibration.Decimals": decimals,
        "Calibration.Step": step,
        "Calibration.TestWeight": test_weight,
        "Calibration.Capacity": capacity,
    }


# A reply is listed under its command's code. The scale has one decimal.
PINS = [
    Pin({"01": "0E00 0000 0000 0000 00"}, {"State": "setpoint set-up"}),
    Pin({"04": "0065 00CA 012F 0194 43"}, levels(6563.7, 6573.8, 30.3, 40.4)),
    Pin({"04": "0065 00CA 012F 0194 C5"}, levels(6563.7, 20.2, 6583.9, 40.4)),
    Pin({"04": "0065 00CA 012F 0194 48"}, levels(10.1, 20.2, 30.3, 6594.0)),
    *(
        Pin({"06": f"25{bits:02X} 0000 0000 0000 00"}, {"Setpoints.Hysteresis": 37, **flags})
        for bits, flags in flag_cases(SET_UP)
    ),
    Pin({"0B": "4C02 01F4 1170 0100 00"}, {"Analog.Source": "net", "Analog.Low": 50.0, "Analog.High": 7000.0}),
    Pin({"0B": "4201 01F4 1170 0100 00"}, {"Analog.Source": "gross", "Analog.Low": 6603.6, "Analog.High": 446.4}),
    Pin({"51": "9756 07D0 3880 0000 00"}, parameters("manual", "once, kept", 7, 2, 5, 20.0, 800.0)),
    Pin({"51": "6869 07D0 3880 0000 00"}, parameters("automatic", "repeated", 8, 3, 2, 67.536, 14.464)),
]
STATUS_PINS = [Pin({"08": f"81{0x80 | bits:02X} 00FB 0000 0000 00"}, flags) for bits, flags in flag_cases(REACHED)]


def test_every_item_has_a_case_that_tells_it_from_the_others():
    catalog, pins = items.catalog(6, 0x42), PINS + STATUS_PINS
    assert (unpinned(catalog, pins), interchangeable(catalog, pins)) == ([], [])


def answer_with(device, replies):
    """The simulator keeps the packet numbers going. All between them is the case's."""
    image = type(device).input

    def with_literal_words():
        control, first, *data = image(device)
        literal = replies.get(f"{first & 0xFF:02X}")
        if literal is not None:
            data = [int(word, 16) for word in f"{literal}{first >> 8:02X}".split()]
        return [control, first, *data]

    device.input = with_literal_words


async def test_each_item_is_where_the_manual_has_it(rig):
    _, device, _, scale = await running(rig, "alfa-mod2222", device_items=True)
    for pin in STATUS_PINS:
        answer_with(device, pin.replies)
        await until(lambda: {name: scale.item(name).value for name in pin.items} == pin.items)  # noqa: B023
    for pin in reversed(PINS):
        answer_with(device, pin.replies)
        assert await shown_items(scale, pin) == expected_items(pin)
