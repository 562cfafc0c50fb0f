"""What the server offers: its certificate, security policies and ways to log in."""

from typing import Any
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.crypto import security_policies as policies
from asyncua.crypto import uacrypto

from gateway.certificates.identity import Identity
from gateway.opcua.stack.values import NAMESPACE, PRODUCT, Refusal, Status
from gateway.settings.opcua import OpcuaSettings

Mode = ua.MessageSecurityMode

NO_POLICY = policies.SecurityPolicyNone.URI

_LARGEST_KEY_BITS = 8192
_MODES = {"none": Mode.None_, "sign": Mode.Sign, "sign-encrypt": Mode.SignAndEncrypt}
MODE_NAMES = {mode: name for name, mode in _MODES.items()}
_POLICIES = (
    policies.SecurityPolicyBasic256Sha256,
    policies.SecurityPolicyAes128Sha256RsaOaep,
    policies.SecurityPolicyAes256Sha256RsaPss,
)
_PASSWORD_POLICY = policies.SecurityPolicyBasic256Sha256.URI
"""For a password on a channel without security."""
TRANSPORT = "http://opcfoundation.org/UA-Profile/Transport/uatcp-uasc-uabinary"


class Endpoints:
    """The endpoints under one certificate of the server."""

    def __init__(self, settings: OpcuaSettings, identity: Identity, url: str) -> None:
        self.identity = identity
        self.url = url
        self.max_request_bytes = settings.max_message_kb * 1024
        self.modes = [_MODES[name] for name in settings.security]
        self.mode_advice = f"the server's security setting allows only {', '.join(settings.security)}"
        self._secure_modes: list[Mode] = [mode for mode in self.modes if mode != Mode.None_]

    def make_policy(self, uri: str, mode: Mode | None, certificate: bytes) -> Any:
        """asyncua's cryptography for one client. The mode is None until the client's request has been decrypted."""
        # A channel without security is always possible, for discovery at least.
        if uri == NO_POLICY and mode in (None, Mode.None_):
            return policies.SecurityPolicyNone()  # type: ignore[no-untyped-call]
        policy = next((policy for policy in _POLICIES if uri == policy.URI), None)
        if policy is None and uri != NO_POLICY:
            raise Refusal(Status.BadSecurityPolicyRejected, "the client must use Basic256Sha256 or an Aes policy")
        if policy is None or not self._secure_modes or mode not in (None, *self._secure_modes):
            raise Refusal(Status.BadSecurityModeRejected, self.mode_advice)
        try:
            peer = uacrypto.x509_from_der(certificate)  # type: ignore[no-untyped-call]
            if peer.public_key().key_size <= _LARGEST_KEY_BITS:
                return policy(peer, self.identity.certificate, self.identity.key, mode or Mode.SignAndEncrypt)
        except Exception:
            raise Refusal(Status.BadCertificateInvalid, "the client's certificate cannot be read") from None
        raise Refusal(Status.BadCertificatePolicyCheckFailed, "the key of the client's certificate is too long")

    def application(self, asked_url: str | None) -> ua.ApplicationDescription:
        return ua.ApplicationDescription(
            ApplicationUri=self.identity.application_uri,
            ProductUri=NAMESPACE,
            ApplicationName=ua.LocalizedText(PRODUCT),
            ApplicationType=ua.ApplicationType.Server,
            DiscoveryUrls=[self._url_for(asked_url)],
        )

    def describe(self, asked_url: str | None, anonymous: bool) -> list[ua.EndpointDescription]:
        offers = [(policy.URI, mode) for mode in self._secure_modes for policy in _POLICIES]
        if Mode.None_ in self.modes:
            offers.insert(0, (NO_POLICY, Mode.None_))
        return [
            ua.EndpointDescription(
                EndpointUrl=self._url_for(asked_url),
                Server=self.application(asked_url),
                ServerCertificate=self.identity.der,
                SecurityMode=mode,
                SecurityPolicyUri=policy,
                UserIdentityTokens=_logins(_PASSWORD_POLICY if mode == Mode.None_ else policy, anonymous),
                TransportProfileUri=TRANSPORT,
                SecurityLevel=0 if mode == Mode.None_ else level,
            )
            for level, (policy, mode) in enumerate(offers, 1)
        ]

    def _url_for(self, asked_url: str | None) -> str:
        """Our endpoint under the name that the client used, which is one that it can reach."""
        try:
            _credentials, _, host = urlsplit((asked_url or "")[:512]).netloc.rpartition("@")
        except ValueError:
            host = ""
        return urlsplit(self.url)._replace(netloc=host).geturl() if host else self.url


def _logins(password_policy: str, anonymous: bool) -> list[ua.UserTokenPolicy]:
    by_name = ua.UserTokenPolicy(
        PolicyId=f"username-{urlsplit(password_policy).fragment}",
        TokenType=ua.UserTokenType.UserName,
        SecurityPolicyUri=password_policy,
    )
    return [ua.UserTokenPolicy("anonymous", ua.UserTokenType.Anonymous), by_name] if anonymous else [by_name]
