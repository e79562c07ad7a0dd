"""RotorNet (Mellette et al., SIGCOMM 2017): the predefined phase all epoch long, and RotorLB.

A link serves relayed data for its peer, then direct data for its peer, and then offers what room
is left to data that the peer will relay. The functions here decide which data that is.
"""

from typing import NamedTuple

from .arrays import NOBODY, Ints
from .bits import is_member, round_robin, set_member
from .errors import InputError
from .params import Params

RELAY_INTERVALS = 2
"""Relaying never makes a ToR hold more than so many intervals' worth for one output."""


class RotorRules(NamedTuple):
    tors: int
    planes: int
    interval_ps: int
    cells: int
    """Per interval."""
    cell_bytes: int
    interval_bytes: int


class RotorLB(NamedTuple):
    """[tor] A sender reads its peer's `room` without delay, which favours RotorNet."""

    excess: Ints
    """The set of destinations with more queued than one interval carries."""
    room: Ints
    """The set of destinations for which the ToR will relay."""
    pointer: Ints
    reachable: Ints
    """The set of destinations that no failed link cuts it off from."""


def rotor_rules(params: Params) -> RotorRules:
    """Stretch the intervals over the epoch, and cut each into equal cells of at least a slot."""
    interval_ps = params.epoch_ps // params.intervals
    wire_bytes = params.wire_bytes(interval_ps - params.guard_ps)
    cells = max(1, wire_bytes // params.wire_bytes(params.slot_ps))
    cell_bytes = wire_bytes // cells - params.header_bytes
    if cell_bytes <= 0:
        raise InputError(f"RotorNet's interval of {interval_ps} ps has no room for data")
    return RotorRules(
        params.tors, params.planes, interval_ps, cells, cell_bytes, cells * cell_bytes
    )


def predefined_peer(rules: RotorRules, src: int, interval: int, plane: int) -> int:
    """The ToR that `src` sends to. It is `src` itself on the last interval's spare ports."""
    shift = interval * rules.planes + plane + 1
    if shift >= rules.tors:
        return src
    return src + shift - rules.tors if src + shift >= rules.tors else src + shift


def whole_cells(rules: RotorRules, size_bytes: int) -> int:
    """Round down. Up to two cells, which is the usual interval, this needs no slow division."""
    if size_bytes > 2 * rules.cell_bytes:
        return size_bytes - size_bytes % rules.cell_bytes
    cells = int(size_bytes >= rules.cell_bytes) + int(size_bytes == 2 * rules.cell_bytes)
    return cells * rules.cell_bytes


def excess_bytes(rules: RotorRules, voq_bytes: int) -> int:
    """What the next direct connection cannot carry. Only this may be relayed."""
    return voq_bytes - rules.interval_bytes


def has_room(rules: RotorRules, held_bytes: int) -> bool:
    """For one more cell. `held_bytes` counts a ToR's own and its relayed data for an output."""
    return held_bytes + rules.cell_bytes <= RELAY_INTERVALS * rules.interval_bytes


def relay_bytes(rules: RotorRules, voq_bytes: int, held_bytes: int, room_bytes: int) -> int:
    """How much to relay of `room_bytes`: cells of the excess, for as long as the peer has room."""
    free_bytes = min(RELAY_INTERVALS * rules.interval_bytes - held_bytes, rules.interval_bytes)
    return min(whole_cells(rules, free_bytes), room_bytes, excess_bytes(rules, voq_bytes))


def note_queue(
    rules: RotorRules, balancer: RotorLB, tor: int, dst: int, voq_bytes: int, relayed_bytes: int
) -> None:
    """Take note of what `tor` now holds for `dst`."""
    set_member(balancer.excess[tor], dst, excess_bytes(rules, voq_bytes) > 0)
    will_relay = has_room(rules, voq_bytes + relayed_bytes) & is_member(
        balancer.reachable[tor], dst
    )
    set_member(balancer.room[tor], dst, will_relay)


def choose_relay(balancer: RotorLB, src: int, peer: int) -> int:
    """The destination, in turn, of the next data that `peer` relays for `src`; or NOBODY."""
    dst = round_robin(balancer.excess[src], balancer.room[peer], int(balancer.pointer[src]))
    if dst != NOBODY:
        balancer.pointer[src] = dst + 1
    return dst
