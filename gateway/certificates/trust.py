"""The trust list: a client is trusted when its very certificate is in the `trusted` folder."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from gateway.certificates.folder import CertificateError, CertificateFolder

MAX_REJECTED = 100
_MAX_BYTES = 65_536


def thumbprint(der: bytes) -> str:
    """SHA-1, because that is what OPC UA clients show. It only names files: trust compares whole certificates."""
    return hashlib.sha1(der, usedforsecurity=False).hexdigest()


@dataclass(frozen=True)
class CertificateFile:
    path: Path
    certificate: x509.Certificate

    @property
    def der(self) -> bytes:
        return self.certificate.public_bytes(Encoding.DER)


def read_certificate(path: Path) -> CertificateFile:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES)
        load = x509.load_pem_x509_certificate if b"-----BEGIN" in data else x509.load_der_x509_certificate
        return CertificateFile(path, load(data))
    except OSError as error:
        raise CertificateError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, x509.InvalidVersion):
        raise CertificateError(f"{path} is no certificate. Export the client's as a .der or .pem file.") from None


class TrustList:
    def __init__(self, folder: CertificateFolder) -> None:
        self._folder = folder

    def trusted(self) -> list[CertificateFile]:
        return self._list(self._folder.trusted)

    def rejected(self) -> list[CertificateFile]:
        return self._list(self._folder.rejected)

    def trust(self, der: bytes) -> None:
        with self._folder.explained():
            self._folder.write(self._folder.trusted / f"{thumbprint(der)}.der", der)
        self._delete(der, self.rejected())

    def remove(self, der: bytes) -> None:
        self._delete(der, self.trusted() + self.rejected())

    def keep_aside(self, der: bytes) -> None:
        """Keeps an unknown certificate for `weighgate certs trust`. The oldest give way."""
        path = self._folder.rejected / f"{thumbprint(der)}.der"
        with self._folder.explained():
            if not path.exists():
                older = sorted(self._folder.rejected.glob("*.der"), key=lambda old: old.stat().st_mtime_ns)
                for old in older[: 1 - MAX_REJECTED]:
                    old.unlink()
                self._folder.write(path, der)

    def _delete(self, der: bytes, files: list[CertificateFile]) -> None:
        with self._folder.explained():
            for file in files:
                if file.der == der:
                    file.path.unlink(missing_ok=True)

    def _list(self, folder: Path) -> list[CertificateFile]:
        files = []
        with self._folder.explained(), suppress(FileNotFoundError):
            for path in sorted(folder.iterdir()):
                with suppress(CertificateError):
                    if path.is_file():
                        files.append(read_certificate(path))
        return files
