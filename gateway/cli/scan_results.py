"""What becomes of a scan's results: blocks to paste, or with --add the settings file itself."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from drivers.bus.wire import Wire
from drivers.registry import driver_type
from gateway.cli.common import fail, load_or_exit
from gateway.cli.reload import reload_gateway
from gateway.cli.scan_line import LocalTechnician
from gateway.scan.blocks import bus_block, free_names, name_after, scale_blocks
from gateway.scan.findings import FoundScale
from gateway.scan.wires import same_place
from gateway.settings.appending import append_tables
from gateway.settings.consent import is_yes
from gateway.settings.problems import Report, SettingsError, quoted
from gateway.settings.relations import name_in
from gateway.settings.scale import ScaleSettings, checked_name
from gateway.settings.syntax import Section, read_document
from gateway.settings.tables import build, build_scale
from gateway.terminal.plain import plain


@dataclass(frozen=True, kw_only=True)
class Naming:
    """What the technician said about the scales that are yet to be found."""

    names: Sequence[str]
    unit: str | None


@dataclass(frozen=True, kw_only=True)
class KnownSettings:
    """What the settings file has already, as far as it can be read."""

    path: Path
    bus_names: Sequence[str] = ()
    scale_names: Sequence[str] = ()
    bus: Wire | None = None
    """The one at the place that is scanned."""
    scales_on_bus: Sequence[ScaleSettings] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path, place: str, *, must_be_valid: bool) -> "KnownSettings":
        report = Report(path)
        if must_be_valid and not os.access(path.resolve().parent, os.W_OK):
            fail(f"{path} cannot be written: put sudo before the command, or name the settings file with -c.", 2)
        try:
            root = read_document(path, report)
            buses, scales = _sections(root, "bus"), _sections(root, "scale")
            wires = [wire for section in buses if (wire := build(Wire, section, report))]
            built = [scale for section in scales if (scale := build_scale(section, report))]
        except SettingsError as error:
            if must_be_valid and path.exists():
                fail(str(error), 2)
            return cls(path=path)
        if must_be_valid and root.values:
            load_or_exit(path)
        bus = next((wire for wire in wires if same_place(wire.place, place)), None)
        return cls(
            path=path,
            bus_names=[name_in(section) for section in buses],
            scale_names=[name_in(section) for section in scales],
            bus=bus,
            scales_on_bus=[scale for scale in built if bus and scale.bus.casefold() == bus.name.casefold()],
        )

    def checked_names(self, names: Sequence[str]) -> list[str]:
        """Before the scan, which may take a while."""
        checked: list[str] = []
        for name in names:
            try:
                checked.append(checked_name(name.strip()))
            except ValueError as error:
                fail(f"--name {quoted(name)}: {error}.", 2)
            if checked[-1] in (*self.scale_names, *checked[:-1]):
                fail(f"--name {quoted(name)}: another scale has this name. Choose another.", 2)
        return checked

    def has(self, found: FoundScale) -> bool:
        """Whether a scale of the file is this very one. Another driver at its address is not, and is told of."""
        for scale in (scale for scale in self.scales_on_bus if scale.driver == found.driver):
            options = scale.options
            telling = [*options.per_scale, *(["in_register"] if scale.read_only and options.place else [])]
            defaults = type(options).model_fields
            if "in_address" in found.keys and options.place != (str(found.keys["in_address"]).casefold(), 0):
                continue
            if scale.address in (found.address, None) and all(
                getattr(options, key) == found.keys.get(key, defaults[key].default) for key in telling
            ):
                return True
        return False


def print_results(known: KnownSettings, wire: Wire, scales: Sequence[FoundScale], naming: Naming) -> int:
    """Returns the exit code."""
    stem = name_after(wire.place)
    bus_name = stem if stem.casefold() not in map(str.casefold, known.bus_names) else None
    new = _not_yet_known(known, scales, naming)
    if new:
        print(
            _blocks(
                known, wire, new, naming, bus_name or next(free_names(f"{stem}-", known.bus_names)), f"Scale-{stem}-"
            )
        )
    if any(scale.driver and not scale.complete for scale in new):
        _tell("A block is not complete, so `weighgate check` will refuse it until you fill in what its comment names.")
    return 0 if any(scale.driver for scale in scales) else 1


def add_results(known: KnownSettings, wire: Wire, scales: Sequence[FoundScale], naming: Naming) -> int:
    """Returns the exit code."""
    if known.bus is not None and not _agree(known.bus, wire):
        found_as = " ".join(str(value) for value in (wire.protocol, wire.baud, wire.framing) if value)
        fail(f"Nothing was added: the devices answer with {found_as}, but the bus {plain(known.bus.name)} differs.")
    new = _not_yet_known(known, scales, naming)
    chosen = [scale for scale in new if _may_add(scale)]
    if not chosen:
        _tell("Nothing was added.")
        return 1 if new else 0
    _require_clear_names(naming.names, new, chosen)
    blocks = _blocks(known, wire, chosen, naming, next(free_names("line", known.bus_names)), "Scale")
    print(blocks, flush=True)
    try:
        warnings = append_tables(known.path, blocks)
    except SettingsError as error:
        fail(f"Nothing was added, since the file would then have these problems:\n{error}", 2)
    except OSError as error:
        fail(f"Nothing was added: {known.path} cannot be written ({error.strerror}). Put sudo before the command.")
    _tell(f"\nAdded {len(chosen)} scale(s) to {known.path}. Compare each weight and its unit with the display.")
    if not reload_gateway(known.path, needed=False):
        _tell(*warnings, "No gateway is running with this file yet, so there is nothing to reload.")
    return 0 if len(chosen) == sum(scale.driver is not None for scale in new) else 1


def _not_yet_known(known: KnownSettings, scales: Sequence[FoundScale], naming: Naming) -> list[FoundScale]:
    for address in dict.fromkeys(scale.address for scale in scales if known.has(scale)):
        names = ", ".join(scale.name for scale in known.scales_on_bus if scale.address in (address, None))
        _tell(plain(f"In the settings already: {names}."))
    # The names are meant for new devices, rather than for a channel that was left out of the settings.
    known_addresses = {scale.address for scale in known.scales_on_bus} if naming.names else set()
    return sorted((each for each in scales if not known.has(each)), key=lambda each: each.address in known_addresses)


def _require_clear_names(names: Sequence[str], found: Sequence[FoundScale], chosen: Sequence[FoundScale]) -> None:
    """Behind a scale that is silent or left out, each name would move to its neighbour, with that one's weight."""
    in_turn = [scale for scale in found if scale.driver]
    if in_turn[: len(names)] != chosen[: len(names)] or len(names) > len(chosen):
        addresses = ", ".join(dict.fromkeys(str(scale.address) for scale in chosen if scale.address is not None))
        fail(
            f"Nothing was added, since a name could go to the wrong scale: {len(names)} name(s) were given, and "
            f"{len(chosen)} scale(s) can be added{addresses and f', at address {addresses}'}. "
            "Give only their names, and their addresses with --addresses."
        )


def _may_add(scale: FoundScale) -> bool:
    if scale.driver is None or not scale.complete:
        _tell(plain(scale.note if scale.address is None else f"Address {scale.address} is not added. {scale.note}"))
        return False
    if scale.sure:
        return True
    title = driver_type(scale.driver).title
    _tell(plain(f"Address {scale.address} is only probably: {title}. {scale.note}"))
    return is_yes(LocalTechnician().answer("Once it is added, the gateway may write to it. Add it? [yes/no]"))


def _blocks(
    known: KnownSettings, wire: Wire, scales: Sequence[FoundScale], naming: Naming, free_bus_name: str, stem: str
) -> str:
    names = chain(naming.names, free_names(stem, [*known.scale_names, *naming.names]))
    if known.bus is None:
        heading = bus_block(wire.model_copy(update={"name": free_bus_name}))
        return "\n\n".join([heading, *scale_blocks(scales, free_bus_name, names, naming.unit)])
    blocks = scale_blocks(scales, known.bus.name, names, naming.unit)
    if not _agree(known.bus, wire):
        mended = bus_block(wire.model_copy(update={"name": known.bus.name}))
        blocks.insert(0, f"# The devices answer under other settings than this bus has: replace its block.\n{mended}")
    return "\n\n".join(blocks)


def _agree(known: Wire, found: Wire) -> bool:
    same_line = not known.serial or (known.baud, known.framing) == (found.baud, found.framing)
    return known.protocol == found.protocol and same_line


def _sections(root: Section, key: str) -> list[Section]:
    found = root.values.get(key)
    return [section for section in found if isinstance(section, Section)] if isinstance(found, list) else []


def _tell(*lines: str) -> None:
    print(*lines, sep="\n", file=sys.stderr, flush=True)
