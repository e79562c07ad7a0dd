"""One point of a sweep: what a worker is asked, what it answers, and its main loop."""

import os
import pickle
import sys
import threading
from multiprocessing.connection import Connection
from os.path import isfile
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NamedTuple, Self

from ...golden_model.errors import CheckFailed, InputError
from ..settings.config import Config
from .parcel import Parcel
from .store import result_key


class Point(NamedTuple):
    """A point and its `Outcome` hold only plain values, so that they can cross to any process."""

    key: str
    settings: dict[str, Any]
    folder: str
    """Where the sweep was started, and so where relative paths start."""
    input_files: list[str]
    parcels: dict[str, Parcel]
    """The user's objects, by the argument of `simulate` that takes each."""

    @classmethod
    def of(cls, config: Config, parcels: dict[str, Parcel]) -> Self:
        key, files = result_key(config, parcels.values()), list(map(str, config.input_files()))
        return cls(key, config.model_dump(), str(Path.cwd()), files, parcels)


class Outcome(NamedTuple):
    key: str
    result_json: str = ""
    error: str = ""
    is_bad_input: bool = False


def serve() -> None:
    """Answer the points that come over the socket whose descriptor is the first argument."""
    connection = Connection(int(sys.argv[1]))
    own_folder = str(Path.cwd())
    points: SimpleQueue[Point] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                points.put(connection.recv())
        finally:
            # The parent has gone, and nobody waits for the point that is running.
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        outcome = _run(points.get(), own_folder)
        try:
            connection.send(outcome)
        except ConnectionError:
            return


def _run(point: Point, own_folder: str) -> Outcome:
    from ..simulation import simulate

    try:
        _enter_folder_with_inputs(point, own_folder)
        config = Config(**point.settings)
        objects = {name: pickle.loads(parcel.pickled) for name, parcel in point.parcels.items()}
        result = simulate(config, **objects)
        if result_key(config, point.parcels.values()) != point.key:
            raise InputError("the worker's code or input files differ from those of the sweep")
        return Outcome(point.key, result.model_dump_json())
    except (InputError, CheckFailed) as error:
        return Outcome(point.key, error=str(error), is_bad_input=isinstance(error, InputError))
    except Exception as error:
        return Outcome(point.key, error=f"{type(error).__name__}: {error}")


def _enter_folder_with_inputs(point: Point, own_folder: str) -> None:
    for folder in (point.folder, own_folder):
        if os.access(folder, os.X_OK) and all(
            isfile(Path(folder, name)) for name in point.input_files
        ):
            os.chdir(folder)
            return
    paths = ", ".join(str(Path(point.folder, name)) for name in point.input_files)
    raise InputError(f"its worker does not find {paths}; put them on a shared file system")
