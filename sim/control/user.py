"""Runs a scheduler that a user wrote in one Python file."""

import runpy
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from sys import stderr

import numpy as np

from ...golden_model.arrays import Ints
from ...golden_model.errors import CheckFailed, InputError
from ...golden_model.params import Params
from .interface import Conditions


class UserScheduler:
    """The file defines `Scheduler(params, seed)` with a method `match(epoch, voq_bytes)`."""

    def __init__(self, path: Path, params: Params, seed: int) -> None:
        if not path.is_file():
            raise InputError(f"the scheduler file {path} does not exist")
        self._path = path
        self._shape = (params.tors, params.planes)
        with self._users_code():
            scheduler_class = runpy.run_path(str(path)).get("Scheduler")
        if not hasattr(scheduler_class, "match") or not callable(scheduler_class):
            raise InputError(
                f"{path} must define a class Scheduler(params, seed) "
                "with a method match(epoch, voq_bytes)"
            )
        with self._users_code():
            self._scheduler = scheduler_class(params, seed)

    @contextmanager
    def _users_code(self) -> Iterator[None]:
        try:
            # What it prints must not end up inside the output of --json.
            with redirect_stdout(stderr):
                yield
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(self._path)]
            place = f"{self._path}, line {lines[-1]}" if lines else self._path
            raise InputError(f"{place}: {type(error).__name__}: {error}") from error

    def step(self, epoch: int, voq_bytes: Ints, conditions: Conditions) -> Ints:
        with self._users_code():
            matching = np.asarray(self._scheduler.match(epoch, voq_bytes.copy()))
        if matching.shape != self._shape or matching.dtype.kind not in "iu":
            raise CheckFailed(
                f"{self._path}: in epoch {epoch}, match returned {matching.dtype} of shape "
                f"{matching.shape}; it must return integers of shape {self._shape}, [src, plane]"
            )
        # Clipped, so that a wild id cannot wrap around into a valid one.
        return matching.astype(np.int64).clip(-(2**15), 2**15 - 1).astype(np.int16, order="C")

    def counters(self) -> dict[str, int]:
        return {}
