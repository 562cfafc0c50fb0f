"""Recognising a 2710: by reading if its frame starts at register 0, else by writing."""

from contextlib import suppress
from itertools import product

from drivers.alfa2710 import codec
from drivers.alfa2710.frame import INVALID_CCMD, WHOLE_ORDERS, WORDS, Acmd
from drivers.alfa2710.options import Alfa2710Options
from drivers.alfa2710.port import find_order
from drivers.alfa2710.sources import Window
from drivers.bus.bus import Bus
from drivers.errors import Refused
from drivers.image import Image
from drivers.probe import Found, seen

_USUAL_REGISTERS = (0, 1, 8, 100, 256, 1000, 1024)

WRITE_WARNING = (
    "Only writing can show where an Alfa 2710 has its frame: the request for its test pattern goes to 8 registers "
    f"from each of {', '.join(map(str, _USUAL_REGISTERS))}, until one works. "
    "On any other equipment, or where a PLC owns that frame, this could do harm."
)


def _image(bus: Bus, address: int, in_register: int = 0, out_register: int = 0) -> Image:
    return Image(bus, address, Alfa2710Options(in_register=in_register, out_register=out_register), WORDS)


async def probe(bus: Bus, address: int) -> list[Found]:
    image = _image(bus, address)
    words = await image.read(0, WORDS)
    for order in WHOLE_ORDERS:
        frame = order.decode(words)
        if frame.ccmd in codec.WEIGHT_CCMDS and not frame.cstat & INVALID_CCMD:
            samples = {it: codec.sample(frame.values, it, *codec.WEIGHT_CCMDS[frame.ccmd]) for it in (1, 2)}
            if sound := {it: sample for it, sample in samples.items() if sample.is_sound and sample.exact}:
                notes = {it: seen(codec.reading(sample, None, image.link.at)) for it, sample in sound.items()}
                return [Found({"channel": it}, note, sure=False) for it, note in notes.items()]
    options = Alfa2710Options(frame="fixed")
    try:
        words = await image.read(0, options.in_words)
    except Refused:
        return []
    window = Window((1, 2), options)
    note = "Its fixed frame has a running list: check that this reads gross and tare as integers."
    return [
        Found({"channel": it, "frame": "fixed"}, note, False) for it in (1, 2) if window.fits(window.order, words, it)
    ]


async def probe_by_writing(bus: Bus, address: int) -> list[Found]:
    readable = []
    for register in _USUAL_REGISTERS:
        with suppress(Refused):
            await _image(bus, address, register).read(0, WORDS)
            readable.append(register)
    for in_register, out_register in product(readable, _USUAL_REGISTERS):
        image = _image(bus, address, in_register, out_register)
        with suppress(Refused):
            if order := await find_order(image, reads=4):
                await image.write(0, order.encode(0, 0, Acmd()))
                keys = {"in_register": in_register, "out_register": out_register}
                return [Found({"channel": it, **keys}, "It shows the test pattern of a 2710.", True) for it in (1, 2)]
    return []
