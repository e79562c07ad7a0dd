"""Finds what a job that has stopped is waiting for."""

import numpy as np

from ....golden_model.arrays import Ints, Records
from .graph import ANY, NONE, RECEIVE, TRANSFER, Job

_PLACES_SHOWN = 6


def name_obstacle(job: Job, states: Records) -> str:
    """Follow the waiting back from the first unfinished operation, to its cause or into a cycle."""
    operations = job.operations
    awaited = _awaited(job, states)
    index = int(np.argmax((states["end_ps"] == NONE) & (operations["kind"] <= RECEIVE)))
    path: dict[int, int] = {}
    while awaited[index] != NONE and index not in path:
        path[index] = len(path)
        index = int(awaited[index])
    if index in path:
        return _cycle(job, np.array(list(path)[path[index] :]))
    operation = operations[index]
    place = ", ".join(filter(None, [job.name, job.place(index)]))
    if operation["kind"] == RECEIVE:
        source = "any rank" if operation["peer"] == ANY else f"rank {operation['peer']}"
        tag = "any tag" if operation["tag"] == ANY else f"tag {operation['tag']}"
        wanted = f"rank {operation['rank']} waits for a message from {source} with {tag}"
        return f"{place}: nothing sends to this recv; {wanted}"
    fate = "starts after the duration" if states[index]["start_ps"] == NONE else "was not delivered"
    ends = f"from rank {operation['rank']} to rank {operation['peer']}"
    return f"{place}: the transfer of {operation['amount']:,} B {ends} {fate}"


def _awaited(job: Job, states: Records) -> Ints:
    """[operation] One other that holds it up, or NONE."""
    kinds = job.operations["kind"]
    has_started = states["start_ps"] != NONE
    was_given = np.column_stack([has_started, states["end_ps"] != NONE]).ravel()
    signals = np.repeat(np.arange(len(was_given)), np.diff(job.first_follower))
    is_unmet = ~was_given[signals] & ~has_started[job.followers]
    awaited = np.full(len(kinds), NONE)
    awaited[job.followers[is_unmet]] = signals[is_unmet] // 2
    # A transfer that has all it needs was held back by the duration alone.
    awaited[(kinds == TRANSFER) & (states["needs"] <= 0)] = NONE

    if job.mailboxes is not None and job.mailboxes.size:
        unsent = np.flatnonzero((kinds == TRANSFER) & ~has_started)[::-1]
        next_send = np.full(job.mailboxes.max() + 1, NONE)
        next_send[job.mailboxes[unsent]] = unsent[:, None]
        posted = np.flatnonzero((kinds == RECEIVE) & has_started)
        partners, mailboxes = states["partner"][posted], job.mailboxes[posted].max(axis=1)
        awaited[posted] = np.where(partners != NONE, partners, next_send[mailboxes])
    return awaited


def _cycle(job: Job, members: Ints) -> str:
    members = members[job.operations["line"][members] != NONE]
    members = np.roll(members, -int(job.operations["line"][members].argmin()))
    first, *others = dict.fromkeys(map(job.place, members.tolist()))
    more = f" and {len(others) - _PLACES_SHOWN:,} more" * (len(others) > _PLACES_SHOWN)
    way = f", by way of {', then '.join(others[:_PLACES_SHOWN])}{more}" * bool(others)
    return f"{job.name}, {first}: a cycle; this waits for itself{way}"
