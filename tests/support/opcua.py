"""Real OPC UA clients for tests, and a bare protocol stack for them to talk to."""

import asyncio
import functools
from collections import defaultdict
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

from argon2 import PasswordHasher
from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.ua.ua_binary import struct_from_binary

from gateway.certificates.folder import CertificateFolder
from gateway.certificates.identity import make_identity
from gateway.certificates.trust import TrustList
from gateway.opcua.access import Access
from gateway.opcua.stack.stack import Stack
from gateway.settings.opcua import OpcuaSettings
from tests.support.opcua_start import shared_node_set

PATIENCE_S = 30
PASSWORD = "correct horse"


@functools.cache
def identity(name="client", days=365):
    """A certificate and key that expire in so many days, made once for each name."""
    return make_identity(f"urn:test:{name}", [name], datetime.now(UTC) + timedelta(days=days))


@functools.cache
def quick_hash(password=PASSWORD):
    return PasswordHasher(time_cost=1, memory_cost=64, parallelism=1).hash(password)


def users():
    """One `[[opcua.user]]` table for each role, named after it."""
    return [{"name": role, "role": role, "password_hash": quick_hash()} for role in ("viewer", "operator", "engineer")]


async def make_client(
    url,
    *,
    user=None,
    password=PASSWORD,
    certificate=None,
    mode=ua.MessageSecurityMode.SignAndEncrypt,
    policy=SecurityPolicyBasic256Sha256,
    server_certificate=None,
):
    """Not connected yet. With `certificate`, which is an `identity()`, it uses security."""
    client = Client(url, timeout=PATIENCE_S, watchdog_intervall=PATIENCE_S)
    if user:
        client.set_user(user)
        client.set_password(password)
    if certificate:
        if server_certificate is None:
            endpoints = await Client(url, timeout=PATIENCE_S).connect_and_get_server_endpoints()
            server_certificate = endpoints[0].ServerCertificate
        client.application_uri = certificate.application_uri
        client.security_policy = policy(server_certificate, certificate.certificate, certificate.key, mode)
        client.uaclient.set_security(client.security_policy)
    return client


@asynccontextmanager
async def connect(url, **options):
    async with await make_client(url, **options) as client:
        yield client


def tag(client, name):
    return client.get_node(ua.NodeId(name, 2))


async def read(client, name):
    """The whole DataValue, also when it is Bad."""
    return await tag(client, name).read_data_value(raise_on_bad_status=False)


async def status_of(request):
    """The name of the status that an awaitable ends with."""
    try:
        await request
    except ua.UaStatusCodeError as error:
        return ua.StatusCode(error.code).name
    return "Good"


async def call(client, owner, method, *arguments):
    """The status name of calling `owner.method`."""
    request = ua.CallMethodRequest(
        ua.NodeId(owner, 2), ua.NodeId(f"{owner}.{method}", 2), [ua.Variant(value) for value in arguments]
    )
    return (await client.uaclient.call([request]))[0].StatusCode.name


async def eventually(probe):
    """Waits until `probe`, which may be a coroutine function, gives something true, and returns that."""
    async with asyncio.timeout(PATIENCE_S):
        while True:
            result = probe()
            if result := await result if asyncio.iscoroutine(result) else result:
                return result
            await asyncio.sleep(0.01)


class Changes:
    """A subscription handler that keeps each tag's DataValues."""

    def __init__(self):
        self.of = defaultdict(list)

    def datachange_notification(self, node, value, data):
        self.of[node.nodeid.Identifier].append(data.monitored_item.Value)

    def status_change_notification(self, status):
        self.of[None].append(status)

    def values(self, name):
        return [change.Value.Value for change in self.of[name]]

    def statuses(self, name):
        return [change.StatusCode.name for change in self.of[name]]


async def subscribe(client, *names, interval_ms=20, queue=100):
    changes = Changes()
    subscription = await client.create_subscription(interval_ms, changes)
    await subscription.subscribe_data_change([tag(client, n) for n in names], queuesize=queue, sampling_interval=0)
    await eventually(lambda: all(changes.of[name] for name in names))
    return changes


def opcua_settings(**keys):
    return OpcuaSettings(**{"endpoint": "opc.tcp://127.0.0.1:0", "security": ["none"], "user": users(), **keys})


@asynccontextmanager
async def bare_stack(state_dir, **keys):
    """A listening stack that has only the standard nodes."""
    settings = opcua_settings(**keys)
    access = Access(settings, TrustList(CertificateFolder(state_dir)))
    with shared_node_set():
        stack = Stack(settings, identity("server"), access)
    await stack.start()
    try:
        yield stack
    finally:
        await stack.stop()
        access.close()


async def ask(client, request):
    """Sends any request as it is, and returns its response."""
    data = await client.uaclient.protocol.send_request(request)
    return struct_from_binary(getattr(ua, type(request).__name__.replace("Request", "Response")), data)
