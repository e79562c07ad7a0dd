"""Control messages on their way, and which ToRs have anything to do.

Only the parts of a message that say something are passed on; most say nothing.
"""

from typing import NamedTuple

import numpy as np

from ...golden_model.arrays import Ints, Records
from ..jit import inlined
from .interface import Conditions, Setup, settling_epochs

PART = np.dtype(
    [
        ("kind", "u1"),
        ("plane", "u1"),
        ("sender", "u2"),
        ("receiver", "u2"),
        ("value", "u2"),
        ("free", "u4"),
    ],
    align=True,
)


class Wire(NamedTuple):
    delay_epochs: int
    settling_epochs: int
    parts: Records
    """[epoch] Lists those that were sent in it, and will arrive. A ring, like the next."""
    part_count: Ints
    sent: Ints
    """[kind] Lost ones included."""
    busy_until: Ints
    """[tor] After this epoch, its windows are empty and an epoch would change nothing."""
    last_ports: Ints


def new_wire(setup: Setup, kinds: int, parts_per_tor: int) -> Wire:
    params = setup.params
    ring = 1 << (params.delay_epochs - 1).bit_length()
    return Wire(
        params.delay_epochs,
        settling_epochs(params),
        np.zeros((ring, params.tors * parts_per_tor), PART),
        np.zeros(ring, np.int64),
        np.zeros(kinds, np.int64),
        np.zeros(params.tors, np.int64),
        np.full(params.tors, -1),
    )


@inlined
def is_busy(wire: Wire, conditions: Conditions, tor: int, epoch: int) -> bool:
    if conditions.waiting_count[tor] or conditions.ports[tor, tor] != wire.last_ports[tor]:
        wire.last_ports[tor] = conditions.ports[tor, tor]
        wire.busy_until[tor] = epoch + wire.settling_epochs
    return bool(epoch <= wire.busy_until[tor])


@inlined
def is_delivered(conditions: Conditions, epoch: int, sender: int, receiver: int) -> bool:
    return bool(conditions.delivered[epoch & (len(conditions.delivered) - 1), sender, receiver])


@inlined
def post(wire: Wire, conditions: Conditions, epoch: int, content: tuple[int, ...]) -> None:
    """`content` has the fields of a PART. A part to NOBODY is not sent."""
    kind, plane, sender, receiver, value, free = content
    ring = epoch & (len(wire.part_count) - 1)
    # It is written in any case, since whether there is one is hard to predict.
    part = wire.parts[ring, wire.part_count[ring]]
    part["kind"], part["plane"], part["sender"] = kind, plane, sender
    part["receiver"], part["value"], part["free"] = max(receiver, 0), value, free
    wire.sent[kind] += receiver >= 0
    wire.part_count[ring] += (receiver >= 0) & is_delivered(
        conditions, epoch, sender, max(receiver, 0)
    )


@inlined
def take_due(wire: Wire, epoch: int) -> tuple[int, int]:
    """The row and the number of the parts that count for the next epoch. They wake their ToRs."""
    ring = (epoch + 1 - wire.delay_epochs) & (len(wire.part_count) - 1)
    count, wire.part_count[ring] = int(wire.part_count[ring]), 0
    for index in range(count):
        wire.busy_until[wire.parts[ring, index]["receiver"]] = epoch + wire.settling_epochs
    return ring, count
