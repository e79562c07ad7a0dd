"""Joins the parts of a network, and keeps the epoch loop supplied until all flows have finished."""

import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import NamedTuple, Protocol

import numpy as np

from ...golden_model.arrays import Ints, Records
from ...golden_model.params import Params
from ..background import Lane, other_threads
from ..control.interface import ControlPlane, settling_epochs
from ..jit import Stage, nothing
from ..traffic.arrivals import Batch
from ..traffic.flows import NEVER, Flows
from ..traffic.jobs.run import JobRun
from . import clock
from .closed_loop import ClosedLoop
from .links import Links
from .overlap import Overlap
from .pool import Pool
from .queues import Queues, read_queues
from .schedule import Schedule, record

_CALL_S = 0.1
"""How long the loop should take to return, so that Ctrl-C and the progress bar answer."""


class DataPlane(Protocol):
    tick_edges_ps: Ints
    meeting_bytes: int
    """The data that a pair's link carries in one epoch's predefined phase."""
    places_per_epoch: int
    places_per_flow: int
    relayed_bytes: Ints
    """[pair] What the first ToR holds of others' data for the second. Empty without relays."""

    def carry_stage(self, queues: Queues, arrivals: Flows) -> Stage:
        """The clock's `carry`. A call must be given every flow that starts by its last tick, and
        none that starts after the next tick has begun: that tick takes them all to have arrived.
        """

    def close(self, queues: Queues) -> int:
        """Bring every flow's record up to date, and return the bytes that are at relays."""


class Totals(NamedTuple):
    epochs: int
    end_epoch: int
    """The one after the last, skipped ones included."""
    offered_bytes: int
    delivered_in_time_bytes: int
    matched_in_time_ports: int | None
    schedule_digest: str


class Network:
    def __init__(
        self,
        params: Params,
        pool: Pool,
        links: Links,
        control: ControlPlane,
        plane: DataPlane,
        hides: bool,
        overlap: Overlap | None,
    ) -> None:
        self.pool, self.links, self.control, self.plane = pool, links, control, plane
        self._params, self._hides, self._overlap = params, hides, overlap
        # Even if a large network turns from idle to full, so many epochs take well under a second.
        self._most_epochs = min(256, (1 << 23) // params.tors**2)
        self._schedule = Schedule(params, self._most_epochs)
        self._schedule.add_rotation(control.rotation)
        self._state = np.zeros(1, clock.STATE)
        self._state["epoch"], self._state["idle_epochs"] = -1, settling_epochs(params)
        self._state["job_start_ps"] = self._state["arrivals_end_ps"] = NEVER
        self._job: ClosedLoop | None = None

    def add_job(self, job: JobRun, *, ends_arrivals: bool) -> None:
        edges_ps = self.plane.tick_edges_ps
        self._job = ClosedLoop(job, self._state, edges_ps, ends_background=ends_arrivals)

    def run(
        self,
        batches: Iterator[Batch],
        limits: clock.Limits,
        observe: Stage,
        on_finished: Callable[[Records], None],
        report: Callable[[int], None],
    ) -> Totals:
        """`on_finished` gets finished flows, in order, but not on this thread.

        `report` gets the time now and then.
        """
        second_thread = self._overlap.second_thread() if self._overlap else nullcontext()
        with other_threads(lanes=2) as threads, second_thread:
            accounts, offered_bytes = Lane(threads), 0

            def account(flows: Records, rows: bytes) -> None:
                on_finished(flows)
                self._schedule.hash_rows(rows)

            def hand_over() -> None:
                accounts.wait()
                flows, rows = self.pool.take_finished(), self._schedule.take_rows()
                accounts.start(lambda: account(flows, rows))
                report(int(self._state["epoch"][0]) * self._params.epoch_ps)

            template = self._clock(limits, observe)
            self._epochs_per_call = 1
            for batch in Lane(threads).ahead(batches):
                offered_bytes += batch.size_bytes
                if self._run_batch(template, batch, hand_over) == clock.FINISHED:
                    break
            accounts.wait()
        state = self._state[0]
        is_matched = state["epochs"] and not self.control.rotation
        return Totals(
            int(state["epochs"]),
            int(state["epoch"]),
            self._job.offered_bytes if self._job else offered_bytes,
            int(state["delivered_in_time_bytes"] - state["delivered_early_bytes"]),
            int(state["matched_in_time_ports"]) if is_matched else None,
            self._schedule.digest,
        )

    def _clock(self, limits: clock.Limits, observe: Stage) -> clock.Clock:
        """All but the arrivals, and the stage that admits them."""
        params, pool, links, control = self._params, self.pool, self.links, self.control
        timing = clock.Timing(
            params.epoch_ps,
            params.queue_lead_ps,
            params.propagation_ps,
            params.delay_epochs,
            settling_epochs(params),
            self.plane.tick_edges_ps,
            limits,
            links.outages.changes,
            links.period_epochs,
        )
        idle = nothing.bind()
        sense, mask = links.stages(control.matching, self._hides, self.plane.meeting_bytes)
        join = self._overlap.join if self._overlap else idle
        stages = clock.Stages(sense, control.step, idle, mask, idle, join, idle, observe)
        if not control.rotation:
            stages = stages._replace(
                record=record.bind(self._schedule.log, control.matching),
                read_queues=read_queues.bind(pool.backlog, links.conditions, links.copies),
            )
        room = clock.Room(pool.most_flows, self.plane.places_per_epoch, self.plane.places_per_flow)
        no_starts = np.zeros(0, np.int64)
        return clock.Clock(timing, stages, room, self._state, pool.queues.counts, no_starts, 0)

    def _carry_stage(self, arrivals: Flows) -> Stage:
        if self._job:
            return self._job.carry_stage(self.plane.carry_stage, self.pool.queues, arrivals)
        return self.plane.carry_stage(self.pool.queues, arrivals)

    def _run_batch(self, template: clock.Clock, batch: Batch, hand_over: Callable[[], None]) -> int:
        state = self._state[0]
        state["admitted"] = 0
        template = template._replace(
            starts_ps=batch.flows.start_ps, following_ps=batch.following_ps
        )
        while True:
            carry = self._carry_stage(batch.flows)
            started, epochs = time.perf_counter(), state["epochs"]
            status = clock.run_epochs(
                template._replace(stages=template.stages._replace(carry=carry)),
                self._epochs_per_call,
            )
            epochs_per_s = (state["epochs"] - epochs + 1) / (time.perf_counter() - started)
            self._epochs_per_call = min(int(epochs_per_s * _CALL_S) + 1, self._most_epochs)
            if status == clock.CONFLICT:
                raise self._schedule.conflict(
                    state["epoch"], self.control.matching, state["detail"]
                )
            if status == clock.OVERLOADED:
                raise self.pool.overload()
            hand_over()
            if status == clock.NEEDS_PLACES:
                self.pool.grow(int(state["detail"]))
            elif status != clock.GOES_ON:
                return status
