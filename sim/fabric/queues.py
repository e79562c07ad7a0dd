"""The VOQs of all ToRs: three strict-priority FIFOs each (PIAS), linked through a pool of flows.

A pair is src * tors + dst. Flows may be admitted ahead of time: they enter the first FIFO in order
of arrival, so a look at its head tells whether any of them has arrived.
"""

from typing import NamedTuple

import numpy as np

from ...golden_model.arrays import Bools, Ints, Records, unsigned
from ...golden_model.bits import lowest_set_bit
from ..control.interface import Conditions
from ..jit import inlined, kernel, prefetch
from ..traffic.flows import NEVER, Flows

NONE = 0
"""No flow. Links are unsigned, which spares Numba's check for an index from the end."""
NO_LEVEL = -1
RELAY_LEVEL = 3
"""RotorNet keeps the data that it relays in a fourth FIFO beside each VOQ."""
FIFOS_PER_PAIR = 4
BLOCK_BITS = 5
"""Loops over the queues skip empty blocks of 32 destinations, and mark the rest in a word."""
LOOK_AHEAD = 12
"""How many steps early a loop asks for the memory that it will need."""

# 32 bytes each. A serial number wraps around; far fewer flows than that are ever live.
FLOW = np.dtype(
    [("left", "i8"), ("size", "i8"), ("start_ps", "i8"), ("next", "u4"), ("serial", "u4")],
    align=True,
)
FINISHED = np.dtype(
    [("size", "i8"), ("start_ps", "i8"), ("fct_ps", "i8"), ("pair", "i4"), ("serial", "u4")],
    align=True,
)
# A piece of a flow at its relay. It takes a place in the pool of flows, so `next` lines up.
PIECE = np.dtype(
    [("left", "i8"), ("flow", "u4"), ("arrival_ps", "i8"), ("next", "u4"), ("pair", "i4")],
    align=True,
)
FIFO = np.dtype([("head", "u4"), ("tail", "u4")], align=True)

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
    voq_bytes: Ints
    """[pair]"""
    occupied: Bools
    """[src, block] False only if all its queues are empty. `read_queues` clears it."""
    is_busy: Bools
    """[src] False only if the ToR holds nothing."""
    ceiling_bytes: Ints
    """[src] It holds no more. All that it takes in is added, and only measure/ lowers it."""
    fifos: Records
    """[pair * FIFOS_PER_PAIR + level]"""
    flows: Records
    spare: Ints
    """A stack of the unused places in `flows`."""
    finished: Records
    counts: Ints


class Backlog(NamedTuple):
    """The part of `Queues` that says how long they are."""

    voq_bytes: Ints
    """[src, dst]"""
    occupied: Bools
    is_busy: Bools


@inlined
def block_span(tors: int, block: int) -> tuple[int, int]:
    return unsigned(block << BLOCK_BITS), min((block + 1) << BLOCK_BITS, tors)


@inlined
def append_marked(numbers: Ints, count: int, first: int, marks: int) -> int:
    """Append `first` + i for each bit i of `marks`. Returns the new count."""
    while marks:
        numbers[count & 0xFFFFFFF] = first + lowest_set_bit(marks)
        count += 1
        marks &= marks - 1
    return count


@kernel
def read_queues(backlog: Backlog, conditions: Conditions, copies: bool, epoch: int) -> int:
    """Show the schedulers their queues, and forget those that have run empty.

    `copies` says that `conditions` has an array of its own for them.
    """
    for src in range(len(backlog.is_busy)):
        if not backlog.is_busy[src]:
            continue
        waiting, voq_bytes, count = conditions.waiting[src], backlog.voq_bytes[src], 0
        for block in range(backlog.occupied.shape[1]):
            if backlog.occupied[src, block]:
                first, end = block_span(len(voq_bytes), block)
                live, as_read = voq_bytes[first:end], conditions.voq_bytes[src, first:end]
                marks = 0
                for index in range(len(live)):
                    marks |= int(live[index] > 0) << index
                for index in range(len(live) if copies else 0):
                    as_read[index] = live[index]
                backlog.occupied[src, block] = marks != 0
                count = append_marked(waiting, count, first, marks)
        conditions.waiting_count[src] = count
        backlog.is_busy[src] = count > 0
    return 0


@inlined
def live_flows(counts: Ints) -> int:
    return counts[ADMITTED] - counts[UNREAD] - counts[READ]


@inlined
def pair_index(tors: int, src: int, dst: int) -> int:
    # The mask tells the compiler that the index is not negative.
    return (int(src) * tors + int(dst)) & 0xFFFFFFF


@inlined
def allocate(queues: Queues) -> int:
    queues.counts[SPARE] -= 1
    return queues.spare[queues.counts[SPARE]]


@inlined
def release(queues: Queues, place: int) -> None:
    queues.spare[queues.counts[SPARE]] = place
    queues.counts[SPARE] += 1


@inlined
def head(queues: Queues, pair: int, level: int) -> int:
    return queues.fifos[pair * FIFOS_PER_PAIR + (level & 3)]["head"]


@inlined
def tail(queues: Queues, pair: int, level: int) -> int:
    fifo = queues.fifos[pair * FIFOS_PER_PAIR + (level & 3)]
    return fifo["head"] if fifo["head"] == NONE else fifo["tail"]


@inlined
def push(queues: Queues, pair: int, level: int, place: int) -> None:
    fifo = queues.fifos[pair * FIFOS_PER_PAIR + (level & 3)]
    if fifo["head"] == NONE:
        fifo["head"] = place
    else:
        queues.flows[fifo["tail"]]["next"] = place
    fifo["tail"] = place
    queues.flows[place]["next"] = NONE


@inlined
def pop(queues: Queues, pair: int, level: int) -> None:
    fifo = queues.fifos[pair * FIFOS_PER_PAIR + (level & 3)]
    fifo["head"] = queues.flows[fifo["head"]]["next"]


@inlined
def prefetch_heads(queues: Queues, pair: int) -> None:
    """The flows are scattered over more memory than the cache holds, and a miss is slow."""
    second, third = head(queues, pair, 1), head(queues, pair, 2)
    prefetch(queues.flows, head(queues, pair, 0))
    prefetch(queues.flows, second if second != NONE else third)


@inlined
def pair_of(queues: Queues, arrivals: Flows, index: int) -> int:
    return pair_index(queues.tors, arrivals.src[index], arrivals.dst[index])


@inlined
def admit(queues: Queues, arrivals: Flows, index: int) -> None:
    if index + LOOK_AHEAD < len(arrivals.src):
        later = pair_of(queues, arrivals, index + LOOK_AHEAD)
        prefetch(queues.fifos, later * FIFOS_PER_PAIR)
        prefetch(queues.voq_bytes, later)
        prefetch(queues.flows, queues.spare[max(queues.counts[SPARE] - LOOK_AHEAD, 0)])
    pair = pair_of(queues, arrivals, index)
    place = allocate(queues)
    flow = queues.flows[place]
    flow["left"] = flow["size"] = arrivals.size_bytes[index]
    flow["start_ps"] = arrivals.start_ps[index]
    flow["serial"] = queues.counts[ADMITTED] & 0xFFFFFFFF
    queues.counts[ADMITTED] += 1
    queues.voq_bytes[pair] += arrivals.size_bytes[index]
    src = unsigned(arrivals.src[index])
    queues.is_busy[src] = queues.occupied[src, unsigned(arrivals.dst[index]) >> BLOCK_BITS] = True
    queues.ceiling_bytes[src] += arrivals.size_bytes[index]
    queues.counts[ADMITTED_BYTES] += arrivals.size_bytes[index]
    push(queues, pair, 0, place)


@inlined
def ready_level(queues: Queues, pair: int, now_ps: int) -> int:
    """The highest priority with a flow that has arrived by `now_ps`, or NO_LEVEL."""
    newest = head(queues, pair, 0)
    if newest != NONE and queues.flows[newest]["start_ps"] <= now_ps:
        return 0
    if head(queues, pair, 1) != NONE:
        return 1
    return 2 if head(queues, pair, 2) != NONE else NO_LEVEL


@inlined
def level_end_bytes(queues: Queues, level: int) -> int:
    """A flow leaves `level` when it has sent this much."""
    if level == 2:
        return NEVER
    return queues.third_level_bytes if level else queues.second_level_bytes


@inlined
def take(queues: Queues, pair: int, level: int, room_bytes: int) -> int:
    """Take up to `room_bytes` of the first flow of `level`, which leaves with its last byte."""
    place = head(queues, pair, level)
    flow = queues.flows[place]
    taken = min(flow["left"], room_bytes)
    flow["left"] -= taken
    queues.voq_bytes[pair] -= taken
    sent = flow["size"] - flow["left"]
    if flow["left"] == 0:
        pop(queues, pair, level)
    elif sent >= level_end_bytes(queues, level):
        pop(queues, pair, level)
        push(queues, pair, 2 if sent >= queues.third_level_bytes else 1, place)
    return taken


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
