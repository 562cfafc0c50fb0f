"""Feeds every parser with atheris: `make fuzz ARGS="--seconds 600 settings"`. docs/proof.md has the method."""

import argparse
import gc
import hashlib
import logging
import os
import re
import subprocess
import sys
import tempfile
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from pkgutil import resolve_name

import atheris
import structlog

from tests.fuzz import odd_values

ROOT = Path(__file__).resolve().parents[2]
CACHE = ROOT / ".fuzz_cache"
LONGEST_INPUT_S = 0.1
LONGEST_INPUT = 4100
SERIAL = ("modbus-rtu", "modbus-ascii", "tenso-m")
TARGETS = {
    **{name: ("targets:FramingTarget", name) for name in (*SERIAL, "modbus-tcp", "ethernet-ip", "s7", "logix")},
    **{f"listener-{name}": ("targets:ListenerTarget", name) for name in SERIAL},
    "settings": ("targets:SettingsTarget",),
    "captures": ("targets:CaptureTarget",),
    "replies": ("targets:RepliesTarget",),
    "opcua-channel": ("opcua:ChannelTarget",),
    "opcua-services": ("opcua:ServicesTarget",),
    "opcua-secured": ("secured:SecuredTarget",),
    "certificates": ("stored:CertificateTarget",),
    "databases": ("stored:DatabaseTarget",),
    "audit": ("stored:AuditTarget",),
    "notes": ("stored:NotesTarget",),
    "control": ("local:ControlTarget",),
    "backups": ("local:BackupTarget",),
    "page": ("local:PageTarget",),
}
"""Each one's class, and its arguments."""
TEXTS = ("settings", "captures", "audit", "notes", "control", "backups")


def build(name):
    logging.disable()
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    kind, *arguments = TARGETS[name]
    target = resolve_name(f"tests.fuzz.{kind}")(CACHE / "seeds", *arguments)
    for data in target.first_inputs:
        target(data)  # What is imported or built at the first use is no input's fault.
    gc.freeze()
    return target


def cpu_seconds(target, data):
    began = time.process_time()
    target(data)
    return time.process_time() - began


def fuzz(name, seconds, seed):
    """Goes on after a fault, and keeps the shortest input for each place where one was raised."""

    def keep(kind, data):
        path = CACHE / name / "faults" / kind
        if not path.exists() or len(data) < path.stat().st_size:
            path.write_bytes(data)

    def try_input(data):
        try:
            if cpu_seconds(target, data) > LONGEST_INPUT_S:
                keep(f"slow-{hashlib.sha256(data).hexdigest()[:2]}", data)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            keep(f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}", data)

    corpus = CACHE / name / "corpus"
    with atheris.instrument_imports(include=["drivers", "gateway"], enable_loader_override=False):
        target = build(name)
    for number, data in enumerate(target.first_inputs):
        (corpus / f"first-{number}").write_bytes(data)
    flags = {"max_total_time": seconds, "seed": seed, "max_len": LONGEST_INPUT, "timeout": 30, "len_control": 20}
    flags["report_slow_units"] = flags["timeout"]  # It goes by the wall clock, and we by the CPU.
    flags["artifact_prefix"] = CACHE / name / "faults" / "fatal-"
    mutator = {"custom_mutator": odd_values.mutate} if name in TEXTS else {}
    atheris.Setup([name, str(corpus), *(f"-{flag}={value}" for flag, value in flags.items())], try_input, **mutator)
    atheris.Fuzz()


def confirm(name):
    """Tries the kept inputs without atheris, which slows code many times, and drops those that are no fault."""
    target = build(name)
    for path in sorted((CACHE / name / "faults").iterdir()):
        try:
            if (seconds := cpu_seconds(target, path.read_bytes())) > LONGEST_INPUT_S:
                print(f"{path} takes {seconds * 1000:.0f} ms")
            elif path.name.startswith("slow"):
                path.unlink()
            else:
                print(f"{path} does not fail alone: delete it, if it has been mended")
        except Exception:
            print(path, traceback.format_exc(limit=-3))
    sys.stdout.flush()
    os._exit(0)  # The server's threads would keep the process.


def run_target(name, options):
    """Returns whether it is clean. Each step is a process of its own, in a folder of its own."""

    def step(which):
        command = [sys.executable, "-m", "tests.fuzz", name, f"--step={which}"]
        command += [f"--seconds={options.seconds}", f"--seed={options.seed}"]
        with tempfile.TemporaryDirectory() as folder:
            environment = {**os.environ, "PYTHONPATH": str(ROOT)}
            return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)

    for folder in ("corpus", "faults"):
        (CACHE / name / folder).mkdir(parents=True, exist_ok=True)
    log = step("fuzz").stderr
    done = re.search(r"#(\d+)\s+DONE\s+cov: (\d+)", log)
    details = step("confirm").stdout if any((CACHE / name / "faults").iterdir()) else ""
    faults = len(list((CACHE / name / "faults").iterdir()))
    figures = f"{done[1]} inputs, {done[2]} edges" if done else f"ended early\n{log[-2000:]}"
    print(f"{name}: {faults} faults, {figures}\n{details}".rstrip(), flush=True)
    return bool(done) and not faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"all, or some of {', '.join(TARGETS)}")
    parser.add_argument("--seconds", type=int, default=120, help="for each target")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--step", choices=("fuzz", "confirm"), help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.targets) - TARGETS.keys():
        parser.error(f"there is no target {', '.join(unknown)}")
    if options.step:
        (name,) = options.targets
        return fuzz(name, options.seconds, options.seed) if options.step == "fuzz" else confirm(name)
    (CACHE / "seeds").mkdir(parents=True, exist_ok=True)
    subprocess.run([sys.executable, "-m", "tests.fuzz.seeds", CACHE / "seeds"], stdout=subprocess.DEVNULL, check=True)
    with ThreadPoolExecutor(options.jobs) as pool:
        return not all(list(pool.map(lambda name: run_target(name, options), options.targets or TARGETS)))


if __name__ == "__main__":
    sys.exit(main())
