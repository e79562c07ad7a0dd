"""Runs points on a Dask cluster."""

import threading
from asyncio import CancelledError
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

from ...extras import require_extra
from ...golden_model.errors import InputError
from .point import Outcome, Point
from .workers import Worker

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 15
_this_thread = threading.local()


def run_on_dask(points: list[Point], address: str) -> Generator[Outcome, None, None]:
    require_extra("dask", "A sweep on a cluster")
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        suspects = []
        for point, outcome in _run_together(client, points):
            if outcome:
                yield outcome
            else:
                suspects.append(point)
        # Dask blames a worker's death on all that it had sent there. Alone, only the cause fails.
        for suspect in suspects:
            [(_, outcome)] = _run_together(client, [suspect])
            yield outcome or Outcome(suspect.key, error="it kills Dask's workers; is memory short?")


def _run_together(client: "Client", points: list[Point]) -> Iterator[tuple[Point, Outcome | None]]:
    """None for a point that Dask gave up on, because its workers kept dying."""
    from distributed import KilledWorker, as_completed

    futures = {client.submit(run_point, point, pure=False): point for point in points}
    for future in as_completed(futures, loop=client.loop):
        point = futures.pop(future)
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = None
        except (Exception, CancelledError) as error:
            outcome = Outcome(point.key, error=f"the cluster lost it: {error}")
        # While a future lives, Dask computes its result again whenever the worker with it dies.
        future.release()
        yield point, outcome


def run_point(point: Point) -> Outcome:
    """The task. In a child process, a point has its own working folder, and crashes alone."""
    if not hasattr(_this_thread, "worker"):
        _this_thread.worker = Worker(threads=1)
    _this_thread.worker.begin(point)
    while True:
        if outcome := _this_thread.worker.outcome():
            return outcome
