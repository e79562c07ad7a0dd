"""Runs a scheduler that a user wrote in one Python file."""

import runpy
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from sys import stderr

import numpy as np

from ...golden_model.arrays import NOBODY
from ...golden_model.errors import CheckFailed, InputError
from .interface import ControlPlane, Setup


class UserScheduler:
    """The file defines `Scheduler(params, seed)` with a method `match(epoch, voq_bytes)`."""

    def __init__(self, given: str | type, setup: Setup) -> None:
        path = Path(given if isinstance(given, str) else given.__name__)
        if isinstance(given, str) and not path.is_file():
            raise InputError(f"the scheduler file {path} does not exist")
        self._path = path
        params = replace(setup.params, message_epochs=setup.params.delay_epochs)
        self._voq_bytes = setup.conditions.voq_bytes
        self.matching = np.full((params.tors, params.planes), NOBODY, np.int16)
        with self._users_code():
            scheduler_class = (
                runpy.run_path(given).get("Scheduler") if isinstance(given, str) else given
            )
        if not hasattr(scheduler_class, "match") or not callable(scheduler_class):
            raise InputError(
                f"{path} must define a class Scheduler(params, seed) "
                "with a method match(epoch, voq_bytes)"
            )
        with self._users_code():
            self._scheduler = scheduler_class(params, setup.seed)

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

    def step(self, epoch: int) -> int:
        with self._users_code():
            matching = np.asarray(self._scheduler.match(epoch, self._voq_bytes.copy()))
        if matching.shape != self.matching.shape or matching.dtype.kind not in "iu":
            raise CheckFailed(
                f"{self._path}: in epoch {epoch}, match returned {matching.dtype} of shape "
                f"{matching.shape}; it must return integers of shape {self.matching.shape}, "
                "[src, plane]"
            )
        # Clipped, so that a wild id cannot wrap around into a valid one.
        self.matching[:] = matching.astype(np.int64).clip(-(2**15), 2**15 - 1)
        return 0


def control_plane(setup: Setup, scheduler: str | type) -> ControlPlane:
    users = UserScheduler(scheduler, setup)
    return ControlPlane(users.step, users.matching)
