"""Owns the memory of the queues, and grows it with the number of live flows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ...golden_model.arrays import Ints, Records, nobody
from ...golden_model.bits import WORD_BITS, new_sets
from ...golden_model.errors import InputError
from ...golden_model.network import Network
from ...memory import own_memory_bytes, require_memory
from ..jit import kernel
from ..traffic.flows import NEVER
from .levels import NONE, Levels
from .queues import (
    ADMITTED,
    COUNTS,
    DELIVERED_BYTES,
    FIFOS,
    FINISHED,
    FLOW,
    PADDING_BYTES,
    PIECE,
    READ,
    READ_FLOWS,
    RELAYED,
    SPARE,
    UNREAD,
    Queues,
    finish,
    head,
    live_flows,
)

_BYTES_PER_FLOW = FLOW.itemsize + 8
_HUGE_PAGE_BYTES = 1 << 21


class Queueing(NamedTuple):
    """The settings of `Config` that have these names."""

    tors: int
    framing: str
    priorities: bool
    second_level_bytes: int
    third_level_bytes: int
    max_live_flows: int
    slot_guard: bool

    @property
    def levels(self) -> Levels:
        if not self.priorities:
            return Levels(NEVER, NEVER)
        return Levels(self.second_level_bytes, self.third_level_bytes)


class Overloaded(InputError):
    """More flows are live than the run may hold."""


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
    def __init__(
        self, queueing: Queueing, network: Network, relay_fifos: int, other_bytes_per_flow: int
    ) -> None:
        """Each pair's relay queue has `relay_fifos` FIFOs: none, one or two."""
        tors, flows, relays = queueing.tors, np.zeros(1, FLOW), relay_fifos > 0
        pairs, kinds = tors**2, 2 if relays else 1
        # A whole word of pairs is read at a time, also at the end.
        lengths = huge_zeros(kinds * pairs + WORD_BITS, np.int64)
        self.length_bytes: Ints = lengths[: kinds * pairs].reshape(kinds, tors, tors)
        """[kind, src, dst] The VOQs' lengths, and then those of the relay queues, if any."""
        self.queues = Queues(
            tors,
            queueing.framing == "packed",
            queueing.levels,
            network.surge_bytes if network.heeds_surges else NEVER,
            surges=nobody(tors),
            voq_bytes=lengths[: pairs + WORD_BITS],
            relayed_bytes=lengths[pairs : kinds * pairs],
            fifos=huge_zeros(pairs * max(relay_fifos, 1), FIFOS),
            prepaid_cells=huge_zeros(pairs + WORD_BITS, np.int16),
            occupied=new_sets(tors, tors),
            held_bytes=np.zeros(tors, np.int64),
            relaying_bytes=np.zeros(tors, np.int64),
            flows=flows,
            pieces=flows.view(PIECE),
            bytes_at_relays=np.zeros(int(relays), np.int64),
            latest_ps=np.zeros(int(relays and network.has_rotor), np.int64),
            spare=np.zeros(0, np.uint32),
            finished=np.zeros(0, FINISHED),
            counts=np.zeros(COUNTS, np.int64),
        )
        self._bytes_per_flow = _BYTES_PER_FLOW + other_bytes_per_flow
        # The pool may take only a fifth of the memory, because it is there twice while it grows.
        flows_that_fit = own_memory_bytes() // 5 // self._bytes_per_flow
        self.most_flows = min(queueing.max_live_flows, flows_that_fit)
        self._being_read = self.queues.finished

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

    def overload(self) -> Overloaded:
        return Overloaded(
            f"the network is overloaded: more than {self.most_flows:,} flows are live; lower "
            "the load or the duration, or raise max_live_flows (a live flow takes "
            f"{self._bytes_per_flow} B, and all may take a fifth of the memory)"
        )

    def grow(self, entries: int) -> None:
        """Grow the pool until so many entries are spare. Call `take_finished` first."""
        queues = self.queues
        old, spare_count = len(queues.flows), int(queues.counts[SPARE])
        more = max(entries - spare_count, old // 2, 1024)
        require_memory(
            (2 * old + more) * self._bytes_per_flow,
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
        at_relays, latest_ps = (
            huge_zeros(len(flows) * bool(len(per_flow)), np.int64, per_flow)
            for per_flow in (queues.bytes_at_relays, queues.latest_ps)
        )
        self.queues = queues._replace(
            flows=flows,
            pieces=flows.view(PIECE),
            bytes_at_relays=at_relays,
            latest_ps=latest_ps,
            spare=spare,
            finished=finished,
        )

    def take_finished(self) -> Records:
        """The flows that have finished since the last call. They stay valid until the next."""
        counts, finished = self.queues.counts, self.queues.finished
        unread = finished[: counts[UNREAD]]
        counts[READ] += len(unread)
        counts[UNREAD] = 0
        # Swapping the two buffers makes the epoch loop bind its arguments again, which is slow.
        if len(unread):
            self.queues = self.queues._replace(finished=self._being_read)
            self._being_read = finished
        return unread

    def abandon_flows(self, piggyback_bytes: int) -> tuple[Records, int]:
        """End the run. Returns the live flows, and how many of their bytes were not delivered."""
        left_bytes = abandon_flows(self.queues) if self.live_flows else 0
        prepaid_bytes = int(abs(self.queues.prepaid_cells).sum()) * piggyback_bytes
        return self.take_finished(), left_bytes + prepaid_bytes


@kernel
def abandon_flows(queues: Queues) -> int:
    """Record each live flow as finished with an FCT of −1. Returns their undelivered bytes."""
    undelivered_bytes = 0
    for pair in range(len(queues.fifos)):
        for level in range(RELAYED + 1):
            entry = head(queues, pair, level)
            while entry != NONE:
                undelivered_bytes += queues.flows[entry]["left"]
                flow, flow_pair = entry, pair
                if level == RELAYED:
                    flow, flow_pair = queues.pieces[entry]["flow"], queues.pieces[entry]["pair"]
                # A flow can be met several times, in its VOQ and through its pieces.
                if queues.flows[flow]["start_ps"] >= 0:
                    finish(queues, flow_pair, flow, queues.flows[flow]["start_ps"] - 1)
                    queues.flows[flow]["start_ps"] = -1
                entry = queues.flows[entry]["next"]
    return undelivered_bytes
