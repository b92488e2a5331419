"""A process that loads the workers' code once, and forks a worker whenever it is asked to.

A worker is then replaced in milliseconds, not seconds, and all share the memory of their code. The
supervisor cannot fork them itself: it has threads and open connections. A fork server that dies
takes no worker with it, and the next start makes a new one.
"""

import gc
import os
import select
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import FrameType

import psutil

_REQUEST_BYTES = 64


class Worker:
    """The supervisor's end of one worker process."""

    def __init__(self, to_worker: int, from_worker: int) -> None:
        self.code: int | None = None
        """Its exit code, once `messages` has ended; None if its fork server died first."""
        self._input = open(to_worker, "wb", buffering=0)  # noqa: SIM115
        self._output = open(from_worker)  # noqa: SIM115
        self._process: psutil.Process | None = None
        self._signal = 0
        self._ended = threading.Event()
        os.set_blocking(to_worker, False)

    def messages(self) -> Iterator[str]:
        """The lines that it writes, until it has ended."""
        with self._output:
            for line in self._output:
                match line.split():
                    case ["pid", pid]:
                        with suppress(psutil.NoSuchProcess):
                            self._process = psutil.Process(int(pid))
                        self.send_signal(self._signal)
                    case ["exit", code]:
                        self.code = int(code)
                    case _:
                        yield line.strip()
        self._ended.set()

    @property
    def started(self) -> bool:
        return self._process is not None or self.code is not None

    def wake(self) -> None:
        with suppress(OSError):  # full or closed: it has been woken, or has ended
            self._input.write(b"\n")

    def send_signal(self, number: int) -> None:
        """One that has yet to start gets the signal when it does."""
        self._signal = number
        if number and self._process is not None:
            with suppress(psutil.NoSuchProcess):
                self._process.send_signal(number)

    def wait(self, seconds: float) -> None:
        self._ended.wait(seconds)

    def close(self) -> None:
        self._input.close()


class ForkServer:
    """The supervisor's end of the fork server. Only one thread at a time may use it."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        self._environment = environment
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def start(self, queue: str, name: str) -> Worker:
        """Ask for a worker. If the fork server cannot make it, it ends without having `started`."""
        if self._running is None or self._running[0].poll() is not None:
            self.close()
            self._running = self._open()
        its_input, to_worker = os.pipe()
        from_worker, its_output = os.pipe()
        with suppress(OSError):
            request = f"{queue} {name}".ljust(_REQUEST_BYTES).encode()
            socket.send_fds(self._running[1], [request], [its_input, its_output])
        os.close(its_input)
        os.close(its_output)
        return Worker(to_worker, from_worker)

    def close(self) -> None:
        if self._running is not None:
            process, line = self._running
            process.kill()
            process.wait()
            line.close()
            self._running = None

    def _open(self) -> tuple[subprocess.Popen[bytes], socket.socket]:
        ours, theirs = socket.socketpair()
        with theirs:
            process = subprocess.Popen(
                # -P keeps a workers.py in the user's folder from shadowing ours.
                [sys.executable, "-P", "-m", "workers.fork_server"],
                stdin=theirs.fileno(),
                stdout=2,
                env=self._environment,
                start_new_session=True,  # Ctrl-C reaches only the supervisor, which drains
            )
        return process, ours


def main() -> None:
    gc.disable()  # loading makes many objects, and all of them stay
    from workers import process

    process.load()
    gc.freeze()
    gc.enable()
    if (request := _serve()) is None:
        return
    if sys.platform != "linux":  # macOS' own libraries do not survive a fork
        os.execv(sys.executable, [sys.executable, "-P", "-m", "workers.process", *request])
    with suppress(OSError):
        Path("/proc/self/comm").write_text(f"wc-{request[0]}")  # the name that top shows
    process.main(*request)


def _serve() -> list[str] | None:
    """Returns in each worker, with its queue and name; in the fork server, when it is done."""
    outputs: dict[int, int] = {}

    def report_exits(number: int, frame: FrameType | None) -> None:
        for pid in list(outputs):
            with suppress(ChildProcessError):  # a second signal came meanwhile, and dealt with it
                ended, status = os.waitpid(pid, os.WNOHANG)
                if ended:
                    with suppress(OSError), open(outputs.pop(pid), "w") as output:
                        output.write(f"exit {os.waitstatus_to_exitcode(status)}\n")

    signal.signal(signal.SIGCHLD, report_exits)
    with socket.socket(fileno=os.dup(0)) as line:
        while True:
            # A signal that comes just before a blocking call is handled only after it.
            if not select.select([line], [], [], 1)[0]:
                continue
            request, pipes, _, _ = socket.recv_fds(line, _REQUEST_BYTES, 2)
            if not request:
                return None
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])
            if (pid := os.fork()) == 0:
                break
            os.close(pipes[0])
            outputs[pid] = pipes[1]
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])
    os.dup2(pipes[0], 0)
    os.dup2(pipes[1], 1)
    for pipe in (*pipes, *outputs.values()):
        os.close(pipe)
    os.write(1, f"pid {os.getpid()}\n".encode())
    return request.decode().split()


if __name__ == "__main__":
    main()
