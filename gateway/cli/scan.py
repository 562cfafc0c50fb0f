"""`weighgate scan`."""

import json
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import typer

from drivers.bus.wire import CharacterFraming, ProtocolName, Wire, split_host_port
from drivers.errors import LinkDown
from gateway.cli.common import fail
from gateway.cli.plain import plain
from gateway.scan.search import Device, Search
from gateway.scan.wires import wires_to_try
from gateway.settings.values import coerce

app = typer.Typer()

Many = Annotated[list[str] | None, typer.Option(help="Try only this. It may be given several times.")]


@app.command()
def scan(
    place: Annotated[str, typer.Argument(metavar="PORT|HOST:PORT", help="A serial port, or one network address.")],
    addresses: Annotated[str, typer.Option(help="Such as 1-32 or 1,5,40-50.")] = "1-32",
    protocol: Many = None,
    baud: Annotated[list[int] | None, typer.Option(min=300, max=4_000_000, help="Try only this rate.")] = None,
    framing: Many = None,
    timeout_ms: Annotated[int, typer.Option(min=10, max=60_000, help="How long to wait for each reply.")] = 100,
    write: Annotated[
        bool | None, typer.Option("--write/--no-write", help="Answer the question about a proving write beforehand.")
    ] = None,
) -> None:
    """Find the devices on one port or at one address, and print their blocks for the settings file."""
    import structlog
    import uvloop
    from rich.console import Console
    from rich.progress import Progress

    if not place.startswith(("/", ".")):
        try:
            split_host_port(place)
        except ValueError as error:
            fail(f"{plain(place)} is neither a port from `weighgate ports`, nor an address: {error}.", 2)
    choices = _each("protocol", protocol, ProtocolName), baud or (), _each("framing", framing, CharacterFraming)
    wires, numbers = wires_to_try(place, *choices, timeout_ms), _addresses(addresses)
    if not wires:
        fail("That protocol is not spoken on a serial port with that framing: leave --protocol or --framing out.", 2)
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("", total=len(wires) * len(numbers))

        def step(wire: Wire, address: int) -> None:
            line = f" {wire.baud} {wire.framing}" if wire.serial else ""
            progress.update(task, advance=1, description=f"{wire.protocol}{line}, address {address}")

        def may_write(address: int, warning: str) -> bool:
            progress.stop()
            return _ask(f"Address {address} is none of the other devices. {warning}") if write is None else write

        search = Search(step, may_write)
        try:
            result = uvloop.run(search.run(wires, numbers))
        except LinkDown as error:
            fail(f"{error}{' If that is weighgate: systemctl stop weighgate.' * ('busy' in str(error))}")
    if result is None and search.heard_garbage:
        fail("Only garbage came back: swap wires A and B, or name the device's rate with --baud. Is a PLC on the line?")
    if result is None:
        fail("Nothing answered: check power and wiring, or try --addresses 33-247 or --timeout-ms 500.")
    print(_blocks(*result))
    raise typer.Exit(0 if any(device.driver for device in result[1]) else 1)


def _each(option: str, given: Sequence[str] | None, kind: Any) -> list[Any]:
    try:
        return [coerce(it, kind) for it in given or ()]
    except ValueError as error:
        fail(f"--{option} {error}.", 2)


def _addresses(text: str) -> list[int]:
    spans = [re.fullmatch(r"\s*([0-9]{1,3})(?:\s*-\s*([0-9]{1,3}))?\s*", part) for part in text.split(",")]
    numbers = [number for it in spans if it for number in range(int(it[1]), int(it[2] or it[1]) + 1)]
    if not all(spans) or not numbers or not 1 <= min(numbers) <= max(numbers) <= 255:
        fail("--addresses takes numbers from 1 to 255, such as 1-32 or 1,5,40-50.", 2)
    return list(dict.fromkeys(numbers))


def _ask(warning: str) -> bool:
    print(f"{warning}\nWrite to it? [yes/no] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().casefold() in ("y", "yes")


def _table(heading: str, keys: Mapping[str, object]) -> str:
    return "\n".join([heading, *(f"{key} = {json.dumps(value)}" for key, value in keys.items() if value is not None)])


def _blocks(wire: Wire, devices: Sequence[Device]) -> str:
    blocks = [_table("[[bus]]", wire.model_dump(include={"name", "protocol", "serial", "tcp", "baud", "framing"}))]
    for address, driver, scales in devices:
        if driver is None:
            blocks.append(
                f"# Address {address} answers, but like no device that weighgate knows at its usual registers."
            )
        for keys, note, sure in scales:
            known = {"name": f"Scale{len(blocks)}", "driver": driver, "bus": wire.name, "address": address, **keys}
            blocks.append(_table(f"# {'' if sure else 'Probably. '}{plain(note)}\n[[scale]]", known))
    return "\n\n".join(blocks)
