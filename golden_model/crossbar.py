"""Crossbar schedulers for SW-QPS's own experiment: one plane, unit packets, no pipeline.

Each function schedules one slot, takes the packets that it books out of `waiting[input, output]`,
and returns how many packets cross the switch in this slot.
"""

from typing import NamedTuple

from .arrays import NOBODY, Ints
from .bits import round_robin, set_member
from .grant import Grants, Shortlist, knock_out, make_grants, rank_request
from .sampler import draw


class SwQps(NamedTuple):
    """[port] SW-QPS (Meng, Gong and Xu, 2020). Outputs take the place of a ToR's planes."""

    window: int
    id_bits: int
    generators: Ints
    input_free: Ints
    output_free: Ints
    running_sums: Ints
    shortlist: Shortlist
    grants: Grants


class Islip(NamedTuple):
    """[port] iSLIP (McKeown, 1999)."""

    iterations: int
    grant_pointer: Ints
    accept_pointer: Ints
    requesters: Ints
    granters: Ints
    unmatched_inputs: Ints
    """The set of inputs that are not matched yet."""
    output_matched: Ints


def sw_qps_slot(state: SwQps, slot: int, waiting: Ints) -> int:
    ports = len(waiting)
    for src in range(ports):
        total = 0
        for dst in range(ports):
            total += int(waiting[src, dst])
            state.running_sums[dst] = total
        if total:
            dst = draw(state.generators[src], state.running_sums)
            rank = rank_request(state.id_bits, slot, src, int(waiting[src, dst]))
            knock_out(state.shortlist, dst, rank, src, int(state.input_free[src]))
    for dst in range(ports):
        make_grants(state.shortlist, dst, int(state.output_free[dst]), state.grants)
        book_grants(state, dst, waiting)
    crossing = 0
    newest = 1 << (state.window - 1)
    for port in range(ports):
        crossing += 1 - (int(state.input_free[port]) & 1)
        state.input_free[port] = (state.input_free[port] >> 1) | newest
        state.output_free[port] = (state.output_free[port] >> 1) | newest
    return crossing


def book_grants(state: SwQps, dst: int, waiting: Ints) -> None:
    for place in range(state.grants.src.shape[1]):
        src = state.grants.src[dst, place]
        if src != NOBODY:
            others = ~(1 << int(state.grants.slot[dst, place]))
            state.input_free[src] &= others
            state.output_free[dst] &= others
            waiting[src, dst] -= 1


def islip_slot(state: Islip, waiting: Ints) -> int:
    ports = len(waiting)
    for src in range(ports):
        set_member(state.unmatched_inputs, src, True)
        for dst in range(ports):
            set_member(state.requesters[dst], src, waiting[src, dst] > 0)
    state.output_matched.fill(0)
    crossing = 0
    for iteration in range(state.iterations):
        crossing += islip_iteration(state, iteration == 0, waiting)
    return crossing


def islip_iteration(state: Islip, move_pointers: bool, waiting: Ints) -> int:
    state.granters.fill(0)
    for dst in range(len(waiting)):
        if not state.output_matched[dst]:
            pointer = int(state.grant_pointer[dst])
            src = round_robin(state.requesters[dst], state.unmatched_inputs, pointer)
            if src != NOBODY:
                set_member(state.granters[src], dst, True)
    matches = 0
    for src in range(len(waiting)):
        dst = round_robin(state.granters[src], state.granters[src], int(state.accept_pointer[src]))
        if dst == NOBODY:
            continue
        set_member(state.unmatched_inputs, src, False)
        state.output_matched[dst] = 1
        waiting[src, dst] -= 1
        matches += 1
        if move_pointers:
            state.grant_pointer[dst] = src + 1
            state.accept_pointer[src] = dst + 1
    return matches
