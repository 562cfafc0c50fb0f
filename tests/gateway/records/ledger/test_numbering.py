"""Where the last number is read from."""

import zlib

from gateway.records.ledger import numbering
from gateway.records.ledger.numbering import LastNumber


def test_the_number_file_has_the_line_of_the_docs(tmp_path):
    assert numbering.read_last_number(tmp_path) is None
    for last, line in ((LastNumber(12, "abcd"), "12 abcd 2"), (LastNumber(), "0 - 2")):
        numbering.write_last_number(tmp_path, last)
        assert (tmp_path / "registered.number").read_text().strip() == f"{line} {zlib.crc32(line.encode()):08x}"
        assert numbering.read_last_number(tmp_path) == last
    for text in ("", "00000000", "12"):
        (tmp_path / "registered.number").write_text(text)
        assert numbering.read_last_number(tmp_path) is None


def test_the_last_number_in_the_trail_is_the_highest_of_its_last_100_registrations(tmp_path):
    def write(name, numbers, outcome="Good"):
        text = "".join(f'"outcome": "{outcome}", "detail": "Registered as number {number}."\n' for number in numbers)
        (tmp_path / "audit" / f"{name}.jsonl").write_text(text)
        return numbering.last_in_audit_trail(tmp_path).number

    assert numbering.last_in_audit_trail(tmp_path) == (0, "")
    (tmp_path / "audit").mkdir()
    assert write("commands", [9], "BadTimeout") == 0
    assert write("commands", [9]) == 9
    assert write("registrations.2", [3]) == 9
    assert write("registrations.1", [5, 4]) == 5
    assert write("registrations", [700, 600, *range(99)]) == 600
    (tmp_path / "audit/registrations.jsonl").unlink()
    (tmp_path / "audit/registrations.jsonl").mkdir()
    assert numbering.last_in_audit_trail(tmp_path).number == 9
