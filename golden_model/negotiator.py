"""NegotiaToR (Liang et al., SIGCOMM 2024): request, grant and accept, one epoch each."""

from typing import NamedTuple

import numpy as np

from .arrays import NOBODY, Ints
from .bits import round_robin, set_member, words_for
from .generator import random_below, seed_generator


class NegotiatorRules(NamedTuple):
    tors: int
    planes: int
    threshold_bytes: int
    depth: int
    """Epochs from a request to the matching that it leads to: 2 or 3."""
    islip: bool
    """Move the grant pointer only on acceptance (iSLIP), not on every grant (RRM)."""


class Negotiator(NamedTuple):
    """One ToR's state."""

    requesters: Ints
    """The set of ToRs whose requests arrived in this epoch."""
    granters: Ints
    """[plane] The set of ToRs whose grants arrived in this epoch."""
    grant_pointer: Ints
    """[1] Shared by the planes."""
    accept_pointer: Ints
    granted: Ints
    accepted: Ints
    send_to: Ints


def new_negotiators(rules: NegotiatorRules, seed: int) -> Negotiator:
    """All ToRs, stacked along a first axis, with their pointers at random."""
    tors, planes = rules.tors, rules.planes
    pointers = np.zeros((tors, 1 + planes), np.int64)
    generator = np.zeros(4, np.int64)
    for tor in range(tors):
        seed_generator(generator, seed, tor)
        pointers[tor] = [random_below(generator, tors) for _ in range(1 + planes)]
    return Negotiator(
        np.zeros((tors, words_for(tors)), np.uint32),
        np.zeros((tors, planes, words_for(tors)), np.uint32),
        pointers[:, :1].copy(),
        pointers[:, 1:].copy(),
        *(np.full((tors, planes), NOBODY, np.int16) for _ in range(3)),
    )


def select(tors: Negotiator, index: int) -> Negotiator:
    """A view of one ToR's state."""
    return Negotiator(
        tors.requesters[index],
        tors.granters[index],
        tors.grant_pointer[index],
        tors.accept_pointer[index],
        tors.granted[index],
        tors.accepted[index],
        tors.send_to[index],
    )


def wants_to_send(rules: NegotiatorRules, voq_bytes: int) -> bool:
    return voq_bytes > rules.threshold_bytes


def grant_ports(rules: NegotiatorRules, state: Negotiator) -> None:
    """Hand the ports to the last epoch's requesters in turn. One may get several."""
    pointer = int(state.grant_pointer[0])
    for plane in range(rules.planes):
        src = round_robin(state.requesters, state.requesters, pointer)
        state.granted[plane] = src
        if src != NOBODY:
            pointer = src + 1
    if not rules.islip:
        state.grant_pointer[0] = pointer
    state.requesters.fill(0)


def accept_grants(rules: NegotiatorRules, state: Negotiator) -> None:
    """Each port takes one of the last epoch's grants, for this epoch or (depth 3) the next."""
    for plane in range(rules.planes):
        granters = state.granters[plane]
        dst = round_robin(granters, granters, int(state.accept_pointer[plane]))
        if dst != NOBODY:
            state.accept_pointer[plane] = dst + 1
        state.send_to[plane] = dst if rules.depth == 2 else state.accepted[plane]
        state.accepted[plane] = dst
        granters.fill(0)


def receive_request(state: Negotiator, src: int, wanted: bool) -> None:
    set_member(state.requesters, src, wanted)


def receive_grant(state: Negotiator, plane: int, dst: int) -> None:
    set_member(state.granters[plane], dst, True)


def receive_accept(rules: NegotiatorRules, state: Negotiator, src: int) -> None:
    """Called in the order of the planes, so that the pointer ends past the last one accepted."""
    if rules.islip:
        state.grant_pointer[0] = src + 1
