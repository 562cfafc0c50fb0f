"""The folder itself: its layout, its version, and safe writing."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_VERSION = 1


class CertificateError(Exception):
    """Says the cause and the fix."""


class CertificateFolder:
    def __init__(self, state_dir: Path) -> None:
        """Makes the folder if it is missing."""
        self._state_dir = state_dir
        self.path = state_dir / "certificates"
        self.private = self.path / "server.pem"
        self.public = self.path / "server.der"
        self.trusted = self.path / "trusted"
        self.rejected = self.path / "rejected"
        marker = self.path / "version"
        with self.explained():
            if marker.exists():
                self._check_version(marker)
            state_dir.mkdir(parents=True, exist_ok=True)
            for folder in (self.path, self.trusted, self.rejected):
                if not folder.is_dir():
                    folder.mkdir(0o750)
                    self._hand_over(folder)
            if not marker.exists():
                self.write(marker, f"{_VERSION}\n".encode())

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turns a failure of the file system into advice."""
        try:
            yield
        except OSError as error:
            raise CertificateError(
                f"Cannot use {error.filename or self.path}: {error.strerror}. Run this as the user who owns state_dir "
                f"({self._state_dir}), or set state_dir to a folder that this user can write to."
            ) from None

    def write(self, path: Path, data: bytes, mode: int = 0o644) -> None:
        """All or nothing, also if the power fails."""
        descriptor, name = tempfile.mkstemp(dir=self.path, prefix=".new-")
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(data)
                file.flush()
                os.fchmod(descriptor, mode)
                self._hand_over(descriptor)
                os.fsync(descriptor)
            Path(name).replace(path)
        finally:
            Path(name).unlink(missing_ok=True)

    def _hand_over(self, target: Path | int) -> None:
        # What `sudo weighgate certs` writes must stay usable for the daemon, which is not root.
        if os.geteuid() == 0:
            owner = self._state_dir.stat()
            os.chown(target, owner.st_uid, owner.st_gid, follow_symlinks=isinstance(target, int))

    def _check_version(self, marker: Path) -> None:
        text = marker.read_bytes().strip()
        if not text.isdigit() or len(text) > 9:
            raise CertificateError(f"{marker} is damaged. Delete that one file, and it is made again.")
        if int(text) > _VERSION:
            raise CertificateError(
                f"{self.path} was written by a newer weighgate (format {int(text)}). "
                "Install that version again, or move the folder aside to start with new certificates."
            )
