"""`weighgate passwd`."""

import sys

import typer

from gateway.cli.common import fail

app = typer.Typer()

_SHORT = 8
_LONGEST_BYTES = 256


@app.command()
def passwd() -> None:
    """Turn a password into a password_hash value for the settings file."""
    from gateway.passwords import hash_password

    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        try:
            password = sys.stdin.buffer.readline(4 * _LONGEST_BYTES).decode("utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            fail("The password is not UTF-8 text. Run `weighgate passwd` without a pipe and type it.", 2)
    if not password:
        fail("The password is empty. Type one, or pipe in one line.", 2)
    if not password.isprintable() or len(password.encode()) > _LONGEST_BYTES:
        fail(f"Choose a password of at most {_LONGEST_BYTES} bytes, without tabs or other control characters.", 2)
    if len(password) < _SHORT:
        print(f"Warning: a password of fewer than {_SHORT} characters is easy to guess.", file=sys.stderr)
    print(hash_password(password))
