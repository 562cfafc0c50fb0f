"""Which scales `weighgate verify` has compared with their displays, and under which settings."""

import asyncio
import hashlib
import json
from collections.abc import Sequence
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import structlog
from pydantic import BaseModel, Field

from drivers.bus.threads import in_own_thread
from drivers.bus.wire import Wire
from gateway.files import write_whole
from gateway.settings.scale import ScaleSettings
from gateway.times import SECOND, YEAR_9000

FILE_NAME = "verified.json"

log = structlog.get_logger()


class Verified(StrEnum):
    """What is known of a scale under its present settings."""

    YES = "yes"
    PARTLY = "partly"
    """All that was compared was right, but a step was left out."""
    FAILED = "failed"
    OUTDATED = "outdated"
    """It was compared under other settings."""
    NEVER = "never"


class Standing(NamedTuple):
    """Whether a scale is verified, and when it was last compared, in seconds since 1970."""

    verified: Verified
    at: float | None


class _Entry(BaseModel, defer_build=True):
    result: Verified
    at: float = Field(ge=0, lt=YEAR_9000 / SECOND)
    user: str
    fingerprints: list[str]


class _File(BaseModel, defer_build=True):
    version: Literal[1]
    scales: dict[str, _Entry]


def fingerprint(wire: Wire, scale: ScaleSettings) -> str:
    """Of the settings that decide which device is read, and what is made of its frames. Timing is not among them."""
    facts = [
        wire.model_dump(include={"protocol", "serial", "tcp", "rack", "slot", "listen_only"}, exclude_defaults=True),
        scale.model_dump(include={"driver", "address", "unit", "read_only"}, exclude_defaults=True),
        scale.options.model_dump(mode="json", exclude_defaults=True),
    ]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]


class Verifications:
    """The last result of each scale. It is only ever shown: no weight depends on it."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._entries = _read(self._path)
        self._writing = asyncio.Lock()

    def standing(self, wire: Wire, scale: ScaleSettings) -> Standing:
        entry = self._entries.get(scale.name)
        if entry is None:
            return Standing(Verified.NEVER, None)
        return Standing(entry.result if fingerprint(wire, scale) in entry.fingerprints else Verified.OUTDATED, entry.at)

    async def note(self, name: str, result: Verified, *, at: float, user: str, fingerprints: Sequence[str]) -> None:
        """Raises `OSError`, and then holds until the next restart."""
        self._entries[name] = _Entry(result=result, at=at, user=user, fingerprints=list(fingerprints))
        async with self._writing:
            text = _File(version=1, scales=self._entries).model_dump_json(indent=1)
            await in_own_thread(partial(write_whole, self._path, text.encode()))


def _read(path: Path) -> dict[str, _Entry]:
    try:
        content = path.read_bytes()
        return _File.model_validate_json(content).scales
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, ValueError):
        log.warning("no scale counts as verified: the file is unreadable, or of a later version", file=str(path))
        return {}
