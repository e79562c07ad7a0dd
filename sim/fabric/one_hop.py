"""The one-hop data plane: piggybacked cells in the predefined phase, then the matching's.

Once the matching is known, no VOQ depends on another, so each is served on its own. A tick is an
interval or, after those, a scheduled slot.
"""

from typing import NamedTuple

import numpy as np

from ...golden_model.arrays import NOBODY, Ints
from ...golden_model.params import Params
from ...memory import require_memory
from ..jit import Stage, inlined, kernel, nothing, prefetch
from ..traffic.flows import Flows
from .links import Paths
from .pool import huge_zeros
from .queues import (
    DELIVERED_BYTES,
    FIFOS_PER_PAIR,
    LOOK_AHEAD,
    NO_LEVEL,
    NONE,
    PADDING_BYTES,
    PIGGYBACKED_BYTES,
    Queues,
    admit,
    append_marked,
    block_span,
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


class Hop(NamedTuple):
    intervals: int
    propagation_ps: int
    predefined: Phase
    scheduled: Phase
    interval_of: Ints
    """[pair] When it meets; negative while a failed port keeps it apart."""
    matching: Ints
    prepaid_bytes: Ints
    """[pair] Already taken off the `left` of its first flow; see `prepay`."""
    due: Ints
    """[pair] Scratch, with room to look ahead past its end."""
    width: Ints
    """[dst] Scratch, all zero between uses."""


class OneHop:
    relayed_bytes: Ints = np.zeros(0, np.int32)

    def __init__(self, params: Params, paths: Paths, matching: Ints) -> None:
        self.meeting_bytes = params.piggyback_bytes
        self.most_pieces = nothing.bind()
        slots = params.cells_per_slot
        require_memory(16 * slots, f"the times of {slots:,} slots in an epoch", "lengthen the slot")
        intervals_ps = np.arange(0, params.predefined_ps, params.predefined_interval_ps)
        slots_ps = np.arange(params.predefined_ps, params.epoch_ps + 1, params.slot_ps)
        self.tick_edges_ps: Ints = np.concatenate([intervals_ps, slots_ps])
        self._hop = Hop(
            params.intervals,
            params.propagation_ps,
            Phase(0, params.predefined_interval_ps, params.piggyback_bytes),
            Phase(params.predefined_ps, params.slot_ps, params.cell_bytes),
            paths.interval_of.reshape(-1),
            matching,
            prepaid_bytes=huge_zeros(params.tors**2, np.int32),
            due=np.zeros(params.tors**2 + 2 * LOOK_AHEAD, np.uint32),
            width=np.zeros(params.tors, np.int64),
        )

    def carry_stage(self, queues: Queues, arrivals: Flows) -> Stage:
        return carry.bind(queues, self._hop, arrivals)

    def close(self, queues: Queues) -> int:
        prepaid_bytes = self._hop.prepaid_bytes
        [pairs] = prepaid_bytes.nonzero()
        heads = queues.fifos["head"][pairs * FIFOS_PER_PAIR + 2]
        queues.flows["left"][heads] += prepaid_bytes[pairs]
        return 0


@kernel
def carry(
    queues: Queues,
    hop: Hop,
    arrivals: Flows,
    epoch_ps: int,
    first_tick: int,
    end_tick: int,
    first_flow: int,
    end_flow: int,
) -> int:
    """Admit these `arrivals`, and send the cells of these ticks of the epoch at `epoch_ps`."""
    for index in range(first_flow, end_flow):
        prefetch(
            hop.prepaid_bytes, pair_of(queues, arrivals, min(index + LOOK_AHEAD, end_flow - 1))
        )
        settle(queues, hop, pair_of(queues, arrivals, index))
        admit(queues, arrivals, index)
    if first_tick < min(end_tick, hop.intervals) and hop.predefined.cell_bytes:
        earlier_bytes = queues.counts[DELIVERED_BYTES]
        send_piggybacks(queues, hop, epoch_ps, first_tick, end_tick)
        queues.counts[PIGGYBACKED_BYTES] += queues.counts[DELIVERED_BYTES] - earlier_bytes
    first_slot, end_slot = max(first_tick - hop.intervals, 0), end_tick - hop.intervals
    for src in range(queues.tors if first_slot < end_slot else 0):
        if queues.is_busy[src]:
            send_matched(queues, hop, src, epoch_ps, first_slot, end_slot)
    return 0


@inlined
def send_matched(
    queues: Queues, hop: Hop, src: int, epoch_ps: int, first_slot: int, end_slot: int
) -> None:
    following = min(src + 1, queues.tors - 1)
    for dst in hop.matching[min(src + 2, queues.tors - 1)]:
        pair = pair_index(queues.tors, src + 2, dst)
        prefetch(queues.fifos, pair * FIFOS_PER_PAIR)
        prefetch(queues.voq_bytes, pair)
        prefetch(hop.prepaid_bytes, pair)
    for dst in hop.matching[following]:
        prefetch_heads(queues, pair_index(queues.tors, following, max(dst, 0)))
    for dst in hop.matching[src]:
        if dst != NOBODY:
            hop.width[dst] += 1
    for dst in hop.matching[src]:
        if dst != NOBODY and hop.width[dst]:
            pair, width = pair_index(queues.tors, src, dst), hop.width[dst]
            settle(queues, hop, pair)
            send_slots(queues, hop, pair, width, epoch_ps, first_slot, end_slot)
            prepay(queues, hop, pair)
            hop.width[dst] = 0


@inlined
def prepay(queues: Queues, hop: Hop, pair: int) -> None:
    """If a pair holds only lowest-priority flows, charge the first for piggybacks in advance.

    Until `settle`, a piggyback then changes two counters, and need not look at the flow.
    """
    place = head(queues, pair, 2)
    if place != NONE and head(queues, pair, 0) == NONE and head(queues, pair, 1) == NONE:
        prepaid_bytes = min(queues.flows[place]["left"] - 1, 1 << 30)
        queues.flows[place]["left"] -= prepaid_bytes
        hop.prepaid_bytes[pair] = prepaid_bytes


@inlined
def settle(queues: Queues, hop: Hop, pair: int) -> None:
    if hop.prepaid_bytes[pair]:
        queues.flows[head(queues, pair, 2)]["left"] += hop.prepaid_bytes[pair]
        hop.prepaid_bytes[pair] = 0


@inlined
def send_prepaid(queues: Queues, hop: Hop, first: int, end: int, ticks: tuple[int, int]) -> int:
    """Send the prepaid piggybacks of these pairs, and mark the others that have one due.

    No branch depends on a pair, so the compiler can vectorise this.
    """
    voq_bytes, prepaid_bytes = queues.voq_bytes[first:end], hop.prepaid_bytes[first:end]
    interval_of, cell_bytes = hop.interval_of[first:end], np.int32(hop.predefined.cell_bytes)
    first_tick, end_tick = np.int16(ticks[0]), np.int16(min(ticks[1], hop.intervals))
    cells = marks = 0
    for index in range(len(voq_bytes)):
        meets = (interval_of[index] >= first_tick) & (interval_of[index] < end_tick)
        is_prepaid = meets & (prepaid_bytes[index] >= cell_bytes)
        marks |= int(meets & (voq_bytes[index] > 0) & (not is_prepaid)) << index
        prepaid_bytes[index] -= cell_bytes if is_prepaid else 0
        voq_bytes[index] -= cell_bytes if is_prepaid else 0
        cells += int(is_prepaid)
    queues.counts[DELIVERED_BYTES] += cells * int(cell_bytes)
    return marks


@inlined
def list_due(queues: Queues, hop: Hop, first_tick: int, end_tick: int) -> int:
    """List the pairs with a piggyback that is not prepaid, and return how many."""
    count = 0
    for src in range(queues.tors):
        for block in range(queues.occupied.shape[1] if queues.is_busy[src] else 0):
            if queues.occupied[src, block]:
                first_dst, end_dst = block_span(queues.tors, block)
                first, pairs = pair_index(queues.tors, src, first_dst), end_dst - first_dst
                marks = send_prepaid(queues, hop, first, first + pairs, (first_tick, end_tick))
                count = append_marked(hop.due, count, first, marks)
    return count


@inlined
def send_piggybacks(
    queues: Queues, hop: Hop, epoch_ps: int, first_tick: int, end_tick: int
) -> None:
    count = list_due(queues, hop, first_tick, end_tick)
    phase = hop.predefined
    delivered_bytes = padding_bytes = 0
    for index in range(count):
        prefetch(queues.fifos, hop.due[index + 2 * LOOK_AHEAD] * FIFOS_PER_PAIR)
        prefetch(hop.prepaid_bytes, hop.due[index + LOOK_AHEAD])
        prefetch(queues.voq_bytes, hop.due[index + LOOK_AHEAD])
        prefetch(hop.interval_of, hop.due[index + LOOK_AHEAD])
        prefetch_heads(queues, hop.due[index + LOOK_AHEAD])
        pair = hop.due[index]
        settle(queues, hop, pair)
        start_ps = epoch_ps + int(hop.interval_of[pair]) * phase.tick_ps
        room_bytes = phase.cell_bytes
        while room_bytes:
            level = ready_level(queues, pair, start_ps)
            if level == NO_LEVEL:
                break
            place = head(queues, pair, level)
            taken = take(queues, pair, level, room_bytes)
            if queues.flows[place]["left"] == 0:
                finish(queues, pair, place, start_ps + phase.tick_ps + hop.propagation_ps)
            elif level == 2:
                prepay(queues, hop, pair)
            delivered_bytes += taken
            room_bytes -= taken
            if not queues.packed:
                padding_bytes += min(room_bytes, queues.voq_bytes[pair])
                break
    queues.counts[DELIVERED_BYTES] += delivered_bytes
    queues.counts[PADDING_BYTES] += padding_bytes


@inlined
def send_slots(
    queues: Queues,
    hop: Hop,
    pair: int,
    width: int,
    epoch_ps: int,
    first_slot: int,
    end_slot: int,
) -> None:
    """Serve a pair that is matched on `width` planes, a run of cells at a time.

    A run ends when its flow finishes or changes level, or when a new flow arrives to overtake it.
    """
    tick_ps, cell_bytes = hop.scheduled.tick_ps, hop.scheduled.cell_bytes
    phase_ps = epoch_ps + hop.scheduled.offset_ps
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
            finish(queues, pair, place, end_ps + hop.propagation_ps)
        if queues.packed and taken < offered_bytes:
            room_bytes = offered_bytes - taken
        else:
            queues.counts[PADDING_BYTES] += min(offered_bytes - taken, queues.voq_bytes[pair])
            cell, room_bytes = cell + 1, cell_bytes
        slot = slot_of(cell, width)


@inlined
def slot_of(cell: int, width: int) -> int:
    return cell if width == 1 else cell // width


@inlined
def divide_up(dividend: int, divisor: int) -> int:
    return (dividend + divisor - 1) // divisor
