"""The queues of all ToRs, and the one way in which bytes enter and leave them.

A *pair* is src * tors + dst, and is also the number of its VOQ. If the network relays, each pair
has a relay queue too, for what src holds of others' data for dst. A queue of either kind has a FIFO
for each of three levels of strict priority. The FIFOs are linked through one pool, in which each
*place* holds a flow or a relayed piece of one.

These invariants hold between any two calls:

1. A queue's `length_bytes` is the sum of `left` over its FIFOs, plus any staged cells (see
   staging.py). A ToR's `held_bytes` is the sum over its queues.
2. A flow is in its VOQ exactly while it has bytes `left`. It finishes when it has none, and no
   piece of it is at a relay.
3. A VOQ that is not empty is in `occupied`. An empty one may be, until the queues are read.
4. A flow may be admitted before it starts, and is counted from then on. It waits in level 0, which
   is in order of start, so the head of that FIFO tells whether any flow there may be sent yet.
5. Every byte that was admitted has been delivered, or is held by one ToR.
"""

from typing import NamedTuple

import numpy as np

from ...golden_model.arrays import Ints, Records
from ...golden_model.bits import WORD_BITS, lowest_set_bit, set_member, word_at
from ...golden_model.declaration import Backlogs
from ..jit import inlined, kernel, prefetch
from ..traffic.flows import NEVER, Flows

NONE = 0
"""The place that stands for no flow."""
LEVELS, LOWEST, NO_LEVEL = 3, 2, -1
LOOK_AHEAD = 12
"""How many steps early a loop asks for the memory that it will need."""

# Each record takes 32 bytes. A serial number wraps around; far fewer flows than that are ever live.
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
FIFOS = np.dtype([("head", "u4", LEVELS + 1), ("tail", "u4", LEVELS + 1)], align=True)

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
    length_bytes: Ints
    """[queue] The VOQs, and after them the relay queues."""
    fifos: Records
    """[queue]"""
    staged_cells: Ints
    """[pair]"""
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
def relay_queue(queues: Queues, pair: int) -> int:
    return queues.tors * queues.tors + pair


@inlined
def head(queues: Queues, queue: int, level: int) -> int:
    return queues.fifos[queue]["head"][level]


@inlined
def push(queues: Queues, queue: int, level: int, place: int) -> None:
    heads, tails = queues.fifos[queue]["head"], queues.fifos[queue]["tail"]
    first, last = heads[level], tails[level]
    # Whether the FIFO is empty is hard to predict, so an empty one links from the place NONE.
    queues.flows[last * (first != NONE)]["next"] = place
    heads[level], tails[level] = first + place * (first == NONE), place
    queues.flows[place]["next"] = NONE


@inlined
def pop(queues: Queues, queue: int, level: int) -> None:
    queues.fifos[queue]["head"][level] = queues.flows[head(queues, queue, level)]["next"]


@inlined
def add_bytes(queues: Queues, src: int, dst: int, size_bytes: int) -> None:
    """Count bytes that a flow in the VOQ has gained."""
    queues.length_bytes[pair_of(queues, src, dst)] += size_bytes
    queues.held_bytes[src] += size_bytes
    set_member(queues.occupied[src], dst, True)


@inlined
def admit(queues: Queues, arrivals: Flows, index: int) -> None:
    prefetch(queues.flows, queues.spare[max(queues.counts[SPARE] - LOOK_AHEAD, 0)])
    src, dst = int(arrivals.src[index]), int(arrivals.dst[index])
    place, size_bytes = allocate(queues), arrivals.size_bytes[index]
    flow = queues.flows[place]
    flow["left"] = flow["size"] = size_bytes
    flow["start_ps"] = arrivals.start_ps[index]
    flow["serial"] = queues.counts[ADMITTED] & 0xFFFFFFFF
    queues.counts[ADMITTED] += 1
    queues.counts[ADMITTED_BYTES] += size_bytes
    add_bytes(queues, src, dst, size_bytes)
    push(queues, pair_of(queues, src, dst), 0, place)


@inlined
def prefetch_queue(queues: Queues, queue: int) -> None:
    prefetch(queues.length_bytes, queue)
    prefetch(queues.staged_cells, queue)
    prefetch(queues.fifos, queue)


@inlined
def prefetch_heads(queues: Queues, queue: int) -> None:
    """The flows are scattered over more memory than the cache holds, and a miss is slow."""
    second, lowest = head(queues, queue, 1), head(queues, queue, LOWEST)
    prefetch(queues.flows, head(queues, queue, 0))
    prefetch(queues.flows, second if second != NONE else lowest)


@inlined
def ready_level(queues: Queues, pair: int, now_ps: int) -> int:
    """The highest level with a flow that has started by `now_ps`, or NO_LEVEL."""
    newest = head(queues, pair, 0)
    has_started = (newest != NONE) & (queues.flows[newest]["start_ps"] <= now_ps)
    level = LOWEST if head(queues, pair, LOWEST) != NONE else NO_LEVEL
    level = 1 if head(queues, pair, 1) != NONE else level
    return 0 if has_started else level


@inlined
def level_end_bytes(queues: Queues, level: int) -> int:
    """A flow leaves `level` when it has sent this much."""
    end_bytes = queues.third_level_bytes if level else queues.second_level_bytes
    return NEVER if level == LOWEST else end_bytes


@inlined
def take(queues: Queues, src: int, pair: int, level: int, room_bytes: int) -> int:
    """Take up to `room_bytes` from the first flow of `level`, and return how much that was."""
    place = head(queues, pair, level)
    flow = queues.flows[place]
    taken = min(flow["left"], room_bytes)
    left, sent = flow["left"] - taken, flow["size"] - flow["left"] + taken
    flow["left"] = left
    queues.length_bytes[pair] -= taken
    queues.held_bytes[src] -= taken
    if left == 0:
        pop(queues, pair, level)
    elif sent >= level_end_bytes(queues, level):
        pop(queues, pair, level)
        push(queues, pair, LOWEST if sent >= queues.third_level_bytes else 1, place)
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
def read_queues(voq_bytes: Ints, occupied: Ints, backlogs: Backlogs, epoch: int) -> int:
    """List the VOQs that are not empty for the schedulers. The others leave `occupied`."""
    count = 0
    for src in range(len(occupied)):
        backlogs.first[src] = count
        for word in range(occupied.shape[1]):
            unseen = kept = word_at(occupied[src], word)
            while unseen:
                bit = lowest_set_bit(unseen)
                unseen &= unseen - 1
                length_bytes = voq_bytes[src, WORD_BITS * word + bit]
                backlogs.dsts[count], backlogs.voq_bytes[count] = WORD_BITS * word + bit, length_bytes
                count += int(length_bytes > 0)
                kept ^= int(length_bytes == 0) << bit
            occupied[src, word] = kept
        backlogs.end[src] = count
    return 0
