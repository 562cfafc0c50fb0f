"""Which role a login has, which certificates get in, and what a refusal tells."""

import asyncio
import threading

import pytest
from structlog.testing import capture_logs

from drivers.items import Role
from gateway.certificates.files import thumbprint
from gateway.certificates.folder import CertificateFolder
from gateway.certificates.trust import TrustList
from gateway.certificates.validation import Trust
from gateway.opcua.access import Access
from gateway.opcua.stack.sessions.session import ANONYMOUS, Login
from gateway.opcua.stack.values import Refusal, Status
from gateway.opcua.throttle import Throttle
from tests.support.opcua import PASSWORD, identity, opcua_settings, quick_hash, users
from tests.support.opcua_authority import certificate
from tests.support.records import no_room_beyond
from tests.support.rig import until


@pytest.fixture
def trust_list(tmp_path):
    return TrustList(CertificateFolder(tmp_path))


@pytest.fixture
def client():
    """Any certificate does, and a key takes long to make."""
    return identity("server")


@pytest.fixture
def access(trust_list):
    access = Access(opcua_settings(), trust_list)
    yield access
    access.close()


@pytest.mark.parametrize(("anonymous", "role"), [("none", None), ("read", Role.VIEWER), ("operate", Role.OPERATOR)])
def test_a_role_needs_the_very_name_and_password_of_the_settings(access, anonymous, role):
    access.apply(opcua_settings(anonymous=anonymous))
    assert access.role_of(Login(ANONYMOUS.name)) is role
    assert access.role_of(Login("Ana", quick_hash())) is None
    assert access.role_of(Login("engineer", "".join(quick_hash()))) is Role.ENGINEER
    for login in (Login("engineer", ""), Login("engineer", quick_hash() + "z"), Login("nobody", quick_hash())):
        assert access.role_of(login) is None


@pytest.mark.parametrize(
    ("name", "password", "keys", "reason"),
    [
        ("operator", "wrong", {}, "wrong password for operator"),
        ("my secret", PASSWORD, {}, "unknown user name"),
        ("operator", PASSWORD, {"user": []}, "a client tried to log in, but there is no [[opcua.user]]"),
    ],
)
async def test_a_refused_login_never_names_what_may_be_a_password(access, name, password, keys, reason):
    access.apply(opcua_settings(**keys))
    with pytest.raises(Refusal) as refusal:
        await access.log_in(name, password, "host")
    assert (refusal.value.status, refusal.value.reason) == (Status.BadUserAccessDenied, reason)


@pytest.mark.parametrize("trusts_all", [False, True])
async def test_what_is_no_certificate_is_not_trusted(access, trusts_all):
    access.apply(opcua_settings(trust_all_clients=trusts_all))
    assert [access.trusts(b"\x30\x03bad"), access.trusts(b"\x30\x03bad")] == [trusts_all] * 2
    if not trusts_all:
        with pytest.raises(Refusal, match="cannot be read"):
            await access.admit(b"\x30\x03bad", None)


async def test_a_login_remembers_the_hash_that_it_was_checked_against_and_never_shows_it(access):
    other = quick_hash("another")
    access.apply(opcua_settings(user=[*users(), {"name": "ana", "role": "viewer", "password_hash": other}]))
    login = await access.log_in("ana", "another", "host")
    assert (login, other in repr(login)) == (Login("ana", other), False)
    with pytest.raises(Refusal):
        await access.log_in("ana", PASSWORD, "host")


async def test_a_login_that_waits_too_long_is_refused_and_a_long_name_is_not_kept_whole(access, monkeypatch):
    async def give_up(throttle, host, name, check):
        raise TimeoutError(host, name)

    monkeypatch.setattr(Throttle, "attempt", give_up)
    with pytest.raises(Refusal, match="too many failed logins") as refusal:
        await access.log_in("x" * 1000, PASSWORD, "host")
    assert (refusal.value.status, refusal.value.__context__.args) == (Status.BadUserAccessDenied, ("host", "x" * 80))


async def test_an_unknown_certificate_is_kept_aside_and_gets_in_while_it_is_trusted(access, trust_list, client):
    with pytest.raises(Refusal, match=f"weighgate certs trust {thumbprint(client.der)}") as refusal:
        await access.admit(client.der, client.application_uri)
    assert (refusal.value.status, access.trusts(client.der)) == (Status.BadCertificateUntrusted, False)
    assert [stranger.thumbprint for stranger in access.watch.strangers] == [thumbprint(client.der)]
    trust_list.trust(client.der)
    await access.admit(client.der, client.application_uri)
    assert access.trusts(client.der)
    trust_list.remove(client.der)
    await access.read_trust_list()
    assert not access.trusts(client.der)


async def test_the_first_certificate_of_a_chain_is_the_clients(access, trust_list, client):
    chain = client.der + certificate("root").der
    with pytest.raises(Refusal, match=thumbprint(client.der)):
        await access.admit(chain, None)
    trust_list.trust(client.der)
    access.apply(opcua_settings(strict_certificates=True))
    await access.admit(chain, client.application_uri)


async def test_a_folder_that_cannot_keep_a_stranger_is_named(access, client):
    with no_room_beyond(0), pytest.raises(Refusal, match="could not be kept aside"):
        await access.admit(client.der, None)


async def test_trusting_all_lets_a_stranger_in_unchecked(access, trust_list, client):
    access.apply(opcua_settings(trust_all_clients=True, strict_certificates=True))
    await access.admit(client.der, "urn:other")
    assert trust_list.rejected() == []


async def test_a_flaw_of_a_singly_trusted_client_is_warned_of_once_or_refused_if_strict(access, trust_list, client):
    trust_list.trust(client.der)
    with capture_logs() as logged:
        for _ in range(2):
            await access.admit(client.der, "urn:other")
    assert ["urn:other" in entry["reason"] for entry in logged] == [True]
    access.apply(opcua_settings(strict_certificates=True))
    with pytest.raises(Refusal) as refusal:
        await access.admit(client.der, "urn:other")
    assert (refusal.value.status, trust_list.rejected()) == (Status.BadCertificateUriInvalid, [])


def test_a_verdict_is_remembered_until_1000_others_have_come(access, monkeypatch):
    checked = []
    monkeypatch.setattr(Trust, "issuers_behind", lambda trust, chain: checked.append(chain))
    monkeypatch.setattr("gateway.opcua.access.split_chain", lambda chain: chain)
    for chain in (*range(1000), 0, 1000, 0):
        assert access.trusts(chain)
    assert checked == [*range(1001), 0]


async def test_two_passwords_are_checked_at_once_and_closing_waits_for_none(access, monkeypatch):
    begun, released = [], threading.Event()
    monkeypatch.setattr("gateway.opcua.access.verify_password", lambda *_: begun.append(None) or released.wait(20))
    logins = [asyncio.create_task(access.log_in("viewer", PASSWORD, host)) for host in "abc"]
    try:
        await until(lambda: len(begun) == 2)
        access.close()
    finally:
        released.set()
    ends = await asyncio.gather(*logins, return_exceptions=True)
    assert [type(end) for end in ends] == [Login, Login, asyncio.CancelledError]
