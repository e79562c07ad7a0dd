"""Control messages on their way, and which ToRs have anything to do.

Only the parts of a message that say something are passed on; most say nothing.
"""

from typing import NamedTuple

import numpy as np

from ...golden_model.arrays import NOBODY, Ints, Records, unsigned
from ...golden_model.params import Params
from ..jit import inlined
from .interface import Conditions, settling_epochs

PART = np.dtype(
    [("sender", "u2"), ("receiver", "u2"), ("plane", "u2"), ("value", "u2"), ("free", "i8")],
    align=True,
)


class Wire(NamedTuple):
    """For one kind of part."""

    parts: Records
    """[epoch] Lists those that were sent in it. A ring, like the next."""
    part_count: Ints
    sent: Ints
    """[1] Lost ones included."""


class Activity(NamedTuple):
    settling_epochs: int
    busy_until: Ints
    """[tor] After this epoch, its windows are empty and an epoch would change nothing."""
    last_ports: Ints


def new_wire(params: Params, parts_per_tor: int) -> Wire:
    ring = 1 << (params.delay_epochs - 1).bit_length()
    parts = np.zeros((ring, params.tors * parts_per_tor), PART)
    return Wire(parts, np.zeros(ring, np.int64), np.zeros(1, np.int64))


def new_activity(params: Params) -> Activity:
    return Activity(settling_epochs(params), np.zeros(params.tors, int), np.full(params.tors, -1))


@inlined
def is_busy(activity: Activity, conditions: Conditions, tor: int, epoch: int) -> bool:
    if conditions.waiting_count[tor] or conditions.ports[tor, tor] != activity.last_ports[tor]:
        activity.last_ports[tor] = conditions.ports[tor, tor]
        activity.busy_until[tor] = epoch + activity.settling_epochs
    return bool(epoch <= activity.busy_until[tor])


@inlined
def is_delivered(conditions: Conditions, epoch: int, sender: int, receiver: int) -> bool:
    ring = epoch & unsigned(len(conditions.delivered) - 1)
    return not conditions.can_lose or bool(conditions.delivered[ring, sender, receiver])


@inlined
def post(parts: Records, count: int, content: tuple[int, ...]) -> int:
    """Append the fields of a PART, unless it is for NOBODY. Returns the new count."""
    sender, receiver, plane, value, free = content
    # It is written in any case, since whether there is one is hard to predict.
    part = parts[count & 0xFFFFFFF]
    part["sender"], part["receiver"], part["plane"] = sender, unsigned(receiver), plane
    part["value"], part["free"] = value, free
    return count + int(receiver != NOBODY)


@inlined
def row(wire: Wire, epoch: int) -> int:
    return epoch & (len(wire.part_count) - 1)


@inlined
def send(wire: Wire, activity: Activity, conditions: Conditions, epoch: int, count: int) -> None:
    """Of this epoch's `count` parts, keep those that will arrive. They wake their receivers."""
    parts, kept = wire.parts[row(wire, epoch)], 0
    for index in range(count):
        part = parts[index]
        activity.busy_until[part["receiver"]] = epoch + activity.settling_epochs
        if conditions.can_lose:
            parts[kept] = part
        kept += int(is_delivered(conditions, epoch, part["sender"], part["receiver"]))
    wire.part_count[row(wire, epoch)] = kept
    wire.sent[0] += count
