"""RotorNet's two-hop data plane. A tick is an interval."""

from typing import NamedTuple

import numpy as np

from ...golden_model.arrays import NOBODY, Ints, Records
from ...golden_model.bits import is_member, words_for
from ...golden_model.params import Params
from ...golden_model.rotornet import (
    RELAY_INTERVALS,
    RotorLB,
    RotorRules,
    choose_relay,
    note_queue,
    predefined_peer,
    relay_bytes,
    rotor_rules,
    whole_cells,
)
from ..jit import Stage, inlined, kernel, prefetch
from ..traffic.flows import NEVER, Flows
from .links import CLOSED, Paths
from .pool import huge_zeros
from .queues import (
    DELIVERED_BYTES,
    FIFOS_PER_PAIR,
    NONE,
    PADDING_BYTES,
    PIECE,
    RELAY_LEVEL,
    RELAYED_BYTES,
    Queues,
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
    tail,
    take,
)

_FEW_CELLS = 4
"""Up to so many cells in an interval, joining pieces saves too little to be worth a cache miss."""


class Rotor(NamedTuple):
    rules: RotorRules
    propagation_ps: int
    paths: Paths
    balancer: RotorLB
    relayed_bytes: Ints
    """[pair] Held by the first ToR, or on the way to it, for the second."""
    pieces: Records
    pieces_out: Ints
    """[flow] Its pieces that are at a relay."""


class TwoHop:
    def __init__(self, params: Params, paths: Paths, packed: bool, interpreted: bool) -> None:
        rules, tors = rotor_rules(params), params.tors
        self.meeting_bytes = rules.interval_bytes
        self.tick_edges_ps: Ints = np.arange(params.intervals + 1) * rules.interval_ps
        self.most_pieces = most_pieces.bind(rules, packed)
        self._interpreted = interpreted
        fits_32_bits = RELAY_INTERVALS * rules.interval_bytes < 2**31
        self.relayed_bytes: Ints = huge_zeros(tors**2, np.int32 if fits_32_bits else np.int64)
        nobody = np.zeros((tors, words_for(tors)), np.uint32)
        self._rotor = Rotor(
            rules,
            params.propagation_ps,
            paths,
            RotorLB(nobody, ~nobody, np.arange(tors), paths.reachable),
            self.relayed_bytes,
            pieces=np.zeros(0, PIECE),
            pieces_out=np.zeros(0, np.int32),
        )

    def carry_stage(self, queues: Queues, arrivals: Flows) -> Stage:
        if len(queues.flows) != len(self._rotor.pieces_out):
            pieces_out = huge_zeros(len(queues.flows), np.int32, self._rotor.pieces_out)
            pieces = queues.flows.view(PIECE)
            self._rotor = self._rotor._replace(pieces=pieces, pieces_out=pieces_out)
        return carry.bind(queues, self._rotor, arrivals, interpreted=self._interpreted)

    def close(self, queues: Queues) -> int:
        return int(self._rotor.relayed_bytes.sum())


@kernel
def most_pieces(rules: RotorRules, packed: bool, flows: int) -> int:
    """How many pieces one epoch can make of so many flows: the lower of two bounds."""
    pairs = rules.tors * (rules.tors - 1)
    # A piece takes a cell. A packed one may take less, if it ends a flow or a VOQ's excess.
    by_cells = pairs * rules.cells + (2 * flows if packed else 0)
    if rules.cells <= _FEW_CELLS:
        return by_cells
    # A VOQ makes one piece for each relay, and one more whenever a flow leaves one of its levels.
    by_flows = min(pairs, flows) * (rules.tors - 1) + 3 * flows
    return min(by_cells, by_flows)


@kernel
def carry(
    queues: Queues,
    rotor: Rotor,
    arrivals: Flows,
    epoch_ps: int,
    first_tick: int,
    end_tick: int,
    first_flow: int,
    end_flow: int,
) -> int:
    """Admit these `arrivals` as they come, and send the cells of these intervals."""
    rules, flow = rotor.rules, first_flow
    if rotor.paths.can_fail:
        follow_links(queues, rotor)
    for interval in range(first_tick, end_tick + 1):
        start_ps = epoch_ps + interval * rules.interval_ps
        while flow < end_flow and (interval == end_tick or arrivals.start_ps[flow] <= start_ps):
            admit(queues, arrivals, flow)
            note(queues, rotor, int(arrivals.src[flow]), int(arrivals.dst[flow]))
            flow += 1
        for src in range(rules.tors if interval < end_tick else 0):
            if queues.is_busy[src]:
                serve_tor(queues, rotor, src, interval, start_ps)
    return 0


@inlined
def follow_links(queues: Queues, rotor: Rotor) -> None:
    """A ToR relays nothing to those that it is cut off from. Their sources send it again."""
    for tor in range(queues.tors):
        for dst in range(queues.tors):
            onward = pair_index(queues.tors, tor, dst)
            while rotor.relayed_bytes[onward] and not is_member(rotor.paths.reachable[tor], dst):
                take_back(queues, rotor, onward)
    for tor in range(queues.tors):
        for dst in range(queues.tors):
            note(queues, rotor, tor, dst)


@inlined
def take_back(queues: Queues, rotor: Rotor, onward: int) -> None:
    place = head(queues, onward, RELAY_LEVEL)
    piece = rotor.pieces[place]
    pop(queues, onward, RELAY_LEVEL)
    release(queues, place)
    if queues.flows[piece["flow"]]["left"] == 0:
        push(queues, piece["pair"], 2, piece["flow"])
    queues.flows[piece["flow"]]["left"] += piece["left"]
    queues.voq_bytes[piece["pair"]] += piece["left"]
    queues.ceiling_bytes[piece["pair"] // queues.tors] += piece["left"]
    rotor.relayed_bytes[onward] -= piece["left"]
    rotor.pieces_out[piece["flow"]] -= 1


@inlined
def serve_tor(queues: Queues, rotor: Rotor, src: int, interval: int, start_ps: int) -> None:
    for plane in range(rotor.rules.planes):
        peer = predefined_peer(rotor.rules, src, interval, plane)
        prefetch_link(queues, rotor, pair_index(queues.tors, src, peer))
        is_closed = rotor.paths.can_fail and rotor.paths.interval_of[src, peer] == CLOSED
        if peer != src and not is_closed:
            serve_link(queues, rotor, src, peer, start_ps)


@inlined
def prefetch_link(queues: Queues, rotor: Rotor, pair: int) -> None:
    """Look ahead to the same plane of the next two sources, whose peers are also the next."""
    following = pair + queues.tors + 1
    prefetch(queues.fifos, (following + queues.tors + 1) * FIFOS_PER_PAIR)
    prefetch(queues.voq_bytes, following)
    prefetch(rotor.relayed_bytes, following)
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
    end_ps = start_ps + rotor.rules.interval_ps + rotor.propagation_ps
    room_bytes = rotor.rules.interval_bytes
    padding_bytes = 0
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
            whole_bytes = whole_cells(rotor.rules, room_bytes)
            waiting_bytes = queues.voq_bytes[pair] + rotor.relayed_bytes[pair]
            padding_bytes += min(room_bytes - whole_bytes, waiting_bytes)
            room_bytes = whole_bytes
    if not was_empty:
        queues.counts[PADDING_BYTES] += padding_bytes
        note(queues, rotor, src, peer)


@inlined
def run_bytes(queues: Queues, rotor: Rotor, level: int, room_bytes: int) -> int:
    """Above the lowest priority a flow may change level, so it gets only the present cell."""
    if level_end_bytes(queues, level) == NEVER:
        return room_bytes
    return room_bytes - whole_cells(rotor.rules, room_bytes - 1)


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
    prefetch(queues.voq_bytes, onward)
    prefetch(rotor.relayed_bytes, onward)
    level = ready_level(queues, pair, arrival_ps)
    flow = head(queues, pair, level)
    held_bytes = int(queues.voq_bytes[onward]) + int(rotor.relayed_bytes[onward])
    room_bytes = run_bytes(queues, rotor, level, room_bytes)
    allowed_bytes = relay_bytes(rotor.rules, int(queues.voq_bytes[pair]), held_bytes, room_bytes)
    taken = take(queues, pair, level, allowed_bytes)
    rotor.pieces[piece_of(queues, rotor, pair, flow, onward, arrival_ps)]["left"] += taken
    queues.is_busy[peer] = True
    queues.ceiling_bytes[peer] += taken
    queues.counts[RELAYED_BYTES] += taken
    rotor.relayed_bytes[onward] += taken
    note(queues, rotor, src, dst)
    note(queues, rotor, peer, dst)
    return taken


@inlined
def piece_of(
    queues: Queues, rotor: Rotor, pair: int, flow: int, onward: int, arrival_ps: int
) -> int:
    """The piece at a relay that takes a flow's next cells: this interval's, or a new one."""
    if rotor.rules.cells > _FEW_CELLS:
        place = tail(queues, onward, RELAY_LEVEL)
        last = rotor.pieces[place]
        if place != NONE and last["flow"] == flow and last["arrival_ps"] == arrival_ps:
            return place
    place = allocate(queues)
    piece = rotor.pieces[place]
    piece["left"] = 0
    piece["flow"] = flow
    piece["arrival_ps"] = arrival_ps
    piece["pair"] = pair
    push(queues, onward, RELAY_LEVEL, place)
    rotor.pieces_out[flow] += 1
    return place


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
