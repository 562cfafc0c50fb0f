"""`weighgate certs`."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.common import DEFAULT_CONFIG, ConfigOption, fail, load_or_exit, state_dir_of

if TYPE_CHECKING:
    from cryptography.x509 import Certificate

    from gateway.certificates.folder import CertificateFolder
    from gateway.certificates.trust import CertificateFile
    from gateway.settings.opcua import OpcuaSettings

app = typer.Typer()
certs = typer.Typer()
app.add_typer(certs, name="certs")

_SHORTEST_PREFIX = 8

Which = Annotated[
    str,
    typer.Argument(
        metavar="CERTIFICATE", help=f"Its thumbprint (the first {_SHORTEST_PREFIX} digits will do), or a file."
    ),
]
# Accepted both before and after the subcommand.
LateConfig = Annotated[Path | None, typer.Option("--config", "-c", metavar="FILE", help="The settings file.")]


@certs.callback(invoke_without_command=True)
def _certs(context: typer.Context, config: ConfigOption = DEFAULT_CONFIG) -> None:
    """List, trust and remove client certificates, and renew the server's own."""
    context.obj = config
    if context.invoked_subcommand is None:
        list_(context)


@certs.command("list")
def list_(context: typer.Context, config: LateConfig = None) -> None:
    """Show the server's certificate, the trusted clients and the rejected ones."""
    from gateway.certificates.identity import load_identity
    from gateway.certificates.trust import TrustList

    with _opened(context, config) as (folder, settings):
        identity, trust_list = load_identity(folder, settings), TrustList(folder)
        print(f"Server\n{_line(identity.certificate)}\n  Names: {', '.join(identity.hosts)}\n  File: {folder.public}")
        for warning in identity.warnings(settings):
            print(f"  Warning: {warning}")
        rejected = trust_list.rejected()
        for title, files in (("Trusted clients", trust_list.trusted()), ("Rejected clients", rejected)):
            print(f"\n{title}", *([_line(file.certificate) for file in files] or ["  none"]), sep="\n")
        if settings.trust_all_clients:
            print("\nWarning: trust_all_clients = true, so every client is let in, whatever these lists say.")
        elif rejected:
            print("\nCompare a thumbprint with the one that the client shows, then: weighgate certs trust THUMBPRINT")


@certs.command()
def trust(context: typer.Context, which: Which, config: LateConfig = None) -> None:
    """Let a client in from now on."""
    from gateway.certificates.trust import TrustList

    with _opened(context, config) as (folder, _):
        trust_list = TrustList(folder)
        file = _choose(which, trust_list.rejected() + trust_list.trusted())
        trust_list.trust(file.der)
        print(f"Trusted. The client can connect now.\n{_line(file.certificate)}")


@certs.command()
def remove(context: typer.Context, which: Which, config: LateConfig = None) -> None:
    """Take a certificate off both lists, which ends its sessions."""
    from gateway.certificates.trust import TrustList

    with _opened(context, config) as (folder, _):
        trust_list = TrustList(folder)
        known = trust_list.trusted() + trust_list.rejected()
        file = _choose(which, known)
        if all(other.der != file.der for other in known):
            fail(f"{which} is on neither list. `weighgate certs list` shows them.")
        trust_list.remove(file.der)
        print(f"Removed.\n{_line(file.certificate)}")


@certs.command()
def renew(context: typer.Context, config: LateConfig = None) -> None:
    """Make a new certificate for the server. Each client must then trust it."""
    from gateway.certificates.identity import renew_identity

    with _opened(context, config) as (folder, settings):
        print(f"New server certificate\n{_line(renew_identity(folder, settings).certificate)}\n  File: {folder.public}")
        print("It is used from the next reload (systemctl reload weighgate). Each client must then trust it.")


@contextmanager
def _opened(context: typer.Context, config: Path | None) -> Iterator[tuple["CertificateFolder", "OpcuaSettings"]]:
    from gateway.certificates.folder import CertificateError, CertificateFolder

    settings = load_or_exit(config or context.obj)
    try:
        yield CertificateFolder(state_dir_of(config or context.obj)), settings.opcua
    except CertificateError as error:
        fail(str(error))


def _choose(which: str, known: list["CertificateFile"]) -> "CertificateFile":
    from gateway.certificates.trust import read_certificate, thumbprint

    digits = which.lower().replace(":", "").replace(" ", "")
    if digits.strip("0123456789abcdef"):
        return read_certificate(Path(which))
    matches = {file.der: file for file in known if thumbprint(file.der).startswith(digits)}
    if len(digits) < _SHORTEST_PREFIX or len(matches) > 1:
        fail(f"Give more of the thumbprint: at least {_SHORTEST_PREFIX} digits, and enough to tell it from the others.")
    if not matches:
        fail(f"No certificate has the thumbprint {digits}. Let the client try to connect, then see `weighgate certs`.")
    return next(iter(matches.values()))


def _line(certificate: "Certificate") -> str:
    from cryptography.hazmat.primitives.serialization import Encoding

    from gateway.certificates.trust import thumbprint

    try:
        subject = certificate.subject.rfc4514_string()
    except (ValueError, TypeError):
        subject = "(unreadable name)"
    # A stranger chose this name, so it must not steer the terminal.
    name = "".join(letter if letter.isprintable() else "?" for letter in subject[:120])
    end = certificate.not_valid_after_utc
    until = "until" if end > datetime.now(UTC) else "EXPIRED"
    return f"  {thumbprint(certificate.public_bytes(Encoding.DER))}  {until} {end:%Y-%m-%d}  {name}"
