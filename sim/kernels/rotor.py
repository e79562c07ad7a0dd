"""RotorNet's two-hop data plane, cell by cell. A tick is an interval."""

from typing import NamedTuple

import numpy as np

from ...golden_model.arrays import NOBODY, Ints
from ...golden_model.rotornet import RotorLB, RotorRules, choose_relay, excess_bytes, note_queue
from ...golden_model.topology import predefined_peer
from ..flows import Flows
from .jit import inlined, kernel
from .queues import (
    DELIVERED_BYTES,
    NONE,
    RELAY_LEVEL,
    Queues,
    Records,
    admit,
    allocate,
    finish,
    head,
    pop,
    push,
    ready_level,
    release,
    take,
)

# A piece of a flow at its relay. It takes a place in the pool of flows, so `next` lines up.
PIECE = np.dtype(
    [("left", "i8"), ("flow", "i8"), ("arrival_ps", "i8"), ("next", "i4"), ("pair", "i4")],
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
                peer = predefined_peer(rules.tors, rules.planes, src, interval, plane)
                if peer != src:
                    serve_link(queues, rotor, src, peer, start_ps)


@inlined
def note(queues: Queues, rotor: Rotor, tor: int, dst: int) -> None:
    pair = tor * queues.tors + dst
    note_queue(
        rotor.rules, rotor.balancer, tor, dst, queues.voq_bytes[pair], rotor.relayed_bytes[pair]
    )


@inlined
def serve_link(queues: Queues, rotor: Rotor, src: int, peer: int, start_ps: int) -> None:
    pair = src * queues.tors + peer
    delivery_ps = start_ps + rotor.rules.interval_ps + rotor.propagation_ps
    cells, room_bytes = rotor.rules.cells, rotor.rules.cell_bytes
    while cells:
        piece = head(queues, pair, RELAY_LEVEL)
        if piece != NONE and rotor.pieces[piece]["arrival_ps"] <= start_ps:
            taken = send_second_hop(queues, rotor, pair, room_bytes, delivery_ps)
            note(queues, rotor, src, peer)
        elif queues.voq_bytes[pair]:
            taken = send_direct(queues, rotor, pair, room_bytes, delivery_ps)
            note(queues, rotor, src, peer)
        else:
            dst = choose_relay(rotor.balancer, src, peer)
            if dst == NOBODY:
                return
            taken = send_first_hop(queues, rotor, src, peer, dst, room_bytes, delivery_ps)
        if queues.packed and taken < room_bytes:
            room_bytes -= taken
        else:
            cells, room_bytes = cells - 1, rotor.rules.cell_bytes


@inlined
def send_direct(queues: Queues, rotor: Rotor, pair: int, room_bytes: int, delivery_ps: int) -> int:
    level = ready_level(queues, pair, delivery_ps)
    place = head(queues, pair, level)
    taken = take(queues, pair, level, room_bytes)
    queues.counts[DELIVERED_BYTES] += taken
    if queues.flows[place]["left"] == 0 and rotor.pieces_out[place] == 0:
        finish(queues, pair, place, delivery_ps)
    return taken


@inlined
def send_first_hop(
    queues: Queues, rotor: Rotor, src: int, peer: int, dst: int, room_bytes: int, arrival_ps: int
) -> int:
    pair, onward = src * queues.tors + dst, peer * queues.tors + dst
    level = ready_level(queues, pair, arrival_ps)
    flow = head(queues, pair, level)
    room_bytes = min(room_bytes, excess_bytes(rotor.rules, queues.voq_bytes[pair]))
    taken = take(queues, pair, level, room_bytes)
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
