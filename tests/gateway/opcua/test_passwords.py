"""The hashes that `weighgate passwd` prints."""

from gateway.passwords import hash_password, verify_password
from tests.support.opcua import quick_hash


def test_a_hash_is_argon2id_with_32_mb():
    assert hash_password("secret").startswith("$argon2id$v=19$m=32768,t=3,p=1$")


def test_only_the_right_password_passes_however_its_accents_were_typed():
    hashed = quick_hash("caf\u00e9")
    assert [verify_password(typed, hashed) for typed in ("caf\u00e9", "cafe\u0301", "cafe")] == [True, True, False]
    assert verify_password("no hash", "no hash") is False
