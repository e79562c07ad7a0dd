"""One ToR's picture of which ports work: rotation, detection, and hidden destinations.

Nobody is told of a failure. All sets of ports are bitmaps, with bit p for plane p.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Ints
from .message import EPOCH_BITS
from .params import Params

PATIENCE = 24
"""So many messages must be missed in a row. At a loss of 20%, that is a chance of 2 in 10¹⁷."""

EPOCH_MASK = (1 << EPOCH_BITS) - 1
ROTATION_SHIFTS = ((2, 5), (6, 4), (5, 5), (2, EPOCH_BITS))
"""The hash's rounds: add the number shifted left, then XOR it with itself shifted right."""


class LinkRules(NamedTuple):
    tors: int
    planes: int
    delay_epochs: int
    rotates: bool


class Links(NamedTuple):
    plane_to: Ints
    """[peer] The plane of the message to it, before rotation. Constant, like the next two."""
    plane_from: Ints
    senders: Ints
    """[plane] How many messages arrive in an epoch, by their plane before rotation."""
    age: Ints
    """[1] Epochs since the start, up to a round trip."""
    heard: Ints
    """[plane] Whether a header has arrived since the last strobe."""
    reached: Ints
    """[plane] Whether one of those says that a header sent on this plane arrived."""
    missed: Ints
    """[plane] How many of those say that one did not."""
    rx_misses: Ints
    """[plane] Messages missed in a row, up to PATIENCE, like the next two."""
    tx_misses: Ints
    silence: Ints
    """[peer] 1 after a strobe before which its header came."""
    ports: Ints
    """[peer] The ports that it last called working. The ToR's own entry is its own view."""


def link_rules(params: Params) -> LinkRules:
    return LinkRules(params.tors, params.planes, params.delay_epochs, params.rotates)


def new_links(params: Params, ids: range) -> Links:
    """The ToRs `ids`, stacked along a first axis. At first they take every port to work."""
    tors, planes = params.tors, params.planes
    plane_of = params.wiring.links()[1].astype(np.int8)
    senders = [np.bincount(np.delete(plane_of[:, tor], tor), minlength=planes) for tor in ids]
    per_plane = ("heard", "reached", "missed", "rx_misses", "tx_misses")
    return Links(
        plane_to=plane_of[ids],
        plane_from=plane_of.T[ids].copy(),
        senders=np.array(senders, np.int16),
        age=np.zeros((len(ids), 1), np.int32),
        **{name: np.zeros((len(ids), planes), np.int16) for name in per_plane},
        silence=np.ones((len(ids), tors), np.uint8),
        ports=np.full((len(ids), tors), (1 << planes) - 1),
    )


def select(tors: Links, index: int) -> Links:
    """A view of one ToR's state."""
    return Links(
        tors.plane_to[index],
        tors.plane_from[index],
        tors.senders[index],
        tors.age[index],
        tors.heard[index],
        tors.reached[index],
        tors.missed[index],
        tors.rx_misses[index],
        tors.tx_misses[index],
        tors.silence[index],
        tors.ports[index],
    )


def rotation(rules: LinkRules, epoch: int) -> int:
    """By how many planes the messages of `epoch` are turned.

    It is a hash, so that a request and its grant meet every combination of planes.
    """
    mixed = epoch & EPOCH_MASK
    for left, right in ROTATION_SHIFTS:
        mixed = (mixed + (mixed << left)) & EPOCH_MASK
        mixed ^= mixed >> right
    return (mixed * rules.planes) >> EPOCH_BITS if rules.rotates else 0


def rotated(rules: LinkRules, plane: int, turn: int) -> int:
    return plane + turn - rules.planes if plane + turn >= rules.planes else plane + turn


def receive_header(
    rules: LinkRules, state: Links, epoch: int, src: int, ports: int, missed: bool
) -> None:
    """Take the header that `src` sent in `epoch`, before the strobe of `epoch` + d.

    It holds the sender's view of its own ports, and whether it missed ours of `epoch` − d.
    """
    state.heard[rotated(rules, int(state.plane_from[src]), rotation(rules, epoch))] = 1
    state.silence[src] = 0
    state.ports[src] = ports
    plane = rotated(rules, int(state.plane_to[src]), rotation(rules, epoch - rules.delay_epochs))
    state.reached[plane] |= int(not missed)
    state.missed[plane] += int(missed)


def judge(rules: LinkRules, state: Links, tor: int, epoch: int) -> None:
    """At the strobe: weigh the headers that were due. One that got through clears its port."""
    # Until a round trip is over, peers rightly say that they missed this ToR.
    has_settled = state.age[0] == 2 * rules.delay_epochs
    state.age[0] += int(not has_settled)
    turn = rotation(rules, epoch - rules.delay_epochs)
    ports = 0
    for unrotated in range(rules.planes):
        plane = rotated(rules, unrotated, turn)
        rx_misses = min(state.rx_misses[plane] + state.senders[unrotated], PATIENCE)
        tx_misses = min(state.tx_misses[plane] + state.missed[plane], PATIENCE)
        state.rx_misses[plane] = rx_misses if has_settled and not state.heard[plane] else 0
        state.tx_misses[plane] = tx_misses if has_settled and not state.reached[plane] else 0
        state.heard[plane] = state.reached[plane] = state.missed[plane] = 0
        ports |= int(max(state.rx_misses[plane], state.tx_misses[plane]) < PATIENCE) << plane
    state.ports[tor] = ports
    for peer in range(rules.tors):
        state.silence[peer] = min(state.silence[peer] + 1, PATIENCE + 1)


def has_missed(state: Links, peer: int) -> bool:
    """For the header to `peer`, after `judge`."""
    return bool(state.silence[peer] > 1)


def is_silent(state: Links, peer: int) -> bool:
    """A ToR that has failed as a whole cannot say so."""
    return bool(state.silence[peer] > PATIENCE)


def may_use(state: Links, tor: int, peer: int, plane: int) -> bool:
    """Whether both ends' ports work on `plane`, as far as `tor` knows. Only then is data sent."""
    return bool((int(state.ports[tor]) & int(state.ports[peer])) >> plane & 1)


def can_reach(rules: LinkRules, state: Links, tor: int, dst: int) -> bool:
    """Whether the predefined phase joins `tor` to `dst` on a working plane in some epoch."""
    shared = int(state.ports[tor]) & int(state.ports[dst])
    in_use = shared if rules.rotates else shared >> int(state.plane_to[dst]) & 1
    return in_use != 0 and not is_silent(state, dst)


def is_hidden(rules: LinkRules, state: Links, tor: int, dst: int, epoch: int) -> bool:
    """Whether a request to `dst` in `epoch`, or its grant, would cross a dead port.

    This and `may_use` are asked before the headers that are due by the strobe of `epoch` count,
    which gives hardware an epoch to go through its queues.
    """
    asking = rotated(rules, int(state.plane_to[dst]), rotation(rules, epoch))
    answer = rotated(rules, int(state.plane_from[dst]), rotation(rules, epoch + rules.delay_epochs))
    both_work = may_use(state, tor, dst, asking) & may_use(state, tor, dst, answer)
    return is_silent(state, dst) or not both_work
