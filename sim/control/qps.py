"""One epoch of a network of QPS-ToR schedulers."""

from ...golden_model import scheduler
from ...golden_model.arrays import NOBODY, Bools, Ints
from ...golden_model.params import Rules
from ...golden_model.sampler import receive_adverts
from ...golden_model.scheduler import Tor, select
from ..jit import inlined, kernel

COUNTERS = ("requests", "grants", "refused_grants")
REQUESTS, GRANTS, REFUSED_GRANTS = range(len(COUNTERS))


@kernel
def step(
    rules: Rules,
    tors: Tor,
    epoch: int,
    voq_bytes: Ints,
    everyone: Ints,
    ports_up: Ints,
    delivered: Bools,
    counters: Ints,
) -> None:
    """Only the parts of a message that say something are passed on; most say nothing."""
    for tor in range(rules.tors):
        state = select(tors, tor)
        scheduler.begin_epoch(
            rules, state, tor, epoch, voq_bytes[tor], everyone, int(ports_up[tor])
        )
    for sender in range(rules.tors):
        for plane in range(rules.planes):
            pass_request(rules, tors, epoch, sender, plane, delivered, counters)
            pass_grants(rules, tors, epoch, sender, plane, delivered, counters)
    if rules.advert_slots:
        for receiver in range(rules.tors):
            pass_adverts(rules, tors, receiver, delivered)


@inlined
def pass_request(
    rules: Rules, tors: Tor, epoch: int, sender: int, plane: int, delivered: Bools, counters: Ints
) -> None:
    receiver = tors.requests.dst[sender, plane]
    if receiver == NOBODY:
        return
    counters[REQUESTS] += 1
    if delivered[sender, receiver]:
        weight = int(tors.requests.weight[sender, plane])
        free = int(tors.requests.free[sender, plane])
        scheduler.receive_request(rules, select(tors, receiver), epoch, plane, sender, weight, free)


@inlined
def pass_grants(
    rules: Rules, tors: Tor, epoch: int, sender: int, plane: int, delivered: Bools, counters: Ints
) -> None:
    for place in range(rules.knockout):
        receiver = tors.grants.src[sender, plane, place]
        if receiver == NOBODY:
            continue
        counters[GRANTS] += 1
        slot = int(tors.grants.slot[sender, plane, place])
        if delivered[sender, receiver]:
            state = select(tors, receiver)
            if not scheduler.receive_grant(rules, state, epoch, plane, sender, slot):
                counters[REFUSED_GRANTS] += 1


@inlined
def pass_adverts(rules: Rules, tors: Tor, receiver: int, delivered: Bools) -> None:
    state = select(tors, receiver)
    for sender in range(rules.tors):
        if sender != receiver and delivered[sender, receiver]:
            receive_adverts(state.sampler, sender, tors.advert[sender])
