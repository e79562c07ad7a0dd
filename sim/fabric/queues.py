"""The queues of all ToRs, and the one way in which bytes enter and leave them.

A *pair* is src * tors + dst. Its VOQ is three FIFOs, one for each level of strict priority. A
fourth FIFO is its relay queue, for what src holds of others' data for dst. The FIFOs are linked
through one pool, in which each *entry* holds a flow or a relayed piece of one.

These invariants hold between any two calls:

1. `voq_bytes` is the sum of `left` over a VOQ's flows, plus any prepaid cells (see prepaid.py), and
   `relayed_bytes` that over a relay queue's pieces. A ToR's `held_bytes` is the sum of both.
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
from ..jit import inlined, kernel, positive_bits, prefetch
from ..traffic.flows import NEVER, Flows

NONE = 0
"""The entry that stands for no flow."""
LEVELS, LOWEST, NO_LEVEL = 3, 2, -1
RELAYED = LEVELS
"""The FIFO after the levels is the relay queue."""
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
# `prepaid` is the flow whose cells are prepaid. It lies on the relay queue's tail, since no network
# uses both, and a pair then fills just half a cache line.
_ENDS = ("u4", (RELAYED + 1,))
FIFOS = np.dtype(
    {"names": ["head", "tail", "prepaid"], "formats": [_ENDS, _ENDS, "u4"], "offsets": [0, 16, 28]},
    align=True,
)

COUNTS = 9
SPARE, ADMITTED, UNREAD, READ = range(4)
DELIVERED_BYTES, ADMITTED_BYTES, PIGGYBACKED_BYTES, RELAYED_BYTES, PADDING_BYTES = range(4, COUNTS)
"""Indices into `Queues.counts`. A finished flow is first unread, and then read.

Padding is the room after a flow's end in a cell, as far as other flows waited that could fill it.
"""
READ_FLOWS = 1 << 18
"""The epoch loop returns once so many finished flows wait to be read."""


class Queues(NamedTuple):
    tors: int
    packed: bool
    second_level_bytes: int
    third_level_bytes: int
    voq_bytes: Ints
    """[pair]"""
    relayed_bytes: Ints
    """[pair] It is empty if nothing is relayed."""
    fifos: Records
    """[pair]"""
    prepaid_cells: Ints
    """[pair]"""
    occupied: Ints
    """[src] The set of destinations whose VOQs may hold something."""
    held_bytes: Ints
    """[tor] The bytes in all of the ToR's queues, with those on their way to it as a relay."""
    flows: Records
    """[entry]"""
    pieces: Records
    """[entry] The same memory as `flows`."""
    pieces_out: Ints
    """[entry] How many pieces of the flow are at relays. It is empty if nothing is relayed."""
    spare: Ints
    """A stack of the unused entries."""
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
def release(queues: Queues, entry: int) -> None:
    queues.spare[queues.counts[SPARE]] = entry
    queues.counts[SPARE] += 1


@inlined
def head(queues: Queues, pair: int, level: int) -> int:
    return queues.fifos[pair]["head"][level]


@inlined
def push(queues: Queues, pair: int, level: int, entry: int) -> None:
    heads, tails = queues.fifos[pair]["head"], queues.fifos[pair]["tail"]
    first, last = heads[level], tails[level]
    # Whether the FIFO is empty is hard to predict, so an empty one links from the entry NONE.
    queues.flows[last * (first != NONE)]["next"] = entry
    heads[level], tails[level] = first + entry * (first == NONE), entry
    queues.flows[entry]["next"] = NONE


@inlined
def pop(queues: Queues, pair: int, level: int) -> None:
    queues.fifos[pair]["head"][level] = queues.flows[head(queues, pair, level)]["next"]


@inlined
def add_bytes(queues: Queues, src: int, dst: int, size_bytes: int) -> None:
    """Count bytes that a flow in the VOQ has gained."""
    queues.voq_bytes[pair_of(queues, src, dst)] += size_bytes
    queues.held_bytes[src] += size_bytes
    set_member(queues.occupied[src], dst, True)


@inlined
def admit(queues: Queues, arrivals: Flows, index: int) -> None:
    prefetch(queues.flows, queues.spare[max(queues.counts[SPARE] - LOOK_AHEAD, 0)])
    src, dst = int(arrivals.src[index]), int(arrivals.dst[index])
    entry, size_bytes = allocate(queues), arrivals.size_bytes[index]
    flow = queues.flows[entry]
    flow["left"] = flow["size"] = size_bytes
    flow["start_ps"] = arrivals.start_ps[index]
    flow["serial"] = queues.counts[ADMITTED] & 0xFFFFFFFF
    queues.counts[ADMITTED] += 1
    queues.counts[ADMITTED_BYTES] += size_bytes
    add_bytes(queues, src, dst, size_bytes)
    push(queues, pair_of(queues, src, dst), 0, entry)


@inlined
def prefetch_queue(queues: Queues, pair: int) -> None:
    prefetch(queues.voq_bytes, pair)
    prefetch(queues.prepaid_cells, pair)
    prefetch(queues.fifos, pair)


@inlined
def prefetch_heads(queues: Queues, pair: int) -> None:
    """The flows are scattered over more memory than the cache holds, and a miss is slow."""
    prefetch(queues.flows, head(queues, pair, 0))
    prefetch(queues.flows, head(queues, pair, lower_level(queues, pair)))


@inlined
def prefetch_followers(queues: Queues, pair: int) -> None:
    for level in range(LEVELS):
        prefetch(queues.flows, queues.flows[head(queues, pair, level)]["next"])


@inlined
def lower_level(queues: Queues, pair: int) -> int:
    """The level whose turn it is while level 0 is empty."""
    return 1 if head(queues, pair, 1) != NONE else LOWEST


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
def run_bytes(queues: Queues, entry: int, level: int) -> int:
    """How much a flow sends before it finishes, or leaves `level`."""
    flow = queues.flows[entry]
    return min(flow["left"], level_end_bytes(queues, level) - flow["size"] + flow["left"])


@inlined
def take(queues: Queues, src: int, pair: int, level: int, room_bytes: int) -> int:
    """Take up to `room_bytes` from the first flow of `level`, and return how much that was."""
    entry = head(queues, pair, level)
    flow = queues.flows[entry]
    taken = min(flow["left"], room_bytes)
    left, sent = flow["left"] - taken, flow["size"] - flow["left"] + taken
    flow["left"] = left
    queues.voq_bytes[pair] -= taken
    queues.held_bytes[src] -= taken
    if left == 0:
        pop(queues, pair, level)
    elif sent >= level_end_bytes(queues, level):
        pop(queues, pair, level)
        push(queues, pair, LOWEST if sent >= queues.third_level_bytes else 1, entry)
    return taken


@inlined
def deliver(queues: Queues, pair: int, entry: int, size_bytes: int, delivery_ps: int) -> None:
    """Bytes of the flow at `entry` reach their destination. If they are its last, it finishes."""
    queues.counts[DELIVERED_BYTES] += size_bytes
    if queues.flows[entry]["left"] == 0 and not (
        len(queues.pieces_out) and queues.pieces_out[entry]
    ):
        finish(queues, pair, entry, delivery_ps)


@inlined
def finish(queues: Queues, pair: int, entry: int, delivery_ps: int) -> None:
    flow, record = queues.flows[entry], queues.finished[queues.counts[UNREAD]]
    record["size"] = flow["size"]
    record["start_ps"] = flow["start_ps"]
    record["fct_ps"] = delivery_ps - flow["start_ps"]
    record["pair"] = pair
    record["serial"] = flow["serial"]
    queues.counts[UNREAD] += 1
    release(queues, entry)


@kernel
def read_queues(voq_bytes: Ints, occupied: Ints, backlogs: Backlogs, epoch: int) -> int:
    """List the VOQs that are not empty for the schedulers. The others leave `occupied`."""
    count = 0
    for src in range(len(occupied)):
        backlogs.first[src] = count
        for word in range(occupied.shape[1]):
            unseen, first = word_at(occupied[src], word), src * len(occupied) + WORD_BITS * word
            if unseen:
                occupied[src, word] = unseen = unseen & positive_bits(voq_bytes, first)
            while unseen:
                bit = lowest_set_bit(unseen)
                unseen &= unseen - 1
                backlogs.dsts[count] = WORD_BITS * word + bit
                backlogs.voq_bytes[count] = voq_bytes[first + bit]
                count += 1
        backlogs.end[src] = count
    return 0
