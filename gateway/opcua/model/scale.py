"""One scale's members in the Scales model."""

from typing import Any
from urllib.parse import quote

from asyncua import ua

from drivers.causes import Cause
from drivers.commands import Command, Outcome
from drivers.commands import Status as Verdict
from drivers.items import Role
from drivers.reading import from_counts
from gateway.opcua.historizing import historize
from gateway.opcua.model import definitions
from gateway.opcua.model.types import PRESET_ARGUMENTS, id_of
from gateway.opcua.model.weight_item import WeightItem
from gateway.opcua.orders import method_for, refusals_for, who
from gateway.opcua.quality import STATUS_NAMED
from gateway.opcua.stack.space import Instance, Node, Reply, SessionUser, tag_id
from gateway.opcua.stack.values import Status
from gateway.opcua.units import engineering_unit, names_unit
from gateway.plant.orders import Target
from gateway.plant.scale import Scale
from gateway.records.registering import Registrar

_COMMANDS = {"SetTare": Command.TARE, "ClearTare": Command.CLEAR_TARE, "SetZero": Command.ZERO}
_ITEMS = ("CurrentWeight", "RegisteredWeight")
_OPTIONAL = {
    *_COMMANDS,
    *("SetPresetTare", "RegisterWeight", "RegisteredWeight", "RegisteredWeight.WeightId"),
    *("Identification.Model", "Identification.ComponentName"),
    *(
        f"{item}.{member}"
        for item in _ITEMS
        for member in ("Gross", "Net", "Tare", "GrossNegative", "WeightStable", "ValuePrecision")
    ),
}
_OTHER_UNIT = Cause("other-unit", "The scale weighs in {unit}, and nothing is converted.", "Give the tare in {unit}.")
SERIAL_NUMBER = "Identity.SerialNumber"
"""The item, on devices that tell theirs."""


def model_id(scale: str) -> ua.NodeId:
    return tag_id(f"{scale}.Scale")


class ModelNodes:
    """The members of one SimpleScaleType."""

    def __init__(self, scale: Scale, node: Node, registrar: Registrar) -> None:
        self._scale, self._space, self._registrar = scale, node.space, registrar
        instance = Instance(node, _OPTIONAL)
        ranges = Instance(node.add_object("WeighingRange", type_id=id_of(node.space, definitions.WEIGHING_RANGE)))
        self._nodes = instance.variables | ranges.variables
        targets: dict[str, Target] = {**_COMMANDS, "RegisterWeight": registrar.job_for(scale)}
        for name, target in targets.items():
            instance.methods[name].on_call(method_for(scale, target), Role.OPERATOR)
        instance.methods["SetPresetTare"].on_call(self._preset, Role.OPERATOR, PRESET_ARGUMENTS)
        for name, target in (targets | {"SetPresetTare": Command.PRESET_TARE}).items():
            instance.methods[name].on_refused = refusals_for(scale, target)
        for path in (*_ITEMS, "RegisteredWeight.WeightId"):
            historize(self._nodes[path])
        self._current, self._registered = (WeightItem(self._nodes, name) for name in _ITEMS)
        self._show_settings()
        self.update_serial_number()
        self.update_reading()
        self.update_registered()

    def update_weight(self) -> None:
        self._current.show_reading(self._scale)

    def update_reading(self) -> None:
        self.update_weight()
        scale, reading = self._scale, self._scale.reading
        settings = scale.settings
        step = settings.division or (None if reading.decimals is None else from_counts(1, reading.decimals))
        for name, value in (("Actual", step), ("Verification", settings.verification_division or step)):
            if value is not None:
                self._nodes[f"{name}ScaleInterval"].set(float(value))

    def update_registered(self) -> None:
        keeper = self._registrar.keeper
        if record := keeper.newest.get(self._scale.name):
            self._registered.show_record(record, may_be_outdated=keeper.may_be_outdated(record))

    def update_serial_number(self) -> None:
        told = self._scale.item(SERIAL_NUMBER).value
        variable = self._nodes["Identification.SerialNumber"]
        variable.set(self._scale.settings.serial or str(told or variable.value or ""))

    def _show_settings(self) -> None:
        scale, settings = self._scale, self._scale.settings
        maker, _, model = scale.plan.driver.title.partition(" ")
        for name, text in (
            ("Manufacturer", settings.manufacturer or maker),
            ("Model", model),
            ("ComponentName", scale.name),
        ):
            self._nodes[f"Identification.{name}"].set(ua.LocalizedText(text))
        self._nodes["Identification.ProductInstanceUri"].set(f"{self._space.namespaces[1]}:{quote(scale.name)}")
        for path, variable in self._nodes.items():
            if path.endswith("EngineeringUnits"):
                variable.set(engineering_unit(settings.unit))
            elif path.endswith("Range") and settings.capacity:
                variable.set(ua.Range(0.0, float(settings.capacity)))
            elif path.endswith("Range"):
                variable.set(None, Status.BadConfigurationError)

    async def _preset(self, caller: SessionUser, values: list[Any]) -> Reply:
        """Nothing is ever converted, so another unit is refused. A client that names none means the scale's."""
        tare, unit = values
        if not names_unit(unit, self._scale.settings.unit):
            refused = Outcome(Verdict.OUT_OF_RANGE, _OTHER_UNIT(unit=self._scale.settings.unit))
            outcome = self._scale.refuse(Command.PRESET_TARE, (tare,), who(caller), refused)
            return Reply(STATUS_NAMED[outcome.status])
        return await method_for(self._scale, Command.PRESET_TARE)(caller, [tare])
