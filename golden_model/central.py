"""The central yardsticks' rule. It could not be built: it sees every queue, and takes no time.

The VOQs above the request threshold are taken in order of their rank, and each gets the lowest
planes that both its ends have free, until its backlog is covered.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from .arrays import NOBODY, Ints
from .bits import lowest_set_bit
from .params import Params

LONGEST_BYTES = 1 << 41
"""Longer queues rank as if they were this long, so that a rank and two ids fit in one word."""
_ID_BITS = 10
_ID_MASK = (1 << _ID_BITS) - 1


class Sight(NamedTuple):
    """What the scheduler is shown of each ToR, one row each."""

    voq_bytes: Ints
    waiting: Ints
    """Lists the destinations with a queue."""
    waiting_count: Ints
    ports: Ints
    """[tor, tor] Bit p is set if the ToR takes its own port on plane p to work."""

    @classmethod
    def of(cls, network: Any) -> Self:
        return cls(*(getattr(network, name) for name in cls._fields))


class Central(NamedTuple):
    threshold_bytes: int
    slot_bytes: int
    sight: Sight
    joining: Ints
    """[src, dst] Bit p is set if plane p joins them."""
    keys: Ints
    """[2, pair] Scratch: a VOQ's rank, source and destination in one word."""
    can_send: Ints
    """[tor] Its free planes, like the next."""
    can_receive: Ints
    send_to: Ints


def new_central(params: Params, sight: Sight) -> Central:
    tors, planes = params.tors, params.planes
    joining = np.zeros((tors, tors), np.uint32)
    for src, spans in enumerate(params.wiring.reach(range(tors)).tolist()):
        for plane, (first, end) in enumerate(spans):
            joining[src, first:end] |= 1 << plane
    return Central(
        params.threshold_bytes,
        params.slot_bytes,
        sight,
        joining,
        keys=np.zeros((2, tors**2), np.int64),
        can_send=np.zeros(tors, np.int64),
        can_receive=np.zeros(tors, np.int64),
        send_to=np.full((tors, planes), NOBODY, np.int16),
    )


def match(state: Central, rank: Callable[[int], int]) -> None:
    """Fill `send_to`. The lowest `rank(voq_bytes)` goes first; of equals, the lowest ids."""
    sight, count = state.sight, 0
    state.send_to.fill(NOBODY)
    for src in range(len(state.send_to)):
        state.can_send[src] = state.can_receive[src] = sight.ports[src, src]
        for dst in sight.waiting[src, : sight.waiting_count[src]]:
            voq_bytes = min(int(sight.voq_bytes[src, dst]), LONGEST_BYTES)
            state.keys[0, count] = (rank(voq_bytes) << _ID_BITS | src) << _ID_BITS | int(dst)
            count += int(voq_bytes > state.threshold_bytes)
    for key in state.keys[sort_keys(state.keys, count), :count]:
        cover(state, int(key) >> _ID_BITS & _ID_MASK, int(key) & _ID_MASK)


def cover(state: Central, src: int, dst: int) -> None:
    free = int(state.can_send[src]) & int(state.can_receive[dst]) & int(state.joining[src, dst])
    uncovered_bytes = int(state.sight.voq_bytes[src, dst]) if free else 0
    while free and uncovered_bytes > 0:
        plane = lowest_set_bit(free)
        state.send_to[src, plane] = dst
        state.can_send[src] ^= 1 << plane
        state.can_receive[dst] ^= 1 << plane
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
