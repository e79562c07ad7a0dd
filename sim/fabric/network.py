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
from .queues import RELAYED_BYTES, Queues, read_queues
from .schedule import Schedule, record
from .search import count_until
from .standstill import Standstill

_CALL_S = 0.1
"""How long the loop should take to return, so that Ctrl-C and the progress bar answer."""


class DataPlane(Protocol):
    tick_edges_ps: Ints
    meeting_bytes: int
    """The data that a pair's link carries in one epoch's predefined phase."""
    most_pieces: Stage
    """The clock's stage of this name."""
    relayed_bytes: Ints
    """[pair] What the first ToR holds of others' data for the second. Empty without relays."""

    def carry_stage(self, queues: Queues, arrivals: Flows) -> Stage:
        """The clock's `carry`. A call must be given every flow that starts by its last tick, and
        none that starts after the next tick has begun: that tick takes them all to have arrived.
        """

    def close(self, queues: Queues) -> int:
        """Bring every flow's record up to date, and return the bytes that are at relays."""


class Observer(Protocol):
    stage: Stage
    """The clock's `observe`."""

    def hold(self, first_epoch: int, epochs: int) -> None:
        """These epochs are skipped, and the queues stay as they are throughout."""


class Totals(NamedTuple):
    epochs: int
    end_epoch: int
    """The one after the last, skipped ones included."""
    moving_end_epoch: int
    """The one after the last in which a flow arrived or bytes were delivered."""
    was_stopped: bool
    """By its limit on time."""
    offered_bytes: int
    delivered_in_time_bytes: int
    matched_in_time_ports: int | None
    matched_while_moving_ports: int
    """Those of them before `moving_end_epoch`."""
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
        self._standstill = Standstill((*links.tallies, *control.tallies))

    def add_job(self, job: JobRun, *, ends_arrivals: bool) -> None:
        edges_ps = self.plane.tick_edges_ps
        self._job = ClosedLoop(job, self._state, edges_ps, ends_background=ends_arrivals)

    def run(
        self,
        batches: Iterator[Batch],
        limits: clock.Limits,
        observer: Observer,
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

            template = self._clock(limits, observer.stage)
            self._epochs_per_call = 1
            for batch in Lane(threads).ahead(batches):
                offered_bytes += batch.size_bytes
                if self._run_batch(template, batch, observer, hand_over) == clock.FINISHED:
                    break
            accounts.wait()
        state = self._state[0]
        is_matched = state["epochs"] and not self.control.rotation
        return Totals(
            int(state["epochs"]),
            int(state["epoch"]),
            int(state["moving_end_epoch"]),
            bool(state["epoch"] * self._params.epoch_ps >= limits.stop_ps),
            self._job.offered_bytes if self._job else offered_bytes,
            int(state["delivered_in_time_bytes"] - state["delivered_early_bytes"]),
            int(state["matched_in_time_ports"]) if is_matched else None,
            int(state["matched_while_moving_ports"]),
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
        stages = clock.Stages(
            self.plane.most_pieces, sense, control.step, idle, mask, idle, join, idle, observe
        )
        if not control.rotation:
            stages = stages._replace(
                record=record.bind(self._schedule.log, control.matching),
                read_queues=read_queues.bind(pool.backlog, links.conditions, links.copies),
            )
        counts, no_starts = pool.queues.counts, np.zeros(0, np.int64)
        return clock.Clock(timing, stages, pool.most_flows, self._state, counts, no_starts, 0)

    def _carry_stage(self, arrivals: Flows) -> Stage:
        if self._job:
            return self._job.carry_stage(self.plane.carry_stage, self.pool.queues, arrivals)
        return self.plane.carry_stage(self.pool.queues, arrivals)

    def _run_batch(
        self, template: clock.Clock, batch: Batch, observer: Observer, hand_over: Callable[[], None]
    ) -> int:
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
                min(self._epochs_per_call, self._standstill.most_epochs(int(state["epoch"]))),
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
            if status != clock.FINISHED:
                self._skip_standstill(template, observer)
            if status == clock.NEEDS_PLACES:
                self.pool.grow(int(state["detail"]))
            elif status != clock.GOES_ON:
                return status

    def _movement(self) -> tuple[int, ...]:
        """Counts of all that changes what the following epochs do."""
        state, moves = self._state[0], self.control.moves
        return (
            state["moving_end_epoch"],
            self.pool.queues.counts[RELAYED_BYTES],
            count_until(self.links.outages.changes, state["epoch"] - 1),
            self._schedule.taken_rows,
            moves() if moves else state["epoch"],
        )

    def _skip_standstill(self, running: clock.Clock, observer: Observer) -> None:
        state, timing = self._state[0], running.timing
        epoch, start_ps = int(state["epoch"]), clock.next_start_ps(running, state)
        changes = timing.changes[timing.changes >= epoch]
        # With no arrival or repair to come, the clock ends the run by itself.
        end_epoch = epoch
        if self.pool.live_flows and (len(changes) or start_ps != NEVER):
            end_ps = min(start_ps, timing.limits.stop_ps)
            end_epoch = int(changes.min(initial=end_ps // timing.epoch_ps))
        if skipped := self._standstill.skip(epoch, end_epoch, self._movement()):
            observer.hold(epoch, skipped)
            state["epoch"] += skipped
