"""Reading certificates and revocation lists, and what we need to know of one."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import Encoding

from gateway.certificates.folder import CertificateError

ExtensionT = TypeVar("ExtensionT", bound=x509.ExtensionType)

MALFORMED = (
    ValueError,
    TypeError,
    UnsupportedAlgorithm,
    x509.InvalidVersion,
    x509.DuplicateExtension,
    x509.UnsupportedGeneralNameType,
)
"""What `cryptography` raises for a stranger's certificate."""

_MAX_BYTES = 4 * 2**20
_LONGEST_CHAIN = 6


def thumbprint(der: bytes) -> str:
    """SHA-1, because that is what OPC UA clients show. It only names files: trust compares whole certificates."""
    return hashlib.sha1(der, usedforsecurity=False).hexdigest()


def der_of(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(Encoding.DER)


@dataclass(frozen=True)
class CertificateFile:
    """A certificate, and where it was read from."""

    path: Path
    certificate: x509.Certificate

    @property
    def der(self) -> bytes:
        return der_of(self.certificate)


def read_certificates(path: Path) -> list[CertificateFile]:
    """At least one: a PEM file may hold a chain."""
    data = _read(path)
    try:
        found = x509.load_pem_x509_certificates(data) if b"-----BEGIN" in data else split_chain(data)
    except MALFORMED:
        raise CertificateError(f"{path} is no certificate. Export the client's as a .der or .pem file.") from None
    return [CertificateFile(path, certificate) for certificate in found]


def read_certificate(path: Path) -> CertificateFile:
    return read_certificates(path)[0]


def read_revocation_list(path: Path) -> x509.CertificateRevocationList | None:
    """None if the file is something else."""
    data = _read(path)
    with suppress(*MALFORMED):
        return x509.load_pem_x509_crl(data) if b"-----BEGIN" in data else x509.load_der_x509_crl(data)
    return None


def split_chain(data: bytes) -> list[x509.Certificate]:
    """DER certificates, one after another, as a client sends its own and those of its issuers."""
    chain: list[x509.Certificate] = []
    while not chain or (data and len(chain) < _LONGEST_CHAIN):
        # Each is a sequence whose second byte says how many bytes its length has.
        start = 2 + int.from_bytes(data[1:2], "big") % 128
        end = start + int.from_bytes(data[2:start], "big")
        chain.append(x509.load_der_x509_certificate(data[:end]))
        data = data[end:]
    return chain


def extension(certificate: x509.Certificate, kind: type[ExtensionT]) -> ExtensionT | None:
    with suppress(x509.ExtensionNotFound, *MALFORMED):
        return certificate.extensions.get_extension_for_class(kind).value
    return None


def application_uris(certificate: x509.Certificate) -> list[str]:
    names = extension(certificate, x509.SubjectAlternativeName)
    return names.get_values_for_type(x509.UniformResourceIdentifier) if names else []


def may_issue(certificate: x509.Certificate) -> bool:
    constraints, usage = extension(certificate, x509.BasicConstraints), extension(certificate, x509.KeyUsage)
    return constraints is not None and constraints.ca and (usage is None or usage.key_cert_sign)


def is_authority(certificate: x509.Certificate) -> bool:
    """Many self-signed clients may issue certificates too, but they name an application."""
    return may_issue(certificate) and not application_uris(certificate)


def was_issued_by(certificate: x509.Certificate, issuer: x509.Certificate) -> bool:
    with suppress(InvalidSignature, *MALFORMED):
        certificate.verify_directly_issued_by(issuer)
        return True
    return False


def name_of(certificate: x509.Certificate) -> str:
    try:
        subject = certificate.subject.rfc4514_string()
    except MALFORMED:
        subject = "?"
    # A stranger chose this name, so it must not steer a terminal.
    return "".join(letter if letter.isprintable() else "?" for letter in subject[:120])


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_MAX_BYTES)
    except OSError as error:
        raise CertificateError(f"Cannot read {path}: {error.strerror}.") from None
