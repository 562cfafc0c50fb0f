"""Writes the generated tables in the docs: `python -m tests.support.doc_tables`."""

import json
import re
from importlib import import_module
from pathlib import Path

from drivers.bus.wire import Wire
from drivers.driver import Setup
from drivers.items import WEIGHT
from drivers.registry import PACKAGES, driver_type, guess_table, simulator_type
from gateway.settings.history import HistorySettings
from gateway.settings.model import Settings
from gateway.settings.opcua import OpcuaSettings, UserSettings
from gateway.settings.scale import ScaleSettings
from gateway.settings.web import WebSettings
from tests.support.causes import declared_causes

DOCS = Path(__file__).parents[2] / "docs"
_CAUSE_HEADINGS = {
    "drivers.bus": "Ports, wires and networks",
    "drivers.plc": "PLCs",
    "gateway.plant": "Any scale or command",
    "gateway.records": "Storage",
    "gateway.history": "Storage",
}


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


def keys_table(title, model, skip=()):
    """From the model's fields and their docstrings."""

    def default(field):
        value = field.default
        if field.is_required():
            return "needed"
        if field.default_factory or value is None or value in ((), frozenset()):
            return ""
        return f"`{json.dumps(value, default=float)}`"

    def takes(schema):
        options = [option for option in schema.get("anyOf", [schema]) if option.get("type") != "null"]
        if options[0].get("type") == "array":
            return "any of " + takes(options[0]["items"]) if takes(options[0]["items"]) else "a list"
        if "$ref" in options[0]:
            return takes(whole["$defs"][options[0]["$ref"].rpartition("/")[2]])
        if choices := [
            choice for option in options for choice in option.get("enum", [option.get("const")]) if choice is not None
        ]:
            return ", ".join(map(str, choices))
        return "{minimum} to {maximum}".format(**options[0]) if {"minimum", "maximum"} <= options[0].keys() else ""

    whole = model.model_json_schema()
    rows = [
        (f"`{key}`", default(field), takes(whole["properties"][key]), " ".join(field.description.split()))
        for key, field in model.model_fields.items()
        if key not in skip
    ]
    return _table(title, ("key", "default", "takes", "meaning"), rows)


def _merged(rows):
    """Numbered rows that are otherwise alike become one, with N for the number."""
    groups = {}
    for name, *rest in rows:
        groups.setdefault((re.sub(r"(?<=\.)\d+(?=[.`])", "N", name), *rest), []).append(name)
    for (pattern, *rest), names in groups.items():
        first, last = (re.findall(r"(?<=\.)\d+(?=[.`])", name) for name in (names[0], names[-1]))
        yield (names[0] if len(names) == 1 else f"{pattern} ({'.'.join(first)} to {'.'.join(last)})", *rest)


def settings_tables():
    return (
        keys_table("At the top", Settings, ("opcua", "web", "history", "bus", "scale"))
        + keys_table("`[[bus]]`", Wire)
        + keys_table("`[[scale]]`", ScaleSettings, ("options",))
        + keys_table("`[opcua]`", OpcuaSettings, ("user",))
        + keys_table("`[[opcua.user]]`", UserSettings)
        + keys_table("`[web]`", WebSettings)
        + keys_table("`[history]`", HistorySettings)
    )


def guess_tables(name):
    def keys(guess):
        return ", ".join(f"`{key}`" for key in guess.keys)

    def told_by(guess):
        return guess.told_by and f"by {guess.told_by}"

    guesses = guess_table(name).guesses
    learned = [(each.question, each.learned, keys(each), told_by(each)) for each in guesses if each.learned]
    remaining = [(each.question, each.taken, keys(each), told_by(each)) for each in guesses if not each.learned]
    return (
        "## Guesses\n\nThe last column says how [`weighgate verify`](../verify.md) settles a guess, if it can.\n\n#"
        + _table("Learned from the frames", ("the manual leaves open", "how it shows", "keys", "verify"), learned)
        + "#"
        + _table("These remain", ("the manual leaves open", "we take", "keys", "verify"), remaining)
    )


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
        guess_tables(name)
        + keys_table("Its keys", driver_type(name).options_type)
        + _table("Items under Device", ("item", "type", "written by", "meaning"), _merged(items))
        + _table("Methods under Device", ("method", "takes", "returns", "called by", "does"), actions)
        + _table("Alarms", ("alarm", "severity", "meaning"), alarms)
        + _table("The manual's commands", ("code", "command", "nodes", "note"), entries)
    )


def _cause_heading(path):
    folder = ".".join(path.split("/")[:2])
    titles = {package: driver_type(name).title for name, package in PACKAGES.items()}
    return (titles | _CAUSE_HEADINGS).get(folder, _CAUSE_HEADINGS["gateway.plant"])


def cause_tables():
    def worded(text):
        return re.sub(r"{(\w+)[^}]*}", r"*\1*", text)

    headings = dict.fromkeys([*_CAUSE_HEADINGS.values(), *(driver_type(name).title for name in PACKAGES)])
    rows = {heading: [] for heading in headings}
    for each in declared_causes():
        cause = each.cause
        rows[_cause_heading(each.path)].append((f"`{cause.code}`", worded(cause.sentence), worded(cause.fix)))
    return "".join(_table(heading, ("cause", "what it says", "fix"), sorted(rows[heading])) for heading in headings)


def current_pages():
    tables = {DOCS / "devices" / f"{name}.md": generated(name) for name in PACKAGES}
    tables[DOCS / "troubleshooting.md"] = cause_tables()
    pages = {}
    for path, text in {**tables, DOCS / "settings.md": settings_tables()}.items():
        head, tail = re.split(r"(?s)(?<=<!-- generated -->).*(?=<!-- end generated -->)", path.read_text())
        pages[path] = f"{head}\n\n{text}{tail}"
    return pages


if __name__ == "__main__":
    for path, text in current_pages().items():
        path.write_text(text)
