import os
import signal
import time
from pathlib import Path

from service.jobs.attempt import untyped_task


@untyped_task("crash")
def crash(attempt):
    os.kill(os.getpid(), signal.SIGKILL)


@untyped_task("hoard")
def hoard(attempt):
    attempt.result = {"hoard": b"x" * 400 * 2**20}
    time.sleep(600)


@untyped_task("hang")
def hang(attempt):
    time.sleep(600)


@untyped_task("await")
def await_file(attempt):
    while not Path(attempt.payload["file"]).exists():
        attempt.progress(0.5, "waiting for the file")
        time.sleep(0.02)
