"""Records and remarks as rows."""

from gateway.records.ledger import tables
from gateway.records.ledger.record import Record
from gateway.records.ledger.remarks import Remark, RemarkKind, noted_in
from tests.support.records import weighing


def test_a_record_comes_back_with_its_own_weights_and_passes_its_checksum(db):
    for number, weight in enumerate((5, -1, -2.5, 0, -0.0, None), 1):
        given = weighing(number)._replace(gross=weight, net=weight, tare=weight, underload=True)
        tables.insert(db, [Record.sealed(number, given, "")])
        found = tables.numbered(db, number)
        assert (found.weighing, found.is_intact) == (given, True)


def test_only_remarks_of_their_own_kind_confirm_a_warning(db):
    for kind in RemarkKind:
        tables.add_remark(db, Remark(0, 0, 0, kind, f"text of {kind}"))
    assert noted_in(tables.remarks(db)) == {"text of noted"}
