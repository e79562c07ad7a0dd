"""Pairs each receive with the oldest send that fits it, in constant time.

A receive has one of four patterns: it names a source or takes any, and a tag or any. A mailbox
serves the receives of one rank that ask for the same thing. A receive waits in its one mailbox. A
send waits in each mailbox that it fits, which is at most one per pattern. Once paired, an operation
stays in its queues until it reaches their head, and is dropped there.
"""

from typing import NamedTuple

import numpy as np

from ....golden_model.arrays import Ints, Records
from ...jit import inlined
from .graph import ANY, NONE, RECEIVE, TRANSFER, Job, numbered

_SENDS, _RECEIVES = range(2)
_HEAD, _TAIL = range(2)


class Mail(NamedTuple):
    mailboxes: Ints
    """[operation, pattern]"""
    queues: Ints
    """[mailbox, _SENDS | _RECEIVES, _HEAD | _TAIL]"""
    next_in_queue: Ints
    """[operation, pattern]"""


def assign_mailboxes(operations: Records) -> Ints:
    """For `Job.mailboxes`, with a column for each pattern that some receive has."""
    is_send, is_receive = (operations["kind"] == kind for kind in (TRANSFER, RECEIVE))
    any_source, any_tag = (operations[key] == ANY for key in ("peer", "tag"))
    patterns = any_source + np.int8(2) * any_tag
    used = np.unique(patterns[is_receive])
    mailboxes, count = np.full((len(operations), len(used)), NONE, np.int32), 0
    for column, pattern in enumerate(used):
        members = np.flatnonzero(is_send | (is_receive & (patterns == pattern)))
        sources, receivers = ends_of_messages(operations, members)
        keys = [receivers]
        keys += [] if pattern & 1 else [sources]
        keys += [] if pattern & 2 else [operations["tag"][members]]
        numbers = numbered(*keys)
        mailboxes[members, column] = count + numbers
        count += int(numbers.max()) + 1
    return mailboxes


def ends_of_messages(operations: Records, members: Ints) -> tuple[Ints, Ints]:
    """The source and the receiver of each of these sends and receives."""
    kinds, ranks, peers = (operations[key][members] for key in ("kind", "rank", "peer"))
    return np.where(kinds == TRANSFER, ranks, peers), np.where(kinds == TRANSFER, peers, ranks)


def new_mail(job: Job) -> Mail:
    mailboxes = job.mailboxes
    if mailboxes is None:
        mailboxes = np.zeros((len(job.operations), 0), np.int32)
    queues = np.full((mailboxes.max(initial=NONE) + 1, 2, 2), NONE, np.int32)
    return Mail(mailboxes, queues, np.full_like(mailboxes, NONE))


@inlined
def meet(mail: Mail, states: Records, index: int, is_receive: bool) -> None:
    """Pair a send or receive with the oldest of the other kind that fits, or else queue it."""
    own_side, other_side = (_RECEIVES, _SENDS) if is_receive else (_SENDS, _RECEIVES)
    oldest, oldest_turn = NONE, len(states)
    for pattern in range(mail.mailboxes.shape[1]):
        mailbox = mail.mailboxes[index, pattern]
        if mailbox != NONE:
            other = _first_waiting(mail, states, mail.queues[mailbox, other_side], pattern)
            if other != NONE and states[other]["turn"] < oldest_turn:
                oldest, oldest_turn = other, states[other]["turn"]
    if oldest != NONE:
        states[index]["partner"] = oldest
        states[oldest]["partner"] = index
        return
    for pattern in range(mail.mailboxes.shape[1]):
        mailbox = mail.mailboxes[index, pattern]
        if mailbox != NONE:
            _append(mail, mail.queues[mailbox, own_side], pattern, index)


@inlined
def _first_waiting(mail: Mail, states: Records, queue: Ints, pattern: int) -> int:
    while queue[_HEAD] != NONE and states[queue[_HEAD]]["partner"] != NONE:
        queue[_HEAD] = mail.next_in_queue[queue[_HEAD], pattern]
    return queue[_HEAD]


@inlined
def _append(mail: Mail, queue: Ints, pattern: int, index: int) -> None:
    if queue[_HEAD] == NONE:
        queue[_HEAD] = index
    else:
        mail.next_in_queue[queue[_TAIL], pattern] = index
    queue[_TAIL] = index
