"""One ToR's QPS-ToR scheduler: the sampler, the grant logic and the window, joined.

Each function gets the state of one ToR and nothing of any other.
"""

from typing import Any, NamedTuple

import numpy as np

from .arrays import NOBODY, Ints, shift_through
from .generator import seed_generator
from .grant import VACANT, Grants, Shortlist, knock_out, make_grants, rank_request
from .params import Params, Rules
from .sampler import PLANES_PER_WORD, Requests, Sampler, Scratch, make_requests
from .window import free_slots, ring_length, slide, slot_index


class Side(NamedTuple):
    """A ToR's ports as inputs, or as outputs."""

    window: Ints
    """[plane, epoch] The peers that are booked."""
    peer: Ints
    """[plane] The peer in this epoch's scheduled phase."""


class Tor(NamedTuple):
    sampler: Sampler
    shortlist: Shortlist
    sending: Side
    hearing: Side
    requests: Requests
    grants: Grants
    advert: Ints
    """[plane] Sent to every other ToR."""
    asked: Ints
    """[plane] Who got the request that is answered in this epoch, and alone may grant."""
    in_flight: Ints
    """[plane, age] Who got the requests that came after that one and before this epoch's."""


def new_tors(params: Params, seed: int, ids: range) -> Tor:
    """The ToRs `ids` after a cold start, stacked along a first axis; `select` picks one."""

    def filled(value: int, dtype: Any, *shape: int) -> Ints:
        return np.full((len(ids), *shape), value, dtype)

    def side() -> Side:
        window = filled(NOBODY, np.int16, planes, ring_length(rules))
        return Side(window, filled(NOBODY, np.int16, planes))

    rules = params.rules
    tors, planes, places = rules.tors, rules.planes, rules.knockout
    words = -(-planes // PLANES_PER_WORD) if rules.advert_slots else 0
    generators = filled(0, np.int64, 4)
    for generator, tor in zip(generators, ids, strict=True):
        seed_generator(generator, seed, tor)
    return Tor(
        Sampler(
            generators,
            booked=filled(0, np.int16, tors),
            reach=params.wiring.reach(ids),
            adverts=filled(0, np.int64, words, tors),
            scratch=Scratch(
                np.zeros(tors, np.int32), np.zeros(tors, np.int64), np.zeros(tors, np.int32)
            ),
        ),
        Shortlist(
            filled(VACANT, np.int32, planes, places),
            filled(NOBODY, np.int16, planes, places),
            filled(0, np.int64, planes, places),
        ),
        sending=side(),
        hearing=side(),
        requests=Requests(*(filled(value, np.int64, planes) for value in (NOBODY, 0, 0))),
        grants=Grants(*(filled(value, np.int16, planes, places) for value in (NOBODY, 0))),
        advert=filled(0, np.uint8, planes),
        asked=filled(NOBODY, np.int16, planes),
        in_flight=filled(NOBODY, np.int16, planes, 2 * rules.delay_epochs - 2),
    )


def select(tors: Tor, index: int) -> Tor:
    """A view of one ToR's state."""
    sampler, shortlist, requests = tors.sampler, tors.shortlist, tors.requests
    return Tor(
        Sampler(
            sampler.generator[index],
            sampler.booked[index],
            sampler.reach[index],
            sampler.adverts[index],
            sampler.scratch,
        ),
        Shortlist(shortlist.rank[index], shortlist.src[index], shortlist.free[index]),
        Side(tors.sending.window[index], tors.sending.peer[index]),
        Side(tors.hearing.window[index], tors.hearing.peer[index]),
        Requests(requests.dst[index], requests.weight[index], requests.free[index]),
        Grants(tors.grants.src[index], tors.grants.slot[index]),
        tors.advert[index],
        tors.asked[index],
        tors.in_flight[index],
    )


def begin_epoch(
    rules: Rules, state: Tor, tor: int, epoch: int, voq_bytes: Ints, waiting: Ints, ports_up: int
) -> None:
    """Make this epoch's requests, grants and matching. Bit p of `ports_up` masks plane p."""
    for plane in range(rules.planes):
        state.asked[plane] = shift_through(state.in_flight[plane], int(state.requests.dst[plane]))
        free = free_slots(rules, state.sending.window[plane], epoch)
        state.requests.free[plane] = free if (ports_up >> plane) & 1 else 0
    make_requests(rules, state.sampler, tor, voq_bytes, waiting, state.requests)
    for plane in range(rules.planes):
        port_up = bool((ports_up >> plane) & 1)
        answer_requests(rules, state, epoch, plane, port_up)
        use_slot(state, epoch, plane, port_up)
        if rules.count_pending:
            update_pending(state, plane)


def update_pending(state: Tor, plane: int) -> None:
    """A request counts as a booked slot in the draws that are made before its answer comes."""
    count_slots(state.sampler.booked, int(state.asked[plane]), -1)
    count_slots(state.sampler.booked, int(state.requests.dst[plane]), 1)


def count_slots(booked: Ints, dst: int, slots: int) -> None:
    """For NOBODY this does nothing, and needs no branch for that."""
    booked[max(dst, 0)] += slots * int(dst != NOBODY)


def answer_requests(rules: Rules, state: Tor, epoch: int, plane: int, port_up: bool) -> None:
    """Grant the requests that have arrived, book them, and advertise what is left."""
    request_epoch = epoch - rules.delay_epochs
    window = state.hearing.window[plane]
    free = free_slots(rules, window, request_epoch) if port_up else 0
    make_grants(state.shortlist, plane, free, state.grants)
    for place in range(rules.knockout):
        src, slot = int(state.grants.src[plane, place]), int(state.grants.slot[plane, place])
        index = slot_index(rules, window, request_epoch, slot)
        booked = int(window[index])
        window[index] = booked if src == NOBODY else src
    if rules.advert_slots:
        # No grant touches this sub-window again before the requests that use this are answered.
        free = free_slots(rules, window, epoch + rules.delay_epochs) if port_up else 0
        state.advert[plane] = free & ((1 << rules.advert_slots) - 1)


def use_slot(state: Tor, epoch: int, plane: int, port_up: bool) -> None:
    dst = slide(state.sending.window[plane], epoch)
    src = slide(state.hearing.window[plane], epoch)
    count_slots(state.sampler.booked, dst, -1)
    state.sending.peer[plane] = dst if port_up else NOBODY
    state.hearing.peer[plane] = src if port_up else NOBODY


def receive_request(
    rules: Rules, state: Tor, epoch: int, plane: int, src: int, weight: int, free: int
) -> None:
    """`epoch` is that in which the message was sent, here and for a grant."""
    knock_out(state.shortlist, plane, rank_request(rules.id_bits, epoch, src, weight), src, free)


def receive_grant(rules: Rules, state: Tor, epoch: int, plane: int, dst: int, slot: int) -> bool:
    """Book a grant from `dst`. False if it was not asked for, or is for no free slot."""
    if state.asked[plane] != dst or slot >= rules.request_slots:
        return False
    window = state.sending.window[plane]
    index = slot_index(rules, window, epoch - rules.delay_epochs, slot)
    if window[index] != NOBODY:
        return False
    window[index] = dst
    state.sampler.booked[dst] += 1
    return True
