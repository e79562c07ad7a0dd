"""A network of NegotiaToR schedulers."""

from typing import NamedTuple

from ...golden_model import negotiator
from ...golden_model.arrays import NOBODY, Ints
from ...golden_model.negotiator import Negotiator, NegotiatorRules, select
from ..jit import inlined, scalar_kernel
from .interface import Conditions, ControlPlane, Setup
from .wire import Activity, Wire, is_busy, new_activity, new_wire, post, row, send


class Wires(NamedTuple):
    delay_epochs: int
    activity: Activity
    requests: Wire
    grants: Wire
    accepts: Wire


def control_plane(setup: Setup, depth: int, pointers: str) -> ControlPlane:
    params = setup.params
    rules = negotiator.negotiator_rules(params, depth, islip=pointers == "islip")
    tors = negotiator.new_negotiators(params, rules, setup.seed)
    sizes = {"requests": params.tors, "grants": params.planes, "accepts": params.planes}
    kinds = {name: new_wire(params, size) for name, size in sizes.items()}
    wires = Wires(params.delay_epochs, new_activity(params), **kinds)
    return ControlPlane(
        step.bind(rules, tors, wires, setup.conditions, interpreted=setup.interpreted),
        tors.send_to,
        lambda: {name: int(wire.sent[0]) for name, wire in kinds.items()},
        # A request that gets no grant moves no pointer.
        moves=lambda: int(wires.grants.sent[0]),
        tallies=(wires.requests.sent,),
    )


@scalar_kernel
def step(
    rules: NegotiatorRules, tors: Negotiator, wires: Wires, conditions: Conditions, epoch: int
) -> int:
    requests, count = wires.requests.parts[row(wires.requests, epoch)], 0
    for tor in range(rules.tors):
        if not is_busy(wires.activity, conditions, tor, epoch):
            continue
        state, ports = select(tors, tor), conditions.ports[tor]
        negotiator.accept_grants(rules, state, int(ports[tor]))
        negotiator.grant_ports(rules, state, int(ports[tor]), ports)
        for dst in conditions.waiting[tor, : conditions.waiting_count[tor]]:
            is_wanted = negotiator.wants_to_send(rules, conditions.voq_bytes[tor, dst])
            count = post(requests, count, (tor, int(dst) if is_wanted else NOBODY, 0, 0, 0))
    send(wires.requests, wires.activity, conditions, epoch, count)
    send_by_plane(tors.granted, wires.grants, wires.activity, conditions, epoch)
    send_by_plane(tors.accepted, wires.accepts, wires.activity, conditions, epoch)

    due = row(wires.requests, epoch + 1 - wires.delay_epochs)
    for part in wires.requests.parts[due, : wires.requests.part_count[due]]:
        negotiator.receive_request(select(tors, part["receiver"]), int(part["sender"]))
    for part in wires.grants.parts[due, : wires.grants.part_count[due]]:
        negotiator.receive_grant(select(tors, part["receiver"]), part["plane"], int(part["sender"]))
    for part in wires.accepts.parts[due, : wires.accepts.part_count[due]]:
        state = select(tors, part["receiver"])
        negotiator.receive_accept(rules, state, int(part["plane"]), int(part["sender"]))
    return 0


@inlined
def send_by_plane(
    peers: Ints, wire: Wire, activity: Activity, conditions: Conditions, epoch: int
) -> None:
    """That is the order in which a destination must hear of its accepted grants."""
    parts, count = wire.parts[row(wire, epoch)], 0
    for plane in range(peers.shape[1]):
        for tor in range(len(peers)):
            count = post(parts, count, (tor, int(peers[tor, plane]), plane, 0, 0))
    send(wire, activity, conditions, epoch, count)
