"""RotorNet's two-hop data plane. A tick is an interval."""

from typing import NamedTuple

import numpy as np

from ...golden_model.arrays import NOBODY, Ints
from ...golden_model.rotornet import (
    RotorLB,
    RotorRules,
    choose_relay,
    note_queue,
    predefined_peer,
    relay_bytes,
)
from ..jit import inlined, kernel, prefetch
from ..traffic.flows import Flows
from .queues import (
    DELIVERED_BYTES,
    FIFOS_PER_PAIR,
    NEVER,
    NONE,
    RELAY_LEVEL,
    Queues,
    Records,
    admit,
    allocate,
    finish,
    head,
    level_end_bytes,
    pair_index,
    pop,
    push,
    ready_level,
    release,
    take,
)

# A piece of a flow at its relay. It takes a place in the pool of flows, so `next` lines up.
PIECE = np.dtype(
    [("left", "i8"), ("flow", "u4"), ("arrival_ps", "i8"), ("next", "u4"), ("pair", "i4")],
    align=True,
)


class Rotor(NamedTuple):
    rules: RotorRules
    propagation_ps: int
    balancer: RotorLB
    relayed_bytes: Ints
    """[pair] Held by the first ToR, or on the way to it, for the second."""
    pieces: Records
    pieces_out: Ints
    """[flow] Its pieces that are at a relay."""


@kernel
def carry(
    queues: Queues, rotor: Rotor, arrivals: Flows, epoch_ps: int, first_tick: int, end_tick: int
) -> None:
    """Admit `arrivals` as they come, and send the cells of these intervals."""
    rules = rotor.rules
    admitted = 0
    for interval in range(first_tick, end_tick + 1):
        start_ps = epoch_ps + interval * rules.interval_ps
        while admitted < len(arrivals.src) and (
            interval == end_tick or arrivals.start_ps[admitted] <= start_ps
        ):
            admit(queues, arrivals, admitted)
            note(queues, rotor, int(arrivals.src[admitted]), int(arrivals.dst[admitted]))
            admitted += 1
        if interval == end_tick:
            return
        for src in range(rules.tors):
            for plane in range(rules.planes):
                peer = predefined_peer(rules, src, interval, plane)
                prefetch_link(queues, pair_index(rules.tors, src, peer))
                if peer != src:
                    serve_link(queues, rotor, src, peer, start_ps)


@inlined
def prefetch_link(queues: Queues, pair: int) -> None:
    """Look ahead to the same plane of the next two sources, whose peers are also the next."""
    following = pair + queues.tors + 1
    prefetch(queues.fifos, (following + queues.tors + 1) * FIFOS_PER_PAIR)
    prefetch(queues.voq_bytes, following)
    if following < len(queues.voq_bytes):
        prefetch(queues.flows, head(queues, following, RELAY_LEVEL))
        prefetch(queues.flows, head(queues, following, 2))


@inlined
def note(queues: Queues, rotor: Rotor, tor: int, dst: int) -> None:
    pair = pair_index(queues.tors, tor, dst)
    voq_bytes, relayed_bytes = int(queues.voq_bytes[pair]), int(rotor.relayed_bytes[pair])
    note_queue(rotor.rules, rotor.balancer, tor, dst & 0xFFFF, voq_bytes, relayed_bytes)


@inlined
def serve_link(queues: Queues, rotor: Rotor, src: int, peer: int, start_ps: int) -> None:
    """Fill the link's cells, as many at a time as one flow or piece can."""
    pair = pair_index(queues.tors, src, peer)
    cell_bytes = rotor.rules.cell_bytes
    end_ps = start_ps + rotor.rules.interval_ps + rotor.propagation_ps
    room_bytes = rotor.rules.interval_bytes
    was_empty = not (queues.voq_bytes[pair] or rotor.relayed_bytes[pair])
    while room_bytes:
        piece = head(queues, pair, RELAY_LEVEL)
        if piece != NONE and rotor.pieces[piece]["arrival_ps"] <= start_ps:
            room_bytes -= send_second_hop(queues, rotor, pair, room_bytes, end_ps)
        elif queues.voq_bytes[pair]:
            room_bytes -= send_direct(queues, rotor, pair, room_bytes, end_ps)
        else:
            dst = choose_relay(rotor.balancer, src, peer)
            if dst == NOBODY:
                break
            room_bytes -= send_first_hop(queues, rotor, src, peer, dst, room_bytes, end_ps)
        if not queues.packed:
            room_bytes = whole_cells(room_bytes, cell_bytes)
    if not was_empty:
        note(queues, rotor, src, peer)


@inlined
def whole_cells(room_bytes: int, cell_bytes: int) -> int:
    """Round down. There are so few cells that this beats a division."""
    whole_bytes = 0
    while whole_bytes + cell_bytes <= room_bytes:
        whole_bytes += cell_bytes
    return whole_bytes


@inlined
def run_bytes(queues: Queues, rotor: Rotor, level: int, room_bytes: int) -> int:
    """Above the lowest priority a flow may change level, so it gets only the present cell."""
    if level_end_bytes(queues, level) == NEVER:
        return room_bytes
    return room_bytes - whole_cells(room_bytes - 1, rotor.rules.cell_bytes)


@inlined
def send_direct(queues: Queues, rotor: Rotor, pair: int, room_bytes: int, delivery_ps: int) -> int:
    level = ready_level(queues, pair, delivery_ps)
    place = head(queues, pair, level)
    taken = take(queues, pair, level, run_bytes(queues, rotor, level, room_bytes))
    queues.counts[DELIVERED_BYTES] += taken
    if queues.flows[place]["left"] == 0 and rotor.pieces_out[place] == 0:
        finish(queues, pair, place, delivery_ps)
    return taken


@inlined
def send_first_hop(
    queues: Queues, rotor: Rotor, src: int, peer: int, dst: int, room_bytes: int, arrival_ps: int
) -> int:
    pair, onward = pair_index(queues.tors, src, dst), pair_index(queues.tors, peer, dst)
    prefetch(queues.fifos, onward * FIFOS_PER_PAIR)
    level = ready_level(queues, pair, arrival_ps)
    flow = head(queues, pair, level)
    held_bytes = int(queues.voq_bytes[onward]) + int(rotor.relayed_bytes[onward])
    room_bytes = run_bytes(queues, rotor, level, room_bytes)
    allowed_bytes = relay_bytes(rotor.rules, int(queues.voq_bytes[pair]), held_bytes, room_bytes)
    taken = take(queues, pair, level, allowed_bytes)
    place = allocate(queues)
    piece = rotor.pieces[place]
    piece["left"] = taken
    piece["flow"] = flow
    piece["arrival_ps"] = arrival_ps
    piece["pair"] = pair
    push(queues, onward, RELAY_LEVEL, place)
    rotor.pieces_out[flow] += 1
    rotor.relayed_bytes[onward] += taken
    note(queues, rotor, src, dst)
    note(queues, rotor, peer, dst)
    return taken


@inlined
def send_second_hop(
    queues: Queues, rotor: Rotor, pair: int, room_bytes: int, delivery_ps: int
) -> int:
    place = head(queues, pair, RELAY_LEVEL)
    piece = rotor.pieces[place]
    taken = min(piece["left"], room_bytes)
    piece["left"] -= taken
    rotor.relayed_bytes[pair] -= taken
    queues.counts[DELIVERED_BYTES] += taken
    if piece["left"] == 0:
        flow = piece["flow"]
        pop(queues, pair, RELAY_LEVEL)
        release(queues, place)
        rotor.pieces_out[flow] -= 1
        if rotor.pieces_out[flow] == 0 and queues.flows[flow]["left"] == 0:
            finish(queues, piece["pair"], flow, delivery_ps)
    return taken
