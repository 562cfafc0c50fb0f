"""The TV-011's own keys."""

from typing import Literal

from pydantic import Field

from drivers.options import Options


class Tv011Options(Options):
    crc: bool = True
    """Whether the CRC is switched on in the device. Without it, a damaged weight cannot be told from a true one."""
    serial_number: int | None = Field(None, ge=0, le=0xFFFFFF)
    """Address the device by its serial number. Give this or address."""
    serial_order: Literal["low-first", "high-first"] = "low-first"
    """Which byte of the serial number goes first in an address."""
    components: int = Field(8, ge=0, le=8)
    """How many dosing components get nodes. A device has 5 or 8."""
    recipes: int = Field(0, ge=0, le=99)
    """How many recipes, counted from 1, get nodes and go into a backup."""
    recipe_has_decimals: bool = False
    """Whether the device puts a byte with the decimal places after the dose when it sends a recipe."""
    throughput_decimals: int | None = Field(None, ge=0, le=7)
    """The decimal places of the throughput counter. The default is the weight's."""
    converter_code: Literal["binary", "bcd"] = "binary"
    """How the device sends its converter's code."""
    code_page: Literal["cp1251", "cp866", "koi8-r"] = "cp1251"
    """The encoding of Cyrillic letters in the device's name and on its displays."""
    combined_weight: Literal["unknown", "first", "last"] = "unknown"
    """On a bus that only listens: where the weight is in the reply to another master's combined request (CA)."""
