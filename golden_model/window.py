"""The sliding window of one port, as an input or as an output.

A window is a ring of peers, indexed by epoch. Where a message takes d epochs, a request made in
epoch t speaks only of epochs t+2d, t+4d and so on: one of 2d sub-windows. The requests and grants
that are on the wire together all concern different ones. So they can cross without an input
declaring a slot free that is being granted to it.
"""

from .arrays import NOBODY, Ints
from .params import Rules

BLOCKED = -2
"""Stands in place of a peer in a slot that may have been granted before a restart."""


def ring_length(rules: Rules) -> int:
    """The epochs that a window holds: a power of two, so that a mask gives an epoch's index."""
    return 1 << (rules.request_slots * rules.stride + 2 * rules.delay_epochs - 1).bit_length()


def slot_index(rules: Rules, window: Ints, request_epoch: int, slot: int) -> int:
    """Where the ring keeps slot number `slot` of a request made in `request_epoch`."""
    return (request_epoch + 2 * rules.delay_epochs + slot * rules.stride) & (len(window) - 1)


def free_slots(rules: Rules, window: Ints, request_epoch: int) -> int:
    """The sub-window of a request made in `request_epoch`, as bits: the earliest is bit 0."""
    free = 0
    for slot in range(rules.request_slots - 1, -1, -1):
        free = 2 * free + int(window[slot_index(rules, window, request_epoch, slot)] == NOBODY)
    return free


def booked_peer(window: Ints, epoch: int) -> int:
    return max(int(window[epoch & (len(window) - 1)]), NOBODY)


def slide(window: Ints, epoch: int) -> int:
    """Take the peer that is booked for `epoch` out of the window."""
    peer = booked_peer(window, epoch)
    window[epoch & (len(window) - 1)] = NOBODY
    return peer


def block_old_slots(rules: Rules, window: Ints, first_epoch: int) -> None:
    """Close every slot that a grant sent before `first_epoch` could have been for."""
    reach = rules.delay_epochs + (rules.request_slots - 1) * rules.stride
    for epoch in range(first_epoch, first_epoch + reach):
        window[epoch & (len(window) - 1)] = BLOCKED
