"""Polling a TI 510: its slots in an image, or its extended data over EtherNet/IP."""

from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from itertools import takewhile

from drivers.bus.bus import Bus
from drivers.bus.cip import CipLink
from drivers.bus.frames import Overheard, Station
from drivers.causes import Cause
from drivers.commands import Command, Operation
from drivers.driver import NOTHING_MORE, Driver, Setup
from drivers.errors import Refused
from drivers.image import IMAGE_PROTOCOLS, Image
from drivers.items import Block, Catalog
from drivers.reading import Reading
from drivers.ti510 import items, overflow
from drivers.ti510.explainer import Explainer
from drivers.ti510.float_slots import FloatSlots
from drivers.ti510.integer_slots import IntegerSlots
from drivers.ti510.messages import MessageReader
from drivers.ti510.operations import CipCommand, SlotCommand
from drivers.ti510.options import Ti510Options
from drivers.ti510.slots import Slots
from drivers.ti510.variables import CipVariables, ExtendedVariable, ImageVariables, Variables

_NOT_RENEWED = Cause("ti510-not-renewed", "The terminal does not update this while its weight is not valid.")


def _by_messages(setup: Setup[Ti510Options]) -> bool:
    return setup.wire.protocol == "ethernet-ip"


def _has_variables(setup: Setup[Ti510Options]) -> bool:
    return _by_messages(setup) or (setup.options.extended and not setup.read_only)


def _slots(image: Image, setup: Setup[Ti510Options]) -> Slots:
    if setup.options.is_float:
        return FloatSlots(image, setup.options, read_only=setup.read_only)
    guard = overflow.OverflowGuard(setup.options, setup.capacities.get(1), setup.learned)
    return IntegerSlots(image, setup.options, read_only=setup.read_only, guard=guard)


class Ti510(Driver[Ti510Options]):
    """A weighing terminal with one scale."""

    title = "Toledo TI 510"
    protocols = (*IMAGE_PROTOCOLS, "ethernet-ip")
    options_type = Ti510Options

    def __init__(self, bus: Bus, setup: Setup[Ti510Options]) -> None:
        super().__init__(bus, setup)
        options = setup.options
        reads_back = not options.is_float and options.read_back and not setup.read_only
        self.poll_bytes = (13 + 2 * options.slot_words) * (2 if reads_back else 1)
        self._image = Image(bus, self.station(setup), options, options.slot_words)
        self._slots = _slots(self._image, setup)
        self.update_s = self._slots.update_s
        self._variables: Variables | None = None
        self._messages: MessageReader | None = None
        self._explainer: Explainer | None = None
        if _by_messages(setup):
            self.link = CipLink(bus)
            self._variables = CipVariables(self.link, options)
            self._messages = MessageReader(self._variables, options, setup.learned)
        else:
            self.link = self._image.link
            self._variables = ImageVariables(self._image, options) if _has_variables(setup) else None
        if self._variables is not None:
            self._explainer = Explainer(self._variables, options.places, checks_slots=self._messages is None)

    @classmethod
    def station(cls, setup: Setup[Ti510Options]) -> Station:
        return CipLink.STATION if _by_messages(setup) else super().station(setup)

    @classmethod
    def problems(cls, setup: Setup[Ti510Options]) -> Mapping[str, str]:
        problems, options = dict(super().problems(setup)), setup.options
        if _by_messages(setup):
            return problems
        if options.format == "integer" and options.decimals is None:
            problems["format"] = "the integer format has no decimal point: add the display's, such as decimals = 1"
        if options.format == "divisions" and options.increment is None:
            problems["format"] = "the divisions format counts steps: add the display's, such as increment = 0.5"
        for key in ("in_register", "out_register"):
            if getattr(options, key) > 0xFFFF - 128:
                problems[key] = f"the image would end past register 65535: lower {key}"
        return problems

    @classmethod
    def warnings(cls, setup: Setup[Ti510Options]) -> Mapping[str, str]:
        options, warnings = setup.options, dict(super().warnings(setup))
        if not _by_messages(setup) and overflow.is_too_small(options, setup.capacities.get(1)):
            most = overflow.most_counts(options)
            warnings["capacity"] = (
                f"the {options.format} format ends at {most} counts, which is {most * options.step:f} here, so this "
                'scale will give no weight: set the terminal to Floating Point, and format = "float"'
            )
        if setup.read_only and not _by_messages(setup):
            if options.extended:
                warnings["extended"] = "extended data is asked for by writing, so it is off for a read-only scale"
            if not options.is_float and not options.shows:
                warnings["format"] = (
                    'with a tare, or at 0, there will be no weight: say what the PLC selects, as in shows = ["net"]'
                )
        return warnings

    @classmethod
    def commands(cls, setup: Setup[Ti510Options]) -> frozenset[Command]:
        return frozenset(Command) - {Command.ACCUMULATE, Command.UNLATCH}

    @classmethod
    def catalog(cls, setup: Setup[Ti510Options], channel: int) -> Catalog:
        return items.CATALOG if _has_variables(setup) else NOTHING_MORE

    async def poll(self) -> Mapping[int, Reading]:
        if self._messages is not None:
            reading = await self._messages.read()
        else:
            await self._image.read_heartbeat()
            reading = await self._slots.read()
            self.update_s = self._slots.update_s
        if reading is not None and self._explainer is not None:
            reading = await self._explainer.explain(reading)
        return self._image.vouch({1: reading} if reading else {})

    def forget(self) -> None:
        for part in (self._image, self._slots, self._messages, self._explainer):
            if part is not None:
                part.forget()

    def discard(self) -> None:
        super().discard()
        self._slots.discard()

    def overhear(self, exchange: Overheard) -> Mapping[int, Reading]:
        if exchange.after_gap:
            self.forget()
        if isinstance(self._slots, IntegerSlots):
            self._slots.overhear_output(self._image.overhear_output(exchange), exchange.at)
        heard = self._image.overhear_input(exchange)
        options = self.setup.options
        words = [heard[at] for at in takewhile(heard.__contains__, range(options.slot_words))]
        del words[len(words) - len(words) % (options.slot_words // options.slots) :]
        reading = self._slots.decode(words, exchange.at) if words else None
        return self._image.vouch({1: reading} if reading else {})

    def listener_keys(self) -> Mapping[str, object]:
        options = self.setup.options
        if isinstance(self._variables, CipVariables):
            return {"byte_order": self._variables.order}
        if self.setup.read_only:
            return {}
        # Should the terminal have an integer format after all, the float format's commands leave it showing the gross.
        return {"shows": ["gross"] if options.is_float else ["gross", "net"][: options.slots]}

    def command(self, channel: int, command: Command, value: Decimal | None, reading: Reading) -> Operation:
        read_item = partial(self._explainer.item, pause=self.tick) if self._explainer else None
        if self._messages and read_item and isinstance(self._variables, CipVariables):
            if value is not None:
                self._messages.check_preset(value)
            return CipCommand(self._variables, command, value, read_item, self.tick)
        return SlotCommand(self._slots, command, value, read_item, self.tick)

    async def read_block(self, channel: int, block: Block) -> bytes:
        assert isinstance(block, ExtendedVariable)
        assert self._variables is not None
        assert self._explainer is not None
        data = await self._variables.read(block, self.tick)
        is_always_renewed = items.CATALOG.blocks[block][0].name.startswith(items.LIVE_WITHOUT_WEIGHT)
        if not self._explainer.weight_is_ok and not is_always_renewed:
            raise Refused(_NOT_RENEWED())
        return data


DRIVER = Ti510
