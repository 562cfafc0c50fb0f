"""Writes the generated tables in each device's doc page: `python -m tests.support.device_docs [DRIVER...]`."""

import re
import sys
from importlib import import_module
from pathlib import Path

from drivers.bus.wire import Wire
from drivers.driver import Setup
from drivers.items import WEIGHT
from drivers.registry import PACKAGES, driver_type, simulator_type

PAGES = Path(__file__).parents[2] / "docs" / "devices"


def sample_catalog(name):
    """The items of a scale that shows all that it can. A package's `manual.py` may name further keys for that."""
    driver, simulator = driver_type(name), simulator_type(name)
    options = driver.options_type(**{**simulator.sample_keys, **getattr(_manual(name), "KEYS", {})})
    setup = Setup(Wire(name="sample", protocol=simulator.sample_protocol), 1, {options.channel_number: options})
    return driver.catalog(setup, options.channel_number)


def manual_entries(name):
    return _manual(name).ENTRIES


def _manual(name):
    return import_module(f"{PACKAGES[name]}.manual")


def _table(title, header, rows):
    lines = ["| " + " | ".join(str(cell).replace("|", "\\|") for cell in row) + " |" for row in rows]
    head = ["| " + " | ".join(header) + " |", "|" + " --- |" * len(header)]
    return "\n".join([f"## {title}", "", *head, *lines, "", ""]) if lines else ""


def _type(field):
    unit = "the scale's unit" if field.unit == WEIGHT else field.unit
    limits = "{} to {}".format(*field.limits) if field.limits else ""
    return "; ".join(filter(None, [field.kind.name.lower(), unit, limits, ", ".join(map(str, field.choices))]))


def _access(row):
    return row.role.name.lower() + (f", with `{row.gate}` allowed" if row.gate else "")


def generated(name):
    catalog = sample_catalog(name)
    items = [
        (f"`{item.name}`", _type(item), _access(item) if item.writable else "", item.description)
        for item in catalog.items.values()
    ]
    actions = [
        (
            f"`{action.name}`",
            ", ".join(f"{field.name} ({_type(field)})" for field in action.arguments),
            ", ".join(field.name for field in action.results),
            _access(action),
            action.description,
        )
        for action in catalog.actions.values()
    ]
    alarms = [(f"`{alarm.name}`", alarm.severity, alarm.description) for alarm in catalog.alarms.values()]
    entries = [
        (entry.code, entry.title, ", ".join(f"`{node}`" for node in entry.nodes) or "none", entry.note)
        for entry in manual_entries(name)
    ]
    return (
        _table("Items under Device", ("item", "type", "written by", "meaning"), items)
        + _table("Methods under Device", ("method", "takes", "returns", "called by", "does"), actions)
        + _table("Alarms", ("alarm", "severity", "meaning"), alarms)
        + _table("The manual's commands", ("code", "command", "nodes", "note"), entries)
    )


def current_page(name):
    text = (PAGES / f"{name}.md").read_text()
    return re.sub(
        r"(?s)(<!-- generated -->).*(<!-- end generated -->)", lambda it: f"{it[1]}\n\n{generated(name)}{it[2]}", text
    )


if __name__ == "__main__":
    for each in sys.argv[1:] or PACKAGES:
        (PAGES / f"{each}.md").write_text(current_page(each))
