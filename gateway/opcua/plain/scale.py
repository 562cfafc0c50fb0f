"""One scale's nodes. Those of its reading are made at once, all others when a client first looks for them."""

import time
from collections.abc import Iterable
from decimal import Decimal

from drivers.causes import in_language
from drivers.reading import Reading
from gateway.languages.catalogues import translator
from gateway.opcua.historizing import historize
from gateway.opcua.plain.building import add_tag
from gateway.opcua.plain.commands import CommandNodes
from gateway.opcua.plain.device import DeviceNodes
from gateway.opcua.plain.tags import FLAGS, HEALTH, STATS, WEIGHTS
from gateway.opcua.quality import WEIGHT_STATUS, missing_status
from gateway.opcua.stack.space import Ids, Node, Variable, tag_id
from gateway.opcua.stack.values import BAD, GOOD, Status
from gateway.plant.scale import Scale

_NOT_REPORTED = Status.BadNotSupported


class ScaleNodes:
    """The object `Silo1` and all below it."""

    def __init__(self, scale: Scale, folder: Node) -> None:
        self._scale = scale
        self._folder = folder
        self._commands = CommandNodes(scale)
        self._build()

    def rebuild(self) -> None:
        self.node.remove()
        self._build()

    def update_reading(self) -> None:
        reading = self._scale.reading
        self.update_load(reading)
        self._show_rest(reading, WEIGHT_STATUS[reading.state], reading.at.arrived)

    def update_load(self, reading: Reading) -> None:
        """Runs for every new weight of every scale, so it does as little as it can."""
        status, arrived, gross = WEIGHT_STATUS[reading.state], reading.at.arrived, reading.gross
        _show_weight(self._gross, gross, status, arrived)
        if reading.net == gross and self._gross.sample.source_time == arrived:
            self._net.share(self._gross.sample)
        else:
            _show_weight(self._net, reading.net, status, arrived)

    def update_commands(self) -> None:
        self._show_detail(time.time())
        self._commands.update()

    def update_items(self, names: Iterable[str]) -> None:
        if self._device:
            self._device.update(names)

    def _show_rest(self, reading: Reading, status: int, arrived: float) -> None:
        _show_weight(self._tare, reading.tare, status, arrived)
        flags = (reading.decimals, reading.stable, reading.net_mode, reading.overload)
        for variable, flag in zip(self._flags, flags, strict=True):
            if status & BAD:
                variable.set(None, status, arrived)
            else:
                variable.set(flag, _NOT_REPORTED if flag is None else GOOD, arrived)
        self._online.set(self._scale.online, GOOD, arrived)
        self._state.set(reading.state.value, GOOD, arrived)
        self._show_detail(arrived)

    def _show_detail(self, since: float) -> None:
        detail = self._scale.detail
        self._cause.set(detail.cause.code, GOOD, since)
        self._detail.set(in_language(detail, translator(self._scale.language)), GOOD, since)

    def _build(self) -> None:
        scale, settings = self._scale, self._scale.settings
        description = f"{scale.plan.driver.title} on bus {settings.bus}."
        self.node = node = self._folder.add_object(
            scale.name, description, reference=Ids.Organizes, node_id=tag_id(scale.name)
        )
        span = (0, settings.capacity) if settings.capacity else None
        self._gross, self._net, self._tare = (add_tag(node, tag, settings.unit, span) for tag in WEIGHTS)
        self._flags = [add_tag(node, tag) for tag in FLAGS]
        self._online, self._state, self._detail, self._cause = (add_tag(node, tag) for tag in HEALTH)
        for variable in (self._gross, self._net, self._tare, self._state):
            historize(variable)
        self._device: DeviceNodes | None = None
        node.lazily(self._build_rest)
        self.update_reading()

    def _build_rest(self) -> None:
        scale = self._scale
        self._commands.build(self.node)
        stats = self.node.add_object("Stats", "How well the device is answering.")
        polls, timeouts, bad_frames, response = (add_tag(stats, tag, tag.unit) for tag in STATS)
        polls.compute = lambda: scale.stats.polls % 2**32
        timeouts.compute = lambda: scale.stats.timeouts % 2**32
        bad_frames.compute = lambda: scale.stats.bad_frames % 2**32
        response.compute = lambda: round(float(scale.stats.last_response_ms), 2)
        if scale.catalog.items or scale.catalog.actions:
            root = self.node.add_object("Device", "What only this kind of device has.")

            def build_device() -> None:
                self._device = DeviceNodes(scale, root)

            root.lazily(build_device)


def _show_weight(variable: Variable, weight: Decimal | None, status: int, arrived: float) -> None:
    if weight is None:
        variable.set(None, missing_status(status), arrived)
    else:
        variable.set(float(weight) + 0.0, status, arrived)  # The sum turns -0.0 into 0.0.
