"""One epoch of a network of NegotiaToR schedulers."""

from ...golden_model import negotiator
from ...golden_model.arrays import NOBODY, Ints
from ...golden_model.negotiator import Negotiator, NegotiatorRules, select
from ..jit import kernel

COUNTERS = ("requests", "grants", "accepts")
REQUESTS, GRANTS, ACCEPTS = range(len(COUNTERS))


@kernel
def step(rules: NegotiatorRules, tors: Negotiator, voq_bytes: Ints, counters: Ints) -> None:
    for tor in range(rules.tors):
        negotiator.accept_grants(rules, select(tors, tor))
        negotiator.grant_ports(rules, select(tors, tor))
    requests = 0
    for src in range(rules.tors):
        for dst in range(rules.tors):
            wanted = negotiator.wants_to_send(rules, voq_bytes[src, dst])
            negotiator.receive_request(select(tors, dst), src, wanted)
            requests += int(wanted)
    counters[REQUESTS] += requests
    for plane in range(rules.planes):
        for sender in range(rules.tors):
            granted, accepted = tors.granted[sender, plane], tors.accepted[sender, plane]
            if granted != NOBODY:
                negotiator.receive_grant(select(tors, granted), plane, sender)
                counters[GRANTS] += 1
            if accepted != NOBODY:
                negotiator.receive_accept(rules, select(tors, accepted), sender)
                counters[ACCEPTS] += 1
