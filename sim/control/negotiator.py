"""A network of NegotiaToR schedulers."""

from ...golden_model import negotiator
from ...golden_model.negotiator import Negotiator, NegotiatorRules, select
from ..jit import inlined, kernel
from .interface import Conditions, ControlPlane, Setup
from .wire import Wire, is_busy, new_wire, post, take_due

COUNTERS = ("requests", "grants", "accepts")
REQUEST, GRANT, ACCEPT = range(len(COUNTERS))


def control_plane(setup: Setup, depth: int, pointers: str) -> ControlPlane:
    params = setup.params
    rules = negotiator.negotiator_rules(params, depth, islip=pointers == "islip")
    tors = negotiator.new_negotiators(params, rules, setup.seed)
    wire = new_wire(setup, len(COUNTERS), params.tors + 2 * params.planes)
    return ControlPlane(
        step.bind(rules, tors, wire, setup.conditions, interpreted=setup.interpreted),
        tors.send_to,
        lambda: dict(zip(COUNTERS, wire.sent.tolist(), strict=True)),
    )


@kernel
def step(
    rules: NegotiatorRules, tors: Negotiator, wire: Wire, conditions: Conditions, epoch: int
) -> int:
    for tor in range(rules.tors):
        if not is_busy(wire, conditions, tor, epoch):
            continue
        state, ports = select(tors, tor), conditions.ports[tor]
        negotiator.accept_grants(rules, state, int(ports[tor]))
        negotiator.grant_ports(rules, state, int(ports[tor]), ports)
        for dst in conditions.waiting[tor, : conditions.waiting_count[tor]]:
            is_wanted = negotiator.wants_to_send(rules, conditions.voq_bytes[tor, dst])
            post(wire, conditions, epoch, (REQUEST, 0, tor, int(dst) if is_wanted else -1, 0, 0))
    # By plane, which is the order in which a destination must hear of its accepted grants.
    for plane in range(rules.planes):
        for tor in range(rules.tors):
            if epoch <= wire.busy_until[tor]:
                post(wire, conditions, epoch, (GRANT, plane, tor, tors.granted[tor, plane], 0, 0))
                post(wire, conditions, epoch, (ACCEPT, plane, tor, tors.accepted[tor, plane], 0, 0))
    deliver(rules, tors, wire, epoch)
    return 0


@inlined
def deliver(rules: NegotiatorRules, tors: Negotiator, wire: Wire, epoch: int) -> None:
    ring, count = take_due(wire, epoch)
    for index in range(count):
        part = wire.parts[ring, index]
        state, plane, sender = (
            select(tors, part["receiver"]),
            int(part["plane"]),
            int(part["sender"]),
        )
        if part["kind"] == REQUEST:
            negotiator.receive_request(state, sender)
        elif part["kind"] == GRANT:
            negotiator.receive_grant(state, plane, sender)
        else:
            negotiator.receive_accept(rules, state, plane, sender)
