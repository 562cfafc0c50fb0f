"""What `records accept` confirms, and that it confirms each thing once."""

from gateway.records.accepting import accept
from gateway.records.ledger import tables
from gateway.settings.history import HistorySettings
from tests.support.records import names_in, remarks_in


def test_with_nothing_to_accept_nothing_is_written(stored):
    assert accept(stored.state_dir, HistorySettings(), "No reason") == []
    assert not stored.state_dir.exists()


def test_every_loss_and_warning_is_accepted_once(stored):
    stored.add(7, time=0)
    stored.sql("DELETE FROM registered WHERE number IN (2, 3)")
    stored.sql("UPDATE registered SET net = 7 WHERE number IN (4, 6)")
    files = {
        "audit/commands.jsonl": "damaged",
        "history/registered.sqlite": "",
        "history/trend.sqlite.damaged-1": "",
        "records/registered.sqlite.damaged-1": "",
    }
    for name, text in files.items():
        (stored.state_dir / name).parent.mkdir(exist_ok=True)
        (stored.state_dir / name).write_text(text)
    settings = HistorySettings(registered_keep_days=30)
    assert [words.replace(f"{stored.state_dir}/", "") for words in accept(stored.state_dir, settings, "ana: Gone")] == [
        "that number 2-4, 6 is missing or changed",
        "that a program has opened history/registered.sqlite",
        "that registered_keep_days = 30 is near",
        "that line 1 of audit/commands.jsonl cannot be read",
        "that records/registered.sqlite.damaged-1 was set aside",
        "that history/trend.sqlite.damaged-1 was set aside",
    ]
    assert stored.run(remarks_in)[1:] == [("accepted", 2, 4), ("accepted", 6, 6), ("noted", 0, 0), ("noted", 0, 0)]
    assert stored.run(tables.remarks)[1].text == "ana: Gone"
    assert names_in(stored.state_dir / "history") == ["trend.sqlite.settled-1"]
    assert accept(stored.state_dir, settings, "Again") == []
