"""The checksum that anyone can make anew, against the SHA-256 example of FIPS 180."""

from gateway.records.checksum import checksum_of, checksum_of_bytes


def test_it_is_the_first_32_digits_of_the_sha_256():
    assert checksum_of_bytes(b"abc") == "ba7816bf8f01cfea414140de5dae2223"


def test_values_are_hashed_as_json_without_spaces_and_with_ascii_escapes():
    assert checksum_of([1, "ã", 0.1, None]) == checksum_of_bytes(rb'[1,"\u00e3",0.1,null]')
