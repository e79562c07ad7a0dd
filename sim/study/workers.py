"""Runs points on local cores or on a Dask cluster. A point that fails affects no other."""

import multiprocessing
import os
import signal
import threading
from asyncio import CancelledError
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple

from ...extras import require_extra
from ...golden_model.errors import CheckFailed, InputError
from ..config import Config
from .store import result_key

_CONNECT_SECONDS = 15


class Outcome(NamedTuple):
    """Plain text, so that it can cross to any process."""

    key: str
    result_json: str = ""
    error: str = ""
    is_bad_input: bool = False


def run_point(key: str, settings: dict[str, Any]) -> Outcome:
    from ..simulation import simulate

    try:
        config = Config(**settings)
        result = simulate(config)
        if result_key(config) != key:
            raise InputError("the worker's code or input files differ from those of the sweep")
        return Outcome(key, result.model_dump_json())
    except (InputError, CheckFailed) as error:
        return Outcome(key, error=str(error), is_bad_input=isinstance(error, InputError))
    except Exception as error:
        return Outcome(key, error=f"{type(error).__name__}: {error}")


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """This process gets it afterwards. One started meanwhile inherits the mask, for good."""
    # Else the first start would launch the tracker, which lifts the mask.
    resource_tracker.ensure_running()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _serve(connection: Connection) -> None:
    threading.Thread(target=_die_with_parent, daemon=True).start()
    try:
        while True:
            connection.send(run_point(*connection.recv()))
    except (EOFError, ConnectionError):
        return


def run_locally(points: dict[str, Config], jobs: int) -> Generator[Outcome, None, None]:
    """The standard pools fail every pending job when one worker is killed, so this is its own."""
    context = multiprocessing.get_context("spawn")
    waiting = deque(points)
    idle: list[Connection] = []
    busy: dict[Connection, str] = {}
    retried: set[str] = set()
    processes = []
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                if not idle:
                    ours, theirs = context.Pipe()
                    process = context.Process(target=_serve, args=(theirs,), daemon=True)
                    with _ctrl_c_held():
                        process.start()
                        processes.append(process)
                    theirs.close()
                    idle.append(ours)
                connection, key = idle.pop(), waiting.popleft()
                busy[connection] = key
                # A worker that has died shows itself below, when it does not answer.
                with suppress(ConnectionError):
                    connection.send((key, points[key].model_dump()))
            ready = wait(list(busy))
            for connection in [each for each in busy if each in ready]:
                key = busy.pop(connection)
                try:
                    outcome = connection.recv()
                except (EOFError, ConnectionError):
                    if key in retried:
                        yield Outcome(key, error="its worker died twice; is memory short?")
                    else:
                        retried.add(key)
                        waiting.append(key)
                else:
                    idle.append(connection)
                    yield outcome
    finally:
        for process in processes:
            process.kill()
            process.join()


def run_on_dask(points: dict[str, Config], address: str) -> Generator[Outcome, None, None]:
    require_extra("dask", "A sweep on a cluster")
    from distributed import Client, as_completed

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        keys = {
            client.submit(run_point, key, config.model_dump(), pure=False): key
            for key, config in points.items()
        }
        for future in as_completed(keys, loop=client.loop):
            try:
                outcome = future.result()
            except (Exception, CancelledError) as error:
                outcome = Outcome(keys[future], error=f"the cluster lost it: {error}")
            yield outcome
