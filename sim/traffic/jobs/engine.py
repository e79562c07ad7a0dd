"""Runs a job's graph in order of time. Its flows are carried by the network, or by an ideal one."""

from typing import NamedTuple

import numpy as np

from ....golden_model.arrays import Ints, Records
from ...jit import inlined, kernel
from .. import events
from ..flows import MAX_TIME_PS, NEVER
from .graph import COMPUTE, ECHO, EXCHANGE, MAX_OPERATIONS, NONE, RECEIVE, TRANSFER, TURNSTILE, Job
from .mailboxes import Mail, meet, new_mail

# A time is NONE until it has come. `turn` counts the operations in the order in which they start.
# `partner` pairs a send and the receive that takes it.
STATE = np.dtype(
    [("start_ps", "i8"), ("end_ps", "i8"), ("needs", "i4"), ("turn", "i4"), ("partner", "i4")],
    align=True,
)
# Indices into `Engine.counts`.
EVENTS, FLOWS, LIVE_FLOWS, WORK_LEFT, LAST_END_PS, _TURNS, _TICKETS = range(7)

# The order of the events of one time. All that ends goes first. Then come the operations that
# waited for a processor, by the tickets that they drew. Last, those that have just become ready
# start in the order of their file.
_ENDS, _FIRST_TICKET, _IS_READY = 0, 1, MAX_OPERATIONS + 1
_ORDER_SHIFT = 32
_EVENTS_PER_CALL = 1 << 18
"""So few take a fraction of a second, after which Python can answer Ctrl-C."""


class JobLinks(NamedTuple):
    """What a job needs to know of the network."""

    propagation_ps: int
    between_racks_gbps: int
    """The most that one flow can reach."""
    within_rack_gbps: int
    carries_within_racks: bool = False
    """Otherwise a transfer within a rack is in no other's way, and the network never sees it."""


class Engine(NamedTuple):
    operations: Records
    first_follower: Ints
    followers: Ints
    hosts_per_tor: int
    links: JobLinks
    is_ideal: bool
    """Then no flow is in another's way, and nothing waits for a processor."""
    cutoff_ps: int
    """No transfer starts from then on."""
    states: Records
    free_at_ps: Ints
    """[processor]"""
    mail: Mail
    heap: Ints
    flows: Ints
    """The transfers that are the network's to carry, in order of start."""
    counts: Ints


def new_engine(job: Job, links: JobLinks, *, is_ideal: bool, cutoff_ps: int = NEVER) -> Engine:
    operations = job.operations
    states = np.empty(len(operations), STATE)
    states[:] = NONE, NONE, 0, NONE, NONE
    states["needs"] = operations["needs"]
    ready = np.flatnonzero(operations["needs"] == 0)
    # A sorted array is a heap. It never holds two events of one operation.
    ready = ready[np.argsort(operations["earliest_ps"][ready], kind="stable")]
    heap = np.empty((len(operations), 2), np.int64)
    heap[: len(ready), events.TIME] = operations["earliest_ps"][ready]
    heap[: len(ready), events.CODE] = _IS_READY << _ORDER_SHIFT | ready
    return Engine(
        operations,
        job.first_follower,
        job.followers,
        job.hosts_per_tor,
        links,
        is_ideal,
        cutoff_ps,
        states,
        np.zeros(operations["processor"].max() + 1, np.int64),
        new_mail(job),
        heap,
        np.empty(len(operations), np.int32),
        np.array([len(ready), 0, 0, np.count_nonzero(operations["kind"] <= RECEIVE), 0, 0, 0]),
    )


@inlined
def deliver(engine: Engine, index: int, time_ps: int) -> None:
    """The network tells of a flow's delivery, before the engine has advanced to that time."""
    engine.counts[LIVE_FLOWS] -= 1
    _plan(engine, time_ps, _ENDS, index)


def advance_to_end(engine: Engine) -> None:
    while advance(engine, NEVER):
        pass


@kernel
def advance(engine: Engine, until_ps: int) -> int:
    """Do all that happens up to `until_ps`, and go on for as long as no flow can interfere.

    Returns 1 if it paused before that, and must be called again.
    """
    heap, counts = engine.heap, engine.counts
    for _ in range(_EVENTS_PER_CALL):
        if not counts[EVENTS] or (heap[0, events.TIME] > until_ps and counts[LIVE_FLOWS]):
            return 0
        now_ps, code = heap[0, events.TIME], heap[0, events.CODE]
        events.drop_first(heap, counts[EVENTS])
        counts[EVENTS] -= 1
        order, index = code >> _ORDER_SHIFT, code & ((1 << _ORDER_SHIFT) - 1)
        if order == _ENDS:
            _end(engine, index, now_ps)
        else:
            if order == _IS_READY and _waits_for_processor(engine, index, now_ps):
                continue
            if engine.operations[index]["kind"] == TRANSFER and now_ps >= engine.cutoff_ps:
                continue
            _start(engine, index, now_ps)
        _signal(engine, 2 * index + int(order == _ENDS), now_ps)
    return 1


@inlined
def _plan(engine: Engine, time_ps: int, order: int, index: int) -> None:
    # Sums of times stay within 64 bits; a job that gets this far is refused.
    time_ps = min(time_ps, 2 * MAX_TIME_PS)
    events.push(engine.heap, engine.counts[EVENTS], time_ps, order << _ORDER_SHIFT | int(index))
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
def _waits_for_processor(engine: Engine, index: int, now_ps: int) -> bool:
    """Book the processor. If it is busy, the operation comes back when its time has come."""
    operation = engine.operations[index]
    processor = operation["processor"]
    if processor == NONE or engine.is_ideal:
        return False
    start_ps = max(now_ps, engine.free_at_ps[processor])
    busy_ps = operation["amount"] if operation["kind"] == COMPUTE else 0
    engine.free_at_ps[processor] = min(start_ps + busy_ps, 2 * MAX_TIME_PS)
    if start_ps > now_ps:
        _plan(engine, start_ps, _FIRST_TICKET + engine.counts[_TICKETS], index)
        engine.counts[_TICKETS] += 1
    return start_ps > now_ps


@inlined
def _start(engine: Engine, index: int, now_ps: int) -> None:
    operation, state, links = engine.operations[index], engine.states[index], engine.links
    kind, amount = operation["kind"], operation["amount"]
    state["start_ps"] = now_ps
    state["turn"] = engine.counts[_TURNS]
    engine.counts[_TURNS] += 1
    if state["partner"] == NONE:
        meet(engine.mail, engine.states, index, kind == RECEIVE)
    takes_ps = 0
    if kind in (COMPUTE, EXCHANGE):
        takes_ps = amount
    elif kind == ECHO:
        takes_ps = links.propagation_ps
    elif kind == RECEIVE:
        if state["partner"] == NONE or engine.states[state["partner"]]["end_ps"] == NONE:
            return
    elif kind == TRANSFER:
        per_tor = engine.hosts_per_tor
        is_within = operation["rank"] // per_tor == operation["peer"] // per_tor
        if is_within and (engine.is_ideal or not links.carries_within_racks):
            takes_ps = -(-amount * 8000 // links.within_rack_gbps)
        elif engine.is_ideal:
            takes_ps = links.propagation_ps + amount * 8000 // links.between_racks_gbps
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
