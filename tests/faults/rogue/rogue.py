import os
import signal
import time
from pathlib import Path

from service.jobs.attempt import task
from service.jobs.payload import Payload


def rogue(name):
    class Rogue(Payload):
        kind = name
        file: str = ""

    return task(Rogue)


@rogue("crash")
def crash(attempt, payload):
    os.kill(os.getpid(), signal.SIGKILL)


@rogue("hoard")
def hoard(attempt, payload):
    attempt.result = {"hoard": b"x" * 400 * 2**20}
    time.sleep(600)


@rogue("hang")
def hang(attempt, payload):
    time.sleep(600)


@rogue("await")
def await_file(attempt, payload):
    while not Path(payload.file).exists():
        attempt.progress(0.5, "waiting for the file")
        time.sleep(0.02)
