"""Runs a job's graph in order of time. Its flows are carried by the network, or by an ideal one."""

from typing import NamedTuple

import numpy as np

from ....golden_model.arrays import Ints, Records
from ...jit import inlined, kernel
from ..flows import MAX_TIME_PS, NEVER
from . import events
from .graph import ANY, COMPUTE, ECHO, NONE, RECEIVE, TRANSFER, TURNSTILE, Job

# A time is NONE until it has come. `next` links a mailbox, and `partner` pairs a transfer and the
# receive that takes it.
STATE = np.dtype(
    [("start_ps", "i8"), ("end_ps", "i8"), ("needs", "i4"), ("next", "i4"), ("partner", "i4")],
    align=True,
)
# Indices into `Engine.counts`.
EVENTS, FLOWS, LIVE_FLOWS, WORK_LEFT, LAST_END_PS = range(5)

# At one time, all that ends goes first; then the operations start in the order of their file.
_ENDS, _IS_READY, _HAS_PROCESSOR = range(3)
_HEAD, _TAIL = range(2)
_PHASE_SHIFT = 32


class JobLinks(NamedTuple):
    """What a job needs to know of the network."""

    propagation_ps: int
    link_gbps: int
    planes: int


class Engine(NamedTuple):
    operations: Records
    first_follower: Ints
    followers: Ints
    hosts_per_tor: int
    links: JobLinks
    is_ideal: bool
    """Then no flow is in another's way, and no computation."""
    cutoff_ps: int
    """No transfer starts from then on."""
    states: Records
    free_at_ps: Ints
    """[processor]"""
    mailboxes: Ints
    """[mailbox, whether the queue is of receives, _HEAD | _TAIL] Those without a partner yet."""
    heap: Ints
    flows: Ints
    """The transfers that are the network's to carry, in order of start."""
    counts: Ints


def new_engine(job: Job, links: JobLinks, *, is_ideal: bool, cutoff_ps: int = NEVER) -> Engine:
    operations = job.operations
    states = np.empty(len(operations), STATE)
    states[:] = NONE, NONE, 0, NONE, NONE
    states["needs"] = operations["needs"]
    computes = operations["kind"] == COMPUTE
    processors = operations["lane"].max(initial=NONE, where=computes) + 1
    mailboxes = operations["lane"].max(initial=NONE, where=~computes) + 1
    ready = np.flatnonzero(operations["needs"] == 0)
    # A sorted array is a heap. It never holds two events of one operation.
    ready = ready[np.argsort(operations["earliest_ps"][ready], kind="stable")]
    heap = np.empty((len(operations), 2), np.int64)
    heap[: len(ready), events.TIME] = operations["earliest_ps"][ready]
    heap[: len(ready), events.CODE] = _IS_READY << _PHASE_SHIFT | ready
    return Engine(
        operations,
        job.first_follower,
        job.followers,
        job.hosts_per_tor,
        links,
        is_ideal,
        cutoff_ps,
        states,
        np.zeros(processors, np.int64),
        np.full((mailboxes, 2, 2), NONE, np.int32),
        heap,
        np.empty(len(operations), np.int32),
        np.array([len(ready), 0, 0, np.count_nonzero(operations["kind"] <= RECEIVE), 0]),
    )


@inlined
def deliver(engine: Engine, index: int, time_ps: int) -> None:
    """The network tells of a flow's delivery, before the engine has advanced to that time."""
    engine.counts[LIVE_FLOWS] -= 1
    _plan(engine, time_ps, _ENDS, index)


@kernel
def advance(engine: Engine, until_ps: int) -> int:
    """Do all that happens up to `until_ps`, and go on for as long as no flow can interfere."""
    heap, counts = engine.heap, engine.counts
    while counts[EVENTS] and (heap[0, events.TIME] <= until_ps or not counts[LIVE_FLOWS]):
        now_ps, code = heap[0, events.TIME], heap[0, events.CODE]
        events.drop_first(heap, counts[EVENTS])
        counts[EVENTS] -= 1
        phase, index = code >> _PHASE_SHIFT, code & ((1 << _PHASE_SHIFT) - 1)
        if phase == _ENDS:
            _end(engine, index, now_ps)
        elif phase == _IS_READY and not _may_start(engine, index, now_ps):
            continue
        else:
            _start(engine, index, now_ps)
        _signal(engine, 2 * index + int(phase == _ENDS), now_ps)
    return 0


@inlined
def _plan(engine: Engine, time_ps: int, phase: int, index: int) -> None:
    # Sums of times stay within 64 bits; a job that gets this far is refused.
    time_ps = min(time_ps, 2 * MAX_TIME_PS)
    events.push(engine.heap, engine.counts[EVENTS], time_ps, phase << _PHASE_SHIFT | int(index))
    engine.counts[EVENTS] += 1


@inlined
def _signal(engine: Engine, signal: int, now_ps: int) -> None:
    for place in range(engine.first_follower[signal], engine.first_follower[signal + 1]):
        waiter = engine.followers[place]
        engine.states[waiter]["needs"] -= 1
        if engine.operations[waiter]["kind"] == TURNSTILE:
            turn = engine.first_follower[2 * waiter + 1] - engine.states[waiter]["needs"]
            if turn >= engine.first_follower[2 * waiter + 2]:
                continue
            waiter = engine.followers[turn]
            engine.states[waiter]["needs"] -= 1
        if engine.states[waiter]["needs"] == 0:
            _plan(engine, max(now_ps, engine.operations[waiter]["earliest_ps"]), _IS_READY, waiter)


@inlined
def _may_start(engine: Engine, index: int, now_ps: int) -> bool:
    """A computation books its processor here, and comes back when that is free."""
    operation = engine.operations[index]
    if operation["kind"] == TRANSFER:
        return now_ps < engine.cutoff_ps
    if operation["kind"] != COMPUTE or engine.is_ideal:
        return True
    start_ps = max(now_ps, engine.free_at_ps[operation["lane"]])
    engine.free_at_ps[operation["lane"]] = min(start_ps + operation["amount"], 2 * MAX_TIME_PS)
    if start_ps > now_ps:
        _plan(engine, start_ps, _HAS_PROCESSOR, index)
    return start_ps == now_ps


@inlined
def _start(engine: Engine, index: int, now_ps: int) -> None:
    operation, state, links = engine.operations[index], engine.states[index], engine.links
    kind, amount = operation["kind"], operation["amount"]
    state["start_ps"] = now_ps
    if kind != COMPUTE and operation["lane"] != NONE and state["partner"] == NONE:
        _meet(engine, index)
    takes_ps = 0
    if kind == COMPUTE:
        takes_ps = amount
    elif kind == ECHO:
        takes_ps = links.propagation_ps
    elif kind == RECEIVE:
        if state["partner"] == NONE or engine.states[state["partner"]]["end_ps"] == NONE:
            return
    elif kind == TRANSFER:
        if operation["rank"] // engine.hosts_per_tor == operation["peer"] // engine.hosts_per_tor:
            takes_ps = -(-amount * 8000 // links.link_gbps)
        elif engine.is_ideal:
            takes_ps = links.propagation_ps + amount * 8000 // (links.link_gbps * links.planes)
        else:
            engine.flows[engine.counts[FLOWS]] = index
            engine.counts[FLOWS] += 1
            engine.counts[LIVE_FLOWS] += 1
            return
    _plan(engine, now_ps + takes_ps, _ENDS, index)


@inlined
def _end(engine: Engine, index: int, now_ps: int) -> None:
    kind, partner = engine.operations[index]["kind"], engine.states[index]["partner"]
    engine.states[index]["end_ps"] = now_ps
    if kind <= RECEIVE:
        engine.counts[WORK_LEFT] -= 1
        engine.counts[LAST_END_PS] = now_ps
    if kind == TRANSFER and partner != NONE and engine.states[partner]["start_ps"] != NONE:
        _plan(engine, now_ps, _ENDS, partner)


@inlined
def _meet(engine: Engine, index: int) -> None:
    """Pair a transfer or receive with the oldest of the other kind that fits, or queue it."""
    states, mailbox = engine.states, engine.mailboxes[engine.operations[index]["lane"]]
    side = int(engine.operations[index]["kind"] == RECEIVE)
    mine, theirs = mailbox[side], mailbox[1 - side]
    before, other = NONE, theirs[_HEAD]
    while other != NONE and not _fits(engine, other if side else index, index if side else other):
        before, other = other, states[other]["next"]
    if other == NONE:
        _set_next(states, mine, mine[_TAIL], index)
        mine[_TAIL] = index
        return
    _set_next(states, theirs, before, states[other]["next"])
    if theirs[_TAIL] == other:
        theirs[_TAIL] = before
    states[index]["partner"] = other
    states[other]["partner"] = index


@inlined
def _set_next(states: Records, queue: Ints, before: int, after: int) -> None:
    if before == NONE:
        queue[_HEAD] = after
    else:
        states[before]["next"] = after


@inlined
def _fits(engine: Engine, transfer: int, receive: int) -> bool:
    sent, wanted = engine.operations[transfer], engine.operations[receive]
    from_right_rank = wanted["peer"] == ANY or wanted["peer"] == sent["rank"]
    return from_right_rank and (wanted["tag"] == ANY or wanted["tag"] == sent["tag"])
