"""NegotiaToR (Liang et al., SIGCOMM 2024): request, grant and accept, one message each."""

from typing import NamedTuple

import numpy as np

from .arrays import NOBODY, Ints, shift_through
from .bits import round_robin, set_member, words_for
from .generator import random_below, seed_generator
from .params import Params


class NegotiatorRules(NamedTuple):
    tors: int
    planes: int
    any_plane: bool
    threshold_bytes: int
    waiting_epochs: int
    """From accepting a grant to using it: none at depth 2, and a message's time at depth 3."""
    islip: bool
    """Move the grant pointer only on acceptance (iSLIP), not on every grant (RRM)."""


class Negotiator(NamedTuple):
    """One ToR's state."""

    senders: Ints
    """[plane] The set of ToRs that can send to the port. Constant."""
    requesters: Ints
    """The set of ToRs whose requests arrived in this epoch."""
    granters: Ints
    """[plane] The set of ToRs whose grants arrived in this epoch."""
    grant_pointer: Ints
    """[plane] Where any plane joins any pair, they all share the first."""
    accept_pointer: Ints
    granted: Ints
    accepted: Ints
    waiting: Ints
    """[plane, age] Accepted, and not yet used."""
    send_to: Ints


def negotiator_rules(params: Params, depth: int, islip: bool) -> NegotiatorRules:
    waiting_epochs = (depth - 2) * params.delay_epochs
    sizes = params.tors, params.planes, params.any_plane, params.threshold_bytes
    return NegotiatorRules(*sizes, waiting_epochs, islip)


def new_negotiators(params: Params, rules: NegotiatorRules, seed: int) -> Negotiator:
    """All ToRs, stacked along a first axis, with each pointer at a random one of its choices."""
    tors, planes = rules.tors, rules.planes
    first, end = params.wiring.reach(range(tors)).T[..., None]
    reaches = (first <= np.arange(tors)) & (np.arange(tors) < end)
    senders = np.zeros((tors, planes, 32 * words_for(tors)), bool)
    senders[..., :tors] = reaches.transpose(2, 0, 1)
    generator = np.zeros(4, np.int64)

    def random_member(members: Ints) -> int:
        return members[random_below(generator, len(members))] if len(members) else 0

    grant_pointer, accept_pointer = np.zeros((2, tors, planes), np.int64)
    for tor in range(tors):
        seed_generator(generator, seed, tor)
        for plane in range(1 if rules.any_plane else planes):
            grant_pointer[tor, plane] = random_member(np.flatnonzero(senders[tor, plane]))
        accept_pointer[tor] = [random_member(np.flatnonzero(each)) for each in reaches[:, tor]]

    def nobody(*shape: int) -> Ints:
        return np.full((tors, planes, *shape), NOBODY, np.int16)

    return Negotiator(
        np.packbits(senders, axis=-1, bitorder="little").view("<u4"),
        np.zeros((tors, words_for(tors)), np.uint32),
        np.zeros((tors, planes, words_for(tors)), np.uint32),
        grant_pointer,
        accept_pointer,
        granted=nobody(),
        accepted=nobody(),
        waiting=nobody(rules.waiting_epochs),
        send_to=nobody(),
    )


def select(tors: Negotiator, index: int) -> Negotiator:
    """A view of one ToR's state."""
    return Negotiator(
        tors.senders[index],
        tors.requesters[index],
        tors.granters[index],
        tors.grant_pointer[index],
        tors.accept_pointer[index],
        tors.granted[index],
        tors.accepted[index],
        tors.waiting[index],
        tors.send_to[index],
    )


def wants_to_send(rules: NegotiatorRules, voq_bytes: int) -> bool:
    return voq_bytes > rules.threshold_bytes


def next_requester(state: Negotiator, plane: int, pointer: int, peer_ports: Ints) -> int:
    """In turn, of those whose own port on `plane` is not known to have failed."""
    first = src = round_robin(state.requesters, state.senders[plane], pointer)
    while src != NOBODY and not int(peer_ports[src]) >> plane & 1:
        src = round_robin(state.requesters, state.senders[plane], src + 1)
        src = NOBODY if src == first else src
    return src


def grant_ports(rules: NegotiatorRules, state: Negotiator, ports_up: int, peer_ports: Ints) -> None:
    """Hand the working ports to the requesters in turn. One may get several."""
    pointer = int(state.grant_pointer[0])
    for plane in range(rules.planes):
        owner = 0 if rules.any_plane else plane
        pointer = pointer if rules.any_plane else int(state.grant_pointer[plane])
        src = next_requester(state, plane, pointer, peer_ports) if ports_up >> plane & 1 else NOBODY
        state.granted[plane] = src
        if src != NOBODY:
            pointer = src + 1
        if not rules.islip:
            state.grant_pointer[owner] = pointer
    state.requesters.fill(0)


def accept_grants(rules: NegotiatorRules, state: Negotiator, ports_up: int) -> None:
    """Each working port takes one of the grants that have arrived."""
    for plane in range(rules.planes):
        granters = state.granters[plane]
        dst = round_robin(granters, granters, int(state.accept_pointer[plane]))
        dst = dst if ports_up >> plane & 1 else NOBODY
        if dst != NOBODY:
            state.accept_pointer[plane] = dst + 1
        state.accepted[plane] = dst
        state.send_to[plane] = shift_through(state.waiting[plane], dst)
        granters.fill(0)


def receive_request(state: Negotiator, src: int) -> None:
    set_member(state.requesters, src, True)


def receive_grant(state: Negotiator, plane: int, dst: int) -> None:
    set_member(state.granters[plane], dst, True)


def receive_accept(rules: NegotiatorRules, state: Negotiator, plane: int, src: int) -> None:
    """Called in the order of the planes, so that a shared pointer ends past the last accepted."""
    if rules.islip:
        state.grant_pointer[0 if rules.any_plane else plane] = src + 1
