import os
import signal
import threading
from contextlib import closing
from unittest.mock import Mock

import psutil
import pytest

from service.core import migrating
from service.core.database import Database
from service.core.settings import Settings
from tests.services import eventually
from workers.fork_server import ForkServer
from workers.supervisor import ONE_THREAD, Supervisor

NEVER_STARTED = None


@pytest.fixture
def db(tmp_path):
    with closing(Database(Settings(data_dir=tmp_path, database_url=None))) as database:
        migrating.migrate(database)
        yield database


@pytest.fixture
def pauses_after(db, monkeypatch):
    """The pauses that a supervisor asks for, when its workers end with the given codes."""

    def run(codes):
        supervisor, pauses, done = Supervisor(db, {"refresh": 1}), [], threading.Event()

        def start(queue, name):
            code = codes[len(pauses)]
            return Mock(code=code, started=code is not NEVER_STARTED, messages=list)

        def pause(seconds):
            pauses.append(seconds)
            if len(pauses) == len(codes):
                supervisor._stop.set()
                done.set()

        monkeypatch.setattr(supervisor._fork_server, "start", start)
        monkeypatch.setattr(supervisor._stop, "wait", pause)
        supervisor.start()
        assert done.wait(60)
        supervisor.stop()
        return pauses

    return run


@pytest.mark.parametrize("code", [1, NEVER_STARTED])
def test_a_worker_that_cannot_start_is_tried_less_and_less_often(pauses_after, code):
    assert pauses_after([code] * 9) == [0.4, 0.8, 1.6, 3.2, 6.4, 12.8, 25.6, 30, 30]


def test_a_worker_that_ends_in_another_way_is_replaced_at_once(pauses_after):
    assert pauses_after([1, 1, 70, -9, 1]) == [0.4, 0.8, 0.2, 0.2, 0.4]


def environment(db, **more):
    own = {name: value for name, value in os.environ.items() if not name.startswith("WEARCAST_")}
    return own | ONE_THREAD | {"WEARCAST_DATA_DIR": str(db.settings.data_dir)} | more


def started(fork_server, queue):
    worker = fork_server.start(queue, queue)
    threading.Thread(target=list, args=(worker.messages(),), daemon=True).start()
    eventually(lambda: worker.started)
    return worker


def test_workers_end_one_by_one_and_outlive_their_fork_server(db):
    with closing(ForkServer(environment(db))) as fork_server:
        first, second = started(fork_server, "refresh"), started(fork_server, "training")
        parent = second._process.parent()
        assert parent.num_threads() == 1  # a fork would leave the others' locks held for ever

        first.send_signal(signal.SIGKILL)
        first.wait(60)
        assert first.code == -signal.SIGKILL

        parent.kill()
        eventually(lambda: parent.status() == psutil.STATUS_ZOMBIE)
        third = started(fork_server, "refresh")
        assert second._process.status() != psutil.STATUS_ZOMBIE

        for worker in (first, second, third):
            worker.close()  # as when the supervisor dies
            assert worker._ended.wait(60)
        assert (second.code, third.code) == (None, 0)


def test_a_fork_server_that_cannot_load_gives_a_worker_that_never_started(db):
    with (
        closing(ForkServer(environment(db, WEARCAST_LEASE_SECONDS="soon"))) as fork_server,
        closing(fork_server.start("refresh", "name")) as worker,
    ):
        assert (list(worker.messages()), worker.started) == ([], False)
