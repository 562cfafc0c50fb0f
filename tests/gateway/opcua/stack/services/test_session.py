"""Creating, activating, moving and closing a session, over channels whose security a test chooses."""

import asyncio
from types import SimpleNamespace

import pytest
from asyncua import ua
from structlog.testing import capture_logs

from drivers.items import Role
from gateway.opcua.stack.services import session as services
from gateway.opcua.stack.services.context import ServerContext
from gateway.opcua.stack.services.request import ServiceRequest, Workload
from gateway.opcua.stack.sessions.session import ANONYMOUS, Login
from gateway.opcua.stack.space.store import NodeStore
from gateway.opcua.stack.values import Refusal, Status
from tests.support.opcua import eventually, opcua_settings

Mode = ua.MessageSecurityMode
NONCE = b"n" * 32


class Doorman:
    """Lets in every certificate and password, and notes what it was asked."""

    def __init__(self):
        self.roles = {"anonymous": Role.VIEWER, "ana": Role.OPERATOR, "ivan": Role.ENGINEER}
        self.asked = []

    def role_of(self, login):
        return self.roles.get(login.name)

    async def admit(self, chain, application_uri):
        self.asked.append((chain, application_uri))

    async def log_in(self, name, password, host):
        self.asked.append((name, password, host))
        return Login(name)


class Client:
    """It is its own channel."""

    host, peer, is_connected, is_ready, max_request_bytes = "host", "host:1", True, True, 0

    def __init__(self, server, mode=Mode.SignAndEncrypt, certificate=b"mine", token=None):
        self.server, self.token, self.verified = server, token, []
        self.security = SimpleNamespace(
            mode=mode,
            policy_uri="",
            certificate=certificate,
            chain=certificate + b" and issuer",
            sign=lambda data: ua.SignatureData(Signature=data),
            verify=lambda data, signature: self.verified.append(data),
        )
        self.endpoints = SimpleNamespace(
            modes=list(Mode),
            mode_advice="advice",
            identity=SimpleNamespace(der=b"server", key=None),
            max_request_bytes=4711,
            describe=lambda url, anonymous: [],
        )

    @property
    def session(self):
        return self.server.sessions.find(self.token)

    async def ask(self, service, message):
        """The response, or the name of the refusal."""
        request = ServiceRequest(self.server, self, Workload(), 1, SimpleNamespace(token=self.token))
        try:
            return await service(request, message)
        except Refusal as refusal:
            return ua.StatusCode(refusal.status).name

    async def create(self, named=b"mine", nonce=NONCE, uri="urn:client"):
        wanted = ua.CreateSessionParameters(ua.ApplicationDescription(uri), ClientNonce=nonce, ClientCertificate=named)
        answer = await self.ask(services.create_session, ua.CreateSessionRequest(Parameters=wanted))
        if isinstance(answer, str):
            return answer
        self.created, self.token = answer.Parameters, answer.Parameters.AuthenticationToken
        return "Good"

    async def activate(self, user=None, token=None):
        given = ua.UserNameIdentityToken("", user, b"secret") if user else token or ua.AnonymousIdentityToken()
        wanted = ua.ActivateSessionParameters(UserIdentityToken=given)
        answer = await self.ask(services.activate_session, ua.ActivateSessionRequest(Parameters=wanted))
        if isinstance(answer, str):
            return answer
        self.activated = answer.Parameters
        return "Good"

    def subscribe(self):
        return self.server.sessions.subscribe(self.session, ua.CreateSubscriptionParameters(60_000))

    def publish(self, handle=0):
        """Returns the list that gets its refusal."""
        ends, header = [], SimpleNamespace(handle=handle, timeout_ms=0)
        self.session.publisher.accept(SimpleNamespace(header=header, can_be_answered=False, refuse=ends.append), [])
        return ends


@pytest.fixture
async def server(monkeypatch):
    server = ServerContext(opcua_settings(), NodeStore("urn:test"), Doorman())
    server.shown = []
    monkeypatch.setattr(services, "show_session", lambda space, session: server.shown.append(session))
    yield server
    for session in (*server.sessions, *server.sessions.closed):
        server.sessions.close(session, "the test is over")


@pytest.fixture
async def client(server):
    client = Client(server)
    assert await client.create() == "Good"
    return client


async def test_both_sides_sign_the_others_certificate_and_latest_nonce(server, client):
    nonces = [client.created.ServerNonce]
    for _ in range(2):
        assert await client.activate("ana") == "Good"
        assert server.shown == [client.session]
        nonces.append(client.activated.ServerNonce)
    assert client.created.ServerSignature.Signature == b"mine" + NONCE
    assert client.verified == [b"server" + nonce for nonce in nonces[:2]]
    assert [len(nonce) for nonce in set(nonces)] == [32] * 3
    assert server.access.asked[:3] == [
        (b"mine and issuer", "urn:client"),
        (b"mine and issuer", None),
        ("ana", "secret", "host"),
    ]
    assert (client.session.role, client.max_request_bytes) == (Role.OPERATOR, 4711)


async def test_a_secure_session_names_its_channels_certificate_and_brings_a_nonce_of_32_bytes(server):
    for keys, status in (
        ({"named": b"mine and issuer", "nonce": NONCE + b"n"}, "Good"),
        ({"named": b"other"}, "BadSecurityChecksFailed"),
        ({"named": None}, "BadSecurityChecksFailed"),
        ({"nonce": NONCE[1:]}, "BadNonceInvalid"),
        ({"nonce": None}, "BadNonceInvalid"),
    ):
        assert await Client(server).create(**keys) == status


async def test_a_missing_application_uri_is_checked_too_but_nothing_without_security(server):
    assert await Client(server, Mode.None_, b"").create(named=None, nonce=None) == "Good"
    assert await Client(server).create(uri=None) == "Good"
    assert server.access.asked == [(b"mine and issuer", "")]


async def test_a_mode_that_is_not_offered_gives_no_session(client):
    client.endpoints.modes = [Mode.Sign]
    assert [await client.create(), await client.activate()] == ["BadSecurityModeRejected"] * 2


@pytest.mark.parametrize("mode", [Mode.None_, Mode.Sign])
async def test_a_plain_password_needs_an_encrypted_channel(server, mode):
    await (client := Client(server, mode)).create()
    assert await client.activate("ana") == "BadIdentityTokenInvalid"


async def test_which_tokens_are_taken(server, client):
    assert await client.activate(token=ua.X509IdentityToken()) == "BadIdentityTokenInvalid"
    assert await client.activate(token=ua.UserNameIdentityToken()) == "BadIdentityTokenRejected"
    assert (server.access.asked[-1], client.session.login) == (("", "", "host"), None)
    wanted = ua.ActivateSessionParameters(UserIdentityToken=ua.ExtensionObject())
    await client.ask(services.activate_session, ua.ActivateSessionRequest(Parameters=wanted))
    assert client.session.login == ANONYMOUS
    del server.access.roles["anonymous"]
    assert await client.activate() == "BadIdentityTokenRejected"


async def test_a_session_that_closes_while_its_password_is_checked_stays_closed(server, client):
    async def log_in(name, password, host):
        server.sessions.close(client.session, "timed out")
        return Login(name)

    server.access.log_in = log_in
    assert await client.activate("ana") == "BadSessionIdInvalid"


async def test_the_user_may_change_on_the_same_channel_and_each_new_one_is_logged(server, client):
    with capture_logs() as logged:
        assert [await client.activate(user) for user in ("ana", "ana", "ivan")] == ["Good"] * 3
        assert await Client(server, token=client.token).activate("ivan") == "Good"
    assert [(entry["user"], entry["role"]) for entry in logged] == [("ana", "operator"), *[("ivan", "engineer")] * 2]


async def test_a_session_moves_only_once_active_and_only_to_the_same_mode_certificate_and_user(server):
    await (client := Client(server, Mode.Sign)).create()

    async def move(mode=Mode.Sign, certificate=b"mine", user=None):
        token = user and ua.UserNameIdentityToken("", user)
        return await Client(server, mode, bytes(bytearray(certificate)), client.token).activate(token=token)

    assert await move() == "BadSecureChannelIdInvalid"
    await client.activate()
    assert [await move(mode) for mode in (Mode.None_, Mode.SignAndEncrypt)] == ["BadSecureChannelIdInvalid"] * 2
    assert [await move(certificate=other) for other in (b"a", b"z")] == ["BadSecurityChecksFailed"] * 2
    assert await move(user="ana") == "BadIdentityChangeNotSupported"
    assert client.session.connection is client
    assert await move() == "Good"
    assert client.session.connection is not client


@pytest.mark.parametrize("moves", [False, True])
async def test_a_move_ends_the_old_requests_and_sends_again_what_was_not_acknowledged(server, client, moves):
    await client.activate()
    subscription, resent = client.subscribe(), []
    ends = client.publish()
    subscription.starved_cycles = 5
    subscription.resender = SimpleNamespace(resend_unacknowledged=lambda: resent.append(subscription))
    assert await (Client(server, token=client.token) if moves else client).activate() == "Good"
    await eventually(lambda: ends or not moves)
    expected = ([Status.BadSecureChannelClosed], [subscription], 0) if moves else ([], [], 5)
    assert (ends, resent, subscription.starved_cycles) == expected


async def test_a_session_that_lost_a_subscription_unseen_cannot_move_but_leaves_the_others(server, client):
    await client.activate()
    session, lost, kept = client.session, client.subscribe(), client.subscribe()
    session.publisher.end(lost, Status.BadTimeout)
    assert await client.activate() == "Good"
    assert await Client(server, token=client.token).activate() == "BadSessionIdInvalid"
    assert (session.is_closed, server.sessions.owner_of(kept.id)) == (True, session)


@pytest.mark.parametrize("deletes", [False, True])
async def test_only_its_own_channel_closes_a_session(server, client, deletes):
    session, closing = client.session, ua.CloseSessionRequest(DeleteSubscriptions=deletes)
    client.subscribe()
    assert await Client(server, token=client.token).ask(services.close_session, closing) == "BadSecureChannelIdInvalid"
    await client.ask(services.close_session, closing)
    assert (session.is_closed, server.sessions.closed) == (True, [] if deletes else [session])


async def test_cancel_ends_and_counts_the_requests_with_its_handle_once(client):
    await client.activate()
    client.subscribe()
    for _ in range(3):
        client.publish(handle=300)
    tasks = {asyncio.create_task(asyncio.Event().wait()): int(handle) for handle in ("299", "300", "301")}
    client.session.cancellable.update(tasks)
    cancelling = ua.CancelRequest(Parameters=ua.CancelParameters(300))
    assert [(await client.ask(services.cancel, cancelling)).Parameters.CancelCount for _ in range(2)] == [4, 0]
    assert [task.cancelling() for task in tasks] == [0, 1, 0]
