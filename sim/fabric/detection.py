"""Passes the headers from which the ToRs learn of failures, and times how long that takes."""

from typing import NamedTuple

import numpy as np

from ...golden_model import links
from ...golden_model.arrays import Bools, Ints, select
from ...golden_model.links import LinkRules
from ..jit import inlined
from .failures import Outages

OWNERS, EVERYONE = range(2)
NOT_YET = -1


class Detection(NamedTuple):
    sent_ports: Ints
    """[epoch, sender] The ports that each header calls working. The first axis is a ring."""
    sent_missed: Bools
    """[epoch, sender, receiver] Whether the header reports a miss. The first axis is a ring."""
    known_after: Ints
    """[change, OWNERS | EVERYONE] The epochs until those ToRs knew of all the changed ports."""
    false_alarms: Ints
    """[1] How often a ToR gave up a port that had never failed."""


def new_detection(tors: int, ring_epochs: int, changes: int) -> Detection:
    return Detection(
        np.zeros((ring_epochs, tors), np.int64),
        np.zeros((ring_epochs, tors, tors), bool),
        np.full((changes, 2), NOT_YET),
        np.zeros(1, np.int64),
    )


@inlined
def working_ports(outages: Outages, changes: int, tor: int) -> int:
    return int(outages.working[changes, 0, tor] & outages.working[changes, 1, tor])


@inlined
def pass_headers(
    rules: LinkRules, tors: links.Links, detection: Detection, arrives: Bools, epoch: int
) -> None:
    """Give each ToR the headers that are due by the strobe of `epoch`."""
    sent_epoch = epoch - rules.delay_epochs
    ring = sent_epoch & (len(arrives) - 1)
    for tor in range(rules.tors):
        state = select(tors, tor)
        for src in range(rules.tors):
            if src != tor and arrives[ring, tor, src]:
                ports = detection.sent_ports[ring, src]
                missed = detection.sent_missed[ring, src, tor]
                links.receive_header(rules, state, sent_epoch, src, int(ports), bool(missed))


@inlined
def strobe(
    rules: LinkRules,
    tors: links.Links,
    detection: Detection,
    outages: Outages,
    changes: int,
    epoch: int,
) -> None:
    """Let each ToR judge its ports, and send its headers. `changes` have happened so far."""
    ring = epoch & (len(detection.sent_ports) - 1)
    for tor in range(rules.tors):
        state = select(tors, tor)
        given_up = int(state.ports[tor])
        links.judge(rules, state, tor, epoch)
        given_up &= ~int(state.ports[tor])
        for change in range(changes + 1 if given_up else 0):
            given_up &= working_ports(outages, change, tor)
        detection.false_alarms[0] += given_up != 0
        detection.sent_ports[ring, tor] = state.ports[tor]
        for dst in range(rules.tors):
            detection.sent_missed[ring, tor, dst] = links.has_missed(state, dst)
    for change in range(changes):
        for who in (OWNERS, EVERYONE):
            is_open = detection.known_after[change, who] == NOT_YET
            if is_open and is_known(tors, outages, change, changes, who):
                detection.known_after[change, who] = epoch - outages.changes[change]


@inlined
def is_known(tors: links.Links, outages: Outages, change: int, changes: int, who: int) -> bool:
    """Whether `who` knows of the ports that `change` altered, and no later change has.

    A change that later ones have undone completely never becomes known.
    """
    any_port = False
    for owner in range(len(tors.ports)):
        after = working_ports(outages, change + 1, owner)
        now = working_ports(outages, changes, owner)
        ports = (working_ports(outages, change, owner) ^ after) & ~(after ^ now)
        if not ports:
            continue
        any_port = True
        for tor in range(len(tors.ports)):
            state = select(tors, tor)
            is_asked = tor == owner or (
                who == EVERYONE and working_ports(outages, changes, tor) != 0
            )
            is_gone = tor != owner and links.is_silent(state, owner)
            if is_asked and ((0 if is_gone else int(state.ports[owner])) ^ now) & ports:
                return False
    return any_port
