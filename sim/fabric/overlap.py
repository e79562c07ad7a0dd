"""Lets the schedulers work on a second thread, while the first moves the epoch's data.

That is how the real network works too: an epoch's matching was booked before it began.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ...golden_model.arrays import NOBODY, Ints
from ..background import usable_threads
from ..control.interface import Conditions, ControlPlane
from ..jit import Stage, call, inlined, is_compiled, kernel, pause, swap

_WORTHWHILE_TORS, _WORTHWHILE_QUEUES = 32, 64
"""With fewer ToRs or queues, handing an epoch over costs more than it saves."""
_PATIENT_POLLS, _NAP_US = 4000, 200

# Each word of the mailbox has a cache line to itself.
_TASK, _DONE, _STOP, _OWED = range(0, 64, 16)
_NO_TASK = -1


class Tasks(NamedTuple):
    mailbox: Ints
    step: Stage
    forecast: Stage


def pays(control: ControlPlane) -> bool:
    is_possible = control.forecast is not None and usable_threads() > 1 and is_compiled()
    return is_possible and len(control.matching) >= _WORTHWHILE_TORS


class Overlap:
    """Its `control` replaces the given one. Its stage `join` must run before `read_queues`."""

    def __init__(self, control: ControlPlane, conditions: Conditions) -> None:
        assert control.forecast
        booked, matching = control.matching.copy(), control.matching.copy()
        self._tasks = Tasks(np.zeros(64, np.int64), control.step, control.forecast(booked))
        self._tasks.mailbox[_TASK] = _NO_TASK
        step = launch.bind(self._tasks, conditions, booked, matching)
        self.control = control._replace(step=step, matching=matching)
        self.join = join.bind(self._tasks)

    @contextmanager
    def second_thread(self) -> Iterator[None]:
        mailbox = self._tasks.mailbox
        with ThreadPoolExecutor(1) as thread:
            serving = thread.submit(serve.bind(self._tasks))
            # If a kernel fails on that thread, the first must not wait for it for ever.
            serving.add_done_callback(lambda _: mailbox.put(_DONE, 1))
            try:
                yield
            finally:
                mailbox[_STOP] = 1
                serving.result()


@kernel
def launch(tasks: Tasks, conditions: Conditions, booked: Ints, matching: Ints, epoch: int) -> int:
    queues = 0
    for tor in range(len(matching)):
        queues += conditions.backlogs.end[tor] - conditions.backlogs.first[tor]
        ports_up = conditions.ports[tor, tor]
        for plane in range(matching.shape[1]):
            matching[tor, plane] = booked[tor, plane] if ports_up >> plane & 1 else NOBODY
    if queues < _WORTHWHILE_QUEUES:
        call(tasks.step, epoch)
        call(tasks.forecast, epoch)
    else:
        tasks.mailbox[_OWED] = 1
        swap(tasks.mailbox, _TASK, epoch)
    return 0


@inlined
def do_task(tasks: Tasks) -> bool:
    """Whichever thread comes first takes the task, so none waits for a core to become free."""
    epoch = swap(tasks.mailbox, _TASK, _NO_TASK)
    if epoch != _NO_TASK:
        call(tasks.step, epoch)
        call(tasks.forecast, epoch)
        swap(tasks.mailbox, _DONE, 1)
    return epoch != _NO_TASK


@kernel
def join(tasks: Tasks, epoch: int) -> int:
    if tasks.mailbox[_OWED]:
        do_task(tasks)
        while not swap(tasks.mailbox, _DONE, 0):
            pause(0)
        tasks.mailbox[_OWED] = 0
    return 0


@kernel
def serve(tasks: Tasks) -> int:
    polls = 0
    while not tasks.mailbox[_STOP]:
        polls = 0 if do_task(tasks) else polls + 1
        pause(_NAP_US if polls > _PATIENT_POLLS else 0)
    return 0
