"""Who gets in, and what they may not do."""

import asyncio
import struct

import pytest
from asyncua import ua
from asyncua.crypto import security_policies as policies
from asyncua.crypto import uacrypto

from drivers.items import Role
from gateway.certificates.folder import CertificateFolder
from gateway.certificates.trust import TrustList, thumbprint
from gateway.opcua.stack.space import tag_id
from gateway.opcua.stack.values import Kind
from tests.support.forked_cli import run_weighgate
from tests.support.opcua import (
    PASSWORD,
    ask,
    bare_stack,
    connect,
    identity,
    make_client,
    opcua_settings,
    quick_hash,
    status_of,
    tag,
)

SECURE = {"security": ["sign-encrypt"]}
Mode = ua.MessageSecurityMode


async def enter(stack, **options):
    """The status of opening a session."""

    async def attempt():
        async with connect(stack.endpoints.url, **options):
            pass

    return await status_of(attempt())


@pytest.mark.parametrize(
    ("login", "status"),
    [
        ({"user": "operator"}, "Good"),
        ({"user": "operator", "password": "wrong"}, "BadUserAccessDenied"),
        ({"user": "admin", "password": "anything"}, "BadUserAccessDenied"),
        ({"user": "admin"}, "BadUserAccessDenied"),
        ({"user": "Viewer"}, "BadUserAccessDenied"),
        ({"user": "anonymous"}, "BadUserAccessDenied"),
        ({}, "BadIdentityTokenRejected"),
    ],
)
async def test_logins(tmp_path, login, status):
    async with bare_stack(tmp_path, anonymous="none") as stack:
        assert await enter(stack, **login) == status


async def test_a_password_is_encrypted_without_security_and_refused_in_the_clear(tmp_path):
    async with bare_stack(tmp_path) as stack, connect(stack.endpoints.url, user="viewer") as client:
        endpoints = await client.get_endpoints()
        by_name = [
            login for endpoint in endpoints for login in endpoint.UserIdentityTokens if login.PolicyId != "anonymous"
        ]
        assert {login.SecurityPolicyUri for login in by_name} == {policies.SecurityPolicyBasic256Sha256.URI}
        token = ua.UserNameIdentityToken(by_name[0].PolicyId, "engineer", PASSWORD.encode())
        request = ua.ActivateSessionRequest(Parameters=ua.ActivateSessionParameters(UserIdentityToken=token))
        assert await status_of(ask(client, request)) == "BadIdentityTokenInvalid"


@pytest.mark.parametrize(
    "policy",
    [
        policies.SecurityPolicyBasic256Sha256,
        policies.SecurityPolicyAes128Sha256RsaOaep,
        policies.SecurityPolicyAes256Sha256RsaPss,
    ],
)
async def test_each_policy_works(tmp_path, policy):
    async with bare_stack(tmp_path, trust_all_clients=True, **SECURE) as stack:
        assert await enter(stack, certificate=identity(), policy=policy, user="viewer") == "Good"


async def test_a_mode_that_is_not_configured_gives_no_session(tmp_path):
    async with bare_stack(tmp_path, trust_all_clients=True, **SECURE) as stack:
        assert await enter(stack) == "BadSecurityModeRejected"
        with pytest.raises((ua.UaError, ConnectionError)):
            await (await make_client(stack.endpoints.url, certificate=identity(), mode=Mode.Sign)).connect()
        assert not list(stack.sessions)


async def test_an_unknown_certificate_is_kept_aside_until_it_is_trusted(tmp_path):
    settings = tmp_path / "settings.toml"
    settings.write_text(f'state_dir = "{tmp_path}"')
    name = thumbprint(identity().der)
    async with bare_stack(tmp_path, **SECURE) as stack:
        assert await enter(stack, certificate=identity()) == "BadCertificateUntrusted"
        assert name in (await run_weighgate("certs", "list", "-c", settings))[1]
        assert (await run_weighgate("certs", "trust", name, "-c", settings))[0] == 0
        assert await enter(stack, certificate=identity()) == "Good"
        assert await enter(stack, certificate=identity("other")) == "BadCertificateUntrusted"


@pytest.mark.parametrize("named", [None, "trusted"])
async def test_the_check_is_of_the_channels_certificate(tmp_path, named):
    trust_list = TrustList(CertificateFolder(tmp_path))
    trust_list.keep_aside(identity().der)
    (tmp_path / "settings.toml").write_text(f'state_dir = "{tmp_path}"')
    await run_weighgate("certs", "trust", thumbprint(identity().der), "-c", tmp_path / "settings.toml")
    assert trust_list.trusted()
    async with bare_stack(tmp_path, **SECURE) as stack:
        client = await make_client(stack.endpoints.url, certificate=identity("other"))
        await client.connect_sessionless()
        wanted = ua.CreateSessionParameters(ClientNonce=bytes(32), ClientCertificate=named and identity().der)
        assert await status_of(ask(client, ua.CreateSessionRequest(Parameters=wanted))) == "BadCertificateUntrusted"
        client.disconnect_socket()


async def test_a_sessions_token_is_random_and_works_only_on_its_channel(tmp_path):
    async with (
        bare_stack(tmp_path) as stack,
        connect(stack.endpoints.url) as first,
        connect(stack.endpoints.url) as second,
    ):
        own, others = (client.uaclient.protocol.authentication_token for client in (second, first))
        assert len(others.Identifier) == 32
        second.uaclient.protocol.authentication_token = others
        assert await status_of(second.nodes.server_state.read_value()) == "BadSecureChannelIdInvalid"
        second.uaclient.protocol.authentication_token = own


async def test_not_even_an_engineer_writes_a_weight_or_changes_nodes(tmp_path):
    async with bare_stack(tmp_path) as stack, connect(stack.endpoints.url, user="engineer") as client:
        stack.space.objects.add_variable("W", Kind.Double, value=1.0, node_id=tag_id("W"))
        assert await status_of(tag(client, "W").write_value(2.0)) == "BadNotWritable"
        assert await status_of(client.nodes.objects.add_variable(2, "New", 1.0)) == "BadServiceUnsupported"
        assert await status_of(client.delete_nodes([tag(client, "W")])) == "BadServiceUnsupported"
        assert await tag(client, "W").read_value() == 1.0


async def test_limits_refuse_clearly(tmp_path):
    limits = {"max_sessions": 1, "max_subscriptions": 1, "max_connections": 2, "max_message_kb": 64}
    async with bare_stack(tmp_path, **limits) as stack, connect(stack.endpoints.url) as client:
        assert await enter(stack) == "BadTooManySessions"
        request = ua.CreateSubscriptionRequest(Parameters=ua.CreateSubscriptionParameters(60_000))
        assert [await status_of(ask(client, request)) for _ in range(2)] == ["Good", "BadTooManySubscriptions"]
        reader, writer = await asyncio.open_connection("127.0.0.1", int(stack.endpoints.url.rpartition(":")[2]))
        writer.write(b"HELF" + (10**9).to_bytes(4, "little"))
        assert b"larger" in await reader.read()
        writer.close()


async def test_failed_logins_are_slowed(tmp_path, monkeypatch):
    waits, sleep = [], asyncio.sleep

    async def note(seconds):
        waits.append(seconds)
        await sleep(0)

    async with bare_stack(tmp_path) as stack:
        monkeypatch.setattr("gateway.opcua.throttle.asyncio", type("Loop", (), {**vars(asyncio), "sleep": note}))
        for _ in range(8):
            assert await enter(stack, user="viewer", password="wrong") == "BadUserAccessDenied"
        assert max(waits) >= 1


async def test_passwd_prints_a_hash_that_logs_in(tmp_path):
    code, output, _ = await run_weighgate("passwd", stdin="sênha longa\n".encode())
    assert (code, output[:10]) == (0, "$argon2id$")
    async with bare_stack(tmp_path, user=[{"name": "a", "role": "viewer", "password_hash": output}]) as stack:
        assert await enter(stack, user="a", password="sênha longa") == "Good"


async def test_the_servers_certificate_is_kept_and_renewed_on_request(site):
    async def served():
        return (await (await make_client(site.server.url)).connect_and_get_server_endpoints())[0].ServerCertificate

    await site.start({"name": "Silo"})
    first = await served()
    await site.stop()
    await site.start({"name": "Silo"})
    assert await served() == first
    (site.folder / "settings.toml").write_text(f'state_dir = "{site.folder}"')
    assert (await run_weighgate("certs", "renew", "-c", site.folder / "settings.toml", stdin=b"y\n"))[0] == 0
    await site.reload({"name": "Silo"})
    assert await served() != first
    assert any("expire" in warning for warning in identity("old", 10).warnings(site.settings().opcua))


async def test_a_password_may_be_padded_with_zeros_and_must_carry_this_sessions_nonce(stack, raw):
    async def activate(padding, nonce=None):
        content = PASSWORD.encode() + (nonce or next(iter(stack.sessions)).nonce)
        secret = uacrypto.encrypt_rsa_oaep(
            identity("server").key.public_key(), struct.pack("<I", len(content)) + content + padding
        )
        token = ua.UserNameIdentityToken("", "viewer", secret, "http://www.w3.org/2001/04/xmlenc#rsa-oaep")
        return await status_of(raw.ask("ActivateSession", UserIdentityToken=token))

    used = next(iter(stack.sessions)).nonce
    assert [await activate(padding) for padding in (b"", bytes(15), b"\0x")] == [
        "Good",
        "Good",
        "BadIdentityTokenInvalid",
    ]
    assert await activate(b"", used) == "BadIdentityTokenInvalid"


@pytest.mark.parametrize("opcua_keys", [{**SECURE, "trust_all_clients": True}])
async def test_the_client_must_sign_with_its_certificates_key(stack):
    async with connect(stack.url, certificate=identity()) as client:
        signed = identity("server").der + next(iter(stack.sessions)).nonce
        for key, status in (
            (None, "BadApplicationSignatureInvalid"),
            (identity("other").key, "BadApplicationSignatureInvalid"),
            (identity().key, "Good"),
        ):
            signature = ua.SignatureData("", key and uacrypto.sign_sha256(key, signed))
            request = ua.ActivateSessionRequest(Parameters=ua.ActivateSessionParameters(ClientSignature=signature))
            assert await status_of(ask(client, request)) == status


async def test_changed_users_count_in_open_sessions(stack):
    async def role_seen(user, value):
        return 0 if user.role >= Role.OPERATOR else ua.StatusCodes.BadUserAccessDenied

    def change(**keys):
        stack.access.apply(
            opcua_settings(user=[{"name": "operator", "role": "viewer", "password_hash": quick_hash(), **keys}])
        )
        stack.review_sessions()

    stack.weight.on_write(role_seen, Role.OPERATOR)
    client = await make_client(stack.url, user="operator")
    await client.connect()
    assert await status_of(tag(client, "W").write_value(1.0)) == "Good"
    change()
    assert await status_of(tag(client, "W").write_value(1.0)) == "BadUserAccessDenied"
    change(password_hash=quick_hash("another"))
    assert await status_of(tag(client, "W").read_value()) == "BadSessionIdInvalid"
    await client.disconnect()
