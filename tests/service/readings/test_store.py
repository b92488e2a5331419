import subprocess
import sys
from contextlib import ExitStack, closing

import numpy as np
import pytest
from sqlalchemy import func, select, text

from prognostics.reading.long_form import Values
from service import wiring
from service.core import migrating
from service.core.database import Database
from service.core.settings import Settings
from service.fleets import operations as fleets
from service.readings import chunks, codec, store
from service.readings.tables import Chunk
from tests.services import postgres_database

AWKWARD = [np.nan, -0.0, 5e-324, -9.9e99, 2.0**53 + 2, 0.1 + 0.2, 1e-9]


def stored(session, asset_id):
    parts = list(chunks.cells_in(chunks.between(session, asset_id)))
    return codec.joined(parts).by_time()


@pytest.mark.parametrize("seed", range(12))
def test_any_numbers_come_back_bit_for_bit(seed):
    rng = np.random.default_rng(seed)
    rows = [3, 40, 1000][seed % 3]
    noise = rng.normal(50, 1, rows)
    columns = [
        noise,
        noise.round(seed),
        noise.round() * 0.0048828125 / 3,
        rng.choice(AWKWARD, rows),
    ]
    times = np.sort(rng.uniform(-1e9, 2e9, rows)).round(seed)
    row, signal = np.nonzero(rng.random((rows, 4)) < 0.9)
    quality = rng.integers(0, 3, row.size).astype(np.uint8)
    cells = codec.Cells(
        times[row], signal.astype(np.int16), quality, np.array(columns)[signal, row]
    )

    back = codec.unpack([codec.pack(cells)]).by_time()
    assert [column.tobytes() for column in back] == [column.tobytes() for column in cells]


def test_writes_erasures_and_compactions_agree_with_a_dictionary(idle_db):
    wiring.connect()
    rng, expected = np.random.default_rng(0), {}
    with idle_db.write() as session:
        fleet = fleets.ensure(session, "f")
        fleet.signal_names = ["a", "b"]
        for step in range(60):
            count, start, replace = [1, 30, 1500][step % 3], rng.integers(5000), step % 2 == 0
            times = (start + rng.integers(0, 2 * count, count)).astype(float)
            signals, numbers = rng.integers(0, 2, count), rng.integers(0, 2, count).astype(float)
            none = np.zeros(count, np.uint8)
            values = Values(
                np.arange(count), ["A"], none, times, ["a", "b"], signals, numbers, none
            )
            written, conflicts = store.write(session, fleet, values, replace=replace), []
            for row, key in enumerate(zip(times.tolist(), signals.tolist(), strict=True)):
                if replace or key not in expected:
                    expected[key] = numbers[row]
                elif expected[key] != numbers[row]:
                    conflicts.append(row)
            assert [conflict.row for conflict in written.conflicts] == conflicts
            if step % 7 == 6:
                gone = {time for time, _ in expected if start <= time <= start + 300}
                assert store.erase(session, fleet, 1, float(start), start + 300.0) == len(gone)
                expected = {key: value for key, value in expected.items() if key[0] not in gone}
                chunks.compact(session, {1: -np.inf})
        time, signal, _, value = stored(session, 1)

    assert list(zip(zip(time, signal, strict=True), value, strict=True)) == sorted(expected.items())


KILLED_HALFWAY = """
import os, sys
from service.core import database, migrating, settings
from service.readings import codec
pack, calls = codec.pack, []
codec.pack = lambda cells: os.kill(os.getpid(), 9) if calls[2:] else calls.append(1) or pack(cells)
url = sys.argv[2] or None
migrating.migrate(database.Database(settings.Settings(data_dir=sys.argv[1], database_url=url)))
"""


def test_format_1_migrates_whole_after_a_kill_in_the_middle(deployment, tmp_path):
    cell = np.dtype([("signal", "<u2"), ("quality", "u1"), ("value", "<f8")])
    values = np.random.default_rng(0).normal(size=5000)
    rows = [
        {"t": float(t), "c": np.array([(1, t % 3, value)] * (t > 0), cell).tobytes()}
        for t, value in enumerate(values)
    ]
    with ExitStack() as stack:
        url = stack.enter_context(postgres_database()) if deployment == "postgres" else None
        db = stack.enter_context(closing(Database(Settings(data_dir=tmp_path, database_url=url))))
        with migrating.exclusive(db) as connection:
            migrating.upgrade(connection, "0007")
            for statement in (
                "INSERT INTO fleets (id, name, settings, derived_signals, created_at, "
                "signal_names, readings_written, endings_seen, rewrites, model_request, refits, "
                "requests_made, request_in_force) "
                "VALUES (1, 'f', '{}', '{}', '2026-01-01', '[]', 0, 0, 0, '{}', true, 0, 0)",
                "INSERT INTO assets (id, fleet_id, name, version, predicted_version, status, "
                "urgency, life_left_share, median, endings) "
                "VALUES (1, 1, 'A', 0, 0, 'ok', 0, 0, 0, '')",
            ):
                connection.execute(text(statement))
            connection.execute(text("INSERT INTO readings VALUES (1, :t, :c)"), rows)

        killed = subprocess.run([sys.executable, "-c", KILLED_HALFWAY, tmp_path, url or ""])
        assert (killed.returncode, migrating.stored_revision(db)) == (-9, "0007")
        migrating.migrate(db)
        with db.read() as session:
            cells = stored(session, 1)
            assert session.scalar(select(func.count(Chunk.id))) == 5

    assert cells.time.tolist() == list(range(5000))
    assert cells.signal.tolist() == [-1] + [1] * 4999
    assert cells.quality[1:].tolist() == [t % 3 for t in range(1, 5000)]
    assert cells.value[1:].tolist() == values[1:].tolist()
