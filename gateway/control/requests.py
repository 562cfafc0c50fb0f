"""What each request on the control socket must hold, so that no handler meets a key that is missing or misshapen."""

from collections.abc import Callable

from drivers.commands import Command
from gateway.control.protocol import Message
from gateway.plant.verifications import Verified

_LINE_KEYS = {"protocol", "baud", "framing"}


def _is_list_of(values: object, kind: type) -> bool:
    return isinstance(values, list) and all(isinstance(value, kind) for value in values)


def _is_table_of(table: object, kind: type) -> bool:
    return isinstance(table, dict) and _is_list_of(list(table.values()), kind)


def _fits_command(request: Message) -> bool:
    name = request.get("name")
    return name in list(Command) and (name != Command.PRESET_TARE or isinstance(request.get("value"), str))


def _fits_get(request: Message) -> bool:
    return isinstance(request.get("item"), str | None)


def _fits_set(request: Message) -> bool:
    return _is_list_of([request.get("item"), request.get("value")], str)


def _fits_restore(request: Message) -> bool:
    tables = (request.get("parameters"), request.get("places", {}))
    return all(_is_table_of(table, str) for table in tables) and isinstance(request.get("owner", ""), str)


def _fits_scan(request: Message) -> bool:
    match request:
        case {
            "place": str(place),
            "line": dict(line),
            "options": {"addresses": addresses, "registers": registers, **others},
        }:
            return (
                "\0" not in place
                and line.keys() <= _LINE_KEYS
                and _is_table_of(line, list)
                and _is_list_of(addresses, int)
                and _is_list_of(registers, int)
                and others.keys() <= {"timeout_ms", "write"}
                and isinstance(others.get("timeout_ms", 0), int)
            )
    return False


def _fits_verify_record(request: Message) -> bool:
    return "fingerprint" in request and _is_list_of(request.get("other_keys", []), dict)


def _fits_verify_command(request: Message) -> bool:
    return "fingerprint" in request and _fits_command(request)


def _fits_verify_end(request: Message) -> bool:
    match request:
        case {"fingerprint": _, "result": result, "also_with": dict()}:
            return result in list(Verified)
    return False


_CHECKS: dict[str, Callable[[Message], bool]] = {
    "command": _fits_command,
    "get": _fits_get,
    "set": _fits_set,
    "restore": _fits_restore,
    "scan": _fits_scan,
    "verify-record": _fits_verify_record,
    "verify-command": _fits_verify_command,
    "verify-end": _fits_verify_end,
}
"""The other commands take any value for the name of a scale or bus, and say that there is none of that name."""


def is_well_formed(request: Message) -> bool:
    check = _CHECKS.get(str(request.get("command")))
    return check is None or check(request)
