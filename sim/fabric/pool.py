"""Owns the memory of the queues, and grows it with the number of live flows."""

import os
from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from ...golden_model.errors import InputError
from ..config import Config
from .leftovers import abandon_flows
from .queues import (
    ADMITTED,
    DELIVERED_BYTES,
    FIFO,
    FIFOS_PER_PAIR,
    FINISHED,
    FLOW,
    NEVER,
    SPARE,
    UNREAD,
    Queues,
    Records,
)
from .two_hop import PIECE

_BYTES_PER_FLOW = FLOW.itemsize + 8
_READ_BATCH_FLOWS = 1 << 11
_HUGE_PAGE_BYTES = 1 << 21


def _flows_that_fit() -> int:
    """In a fifth of this machine's memory: the pool is there twice while it grows."""
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 5 // _BYTES_PER_FLOW


def huge_zeros(length: int, dtype: DTypeLike, start: Records | None = None) -> Records:
    """An array on huge pages, where the system has them; they halve the cost of a cache miss."""
    size_bytes = length * np.dtype(dtype).itemsize
    # NumPy asks for huge pages from two pages' worth on.
    raw = np.zeros(size_bytes + 2 * _HUGE_PAGE_BYTES, np.uint8)
    aligned = raw[-raw.ctypes.data % _HUGE_PAGE_BYTES :][:size_bytes]
    if start is not None:
        aligned[: start.nbytes] = start.view(np.uint8)
    return aligned.view(dtype)


class Pool:
    """`on_finished` gets finished flows in batches, in an array that is then reused."""

    def __init__(self, config: Config, on_finished: Callable[[Records], None]) -> None:
        pairs = config.tors**2
        self.queues = Queues(
            config.tors,
            config.framing == "packed",
            config.second_level_bytes if config.priorities else NEVER,
            config.third_level_bytes if config.priorities else NEVER,
            voq_bytes=huge_zeros(pairs, np.int64),
            fifos=huge_zeros(pairs * FIFOS_PER_PAIR, FIFO),
            flows=np.zeros(1, FLOW),
            spare=np.zeros(0, np.uint32),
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
        """Make room for what the next kernel adds, and for all that may finish in it."""
        if self.live_flows + flows > self.most_flows:
            raise InputError(
                f"the network is overloaded: more than {self.most_flows:,} flows are live; lower "
                "the load or the duration, or raise max_live_flows (a live flow takes "
                f"{_BYTES_PER_FLOW} B, and all may take a fifth of the memory)"
            )
        if self.queues.counts[UNREAD] >= _READ_BATCH_FLOWS:
            self.read_finished()
        missing = flows + pieces - int(self.queues.counts[SPARE])
        if missing > 0:
            self._grow(max(missing, len(self.queues.flows) // 2, 1024))

    def _grow(self, more: int) -> None:
        self.read_finished()
        queues = self.queues
        old, spare_count = len(queues.flows), int(queues.counts[SPARE])
        flows = huge_zeros(old + more, FLOW, queues.flows)
        spare = np.empty(old + more, np.uint32)
        spare[:more] = np.arange(old + more - 1, old - 1, -1)
        spare[more : more + spare_count] = queues.spare[:spare_count]
        queues.counts[SPARE] += more
        finished = np.empty(old + more + _READ_BATCH_FLOWS, FINISHED)
        self.queues = queues._replace(flows=flows, spare=spare, finished=finished)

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
