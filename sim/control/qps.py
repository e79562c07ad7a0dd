"""A network of QPS-ToR schedulers."""

from typing import NamedTuple

import numpy as np

from ...golden_model.arrays import Ints
from ...golden_model.params import Rules
from ...golden_model.sampler import PLANES_PER_WORD, Sampler, receive_adverts
from ...golden_model.scheduler import (
    Tor,
    begin_epoch,
    new_tors,
    receive_grant,
    receive_request,
    select,
)
from ...golden_model.window import booked_peer
from ..jit import inlined, scalar_kernel
from .interface import Conditions, ControlPlane, Setup
from .wire import Activity, Wire, is_busy, is_delivered, new_activity, new_wire, post, row, send


class Network(NamedTuple):
    rules: Rules
    tors: Tor
    activity: Activity
    requests: Wire
    grants: Wire
    adverts: Ints
    """[epoch, sender, word] A ring, like a wire's."""
    refused_grants: Ints
    """[1]"""


def new_network(setup: Setup) -> Network:
    params = setup.params
    tors, requests = (
        new_tors(params, setup.seed, range(params.tors)),
        new_wire(params, params.planes),
    )
    return Network(
        params.rules,
        tors,
        new_activity(params),
        requests,
        new_wire(params, params.planes * params.knockout),
        np.zeros((len(requests.parts), params.tors, tors.sampler.adverts.shape[1]), np.int64),
        np.zeros(1, np.int64),
    )


def control_plane(setup: Setup, network: Network | None = None) -> ControlPlane:
    network = network or new_network(setup)
    return ControlPlane(
        step.bind(network, setup.conditions, interpreted=setup.interpreted),
        network.tors.sending.peer,
        lambda: {
            "requests": int(network.requests.sent[0]),
            "grants": int(network.grants.sent[0]),
            "refused_grants": int(network.refused_grants[0]),
        },
        forecast=lambda booked: forecast.bind(
            network.tors.sending.window, network.activity, booked
        ),
        moves=lambda: int(network.requests.sent[0]),
    )


@scalar_kernel
def step(network: Network, conditions: Conditions, epoch: int) -> int:
    rules, ring = network.rules, row(network.requests, epoch)
    requests, grants = network.requests.parts[ring], network.grants.parts[ring]
    request_count = grant_count = 0
    for tor in range(rules.tors):
        if not is_busy(network.activity, conditions, tor, epoch):
            continue
        state = select(network.tors, tor)
        if rules.advert_slots:
            pass_adverts(
                state.sampler, network.adverts, conditions, epoch - rules.delay_epochs, tor
            )
        waiting = conditions.waiting[tor, : conditions.waiting_count[tor]]
        ports_up = int(conditions.ports[tor, tor])
        begin_epoch(rules, state, tor, epoch, conditions.voq_bytes[tor], waiting, ports_up)
        for plane in range(rules.planes):
            dst, weight = state.requests.dst[plane], state.requests.weight[plane]
            request = tor, dst, plane, weight, state.requests.free[plane]
            request_count = post(requests, request_count, request)
            for place in range(rules.knockout):
                src, slot = state.grants.src[plane, place], state.grants.slot[plane, place]
                grant_count = post(grants, grant_count, (tor, src, plane, slot, 0))
    send(network.requests, network.activity, conditions, epoch, request_count)
    send(network.grants, network.activity, conditions, epoch, grant_count)
    if rules.advert_slots:
        send_adverts(network.tors.advert, network.adverts[ring])

    # What was sent then counts for the next epoch.
    sent_epoch = epoch + 1 - rules.delay_epochs
    due = row(network.requests, sent_epoch)
    for index in range(network.requests.part_count[due]):
        part = network.requests.parts[due, index]
        content = int(part["plane"]), int(part["sender"]), int(part["value"]), int(part["free"])
        receive_request(rules, select(network.tors, part["receiver"]), sent_epoch, *content)
    for index in range(network.grants.part_count[due]):
        part = network.grants.parts[due, index]
        answer = int(part["plane"]), int(part["sender"]), int(part["value"])
        if not receive_grant(rules, select(network.tors, part["receiver"]), sent_epoch, *answer):
            network.refused_grants[0] += 1
    return 0


@scalar_kernel
def forecast(windows: Ints, activity: Activity, booked: Ints, epoch: int) -> int:
    for tor in range(len(booked)):
        for plane in range(booked.shape[1] if epoch <= activity.busy_until[tor] else 0):
            booked[tor, plane] = booked_peer(windows[tor, plane], epoch + 1)
    return 0


@inlined
def send_adverts(by_plane: Ints, words: Ints) -> None:
    for tor in range(len(words)):
        words[tor].fill(0)
        for plane in range(by_plane.shape[1]):
            word, byte = divmod(plane, PLANES_PER_WORD)
            words[tor, word] |= np.int64(by_plane[tor, plane]) << 8 * byte


@inlined
def pass_adverts(
    sampler: Sampler, adverts: Ints, conditions: Conditions, sent_epoch: int, tor: int
) -> None:
    """Those of the outputs that the ToR has a queue for. The others could change no draw."""
    sent = adverts[sent_epoch & (len(adverts) - 1)]
    for dst in conditions.waiting[tor, : conditions.waiting_count[tor]]:
        if is_delivered(conditions, sent_epoch, dst, tor):
            receive_adverts(sampler, dst, sent[dst])
