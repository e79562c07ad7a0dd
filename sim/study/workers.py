"""Runs points in processes of their own, so that one that fails or crashes affects no other."""

import os
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Pipe, wait

from ...processes import usable_cores, usable_memory_bytes
from .point import Outcome, Point, serve

_POINT_BYTES = 500_000_000
"""Enough for 1,024 ToRs, unless they are overloaded."""
_TRIES = 2
_LIBRARY_THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class Worker:
    """Runs one point at a time, in a child process that is started when it is needed.

    The standard pools fail every pending job when one process is killed, and Dask's workers may
    not start processes through `multiprocessing`.
    """

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._process: subprocess.Popen[bytes] | None = None

    def begin(self, point: Point) -> None:
        self._point, self._tries = point, 0
        self._send()

    def fileno(self) -> int:
        """Readable once `outcome` would not wait."""
        return self._connection.fileno()

    def outcome(self) -> Outcome | None:
        """None if the process died, and the point is being tried again."""
        try:
            return self._connection.recv()
        except (EOFError, ConnectionError):
            self.stop()
        if self._tries == _TRIES:
            return Outcome(self._point.key, error="its worker died twice; is memory short?")
        self._send()
        return None

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._connection.close()
            self._process = None

    def _send(self) -> None:
        if self._process is None:
            self._start()
        self._tries += 1
        # A process that has died shows itself when it does not answer.
        with suppress(ConnectionError):
            self._connection.send(self._point)

    def _start(self) -> None:
        environment = os.environ | dict.fromkeys(_LIBRARY_THREADS, "1")
        environment["QPS_TOR_THREADS"] = str(self._threads)
        environment["PYTHONPATH"] = os.pathsep.join(sys.path)
        program = f"from {serve.__module__} import serve; serve()"
        self._connection, theirs = Pipe()
        with theirs, _ctrl_c_held():
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", program, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=environment,
            )


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """This process gets it afterwards. One started meanwhile inherits the mask, for good."""
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def share_out(points: int, jobs: int | None) -> tuple[int, int]:
    """How many workers to start, and how many threads each may use."""
    cores = usable_cores()
    workers = max(1, min(points, jobs or min(cores, usable_memory_bytes() // _POINT_BYTES)))
    threads = min(jobs or cores, cores) // workers
    if (wanted := os.environ.get("QPS_TOR_THREADS", "")).isdecimal():
        threads = min(threads, int(wanted))
    return workers, max(1, threads)


def run_locally(points: list[Point], jobs: int | None) -> Generator[Outcome, None, None]:
    count, threads = share_out(len(points), jobs)
    workers = [Worker(threads) for _ in range(count)]
    waiting, idle = deque(points), list(workers)
    try:
        while waiting or len(idle) < count:
            while waiting and idle:
                idle.pop().begin(waiting.popleft())
            busy = {worker.fileno(): worker for worker in workers if worker not in idle}
            ready = wait(list(busy))
            for worker in [worker for descriptor, worker in busy.items() if descriptor in ready]:
                if outcome := worker.outcome():
                    idle.append(worker)
                    yield outcome
    finally:
        for worker in workers:
            worker.stop()
