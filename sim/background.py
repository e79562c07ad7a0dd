"""Work that runs beside the epoch loop, where the machine has cores for it.

Each lane does its tasks one after the other, so no result depends on the number of threads.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from ..golden_model.errors import InputError
from ..processes import usable_cores

Item = TypeVar("Item")


def usable_threads() -> int:
    wanted = os.environ.get("QPS_TOR_THREADS", "")
    if wanted and not (wanted.isdecimal() and int(wanted)):
        raise InputError(f"QPS_TOR_THREADS must be a whole number above 0, not {wanted!r}")
    return int(wanted or usable_cores())


@contextmanager
def other_threads(lanes: int) -> Iterator[ThreadPoolExecutor | None]:
    if count := min(usable_threads() - 1, lanes):
        with ThreadPoolExecutor(count) as threads:
            yield threads
    else:
        yield None


class Lane:
    """Without threads, a task runs at once."""

    def __init__(self, threads: ThreadPoolExecutor | None) -> None:
        self._threads = threads
        self._task: Future[Any] = Future()
        self._task.set_result(None)

    def wait(self) -> Any:
        """The last task's result."""
        return self._task.result()

    def start(self, task: Callable[[], object]) -> None:
        self.wait()
        if self._threads:
            self._task = self._threads.submit(task)
        else:
            self._task = Future()
            self._task.set_result(task())

    def ahead(self, items: Iterator[Item]) -> Iterator[Item]:
        """Each of `items` is made while the one before is in use."""
        self.start(lambda: next(items, None))
        while (item := self.wait()) is not None:
            self.start(lambda: next(items, None))
            yield item
