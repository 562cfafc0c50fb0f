"""Signed and encrypted channels after their opening. The client's side is asyncua's, and not our own framing."""

import contextlib
import struct
from pathlib import Path

from asyncua import ua
from asyncua.common.connection import SecureConnection, TransportLimits
from asyncua.common.utils import Buffer, create_nonce
from asyncua.crypto import security_policies
from asyncua.ua.ua_binary import header_from_binary, struct_to_binary

from gateway.certificates.files import thumbprint
from tests.fuzz.opcua import HELLO, ServerTarget
from tests.fuzz.targets import CUT
from tests.support.opcua import identity, make_client
from tests.support.opcua_raw import decoded, dial, request

PROTECTIONS = [
    (getattr(security_policies, f"SecurityPolicy{name}"), mode)
    for name in ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
    for mode in (ua.MessageSecurityMode.Sign, ua.MessageSecurityMode.SignAndEncrypt)
]
SOUND, OWN_NUMBERS, OWN_PADDING, UNSEALED, RENEWAL = range(5)
"""How much of a chunk is left to the input: its body, its sequence header too, its padding too, or all of it."""
BLOCK = 16
SIGNATURE = 32


class SecuredClient:
    """Opens a channel in the usual way, and then seals whatever it is given with that channel's keys."""

    def __init__(self, raw, policy):
        self.raw, self._policy, self._connection = raw, policy, SecureConnection(policy, TransportLimits())

    async def open(self):
        self.raw.writer.write(HELLO)
        await self._frame()
        await self.new_token(ua.SecurityTokenRequestType.Issue)

    async def new_token(self, kind):
        wanted = ua.OpenSecureChannelParameters(0, kind, self._policy.Mode, create_nonce(32), 3_600_000)
        body = struct_to_binary(ua.OpenSecureChannelRequest(Parameters=wanted))
        self.raw.writer.write(self._connection.message_to_binary(body, ua.MessageType.SecureOpen))
        if kind == ua.SecurityTokenRequestType.Issue:
            frame = Buffer(await self._frame())
            message = self._connection.receive_from_header_and_body(header_from_binary(frame), frame)
            self._connection.set_channel(
                decoded(message.body().read(len(message.body()))).Parameters, kind, wanted.ClientNonce
            )

    def send(self, how, place, content):
        keys, token = self._policy.symmetric_cryptography, self._connection.security_token
        is_encrypted = self._policy.Mode == ua.MessageSecurityMode.SignAndEncrypt
        self._connection._sequence_number += 1
        if how == SOUND:
            content = struct.pack("<II", self._connection._sequence_number, 2) + content
        if is_encrypted and how == OWN_PADDING:
            content = content[len(content) % BLOCK :]
        elif is_encrypted and how != UNSEALED:
            content += keys.padding(len(content))
        size = 16 + len(content) + (0 if how == UNSEALED else SIGNATURE)
        header = struct.pack("<3scIII", b"MSG", place, size, token.ChannelId, token.TokenId)
        if how != UNSEALED:
            content += keys.signature(header + content)
            content = keys.Encryptor.encrypt(content) if is_encrypted else content
        self.raw.writer.write(header + content)

    async def _frame(self):
        start = await self.raw.reader.readexactly(8)
        return start + await self.raw.reader.readexactly(struct.unpack("<4xI", start)[0] - 8)


class SecuredTarget(ServerTarget):
    """The first byte chooses the policy and the mode. Each piece is a chunk: its sealing, its place, its content."""

    security = ("sign", "sign-encrypt")

    def __init__(self, seeds):
        trusted, der = Path("state/certificates/trusted"), identity().der
        trusted.mkdir(parents=True)
        (trusted / f"{thumbprint(der)}.der").write_bytes(der)
        super().__init__(seeds)
        self._server_certificate = self._loop.run_until_complete(self._ask_for_certificate())
        body, numbers = struct_to_binary(request("GetEndpoints")), struct.pack("<II", 2, 2)
        samples = (
            [bytes([SOUND]) + b"F" + body],
            [bytes([SOUND]) + b"C" + body[:9], bytes([RENEWAL]), bytes([SOUND]) + b"F" + body[9:]],
            [bytes([SOUND]) + b"C" + body[:9], bytes([SOUND]) + b"A"],
            [bytes([OWN_NUMBERS]) + b"F" + numbers + body],
            [bytes([OWN_PADDING]) + b"F" + (numbers + body).ljust(127, b"\1") + b"\1"],
            [bytes([UNSEALED]) + b"F" + (numbers + body).ljust(128)],
        )
        self.first_inputs = [bytes([number]) + CUT.join(each) for number in range(len(PROTECTIONS)) for each in samples]
        for number in range(len(PROTECTIONS)):
            sound = bytes([number]) + samples[0][0]
            assert self._loop.run_until_complete(self.exchange(sound)).startswith(b"MSGF"), "no request gets through"

    async def _ask_for_certificate(self):
        client = await make_client(self.url)
        return (await client.connect_and_get_server_endpoints())[0].ServerCertificate

    async def exchange(self, data):
        """Returns all that the server has sent since the opening."""
        policy_type, mode = PROTECTIONS[sum(data[:1]) % len(PROTECTIONS)]
        policy = policy_type(self._server_certificate, identity().certificate, identity().key, mode)
        client, replies = SecuredClient(await dial(self.url), policy), b""
        chunks = [(sum(piece[:1]) % 5, piece[1:2] or b"F", piece[2:]) for piece in data[1:].split(CUT)[:8]]
        try:
            await client.open()
            for how, place, content in chunks:
                if how == RENEWAL:
                    await client.new_token(ua.SecurityTokenRequestType.Renew)
                else:
                    client.send(how, place, content)
            client.raw.writer.write_eof()
            with contextlib.suppress(ConnectionError):
                replies = await client.raw.reader.read()
        finally:
            client.raw.hang_up()
        first_how, *_ = chunks[0]
        assert first_how != UNSEALED or not replies.startswith(b"MSG"), "a chunk without a signature was answered"
        return replies
