"""The one-hop data plane: piggybacked cells in the predefined phase, then the matching's.

Once the matching is known, no VOQ depends on another, so each is served on its own. A tick is an
interval or, after those, a scheduled slot.
"""

from typing import NamedTuple

import numpy as np

from ...golden_model.arrays import NOBODY, Bools, Ints
from ..jit import inlined, kernel, prefetch
from ..traffic.flows import Flows
from .queues import (
    DELIVERED_BYTES,
    FIFOS_PER_PAIR,
    LOOK_AHEAD,
    NO_LEVEL,
    NONE,
    Queues,
    admit,
    finish,
    head,
    level_end_bytes,
    pair_index,
    pair_of,
    prefetch_heads,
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
    prepaid_bytes: Ints
    """[pair] Already taken off the `left` of its first flow; see `prepay`."""
    due_flags: Ints
    """[pair] Scratch."""
    due: Ints
    """[pair] Scratch, with room to look ahead past its end."""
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
    """Admit `arrivals`, and send the cells of these ticks of the epoch at `epoch_ps`."""
    for index in range(len(arrivals.src)):
        settle(queues, links, pair_of(queues, arrivals, index))
        admit(queues, arrivals, index)
    if first_tick < links.intervals and links.predefined.cell_bytes:
        send_piggybacks(queues, links, epoch_ps, first_tick, end_tick)
    first_slot, end_slot = max(first_tick - links.intervals, 0), end_tick - links.intervals
    if first_slot >= end_slot:
        return
    for src in range(queues.tors):
        following = min(src + 1, queues.tors - 1)
        for dst in matching[following]:
            prefetch_heads(queues, pair_index(queues.tors, following, max(dst, 0)))
        for dst in matching[src]:
            if dst != NOBODY:
                links.width[dst] += 1
        for dst in matching[src]:
            if dst != NOBODY and links.width[dst]:
                pair, width = pair_index(queues.tors, src, dst), links.width[dst]
                settle(queues, links, pair)
                send_slots(queues, links, pair, width, epoch_ps, first_slot, end_slot)
                prepay(queues, links, pair)
                links.width[dst] = 0


@inlined
def prepay(queues: Queues, links: Links, pair: int) -> None:
    """If a pair holds only lowest-priority flows, charge the first for piggybacks in advance.

    Until `settle`, a piggyback then changes two counters, and need not look at the flow.
    """
    place = head(queues, pair, 2)
    if place != NONE and head(queues, pair, 0) == NONE and head(queues, pair, 1) == NONE:
        prepaid_bytes = min(queues.flows[place]["left"] - 1, 1 << 30)
        queues.flows[place]["left"] -= prepaid_bytes
        links.prepaid_bytes[pair] = prepaid_bytes


@inlined
def settle(queues: Queues, links: Links, pair: int) -> None:
    if links.prepaid_bytes[pair]:
        queues.flows[head(queues, pair, 2)]["left"] += links.prepaid_bytes[pair]
        links.prepaid_bytes[pair] = 0


@kernel
def settle_all(queues: Queues, links: Links) -> None:
    for pair in range(len(queues.voq_bytes)):
        settle(queues, links, pair)


@inlined
def send_prepaid(queues: Queues, links: Links, first_tick: int, end_tick: int) -> int:
    """Send the prepaid piggybacks, and list the other pairs that have one due. Returns how many.

    The loops have no branches that depend on a pair, so the compiler can vectorise the first.
    """
    cell_bytes = np.int32(links.predefined.cell_bytes)
    first, end = np.int16(first_tick), np.int16(min(end_tick, links.intervals))
    due_flags = links.due_flags
    cells = 0
    for pair in range(len(queues.voq_bytes)):
        meets = (links.interval_of[pair] >= first) & (links.interval_of[pair] < end)
        is_prepaid = meets & (links.prepaid_bytes[pair] >= cell_bytes)
        due_flags[pair] = meets & (queues.voq_bytes[pair] > 0) & (not is_prepaid)
        links.prepaid_bytes[pair] -= cell_bytes if is_prepaid else 0
        queues.voq_bytes[pair] -= cell_bytes if is_prepaid else 0
        cells += is_prepaid
    queues.counts[DELIVERED_BYTES] += cells * cell_bytes
    count = 0
    for pair in range(len(due_flags)):
        links.due[count] = pair
        count += due_flags[pair]
    return count


@inlined
def send_piggybacks(
    queues: Queues, links: Links, epoch_ps: int, first_tick: int, end_tick: int
) -> None:
    count = send_prepaid(queues, links, first_tick, end_tick)
    phase = links.predefined
    delivered_bytes = 0
    for index in range(count):
        prefetch(queues.fifos, links.due[index + 2 * LOOK_AHEAD] * FIFOS_PER_PAIR)
        prefetch_heads(queues, links.due[index + LOOK_AHEAD])
        pair = links.due[index]
        settle(queues, links, pair)
        start_ps = epoch_ps + links.interval_of[pair] * phase.tick_ps
        room_bytes = phase.cell_bytes
        while room_bytes:
            level = ready_level(queues, pair, start_ps)
            if level == NO_LEVEL:
                break
            place = head(queues, pair, level)
            taken = take(queues, pair, level, room_bytes)
            if queues.flows[place]["left"] == 0:
                finish(queues, pair, place, start_ps + phase.tick_ps + links.propagation_ps)
            elif level == 2:
                prepay(queues, links, pair)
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
        if level == NO_LEVEL:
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
