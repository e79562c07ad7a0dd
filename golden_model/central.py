"""The central yardsticks' rule. It could not be built: it sees every queue, and takes no time.

The VOQs above the request threshold are taken in order of their rank, and each gets the lowest
planes that both its ends have free, until its backlog is covered.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import NOBODY, Ints, nobody
from .bits import lowest_set_bit
from .declaration import Backlogs, Central, Scheduler
from .network import Network

LONGEST_BYTES = 1 << 41
"""Longer queues rank as if they were this long, so that a rank and two ids fit in one word."""
WORTHWHILE_BYTES = 8_000
"""A shorter queue would leave most of its slot empty."""
_ID_BITS = 10
_ID_MASK = (1 << _ID_BITS) - 1


class State(NamedTuple):
    threshold_bytes: int
    slot_bytes: int
    joining: Ints
    """[src, dst] Bit p is set if plane p joins them."""
    keys: Ints
    """Two rows for sorting. A key holds a VOQ's rank, its source, and its number there."""
    free_inputs: Ints
    """[tor] Bit p is set while the ToR can still send on plane p."""
    free_outputs: Ints
    """[tor] Bit p is set while the ToR can still receive on plane p."""
    send_to: Ints


def new_state(network: Network, seed: int) -> State:
    tors = network.tors
    joining = np.zeros((tors, tors), np.uint32)
    for src, spans in enumerate(network.wiring.reach().tolist()):
        for plane, (first, end) in enumerate(spans):
            joining[src, first:end] |= 1 << plane
    return State(
        network.threshold_bytes,
        network.slot_bytes,
        joining,
        keys=np.zeros((2, tors**2), np.int64),
        free_inputs=np.zeros(tors, np.int64),
        free_outputs=np.zeros(tors, np.int64),
        send_to=nobody(tors, network.planes),
    )


def longest_first(voq_bytes: int) -> int:
    return -voq_bytes


def shortest_first(voq_bytes: int) -> int:
    """The queues that are not worthwhile come last, the longest of them first."""
    return voq_bytes if voq_bytes >= WORTHWHILE_BYTES else 2 * LONGEST_BYTES - voq_bytes


def match_longest(state: State, epoch: int, backlogs: Backlogs, ports: Ints) -> None:
    match(state, backlogs, ports, longest_first)


def match_shortest(state: State, epoch: int, backlogs: Backlogs, ports: Ints) -> None:
    match(state, backlogs, ports, shortest_first)


def match(state: State, backlogs: Backlogs, ports: Ints, rank: Callable[[int], int]) -> None:
    """Fill `send_to`. The lowest `rank(voq_bytes)` goes first; of equals, the lowest ids."""
    count = 0
    state.send_to.fill(NOBODY)
    for src in range(len(state.send_to)):
        state.free_inputs[src] = state.free_outputs[src] = ports[src, src]
        for number in range(backlogs.end[src] - backlogs.first[src]):
            voq_bytes = min(int(backlogs.voq_bytes[backlogs.first[src] + number]), LONGEST_BYTES)
            if voq_bytes > state.threshold_bytes:
                state.keys[0, count] = (rank(voq_bytes) << _ID_BITS | src) << _ID_BITS | number
                count += 1
    for key in state.keys[sort_keys(state.keys, count), :count]:
        src = int(key) >> _ID_BITS & _ID_MASK
        entry = backlogs.first[src] + (int(key) & _ID_MASK)
        cover(state, src, int(backlogs.dsts[entry]), int(backlogs.voq_bytes[entry]))


def cover(state: State, src: int, dst: int, uncovered_bytes: int) -> None:
    free = int(state.free_inputs[src]) & int(state.free_outputs[dst]) & int(state.joining[src, dst])
    while free and uncovered_bytes > 0:
        plane = lowest_set_bit(free)
        state.send_to[src, plane] = dst
        state.free_inputs[src] ^= 1 << plane
        state.free_outputs[dst] ^= 1 << plane
        free ^= 1 << plane
        uncovered_bytes -= state.slot_bytes


def sort_keys(rows: Ints, count: int) -> int:
    """Merge sort of row 0, since NumPy's would allocate. Returns the row that has the outcome."""
    row, width = 0, 1
    while width < count:
        keys, merged = rows[row], rows[1 - row]
        for first in range(0, count, 2 * width):
            middle, end = min(first + width, count), min(first + 2 * width, count)
            left, right = first, middle
            for place in range(first, end):
                takes_left = right == end or (left < middle and keys[left] <= keys[right])
                merged[place] = keys[left if takes_left else right]
                left, right = left + int(takes_left), right + int(not takes_left)
        row, width = 1 - row, 2 * width
    return row


LONGEST_FIRST = Scheduler(Network, Central(new_state, match_longest))
SHORTEST_FIRST = Scheduler(Network, Central(new_state, match_shortest))
