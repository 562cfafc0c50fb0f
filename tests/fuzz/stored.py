"""The files in state_dir, and a backup of them, as the commands and the daemon read them after damage."""

import contextlib
import json
import shutil
import zipfile
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import typer

from gateway.certificates import files as certificate_files
from gateway.certificates.folder import CertificateError
from gateway.certificates.validation import Trust, UnfitCertificate, flaws_of
from gateway.cli import audit, export, records
from gateway.plant.learned import LearnedFile
from gateway.plant.verifications import Verifications, fingerprint
from gateway.records.audit import lines
from gateway.records.audit.ends import read_ends
from gateway.records.audit.journal import AuditJournal
from gateway.records.ledger import numbering
from gateway.records.ledger.tables import PAGE_BYTES
from gateway.settings.load import load
from gateway.terminal.report import local_time
from tests.support.opcua import identity
from tests.support.records import RELEASED, Stored

RELEASED_STATE = RELEASED / "stopped" / "state"


def _run(command, *arguments, **options):
    """A command may end with any exit code, but not with a traceback."""
    with (
        contextlib.suppress(typer.Exit),
        Path("output.txt").open("w", errors="backslashreplace") as output,
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(output),
    ):
        command(*arguments, **options)


class _StateTarget:
    def __init__(self):
        self._stored = Stored(Path.cwd())

    def _only(self, name, content):
        """Leaves one file in the state folder."""
        shutil.rmtree(self._stored.state_dir, ignore_errors=True)
        path = self._stored.state_dir / name
        path.parent.mkdir(parents=True)
        path.write_bytes(content)
        return path


class _Sample(NamedTuple):
    name: str
    content: bytes


class DatabaseTarget(_StateTarget):
    """One page of a file is replaced. The first byte chooses the file, and whether its header is gone too."""

    def __init__(self, seeds):
        super().__init__()
        self._stored.add(12)
        self._stored("records", "backup", "whole.zip")
        with zipfile.ZipFile("whole.zip") as whole, zipfile.ZipFile("small.zip", "w", zipfile.ZIP_DEFLATED) as small:
            for name in whole.namelist():
                small.writestr(name, whole.read(name))
        self._samples = [
            _Sample("records/registered.sqlite", self._stored.file.read_bytes()),
            _Sample("history/registered.sqlite", (RELEASED_STATE / "history/registered.sqlite").read_bytes()),
            _Sample("history/trend.sqlite", (RELEASED_STATE / "history/trend.sqlite").read_bytes()),
            _Sample("backup.zip", Path("small.zip").read_bytes()),
        ]
        self.first_inputs = [
            bytes([2 * number + is_headless, start // PAGE_BYTES]) + sample.content[start : start + PAGE_BYTES]
            for number, sample in enumerate(self._samples)
            for is_headless in range(2 if "registered" in sample.name else 1)
            for start in range(0, len(sample.content), PAGE_BYTES)
        ]

    def __call__(self, data):
        number, is_headless = divmod(sum(data[:1]), 2)
        name, whole = self._samples[number % len(self._samples)]
        content, page = bytearray(whole), data[2 : 2 + PAGE_BYTES]
        start = sum(data[1:2]) * PAGE_BYTES % (len(whole) + -len(whole) % PAGE_BYTES)
        content[start : start + len(page)] = page
        if is_headless:
            content[:16] = bytes(16)
        path = self._only(name, content)
        if name == "backup.zip":
            _run(records.restore, None, path, config=self._stored.settings)
        else:
            _run(export.export, registered="registered" in name, config=self._stored.settings)


class AuditTarget(_StateTarget):
    """A file of the trail, to show, check and go on from. After an odd first byte it gets sound checksums."""

    def __init__(self, seeds):
        super().__init__()
        old = (RELEASED_STATE / "audit/commands.jsonl").read_bytes().splitlines(keepends=True)
        new = json.loads(old[0]) | {"old": {"Filter": "3"}, "lasting": True, "id": "0a1b2c3d-1"}
        self.first_inputs = [bytes([kind]) + line for kind in range(4) for line in (*old[:4], b"".join(old[:3]))]
        self.first_inputs += [bytes([kind]) + lines.encode(new, "")[0] for kind in range(4)]

    def __call__(self, data):
        is_sent, is_sealed = divmod(sum(data[:1]) % 4, 2)
        content = b"".join(_sealed(data[1:].split(b"\n"))) if is_sealed else data[1:]
        folder = self._only(f"audit/{'sent' if is_sent else 'commands'}.jsonl", content).parent
        _run(audit.audit, config=self._stored.settings)
        _run(audit.audit, as_csv=True, config=self._stored.settings)
        _run(records.verify, None, config=self._stored.settings)
        AuditJournal(folder)._write([None])  # What its thread does at a start.


def _sealed(pieces):
    checksum = ""
    for data in pieces:
        if line := lines.decode(data):
            data, checksum = lines.encode({key: line[key] for key in line if key != "checksum"}, checksum)
        yield data


class NotesTarget(_StateTarget):
    """The small files that the daemon reads at its start. The first byte chooses one."""

    def __init__(self, seeds):
        super().__init__()
        settings, _ = load(next(seeds.glob("*.toml")))
        self._wire, self._scale = settings.bus[0], settings.scale[0]
        entry = {"result": "yes", "at": 1.7e9, "user": "ana", "fingerprints": [fingerprint(self._wire, self._scale)]}
        numbering.write_last_number(Path.cwd(), numbering.LastNumber(12, "0123456789abcdef"))
        self._samples = [
            _Sample("learned.json", b'{"version": 1, "devices": {"a": {"gross_bit": 1, "order": "word", "b": true}}}'),
            _Sample("verified.json", json.dumps({"version": 1, "scales": {"Scale": entry}}).encode()),
            _Sample(numbering.FILE_NAME, Path(numbering.FILE_NAME).read_bytes()),
            _Sample("history/registered.number", b"12\n"),
            _Sample("audit.last", b"0123456789abcdef - - 1"),
            _Sample("audit/unwritten", b"3 1"),
        ]
        self.first_inputs = [bytes([number]) + sample.content for number, sample in enumerate(self._samples)]

    def __call__(self, data):
        name, folder = self._samples[sum(data[:1]) % len(self._samples)].name, self._stored.state_dir
        self._only(name, data[1:])
        if name == "learned.json":
            LearnedFile(folder).keep_only({"a"})
        elif name == "verified.json":
            if at := Verifications(folder).standing(self._wire, self._scale).at:
                local_time(at)
        elif name.startswith("audit"):
            read_ends(folder / "audit")
            AuditJournal(folder / "audit")._write([None])
        else:
            _run(records.verify, None, config=self._stored.settings)


class CertificateTarget:
    """What a client sends as its certificate, or someone puts in the folder."""

    def __init__(self, seeds):
        self._path, own = Path("fuzzed.der"), identity().der
        released = Path(__file__).parents[1] / "gateway/certificates/written-by-d316f3d"
        self.first_inputs = [own, own + identity("other").der, *map(Path.read_bytes, sorted(released.rglob("*.der")))]

    def __call__(self, data):
        self._path.write_bytes(data)
        certificate_files.read_revocation_list(self._path)
        try:
            chain = [found.certificate for found in certificate_files.read_certificates(self._path)]
        except CertificateError:
            return
        certificate_files.name_of(chain[0])
        certificate_files.is_authority(chain[0])
        flaws_of(chain[0], "urn:test:client")
        with contextlib.suppress(UnfitCertificate):
            Trust(singly=frozenset({certificate_files.der_of(chain[0])})).check(chain, datetime.now(UTC))
