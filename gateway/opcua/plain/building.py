"""From a row of the tag tables to a node."""

from decimal import Decimal

from asyncua import ua

from drivers.item_paths import last_part
from gateway.opcua.plain.tags import Tag
from gateway.opcua.stack.space import Ids, Node, Variable
from gateway.opcua.stack.values import NUMBERS, Kind
from gateway.opcua.units import engineering_unit

_ENGINEERING_UNITS = ua.QualifiedName("EngineeringUnits")
_EU_RANGE = ua.QualifiedName("EURange")

# By whether a variable has a unit, and a range.
_TYPES = {
    (False, False): Ids.BaseDataVariableType,
    (True, False): Ids.AnalogUnitType,
    (False, True): Ids.AnalogItemType,
    (True, True): Ids.AnalogUnitRangeType,
}


def add_tag(
    parent: Node, tag: Tag, unit: str = "", span: tuple[int | Decimal, int | Decimal] | None = None
) -> Variable:
    """`parent` is the node that the tag's path leads to, less its last part."""
    assert tag.kind
    if tag.kind not in NUMBERS:
        unit, span = "", None
    name = last_part(tag.path)
    variable = parent.add_variable(name, tag.kind, tag.description, type_id=_TYPES[bool(unit), bool(span)])

    def add_properties() -> None:
        if unit:
            described = engineering_unit(unit)
            variable.add_property(_ENGINEERING_UNITS, Kind.ExtensionObject, described, data_type=Ids.EUInformation)
        if span:
            low, high = span
            bounds = ua.Range(float(low), float(high))
            variable.add_property(_EU_RANGE, Kind.ExtensionObject, bounds, data_type=Ids.Range)

    if unit or span:
        variable.lazily(add_properties)
    return variable
