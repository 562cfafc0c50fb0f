"""The device's single alarm bits. Reading them clears its new-alarm bit, which a PLC may rely on."""

from collections.abc import Iterator

from drivers.alfa2710.blocks import Selection
from drivers.items import Item
from drivers.layouts import Flag

_BUILT_IN = Selection("critical and system alarms", 5, 0x49)
_USERS = Selection("user alarms", 5, 0x4A)
BLOCKS = (_BUILT_IN, _USERS)

_CRITICAL = {
    0: ("SupplyLow", "The supply voltage is too low."),
    1: ("SupplyHigh", "The supply voltage is too high."),
    2: ("TemperatureLow", "It is too cold."),
    3: ("TemperatureHigh", "It is too hot."),
    4: ("SettingsLost", "The settings in its memory are lost."),
    5: ("MemoryWrite", "Writing to its memory failed."),
    6: ("CellOvervoltage", "The load cells get too high a voltage."),
    7: ("Battery", "Its battery has failed."),
    8: ("SupplySensor", "The supply sensor has failed."),
    9: ("TemperatureSensor", "The temperature sensor has failed."),
    10: ("CellCurrentSensor", "The sensor of the load cells' current has failed."),
    11: ("CellVoltageSensor", "The sensor of the load cells' voltage has failed."),
    12: ("Fieldbus", "The fieldbus processor has failed."),
}
_BY_CHANNEL = {
    (0, 1): ("Converter", "The A/D converter has failed"),
    (2, 3): ("Calibration", "The calibration is invalid"),
    (13, 14): ("CalibrationTimeout", "A calibration step ran out of time"),
    (15, 17): ("ZeroRecordMended", "The stored zero was repaired"),
    (16, 18): ("ZeroRecord", "The stored zero is damaged"),
    (19, 21): ("TareRecordMended", "The stored tare was repaired"),
    (20, 22): ("TareRecord", "The stored tare is damaged"),
    (25, 26): ("Disabled", "Weighing is switched off"),
    (27, 28): ("NotNormalised", "The factory's normalisation is missing"),
}
_SYSTEM = {
    **{
        bit: (f"{name}{channel}", f"{text} on channel {channel}.")
        for bits, (name, text) in _BY_CHANNEL.items()
        for channel, bit in enumerate(bits, 1)
    },
    4: ("ConverterOvercurrent", "The A/D converter draws too much current."),
    5: ("ConverterUndervoltage", "The A/D converter gets too low a voltage."),
    6: ("GuestLogin", "A guest is logged in at the service terminal."),
    7: ("UserLogin", "A user is logged in at the service terminal."),
    8: ("SuperLogin", "A supervisor is logged in at the service terminal."),
    10: ("WarmingUp", "It is warming up."),
    11: ("CellCurrentChanged", "The load cells' current changed by more than 30 mA."),
    12: ("ClockNotSet", "Its clock is not set."),
    23: ("RecordsCleared", "The stored zeros and tares were cleared."),
}
_USER = {
    0: ("Temperature", "The temperature has met its limits."),
    1: ("Supply", "The supply voltage has met its limits."),
    2: ("CellCurrent", "The load cells' current has met its limits."),
}


def rows() -> Iterator[Item]:
    groups = (("Critical", _BUILT_IN, 0, _CRITICAL), ("System", _BUILT_IN, 4, _SYSTEM), ("User", _USERS, 0, _USER))
    for group, block, at, bits in groups:
        for bit, (name, description) in sorted(bits.items()):
            yield block.shown(f"Alarms.{group}.{name}", Flag(at, bit, 4), description)
