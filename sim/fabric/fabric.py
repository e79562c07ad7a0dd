"""Joins the parts of a network, and keeps the epoch loop supplied until all flows have finished."""

import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ...golden_model.arrays import Records, count_until
from ..background import Lane, other_threads
from ..control.interface import ControlPlane, Setup
from ..jit import Stage, nothing
from ..traffic.arrivals import Batch
from ..traffic.flows import NEVER, Flows
from ..traffic.jobs.run import JobRun
from . import clock
from .closed_loop import ClosedLoop
from .data_plane import DataPlane
from .hosts.cabling import Cabling
from .hosts.plan import Plan
from .links import Links
from .overlap import Overlap, pays
from .pool import Pool, Queueing
from .queues import RELAYED_BYTES, Queues, read_queues
from .relaying import check_credits, new_relays, relay_stages
from .rotor import RotorCells
from .schedule import Schedule, check_matching
from .standstill import Standstill

_CALL_S = 0.1
"""How long the loop should take to return, so that Ctrl-C and the progress bar answer."""


class Observer(Protocol):
    stage: Stage
    """The clock's `observe`."""

    def order_stage(self, pool: Queues) -> Stage:
        """The clock's `sample_order`, which must be made anew when the pool has grown."""

    def hold(self, first_epoch: int, epochs: int) -> None:
        """These epochs are skipped, and the queues stay as they are throughout."""


class Totals(NamedTuple):
    epochs: int
    end_epoch: int
    """The epoch after the last, skipped ones included."""
    moving_end_epoch: int
    """The epoch after the last in which a flow arrived or bytes were delivered."""
    was_stopped: bool
    """Whether the run's limit on time ended it."""
    offered_bytes: int
    delivered_in_time_bytes: int
    matched_in_time_ports: int | None
    matched_while_moving_ports: int
    """As `matched_in_time_ports`, but only up to `moving_end_epoch`."""
    schedule_digest: str


class Fabric:
    def __init__(
        self, setup: Setup, queueing: Queueing, plan: Plan, links: Links, control: ControlPlane
    ) -> None:
        network, relays = setup.network, new_relays(setup, links.beliefs)
        self._setup, self._relays = setup, relays
        self._overlap = Overlap(control, links.conditions) if pays(control) else None
        self.scheduler, self.network, self.links = setup.scheduler, network, links
        self.control = self._overlap.control if self._overlap else control
        self.cabling = Cabling(plan, network, queueing.levels) if plan.has_cables else None
        cable_bytes = self.cabling.bytes_per_flow if self.cabling else 0
        relay_fifos = 1 + relays.policy.favours_upper_levels if relays else 0
        self.pool = Pool(queueing, network, relay_fifos, cable_bytes)
        self.has_downlinks = bool(self.cabling and self.cabling.has_downlinks)
        # Even if a large network turns from idle to full, so many epochs take well under a second.
        self._most_epochs = min(256, (1 << 23) // network.tors**2)
        self._schedule = Schedule(network, self._most_epochs)
        self._rotor = RotorCells(network, self._schedule.log)
        self._data_plane = DataPlane(
            network,
            links.paths,
            links.usable(self.control.matching),
            self._rotor.rotor_to,
            relays,
            queueing,
            setup.interprets_model,
        )
        if not setup.scheduler.logic and network.is_optical:
            self._schedule.add_fixed(network.wiring.predefined_peers())
        self._state = np.zeros(1, clock.STATE)
        self._state["epoch"], self._state["idle_epochs"] = -1, network.settling_epochs
        self._state["job_start_ps"] = self._state["arrivals_end_ps"] = NEVER
        self._job: ClosedLoop | None = None
        self._standstill = Standstill((*links.idle_counts, *control.idle_counts))

    def add_job(self, job: JobRun, *, ends_arrivals: bool) -> None:
        edges_ps = self._data_plane.tick_edges_ps
        self._job = ClosedLoop(
            job, self._state, edges_ps, self.cabling, ends_background=ends_arrivals
        )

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
                report(int(self._state["epoch"][0]) * self.network.epoch_ps)

            template = self._clock(limits, observer.stage)
            self._epochs_per_call = 1
            for batch in Lane(threads).ahead(batches):
                offered_bytes += batch.size_bytes
                if self._run_batch(template, batch, observer, hand_over) == clock.FINISHED:
                    break
            accounts.wait()
        state = self._state[0]
        timely_bytes = state["delivered_in_time_bytes"] - state["delivered_early_bytes"]
        if self.cabling and self.has_downlinks:
            timely_bytes = self.cabling.timely_bytes
        is_matched = state["epochs"] and self.scheduler.logic
        return Totals(
            int(state["epochs"]),
            int(state["epoch"]),
            int(state["moving_end_epoch"]),
            bool(state["epoch"] * self.network.epoch_ps >= limits.stop_ps),
            self._job.offered_bytes if self._job else offered_bytes,
            int(timely_bytes),
            int(state["matched_in_time_ports"]) if is_matched else None,
            int(state["matched_while_moving_ports"]),
            self._schedule.digest,
        )

    def _clock(self, limits: clock.Limits, observe: Stage) -> clock.Clock:
        """The clock without the arrivals, and without the stages that read the pool's flows."""
        network, pool, links, control = self.network, self.pool, self.links, self.control
        voq_bytes = pool.length_bytes[0]
        timing = clock.Timing(
            network.epoch_ps,
            network.queue_lead_ps,
            network.propagation_ps,
            network.delay_epochs,
            network.settling_epochs,
            # The rotor acts on a message in the very epoch in which it arrives.
            network.delay_epochs + network.has_rotor,
            self._data_plane.tick_edges_ps,
            limits,
            links.outages.changes,
            links.period_epochs,
        )
        idle = nothing.bind()
        rotor_to, hides = self._rotor.rotor_to, self.scheduler.hides_unreachable
        sense, mask = links.stages(control.matching, rotor_to, voq_bytes, hides)
        pick, return_credits = relay_stages(self._setup, control, self._relays)
        check, read = idle, idle
        if self.scheduler.logic:
            queues, shown = pool.queues, links.conditions
            check = check_matching.bind(self._schedule.log, control.matching)
            read = read_queues.bind(
                queues.voq_bytes, queues.occupied, queues.surges, shown.backlogs, shown.surges
            )
        stages = clock.Stages(
            most_pieces=self._data_plane.most_pieces,
            sense_links=sense,
            pick_queues=pick,
            schedule=control.step,
            check_matching=check,
            tune_rotor=control.tune(control.matching, rotor_to) if control.tune else idle,
            check_rotor=self._rotor.check_stage() if control.tune else idle,
            mask_matching=mask,
            return_credits=return_credits,
            carry=idle,
            await_schedulers=self._overlap.join if self._overlap else idle,
            read_queues=read,
            observe=observe,
            sample_order=idle,
        )
        counts, no_starts = pool.queues.counts, np.zeros(0, np.int64)
        return clock.Clock(timing, stages, pool.most_flows, self._state, counts, no_starts, 0)

    def _carry_stage(self, arrivals: Flows, limits: clock.Limits) -> Stage:
        plain: Callable[[Queues, Flows], Stage] = self._data_plane.carry_stage
        if self.cabling:
            plain = partial(self.cabling.carry_stage, self._data_plane, limits)
        if self._job:
            return self._job.carry_stage(plain, self.pool.queues, arrivals)
        return plain(self.pool.queues, arrivals)

    def _epoch_loop(self, template: clock.Clock, arrivals: Flows, observer: Observer) -> Stage:
        stages = template.stages._replace(
            carry=self._carry_stage(arrivals, template.timing.limits),
            sample_order=observer.order_stage(self.pool.queues),
        )
        return clock.run_epochs.bind(template._replace(stages=stages))

    def _run_batch(
        self, template: clock.Clock, batch: Batch, observer: Observer, hand_over: Callable[[], None]
    ) -> int:
        state = self._state[0]
        state["admitted"] = 0
        template = template._replace(
            starts_ps=batch.flows.start_ps, following_ps=batch.following_ps
        )
        bound_queues = None
        while True:
            # Binding the loop's arguments is slow, so redo it only if the pool has new arrays.
            if self.pool.queues is not bound_queues:
                bound_queues = self.pool.queues
                run_epochs = self._epoch_loop(template, batch.flows, observer)
            started, epochs = time.perf_counter(), state["epochs"]
            most_epochs = self._standstill.most_epochs(int(state["epoch"]))
            status = run_epochs(min(self._epochs_per_call, most_epochs))
            epochs_per_s = (state["epochs"] - epochs + 1) / (time.perf_counter() - started)
            self._epochs_per_call = min(int(epochs_per_s * _CALL_S) + 1, self._most_epochs)
            if status == clock.CONFLICT:
                raise self._schedule.conflict(
                    state["epoch"], self.control.matching, state["detail"]
                )
            if status == clock.ROTOR_CONFLICT:
                raise self._rotor.conflict(state["epoch"], state["detail"])
            check_credits(self._relays, self.network.credits)
            if status == clock.OVERLOADED:
                raise self.pool.overload()
            hand_over()
            if status != clock.FINISHED:
                self._skip_standstill(template, observer)
            if status == clock.NEEDS_ENTRIES:
                self.pool.grow(int(state["detail"]))
                if self.cabling:
                    self.cabling.grow(len(self.pool.queues.flows))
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
