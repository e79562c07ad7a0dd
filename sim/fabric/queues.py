"""The queues of all ToRs, and the one way in which bytes enter and leave them.

A *pair* is src * tors + dst. Each pair has a VOQ and, if the network relays, a relay queue for what
src holds of others' data for dst. Both are a QUEUE: a FIFO for each of three levels of strict
priority. The FIFOs are linked through one pool, in which each *place* holds a flow or a relayed
piece of one.

These invariants hold between any two calls:

1. A queue's `bytes` is the sum of `left` over its FIFOs, and `held_bytes` is the sum over a ToR's.
2. A flow is in its VOQ exactly while it has bytes `left`. It finishes when it has none, and no
   piece of it is at a relay.
3. A VOQ that is not empty is in `occupied`. An empty one may be, until `read_queues` has run.
4. A flow may be admitted before it starts, and is counted from then on. It waits in level 0, which
   is in order of start, so the head of that FIFO tells whether any flow there may be sent yet.
5. Every byte that was admitted has been delivered, or is held by one ToR.
"""

from typing import Any, NamedTuple

import numpy as np

from ...golden_model.arrays import Ints, Records
from ...golden_model.bits import lowest_set_bit, set_member
from ...golden_model.declaration import Backlogs
from ..jit import inlined, kernel, prefetch
from ..traffic.flows import NEVER, Flows

NONE = 0
"""The place that stands for no flow."""
LEVELS, LOWEST, NO_LEVEL = 3, 2, -1
OWN, RELAYED = range(2)
"""The queues of a pair."""
LOOK_AHEAD = 12
"""How many steps early a loop asks for the memory that it will need."""

# Each record takes 32 bytes. A serial number wraps around; far fewer flows than that are ever live.
QUEUE = np.dtype([("bytes", "i8"), ("head", "u4", LEVELS), ("tail", "u4", LEVELS)], align=True)
FLOW = np.dtype(
    [("left", "i8"), ("size", "i8"), ("start_ps", "i8"), ("next", "u4"), ("serial", "u4")],
    align=True,
)
# A piece shares the pool with the flows, so its `left` and `next` lie where theirs do.
PIECE = np.dtype(
    [("left", "i8"), ("flow", "u4"), ("arrival_ps", "i8"), ("next", "u4"), ("pair", "i4")],
    align=True,
)
FINISHED = np.dtype(
    [("size", "i8"), ("start_ps", "i8"), ("fct_ps", "i8"), ("pair", "i4"), ("serial", "u4")],
    align=True,
)
Queue = Any
"""A record of the type QUEUE."""

COUNTS = 9
SPARE, ADMITTED, UNREAD, READ = range(4)
DELIVERED_BYTES, ADMITTED_BYTES, PIGGYBACKED_BYTES, RELAYED_BYTES, PADDING_BYTES = range(4, COUNTS)
"""Indices into `Queues.counts`. A finished flow is first unread, and then read.

Padding is the room after a flow's end in a cell, as far as other flows waited that could fill it.
"""
READ_FLOWS = 1 << 16
"""The epoch loop returns once so many finished flows wait to be read."""


class Queues(NamedTuple):
    tors: int
    packed: bool
    second_level_bytes: int
    third_level_bytes: int
    of_pair: Records
    """[pair, OWN | RELAYED] It has the second column only if the network relays."""
    occupied: Ints
    """[src] The set of destinations whose VOQs may hold something."""
    held_bytes: Ints
    """[tor] The bytes in all of the ToR's queues, with those on their way to it as a relay."""
    flows: Records
    """[place]"""
    pieces: Records
    """[place] The same memory as `flows`."""
    pieces_out: Ints
    """[place] How many pieces of the flow are at relays. It is empty if nothing is relayed."""
    spare: Ints
    """A stack of the unused places."""
    finished: Records
    counts: Ints


@inlined
def live_flows(counts: Ints) -> int:
    return counts[ADMITTED] - counts[UNREAD] - counts[READ]


@inlined
def pair_of(queues: Queues, src: int, dst: int) -> int:
    return int(src) * queues.tors + int(dst)


@inlined
def allocate(queues: Queues) -> int:
    queues.counts[SPARE] -= 1
    return queues.spare[queues.counts[SPARE]]


@inlined
def release(queues: Queues, place: int) -> None:
    queues.spare[queues.counts[SPARE]] = place
    queues.counts[SPARE] += 1


@inlined
def push(queues: Queues, queue: Queue, level: int, place: int) -> None:
    # Whether the FIFO is empty is hard to predict, so an empty one links from NONE instead.
    head, tail = queue["head"][level], queue["tail"][level]
    queues.flows[tail if head != NONE else head]["next"] = place
    queue["head"][level], queue["tail"][level] = head if head != NONE else place, place
    queues.flows[place]["next"] = NONE


@inlined
def pop(queues: Queues, queue: Queue, level: int) -> None:
    queue["head"][level] = queues.flows[queue["head"][level]]["next"]


@inlined
def add_bytes(queues: Queues, src: int, dst: int, size_bytes: int) -> None:
    """Count bytes that a flow in the VOQ has gained."""
    queues.of_pair[pair_of(queues, src, dst), OWN]["bytes"] += size_bytes
    queues.held_bytes[src] += size_bytes
    set_member(queues.occupied[src], dst, True)


@inlined
def admit(queues: Queues, arrivals: Flows, index: int) -> None:
    later = min(index + LOOK_AHEAD, len(arrivals.src) - 1)
    prefetch(queues.of_pair, pair_of(queues, arrivals.src[later], arrivals.dst[later]))
    prefetch(queues.flows, queues.spare[max(queues.counts[SPARE] - LOOK_AHEAD, 0)])
    src, dst, size_bytes = (
        int(arrivals.src[index]),
        int(arrivals.dst[index]),
        arrivals.size_bytes[index],
    )
    place = allocate(queues)
    flow = queues.flows[place]
    flow["left"] = flow["size"] = size_bytes
    flow["start_ps"] = arrivals.start_ps[index]
    flow["serial"] = queues.counts[ADMITTED] & 0xFFFFFFFF
    queues.counts[ADMITTED] += 1
    queues.counts[ADMITTED_BYTES] += size_bytes
    add_bytes(queues, src, dst, size_bytes)
    push(queues, queues.of_pair[pair_of(queues, src, dst), OWN], 0, place)


@inlined
def ready_level(queues: Queues, voq: Queue, now_ps: int) -> int:
    """The highest level with a flow that has started by `now_ps`, or NO_LEVEL."""
    heads = voq["head"]
    has_started = (heads[0] != NONE) & (queues.flows[heads[0]]["start_ps"] <= now_ps)
    lower = 1 if heads[1] != NONE else LOWEST if heads[LOWEST] != NONE else NO_LEVEL
    return 0 if has_started else lower


@inlined
def level_end_bytes(queues: Queues, level: int) -> int:
    """A flow leaves `level` when it has sent this much."""
    return (
        NEVER
        if level == LOWEST
        else queues.third_level_bytes
        if level
        else queues.second_level_bytes
    )


@inlined
def take(queues: Queues, src: int, voq: Queue, level: int, room_bytes: int) -> int:
    """Take up to `room_bytes` from the first flow of `level`, and return how much that was."""
    place = voq["head"][level]
    flow = queues.flows[place]
    taken = min(flow["left"], room_bytes)
    flow["left"] -= taken
    voq["bytes"] -= taken
    queues.held_bytes[src] -= taken
    sent = flow["size"] - flow["left"]
    if flow["left"] == 0:
        pop(queues, voq, level)
    elif sent >= level_end_bytes(queues, level):
        pop(queues, voq, level)
        push(queues, voq, LOWEST if sent >= queues.third_level_bytes else 1, place)
    return taken


@inlined
def deliver(queues: Queues, pair: int, place: int, size_bytes: int, delivery_ps: int) -> None:
    """Bytes of the flow at `place` reach their destination. If they are its last, it finishes."""
    queues.counts[DELIVERED_BYTES] += size_bytes
    if queues.flows[place]["left"] == 0 and not (
        len(queues.pieces_out) and queues.pieces_out[place]
    ):
        finish(queues, pair, place, delivery_ps)


@inlined
def finish(queues: Queues, pair: int, place: int, delivery_ps: int) -> None:
    flow, record = queues.flows[place], queues.finished[queues.counts[UNREAD]]
    record["size"] = flow["size"]
    record["start_ps"] = flow["start_ps"]
    record["fct_ps"] = delivery_ps - flow["start_ps"]
    record["pair"] = pair
    record["serial"] = flow["serial"]
    queues.counts[UNREAD] += 1
    release(queues, place)


@kernel
def read_queues(of_pair: Records, occupied: Ints, backlogs: Backlogs, epoch: int) -> int:
    """List the VOQs that are not empty for the schedulers. The others leave `occupied`."""
    tors, count = len(occupied), 0
    for src in range(tors):
        backlogs.first[src] = count
        for word in range(occupied.shape[1]):
            unseen = kept = int(occupied[src, word])
            while unseen:
                bit = lowest_set_bit(unseen)
                unseen &= unseen - 1
                dst = 32 * word + bit
                voq_bytes = of_pair[src * tors + dst, OWN]["bytes"]
                backlogs.dsts[count], backlogs.voq_bytes[count] = dst, voq_bytes
                count += int(voq_bytes > 0)
                kept ^= int(voq_bytes == 0) << bit
            occupied[src, word] = kept
        backlogs.end[src] = count
    return 0
