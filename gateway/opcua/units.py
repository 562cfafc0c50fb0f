"""Engineering units, as OPC UA names them."""

from functools import cache

from asyncua import ua

_UNECE = "http://www.opcfoundation.org/UA/units/un/cefact"
_NO_CODE = -1

# The symbol, its code in UNECE Recommendation 20, and its name.
_UNITS = {
    "g": ("GRM", "gram"),
    "kg": ("KGM", "kilogram"),
    "t": ("TNE", "tonne (metric ton)"),
    "lb": ("LBR", "pound"),
    "ms": ("C26", "millisecond"),
    "s": ("SEC", "second"),
    "min": ("MIN", "minute"),
    "h": ("HUR", "hour"),
    "Hz": ("HTZ", "hertz"),
    "%": ("P1", "percent"),
    "°C": ("CEL", "degree Celsius"),
    "V": ("VLT", "volt"),
    "mV": ("2Z", "millivolt"),
    "A": ("AMP", "ampere"),
    "mA": ("4K", "milliampere"),
}


@cache
def engineering_unit(symbol: str) -> ua.EUInformation:
    code, name = _UNITS.get(symbol, ("", symbol))
    unit_id = int.from_bytes(code.encode(), "big") or _NO_CODE
    return ua.EUInformation(_UNECE, unit_id, ua.LocalizedText(symbol), ua.LocalizedText(name))
