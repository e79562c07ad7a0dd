"""Owns the memory of the queues, and grows it with the number of live flows."""

import os
from collections.abc import Callable

import numpy as np

from ..golden_model.errors import InputError
from .config import Config
from .kernels.leftovers import abandon_flows
from .kernels.queues import (
    ADMITTED,
    DELIVERED_BYTES,
    FIFO,
    FIFOS_PER_PAIR,
    FINISHED,
    FLOW,
    NEVER,
    NONE,
    SPARE,
    UNREAD,
    Queues,
    Records,
)
from .kernels.rotor import PIECE

_BYTES_PER_FLOW = FLOW.itemsize + 8
_READ_BATCH_FLOWS = 1 << 12


def _flows_that_fit() -> int:
    """In a quarter of this machine's memory."""
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 4 // _BYTES_PER_FLOW


class Pool:
    """`on_finished` gets finished flows in batches, in an array that is then reused."""

    def __init__(self, config: Config, on_finished: Callable[[Records], None]) -> None:
        pairs = config.tors**2
        self.queues = Queues(
            config.tors,
            config.framing == "packed",
            config.second_level_bytes if config.priorities else NEVER,
            config.third_level_bytes if config.priorities else NEVER,
            voq_bytes=np.zeros(pairs, np.int64),
            fifos=np.full(2 * pairs * FIFOS_PER_PAIR, NONE, np.int32).view(FIFO),
            flows=np.zeros(0, FLOW),
            spare=np.zeros(0, np.int32),
            finished=np.zeros(0, FINISHED),
            counts=np.zeros(4, np.int64),
        )
        self.most_flows = min(config.max_live_flows, _flows_that_fit())
        self._on_finished = on_finished
        self._read_flows = 0

    @property
    def admitted_flows(self) -> int:
        return int(self.queues.counts[ADMITTED])

    @property
    def live_flows(self) -> int:
        return self.admitted_flows - self._read_flows - int(self.queues.counts[UNREAD])

    @property
    def delivered_bytes(self) -> int:
        return int(self.queues.counts[DELIVERED_BYTES])

    def reserve(self, flows: int, pieces: int = 0) -> None:
        """Make sure that the next kernel finds room for what it adds and for all that may finish."""
        if self.live_flows + flows > self.most_flows:
            raise InputError(
                f"the network is overloaded: more than {self.most_flows:,} flows are live; lower "
                "the load or the duration, or raise max_live_flows (a live flow takes "
                f"{_BYTES_PER_FLOW} B, and all may take a quarter of the memory)"
            )
        if self.queues.counts[UNREAD] >= _READ_BATCH_FLOWS:
            self.read_finished()
        missing = flows + pieces - int(self.queues.counts[SPARE])
        if missing > 0:
            self._grow(max(missing, len(self.queues.flows) // 4, 1024))

    def _grow(self, more: int) -> None:
        self.read_finished()
        queues = self.queues
        old, spare_count = len(queues.flows), int(queues.counts[SPARE])
        # In place, so that a large pool is never in memory twice. Views of it go stale.
        queues.flows.resize(old + more, refcheck=False)
        spare = np.empty(old + more, np.int32)
        spare[:more] = np.arange(old + more - 1, old - 1, -1, np.int32)
        spare[more : more + spare_count] = queues.spare[:spare_count]
        queues.counts[SPARE] += more
        finished = np.empty(old + more + _READ_BATCH_FLOWS, FINISHED)
        self.queues = queues._replace(spare=spare, finished=finished)

    def read_finished(self) -> None:
        unread = int(self.queues.counts[UNREAD])
        if unread:
            self._on_finished(self.queues.finished[:unread])
        self._read_flows += unread
        self.queues.counts[UNREAD] = 0

    def abandon_flows(self, on_unfinished: Callable[[Records], None]) -> int:
        """End the run: hand over the live flows, and return how many bytes they had left."""
        self.read_finished()
        if not self.live_flows:
            return 0
        undelivered_bytes = abandon_flows(self.queues, self.queues.flows.view(PIECE))
        on_unfinished(self.queues.finished[: self.queues.counts[UNREAD]])
        return undelivered_bytes
