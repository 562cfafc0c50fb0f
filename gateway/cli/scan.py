"""`weighgate scan`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from drivers.bus.wire import CharacterFraming, ProtocolName, split_host_port
from gateway.cli.common import DEFAULT_CONFIG, ConfigOption, fail, number_between
from gateway.cli.ports import lasting_name
from gateway.settings.values import typed_value
from gateway.terminal.plain import plain

_ADDRESS_SPAN = re.compile(r"\s*(?P<first>[0-9]{1,3})(?:\s*[-–]\s*(?P<last>[0-9]{1,3}))?\s*")

app = typer.Typer()

_AGAIN = "It may be given several times."


@app.command()
def scan(
    place: Annotated[str, typer.Argument(metavar="PORT|HOST:PORT", help="A serial port, or one network address.")],
    add: Annotated[
        bool, typer.Option("--add", help="Add what is found to the settings file, check it, and reload.")
    ] = False,
    name: Annotated[list[str] | None, typer.Option(help="A name for the next scale that is found. " + _AGAIN)] = None,
    unit: Annotated[str | None, typer.Option(help="What the displays show, if not kg. One of: g, kg, t, lb.")] = None,
    addresses: Annotated[str, typer.Option(metavar="LIST", help="Such as 1-32 or 1,5,40-50.")] = "1-32",
    protocol: Annotated[
        list[str] | None, typer.Option(help=f"Try only this. One of: {', '.join(get_args(ProtocolName))}. {_AGAIN}")
    ] = None,
    baud: Annotated[list[str] | None, typer.Option(metavar="RATE", help=f"Try only this rate. {_AGAIN}")] = None,
    framing: Annotated[
        list[str] | None, typer.Option(help=f"Try only this. One of: {', '.join(get_args(CharacterFraming))}. {_AGAIN}")
    ] = None,
    register: Annotated[
        list[str] | None,
        typer.Option(metavar="N", help=f"Look for a device's image from this register too, counted from 0. {_AGAIN}"),
    ] = None,
    timeout_ms: Annotated[
        int, typer.Option(parser=number_between("--timeout-ms", 10, 60_000), help="How long to wait for each reply.")
    ] = 100,
    rs485_rts: Annotated[
        bool, typer.Option("--rs485-rts", help="For a board's own serial port: switch its direction with RTS.")
    ] = False,
    write: Annotated[
        bool | None, typer.Option("--write/--no-write", help="Answer the question about a proving write beforehand.")
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Find the devices on one port or at one address.

    It prints their blocks for the settings file, or adds them with --add. A line that the gateway polls is scanned
    between its polls. Nothing is written to a device unless you agree.
    """
    from gateway.cli.scan_line import LineChoices, scan_line
    from gateway.cli.scan_results import KnownSettings, Naming, add_results, print_results
    from gateway.scan.findings import ScanOptions
    from gateway.settings.scale import ScaleSettings

    place = _checked_place(place)
    choices = LineChoices(
        protocol=_each("--protocol", protocol, ProtocolName),
        baud=_numbers("--baud", baud, 300, 4_000_000),
        framing=_each("--framing", framing, CharacterFraming),
    )
    options = ScanOptions(
        addresses=_addresses(addresses),
        registers=_numbers("--register", register, 0, 65_000),
        timeout_ms=timeout_ms,
        write=write,
    )
    units = _each("--unit", [unit] if unit else [], ScaleSettings.model_fields["unit"].annotation)
    known = KnownSettings.read(config, place, must_be_valid=add)
    naming = Naming(names=known.checked_names(name or ()), unit=units[0] if units else None)
    wire, scales = scan_line(config, place, choices, options, known.bus, rs485_rts=rs485_rts)
    raise typer.Exit((add_results if add else print_results)(known, wire, scales, naming))


def _checked_place(place: str) -> str:
    if place.startswith(("/", ".")):
        # The service has another working folder.
        return lasting_name(Path(place).absolute())
    try:
        split_host_port(place)
    except ValueError as error:
        fail(f"{plain(place)} is neither a port from `weighgate ports`, nor an address: {error}.", 2)
    return place


def _each(option: str, given: Sequence[str] | None, kind: Any) -> tuple[Any, ...]:
    try:
        return tuple(typed_value(text, kind) for text in given or ())
    except ValueError as error:
        fail(f"{option} {error}.", 2)


def _numbers(option: str, given: Sequence[str] | None, least: int, most: int) -> tuple[int, ...]:
    return tuple(int(number_between(option, least, most)(text)) for text in given or ())


def _addresses(text: str) -> tuple[int, ...]:
    spans = [_ADDRESS_SPAN.fullmatch(part) for part in re.split("[,;]", text)]
    numbers: list[int] = []
    for span in filter(None, spans):
        numbers += range(int(span["first"]), int(span["last"] or span["first"]) + 1)
    if not all(spans) or not numbers or max(numbers) > 255:
        fail("--addresses takes numbers from 1 to 255 (on Modbus TCP also 0), such as 1-32 or 1,5,40-50.", 2)
    return tuple(dict.fromkeys(numbers))
