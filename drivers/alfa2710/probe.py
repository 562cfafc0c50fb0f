"""Recognising a 2710 whose frame starts at register 0."""

from drivers.alfa2710 import codec
from drivers.alfa2710.frame import INVALID_CCMD, WHOLE_ORDERS, WORDS, Acmd
from drivers.alfa2710.options import Alfa2710Options
from drivers.alfa2710.port import find_order
from drivers.alfa2710.sources import Window
from drivers.bus.bus import Bus
from drivers.errors import Refused
from drivers.image import Image
from drivers.probe import Found, seen

WRITE_WARNING = (
    "Only a write can prove an Alfa 2710: 8 registers from 0, which select its test pattern. "
    "On any other equipment, or where a PLC owns that frame, the write could do harm."
)


def _image(bus: Bus, address: int) -> Image:
    return Image(bus, address, Alfa2710Options(), WORDS)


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
    image = _image(bus, address)
    if (order := await find_order(image)) is None:
        return []
    await image.write(0, order.encode(0, 0, Acmd()))
    return [Found({"channel": it}, "It shows the test pattern of a 2710.", sure=True) for it in (1, 2)]
