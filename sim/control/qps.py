"""A network of QPS-ToR schedulers."""

from typing import NamedTuple

import numpy as np

from ...golden_model.arrays import Ints
from ...golden_model.grant import Grants
from ...golden_model.params import Rules
from ...golden_model.sampler import Requests, Sampler, receive_adverts
from ...golden_model.scheduler import (
    Tor,
    begin_epoch,
    new_tors,
    receive_grant,
    receive_request,
    select,
)
from ..jit import inlined, kernel
from .interface import Conditions, ControlPlane, Setup
from .wire import Wire, is_busy, is_delivered, new_wire, post, take_due

COUNTERS = ("requests", "grants", "refused_grants")
REQUEST, GRANT, REFUSED = range(len(COUNTERS))


class Network(NamedTuple):
    rules: Rules
    tors: Tor
    wire: Wire
    adverts: Ints
    """[epoch, sender, plane] A ring, like the wire's."""


def new_network(setup: Setup) -> Network:
    params = setup.params
    wire = new_wire(setup, len(COUNTERS), params.planes * (1 + params.knockout))
    adverts = np.zeros((len(wire.part_count), params.tors, params.planes), np.uint8)
    return Network(params.rules, new_tors(params, setup.seed, range(params.tors)), wire, adverts)


def control_plane(setup: Setup, network: Network | None = None) -> ControlPlane:
    network = network or new_network(setup)
    return ControlPlane(
        step.bind(network, setup.conditions, interpreted=setup.interpreted),
        network.tors.sending.peer,
        lambda: dict(zip(COUNTERS, network.wire.sent.tolist(), strict=True)),
    )


@kernel
def step(network: Network, conditions: Conditions, epoch: int) -> int:
    rules = network.rules
    for tor in range(rules.tors):
        if is_busy(network.wire, conditions, tor, epoch):
            state = select(network.tors, tor)
            waiting = conditions.waiting[tor, : conditions.waiting_count[tor]]
            if rules.advert_slots:
                sent_epoch = epoch - rules.delay_epochs
                pass_adverts(state.sampler, network.adverts, conditions, sent_epoch, tor)
            ports_up = int(conditions.ports[tor, tor])
            begin_epoch(rules, state, tor, epoch, conditions.voq_bytes[tor], waiting, ports_up)
            send(state.requests, state.grants, network.wire, conditions, epoch, tor)
    if rules.advert_slots:
        adverts = network.adverts[epoch & (len(network.adverts) - 1)]
        for tor in range(rules.tors):
            for plane in range(rules.planes):
                adverts[tor, plane] = network.tors.advert[tor, plane]
    deliver(network, epoch)
    return 0


@inlined
def pass_adverts(
    sampler: Sampler, adverts: Ints, conditions: Conditions, sent_epoch: int, tor: int
) -> None:
    """Those of the outputs that the ToR has a queue for. The others could change no draw."""
    sent = adverts[sent_epoch & (len(adverts) - 1)]
    for dst in conditions.waiting[tor, : conditions.waiting_count[tor]]:
        if is_delivered(conditions, sent_epoch, dst, tor):
            receive_adverts(sampler, int(dst), sent[dst])


@inlined
def send(
    requests: Requests, grants: Grants, wire: Wire, conditions: Conditions, epoch: int, tor: int
) -> None:
    for plane in range(len(requests.dst)):
        dst, weight, free = requests.dst[plane], requests.weight[plane], requests.free[plane]
        post(wire, conditions, epoch, (REQUEST, plane, tor, dst, weight, free))
        for place in range(grants.src.shape[1]):
            src, slot = grants.src[plane, place], grants.slot[plane, place]
            post(wire, conditions, epoch, (GRANT, plane, tor, src, slot, 0))


@inlined
def deliver(network: Network, epoch: int) -> None:
    rules, (ring, count) = network.rules, take_due(network.wire, epoch)
    sent_epoch = epoch + 1 - rules.delay_epochs
    for index in range(count):
        part = network.wire.parts[ring, index]
        state = select(network.tors, part["receiver"])
        plane, sender, value = int(part["plane"]), int(part["sender"]), int(part["value"])
        if part["kind"] == REQUEST:
            receive_request(rules, state, sent_epoch, plane, sender, value, int(part["free"]))
        elif not receive_grant(rules, state, sent_epoch, plane, sender, value):
            network.wire.sent[REFUSED] += 1
