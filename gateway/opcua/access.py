"""Who may come in, and in which role."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa

from drivers.items import Role
from gateway.certificates.folder import CertificateError
from gateway.certificates.trust import TrustList, thumbprint
from gateway.opcua.stack.values import Refusal, Status
from gateway.opcua.throttle import Throttle
from gateway.passwords import verify_password
from gateway.settings.opcua import OpcuaSettings

_ANONYMOUS_ROLES = {"none": None, "read": Role.VIEWER, "operate": Role.OPERATOR}
_HASHING_THREADS = 2
_KEY_BITS = range(2048, 4096 + 1)


@dataclass(frozen=True)
class Login:
    name: str
    password_hash: str = field(default="", repr=False)
    """The one that it was checked against: a new password ends the sessions that knew the old one."""


ANONYMOUS = Login("anonymous")


class Access:
    def __init__(self, settings: OpcuaSettings, trust_list: TrustList) -> None:
        self._trust_list = trust_list
        self._trusted: frozenset[bytes] = frozenset()
        self._reading = threading.Lock()  # An older look at the folder must not replace a newer one.
        self._throttle = Throttle()
        self._hashers = ThreadPoolExecutor(_HASHING_THREADS, "passwords")
        self.apply(settings)

    def apply(self, settings: OpcuaSettings) -> None:
        self._users = {user.name: user for user in settings.user}
        self._anonymous = _ANONYMOUS_ROLES[settings.anonymous]
        self._trust_all = settings.trust_all_clients
        self.read_trust_list()

    def close(self) -> None:
        self._hashers.shutdown(wait=False, cancel_futures=True)

    def read_trust_list(self) -> None:
        """Keeps the list that it has if the folder cannot be read just now."""
        with self._reading, suppress(CertificateError):
            self._trusted = frozenset(file.der for file in self._trust_list.trusted())

    def role_of(self, login: Login) -> Role | None:
        """None if the present settings do not let it in."""
        if login == ANONYMOUS:
            return self._anonymous
        user = self._users.get(login.name)
        return Role[user.role.upper()] if user and user.password_hash == login.password_hash else None

    def trusts(self, der: bytes) -> bool:
        return self._trust_all or der in self._trusted

    async def admit(self, der: bytes) -> None:
        """Refuses a client certificate that is not fit for a new session."""
        if self._trust_all:
            return
        await asyncio.to_thread(self.read_trust_list)
        name = thumbprint(der)
        if der not in self._trusted:
            advice = f"if it is yours, run `weighgate certs trust {name}`"
            try:
                await asyncio.to_thread(self._trust_list.keep_aside, der)
            except CertificateError as error:
                advice = f"it could not be kept aside. {error}"
            raise Refusal(Status.BadCertificateUntrusted, f"the client's certificate is not trusted: {advice}")
        certificate = x509.load_der_x509_certificate(der)
        start, end = certificate.not_valid_before_utc, certificate.not_valid_after_utc
        if not start <= datetime.now(UTC) <= end:
            raise Refusal(
                Status.BadCertificateTimeInvalid,
                f"certificate {name} is valid from {start:%Y-%m-%d} to {end:%Y-%m-%d} only: "
                "renew it at the client, or correct this computer's clock",
            )
        key = certificate.public_key()
        if not isinstance(key, rsa.RSAPublicKey) or key.key_size not in _KEY_BITS:
            reason = f"certificate {name} needs an RSA key of 2048 to 4096 bits: make a new one at the client"
            raise Refusal(Status.BadCertificatePolicyCheckFailed, reason)

    async def log_in(self, name: str, password: str, host: str) -> Login:
        user = self._users.get(name)
        # An unknown name costs as much time as a known one, and is never logged: it may be a mistyped password.
        model = user or next(iter(self._users.values()), None)
        if model is None:
            raise Refusal(Status.BadUserAccessDenied, "a client tried to log in, but there is no [[opcua.user]]")

        async def check() -> bool:
            loop = asyncio.get_running_loop()
            matches = await loop.run_in_executor(self._hashers, verify_password, password, model.password_hash)
            return matches and user is not None

        try:
            if await self._throttle.attempt(host, name[:80], check):
                return Login(name, model.password_hash)
        except TimeoutError:
            raise Refusal(Status.BadUserAccessDenied, "too many failed logins from this address") from None
        raise Refusal(Status.BadUserAccessDenied, f"wrong password for {name}" if user else "unknown user name")
