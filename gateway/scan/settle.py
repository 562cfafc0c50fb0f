"""Settling what reading left open, with the technician: by a proving write, or by the device's display."""

import asyncio
from dataclasses import replace
from functools import partial

from drivers.bus.bus import Bus
from drivers.errors import DriverError, LinkDown
from drivers.probe import NOT_KNOWN, Candidate, DisplayMismatch, Target, patiently
from drivers.registry import driver_type
from gateway.scan.findings import FoundScale, ScanOptions, Sighting, Technician, probes_for
from gateway.scan.identify import unhurried, wait_until_open
from gateway.settings.consent import is_yes
from gateway.settings.numbers import typed_number

_DISPLAY_TRIES = 5
_NOTICE_S = 0.05


async def settle(sighting: Sighting, options: ScanOptions, technician: Technician) -> list[FoundScale]:
    address = sighting.target.address
    sighting = await _proved_by_writing(sighting, options, technician)
    if sighting.driver is None:
        note = (
            "It answers, but like no device that weighgate knows. "
            "If it has a device's image, name the register where that starts with --register. "
            "If it is slow, try --timeout-ms 1000."
        )
        return [FoundScale(address=address, driver=None, note=note)]
    title = driver_type(sighting.driver).title
    candidates = [await _checked_by_display(each, sighting.target, title, technician) for each in sighting.candidates]
    if candidates[0].keys.get("out_register") == NOT_KNOWN:
        note = (
            f"It is probably an {title} with in_register = {sighting.target.register}. Only a write can find its "
            "out_register: scan again with --write, or take that from the device's set-up."
        )
        return [FoundScale(address=address, driver=None, note=note)]
    return [
        FoundScale(
            address=address,
            driver=sighting.driver,
            note=candidate.note,
            keys=candidate.keys,
            sure=candidate.sure,
            complete=candidate.complete,
        )
        for candidate in candidates
    ]


async def _proved_by_writing(sighting: Sighting, options: ScanOptions, technician: Technician) -> Sighting:
    """A family that only a write can prove comes last, and only where no other one fits."""
    target = unhurried(sighting.target)
    for name, probe in probes_for(target.bus.wire).items():
        if not hasattr(probe, "prove") or sighting.is_sure or sighting.driver not in (None, name):
            continue
        may_write = options.write
        if may_write is None:
            technician.say(f"Address {target.address} is none of the other devices. {probe.WRITE_WARNING}")
            may_write = is_yes(await technician.ask("Write to it? [yes/no]"))
        if not may_write:
            continue
        await technician.allowed_write(target.address)
        await _reconnected(target.bus)
        try:
            candidates = await patiently(partial(probe.prove, target, [target.register, *options.registers]), tries=2)
        except LinkDown:
            raise
        except DriverError as error:
            technician.say(f"The write to address {target.address} could not be finished. {error}")
            continue
        if candidates:
            return Sighting(target=target, driver=name, candidates=candidates)
        technician.say(f"Address {target.address} did not show the test pattern.")
    return sighting


async def _reconnected(bus: Bus) -> None:
    """While the technician walked to the device, it may have closed the idle connection."""
    await asyncio.sleep(_NOTICE_S)
    await wait_until_open(bus)


async def _checked_by_display(candidate: Candidate, target: Target, title: str, technician: Technician) -> Candidate:
    if candidate.from_display is None or (candidate.complete and candidate.sure):
        return candidate
    device = f"{title} at address {target.address}"
    technician.say(f"Only its display can tell how to read the {device}. It needs a steady load, and no tare.")
    for _ in range(_DISPLAY_TRIES):
        answer = (await technician.ask("Which weight does its display show? (Enter skips this.)")).strip()
        if not answer:
            break
        await _reconnected(target.bus)
        try:
            shown = typed_number(answer)
            keys = await candidate.from_display(shown)
        except ValueError as error:
            technician.say(f"The weight {error}.")
        except LinkDown:
            raise
        except (DisplayMismatch, DriverError) as error:
            technician.say(str(error))
        else:
            return replace(candidate, keys=keys, note=f"It weighs {shown:f}.", sure=True, complete=True)
    return candidate
