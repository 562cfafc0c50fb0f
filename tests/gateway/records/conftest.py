import contextlib
import sqlite3
from types import SimpleNamespace

import pytest

from gateway.records.keeper import Keeper
from gateway.records.ledger import tables
from gateway.records.ledger.file import Ledger
from gateway.records.storage import Storage
from gateway.times import DAY, SECOND
from tests.support.records import Stored


@pytest.fixture
def stored(tmp_path):
    return Stored(tmp_path)


@pytest.fixture
def db():
    """An empty file of registered weights, in memory."""
    with contextlib.closing(sqlite3.connect(":memory:")) as db:
        db.deserialize(tables.empty_file())
        yield db


@pytest.fixture
def calendar(monkeypatch):
    """The time of day stands at `now`, which is a midnight until a test moves it."""
    calendar = SimpleNamespace(now=21_000 * DAY)
    monkeypatch.setattr("gateway.times.time", SimpleNamespace(time=lambda: calendar.now / SECOND))
    return calendar


@pytest.fixture
def storage():
    return Storage()


@pytest.fixture
async def keeper(stored, storage):
    keeper = Keeper(Ledger(stored.state_dir), storage)
    yield keeper
    await keeper.close()
