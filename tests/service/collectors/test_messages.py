import pytest
from sqlalchemy import func, select

from service.collectors import rejected
from service.collectors.line_protocol import Refused
from service.collectors.messages import Message, store_message
from service.collectors.tables import RejectedRow
from service.core import migrating
from service.core.database import Database
from service.core.settings import Settings
from service.fleets import operations as fleets
from service.readings.tables import Chunk
from tests.service.ingest.reading import utc


@pytest.fixture
def session(tmp_path):
    db = Database(Settings(data_dir=tmp_path, database_url=None))
    migrating.migrate(db)
    with db.write() as session:
        yield session
    db.close()


@pytest.mark.parametrize("payload", [b"1.5", b'{"wear": 1.5}', b"m wear=1.5"])
def test_a_message_without_a_time_is_new_unless_it_is_a_redelivery(session, payload):
    fleet = fleets.ensure(session, "pumps")
    counts = []
    for redelivered in (False, True, False):
        message = Message("t", payload, "pumps", "A", client="c", packet=7, redelivered=redelivered)
        store_message(session, fleet, message, "ns")
        counts.append(session.scalar(select(func.sum(Chunk.rows))))
    assert counts == [1, 1, 2]


@pytest.mark.parametrize(
    "payload",
    [
        b'{"values": {"time": "2026-03-01T00:00:00Z", "wear": 1.5}}',
        b'{"data": {"timestamp": 1772323200, "wear": 1.5}}',
        b'{"Time (UTC)": "2026-03-01 00:00", "wear": 1.5}',
        b'{"year": 2026, "month": 3, "day": 1, "wear": 1.5}',
    ],
)
def test_a_time_that_a_message_states_is_not_replaced_by_its_arrival(session, payload):
    fleet = fleets.ensure(session, "pumps")
    store_message(session, fleet, Message("t", payload, "pumps", "A"), "ns")
    assert session.scalars(select(Chunk.first)).all() == [utc(2026, 3, 1)]
    assert fleet.signal_names == ["wear"]


def test_only_the_newest_rejected_rows_are_kept(session, monkeypatch):
    monkeypatch.setattr(rejected, "KEPT_ROWS", 2)
    rejected.keep(session, "typo", None, "test", [Refused(text, "why") for text in "abc"])
    assert session.scalars(select(RejectedRow.content).order_by(RejectedRow.id)).all() == ["b", "c"]
