"""Owns the memory of the queues, and grows it with the number of live flows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ...golden_model.arrays import Records
from ...golden_model.errors import InputError
from ...memory import own_memory_bytes, require_memory
from ..traffic.flows import NEVER
from .leftovers import abandon_flows
from .queues import (
    ADMITTED,
    BLOCK_BITS,
    COUNTS,
    DELIVERED_BYTES,
    FIFO,
    FIFOS_PER_PAIR,
    FINISHED,
    FLOW,
    PADDING_BYTES,
    PIECE,
    READ,
    READ_FLOWS,
    SPARE,
    UNREAD,
    Backlog,
    Queues,
    live_flows,
)

_BYTES_PER_FLOW = FLOW.itemsize + 8
_HUGE_PAGE_BYTES = 1 << 21


class Queueing(NamedTuple):
    """The settings of these names."""

    tors: int
    framing: str
    priorities: bool
    second_level_bytes: int
    third_level_bytes: int
    max_live_flows: int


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
    def __init__(self, queueing: Queueing) -> None:
        tors = queueing.tors
        self.queues = Queues(
            tors,
            queueing.framing == "packed",
            queueing.second_level_bytes if queueing.priorities else NEVER,
            queueing.third_level_bytes if queueing.priorities else NEVER,
            voq_bytes=huge_zeros(tors**2, np.int64),
            occupied=np.zeros((tors, ((tors - 1) >> BLOCK_BITS) + 1), bool),
            is_busy=np.zeros(tors, bool),
            ceiling_bytes=np.zeros(tors, np.int64),
            fifos=huge_zeros(tors**2 * FIFOS_PER_PAIR, FIFO),
            flows=np.zeros(1, FLOW),
            spare=np.zeros(0, np.uint32),
            finished=np.zeros(0, FINISHED),
            counts=np.zeros(COUNTS, np.int64),
        )
        # In a fifth of the memory, because the pool is there twice while it grows.
        flows_that_fit = own_memory_bytes() // 5 // _BYTES_PER_FLOW
        self.most_flows = min(queueing.max_live_flows, flows_that_fit)
        self._being_read = self.queues.finished

    @property
    def backlog(self) -> Backlog:
        queues = self.queues
        return Backlog(queues.voq_bytes.reshape(queues.tors, -1), queues.occupied, queues.is_busy)

    @property
    def admitted_flows(self) -> int:
        return int(self.queues.counts[ADMITTED])

    @property
    def live_flows(self) -> int:
        return int(live_flows(self.queues.counts))

    @property
    def delivered_bytes(self) -> int:
        return int(self.queues.counts[DELIVERED_BYTES])

    @property
    def padding_bytes(self) -> int:
        return int(self.queues.counts[PADDING_BYTES])

    def overload(self) -> InputError:
        return InputError(
            f"the network is overloaded: more than {self.most_flows:,} flows are live; lower "
            "the load or the duration, or raise max_live_flows (a live flow takes "
            f"{_BYTES_PER_FLOW} B, and all may take a fifth of the memory)"
        )

    def grow(self, places: int) -> None:
        """Have at least so many spare. No finished flow may be unread."""
        queues = self.queues
        old, spare_count = len(queues.flows), int(queues.counts[SPARE])
        more = max(places - spare_count, old // 2, 1024)
        require_memory(
            (2 * old + more) * _BYTES_PER_FLOW,
            f"room for {old + more:,} flows and relayed pieces",
            "use fewer ToRs, a lower load, or fewer and larger cells in an epoch",
        )
        flows = huge_zeros(old + more, FLOW, queues.flows)
        spare = np.empty(old + more, np.uint32)
        spare[:more] = np.arange(old + more - 1, old - 1, -1)
        spare[more : more + spare_count] = queues.spare[:spare_count]
        queues.counts[SPARE] += more
        # Room for all flows to finish at once. Pages that are never written cost nothing.
        finished, self._being_read = (np.empty(len(flows) + READ_FLOWS, FINISHED) for _ in range(2))
        self.queues = queues._replace(flows=flows, spare=spare, finished=finished)

    def take_finished(self) -> Records:
        """The flows that have finished since the last call. They stay valid until the next."""
        counts, finished = self.queues.counts, self.queues.finished
        unread = finished[: counts[UNREAD]]
        counts[READ] += len(unread)
        counts[UNREAD] = 0
        self.queues, self._being_read = self.queues._replace(finished=self._being_read), finished
        return unread

    def abandon_flows(self) -> tuple[Records, int]:
        """End the run: the live flows, and how many bytes they had left."""
        queues = self.queues
        left_bytes = abandon_flows(queues, queues.flows.view(PIECE)) if self.live_flows else 0
        return self.take_finished(), left_bytes
