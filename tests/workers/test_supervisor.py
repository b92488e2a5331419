import subprocess
import sys
import threading

import pytest

from service import migrating
from service.database import Database
from service.settings import Settings
from workers.supervisor import Supervisor


@pytest.fixture
def pauses_after(tmp_path, monkeypatch):
    """The pauses that a supervisor asks for, when its workers end with the given codes."""
    db = Database(Settings(data_dir=tmp_path, database_url=None))
    migrating.migrate(db)

    def run(codes):
        supervisor, pauses, done = Supervisor(db, {"refresh": 1}), [], threading.Event()

        def spawn(queue, name):
            command = [sys.executable, "-S", "-c", f"raise SystemExit({codes[len(pauses)]})"]
            return subprocess.Popen(command, stdout=subprocess.PIPE)

        def pause(seconds):
            pauses.append(seconds)
            if len(pauses) == len(codes):
                supervisor._stop.set()
                done.set()

        monkeypatch.setattr(supervisor, "_spawn", spawn)
        monkeypatch.setattr(supervisor._stop, "wait", pause)
        supervisor.start()
        assert done.wait(60)
        supervisor.stop()
        return pauses

    yield run
    db.close()


def test_a_worker_that_cannot_start_is_tried_less_and_less_often(pauses_after):
    assert pauses_after([1] * 9) == [0.4, 0.8, 1.6, 3.2, 6.4, 12.8, 25.6, 30, 30]


def test_a_worker_that_ends_in_another_way_is_replaced_at_once(pauses_after):
    assert pauses_after([1, 1, 9, 9, 1]) == [0.4, 0.8, 0.2, 0.2, 0.4]
