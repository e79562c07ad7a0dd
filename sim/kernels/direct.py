"""The one-hop data plane: piggybacked cells in the predefined phase, then the matching's.

Once the matching is known, no VOQ depends on another, so each is served on its own. A tick is an
interval or, after those, a scheduled slot.
"""

from typing import NamedTuple

from ...golden_model.arrays import NOBODY, Bools, Ints
from ..flows import Flows
from .jit import inlined, kernel
from .queues import (
    DELIVERED_BYTES,
    NONE,
    Queues,
    admit,
    finish,
    head,
    level_end_bytes,
    ready_level,
    take,
)


class Phase(NamedTuple):
    offset_ps: int
    """From the start of the epoch."""
    tick_ps: int
    cell_bytes: int


class Links(NamedTuple):
    intervals: int
    propagation_ps: int
    predefined: Phase
    scheduled: Phase
    interval_of: Ints
    """[pair] When it meets; negative while a failed port keeps it apart."""
    backlogged: Ints
    """[pair] Scratch."""
    width: Ints
    """[dst] Scratch, all zero between uses."""


@kernel
def carry(
    queues: Queues,
    links: Links,
    arrivals: Flows,
    matching: Ints,
    epoch_ps: int,
    first_tick: int,
    end_tick: int,
) -> None:
    """Admit `arrivals`, and send the cells of these ticks of the epoch that starts at `epoch_ps`."""
    for index in range(len(arrivals.src)):
        admit(queues, arrivals, index)
    if first_tick < links.intervals and links.predefined.cell_bytes:
        send_piggybacks(queues, links, epoch_ps, first_tick, end_tick)
    first_slot, end_slot = max(first_tick - links.intervals, 0), end_tick - links.intervals
    if first_slot >= end_slot:
        return
    for src in range(queues.tors):
        for dst in matching[src]:
            if dst != NOBODY:
                links.width[dst] += 1
        for dst in matching[src]:
            if dst != NOBODY and links.width[dst]:
                pair, width = src * queues.tors + dst, links.width[dst]
                send_slots(queues, links, pair, width, epoch_ps, first_slot, end_slot)
                links.width[dst] = 0


@inlined
def send_piggybacks(
    queues: Queues, links: Links, epoch_ps: int, first_tick: int, end_tick: int
) -> None:
    # Listing the pairs first, without a branch, is faster than testing each in turn.
    count = 0
    for pair in range(len(queues.voq_bytes)):
        links.backlogged[count] = pair
        count += int(queues.voq_bytes[pair] > 0)
    phase = links.predefined
    delivered_bytes = 0
    for index in range(count):
        pair = links.backlogged[index]
        interval = links.interval_of[pair]
        room_bytes = phase.cell_bytes if first_tick <= interval < end_tick else 0
        start_ps = epoch_ps + interval * phase.tick_ps
        while room_bytes:
            level = ready_level(queues, pair, start_ps)
            if level == NONE:
                break
            place = head(queues, pair, level)
            taken = take(queues, pair, level, room_bytes)
            if queues.flows[place]["left"] == 0:
                finish(queues, pair, place, start_ps + phase.tick_ps + links.propagation_ps)
            delivered_bytes += taken
            room_bytes = room_bytes - taken if queues.packed else 0
    queues.counts[DELIVERED_BYTES] += delivered_bytes


@inlined
def send_slots(
    queues: Queues,
    links: Links,
    pair: int,
    width: int,
    epoch_ps: int,
    first_slot: int,
    end_slot: int,
) -> None:
    """Serve a pair that is matched on `width` planes, a run of cells at a time.

    A run ends when its flow finishes or changes level, or when a new flow arrives to overtake it.
    """
    tick_ps, cell_bytes = links.scheduled.tick_ps, links.scheduled.cell_bytes
    phase_ps = epoch_ps + links.scheduled.offset_ps
    cell, end_cell, room_bytes = first_slot * width, end_slot * width, cell_bytes
    slot = first_slot
    while cell < end_cell and queues.voq_bytes[pair]:
        level = ready_level(queues, pair, phase_ps + slot * tick_ps)
        run_end = end_cell
        if level != 0 and head(queues, pair, 0) != NONE:
            arrival_ps = queues.flows[head(queues, pair, 0)]["start_ps"]
            run_end = min(end_cell, divide_up(arrival_ps - phase_ps, tick_ps) * width)
        if level == NONE:
            cell, slot, room_bytes = run_end, run_end // width, cell_bytes
            continue
        place = head(queues, pair, level)
        flow = queues.flows[place]
        run_bytes = min(flow["left"], level_end_bytes(queues, level) - flow["size"] + flow["left"])
        cells = run_end - cell
        if run_bytes <= room_bytes:
            cells = 1
        elif run_bytes < room_bytes + (cells - 1) * cell_bytes:
            cells = 1 + divide_up(run_bytes - room_bytes, cell_bytes)
        offered_bytes = room_bytes + (cells - 1) * cell_bytes
        taken = take(queues, pair, level, offered_bytes)
        queues.counts[DELIVERED_BYTES] += taken
        cell += cells - 1
        if flow["left"] == 0:
            end_ps = phase_ps + (slot_of(cell, width) + 1) * tick_ps
            finish(queues, pair, place, end_ps + links.propagation_ps)
        if queues.packed and taken < offered_bytes:
            room_bytes = offered_bytes - taken
        else:
            cell, room_bytes = cell + 1, cell_bytes
        slot = slot_of(cell, width)


@inlined
def slot_of(cell: int, width: int) -> int:
    return cell if width == 1 else cell // width


@inlined
def divide_up(dividend: int, divisor: int) -> int:
    return (dividend + divisor - 1) // divisor


@kernel
def check_matching(matching: Ints, heard: Bools) -> int:
    """How many ports send, or −1 − (src * planes + plane) of the first that may not."""
    tors, planes = matching.shape
    heard.fill(False)
    sending = 0
    for src in range(tors):
        for plane in range(planes):
            dst = matching[src, plane]
            if dst == NOBODY:
                continue
            if dst < 0 or dst >= tors or dst == src or heard[dst, plane]:
                return -1 - (src * planes + plane)
            heard[dst, plane] = True
            sending += 1
    return sending
