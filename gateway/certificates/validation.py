"""Whether a client's certificate is fit for a session: the checks of OPC 10000-4, without I/O."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID

from gateway.certificates.files import (
    MALFORMED,
    application_uris,
    der_of,
    extension,
    may_issue,
    name_of,
    thumbprint,
    was_issued_by,
)
from gateway.certificates.identity import EARLIEST_TIME
from gateway.certificates.trust import Authority, authority_of

UNTRUSTED = "BadCertificateUntrusted"

_KEY_BITS = range(2048, 4096 + 1)
_CLIENT_USES = {ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.ANY_EXTENDED_KEY_USAGE}


class UnfitCertificate(Exception):
    """Says the cause and the fix."""

    def __init__(self, status_name: str, reason: str) -> None:
        super().__init__(reason)
        self.status_name = status_name
        """That of the standard's status code."""


@dataclass(frozen=True)
class Trust:
    """What the folder said at one time."""

    singly: frozenset[bytes] = frozenset()
    authorities: Sequence[Authority] = ()
    known_time: datetime = EARLIEST_TIME
    """A time that has surely come. A clock that shows less is behind."""
    revocation_lists: Sequence[x509.CertificateRevocationList] = ()
    """Those of authorities that have been removed too: a client may bring such an issuer along."""

    def issuers_behind(self, chain: Sequence[x509.Certificate]) -> list[x509.Certificate]:
        """Those that its trust comes from: none if it is trusted singly. Refuses an untrusted or revoked one."""
        own, path = chain[0], self._path(chain)
        for certificate, issuer in pairwise(path):
            if certificate.serial_number in self._revoked_by(issuer):
                status = "BadCertificateRevoked" if certificate is own else "BadCertificateIssuerRevoked"
                raise UnfitCertificate(
                    status, f"{_named(certificate)} has been revoked: ask its authority for a new one"
                )
        trusted = [authority.certificate for authority in self.authorities]
        if der_of(own) in self.singly or own in trusted:
            return []
        while path and path[-1] not in trusted:
            path.pop()
        if not path:
            raise UnfitCertificate(UNTRUSTED, "the client's certificate is not trusted")
        return path[1:]

    def check(self, chain: Sequence[x509.Certificate], now: datetime) -> bool:
        """Whether its trust comes from an issuer. Raises `UnfitCertificate`."""
        own, issuers = chain[0], self.issuers_behind(chain)
        is_clock_believed = now >= self.known_time
        for below, issuer in enumerate(issuers):
            constraints = extension(issuer, x509.BasicConstraints)
            deepest = constraints.path_length if constraints else None
            if not may_issue(issuer) or (deepest is not None and below > deepest):
                reason = f"{_named(issuer)} may not issue this certificate: ask the authority for a new one"
                raise UnfitCertificate("BadCertificateIssuerUseNotAllowed", reason)
            _check_dates(issuer, now, "BadCertificateIssuerTimeInvalid", checks_start=is_clock_believed)
        # Someone has looked at a singly trusted one, so it exists: if it seems to be from the future, our clock errs.
        _check_dates(own, now, "BadCertificateTimeInvalid", checks_start=bool(issuers) and is_clock_believed)
        if not _has_usable_key(own):
            reason = f"{_named(own)} needs an RSA key of 2048 to 4096 bits: make a new one at the client"
            raise UnfitCertificate("BadCertificatePolicyCheckFailed", reason)
        return bool(issuers)

    def _path(self, chain: Sequence[x509.Certificate]) -> list[x509.Certificate]:
        """From the client's own upwards. Our copy of an issuer comes before the client's, and the newest first."""
        ours = sorted((one.certificate for one in self.authorities), key=lambda one: one.not_valid_after_utc)
        path, candidates = [chain[0]], [*reversed(ours), *chain[1:]]
        while not was_issued_by(path[-1], path[-1]):
            issuer = next((one for one in candidates if one not in path and was_issued_by(path[-1], one)), None)
            if issuer is None:
                break
            path.append(issuer)
        return path

    def _revoked_by(self, issuer: x509.Certificate) -> frozenset[int]:
        trusted = next((one for one in self.authorities if one.certificate == issuer), None)
        return (trusted or authority_of(issuer, self.revocation_lists)).revoked


def flaws_of(certificate: x509.Certificate, application_uri: str | None) -> list[UnfitCertificate]:
    """What the standard refuses, and many clients in the field have. The URI is the session's, if there is one."""
    flaws, uris = [], application_uris(certificate)
    if not uris or (application_uri is not None and application_uri not in uris):
        named = f"the application URI {uris[0][:200]!r}" if uris else "no application URI"
        used = "" if application_uri is None else f", but its client calls itself {application_uri[:200]!r}"
        fix = "make a new certificate at the client with its application URI, or set that URI to the certificate's"
        flaws.append(UnfitCertificate("BadCertificateUriInvalid", f"{_named(certificate)} names {named}{used}: {fix}"))
    usage, uses = extension(certificate, x509.KeyUsage), extension(certificate, x509.ExtendedKeyUsage)
    has_usages = usage is not None and usage.digital_signature and usage.key_encipherment and usage.data_encipherment
    if not has_usages or (uses is not None and not _CLIENT_USES.intersection(uses)):
        reason = (
            f"{_named(certificate)} lacks a key usage: make a new certificate at the client with digitalSignature, "
            "nonRepudiation, keyEncipherment, dataEncipherment and clientAuth"
        )
        flaws.append(UnfitCertificate("BadCertificateUseNotAllowed", reason))
    return flaws


def _has_usable_key(certificate: x509.Certificate) -> bool:
    try:
        key = certificate.public_key()
    except MALFORMED:
        return False
    return isinstance(key, rsa.RSAPublicKey) and key.key_size in _KEY_BITS


def _check_dates(certificate: x509.Certificate, now: datetime, status_name: str, *, checks_start: bool) -> None:
    start, end = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if now > end or (checks_start and now < start):
        raise UnfitCertificate(
            status_name,
            f"{_named(certificate)} is valid from {start:%Y-%m-%d} to {end:%Y-%m-%d} only: "
            "renew it, or correct this computer's clock",
        )


def _named(certificate: x509.Certificate) -> str:
    return f"certificate {thumbprint(der_of(certificate))} ({name_of(certificate)})"
