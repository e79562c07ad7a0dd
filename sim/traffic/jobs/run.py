"""A job in one run: checked and bounded beforehand, and summed up afterwards."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....golden_model.arrays import Ints
from ..flows import NEVER
from ..hosts import JOB_STREAM, Hosts
from .bounds import find_bounds, ports_of, spans_of_parts
from .engine import LAST_END_PS, WORK_LEFT, JobLinks, advance_to_end, new_engine
from .graph import COMPUTE, NONE, Job
from .obstacles import name_obstacle
from .split import Share, Stretches, find_stretches, split_time


class Part(NamedTuple):
    """An iteration or a coflow. A time is None if it has not come."""

    name: str
    start_ps: int | None
    time_ps: int | None
    bound_ps: int


class Outcome(NamedTuple):
    time_ps: int | None
    bound_ps: int
    parts: list[Part]
    split: list[Share]
    parameters: int | None
    intra_rack_flows: int
    warnings: tuple[str, ...]


class Activities(NamedTuple):
    """The transfers and computations that have started. An end that has not come is -1."""

    rank: Ints
    is_computation: Ints
    start_ps: Ints
    end_ps: Ints


def _ends(job: Job, hosts: Hosts) -> Ints:
    """[operation] A transfer's two ends in the network. A rank that is a ToR draws its hosts."""
    src, dst = job.operations["rank"], job.operations["peer"]
    if job.hosts_per_tor == hosts.ends_per_tor:
        return np.column_stack([src, dst])
    tors = src // job.hosts_per_tor, dst // job.hosts_per_tor
    return np.column_stack(hosts.draw(hosts.random(JOB_STREAM), *tors))


class JobRun:
    def __init__(self, job: Job, hosts: Hosts, propagation_ps: int, cutoff_ps: int) -> None:
        """Raises InputError if the job could not finish on any network."""
        within_gbps = hosts.within_rack_gbps
        links = JobLinks(
            propagation_ps,
            hosts.between_racks_gbps,
            within_gbps or hosts.link_rate,
            bool(within_gbps),
        )
        self.job, self.ends = job, _ends(job, hosts)
        self.flows_within_racks = int(job.stays_in_rack().sum()) if within_gbps else 0
        self.flows = int(job.leaves_rack().sum()) + self.flows_within_racks
        self._ports = ports_of(job, hosts, self.ends)
        self.bounds = find_bounds(job, links, self._ports)
        self.engine = new_engine(job, links, is_ideal=False, cutoff_ps=cutoff_ps)

    def outcome(self) -> Outcome:
        """For when the network has stopped."""
        job, engine, bounds = self.job, self.engine, self.bounds
        advance_to_end(engine)
        states, is_done = engine.states, not engine.counts[WORK_LEFT]
        if is_done and not np.array_equal(states["partner"], bounds.partners):
            # Messages have raced, so the critical path is another one.
            bounds = find_bounds(job, engine.links, self._ports, states["partner"])
        spans = (times.tolist() for times in (*spans_of_parts(job, states), bounds.parts_ps))
        parts = [
            Part(
                name,
                None if start == NEVER else start,
                None if end == NEVER else end - start,
                bound,
            )
            for name, start, end, bound in zip(job.parts, *spans, strict=True)
        ]
        time_ps, account = int(engine.counts[LAST_END_PS]), job.account
        return Outcome(
            time_ps if is_done else None,
            bounds.job_ps,
            parts,
            split_time(account, self.stretches, time_ps) if account and self.stretches else [],
            job.parameters,
            int(np.count_nonzero(job.stays_in_rack() & (states["start_ps"] != NONE))),
            () if is_done else (f"the job did not finish: {name_obstacle(job, states)}",),
        )

    @cached_property
    def stretches(self) -> Stretches | None:
        """Only for a job of GPUs that has finished."""
        if not self.job.account or self.engine.counts[WORK_LEFT]:
            return None
        return find_stretches(self.job.account, self.engine.states)

    def activities(self) -> Activities:
        kinds, states = self.job.operations["kind"], self.engine.states
        shown = (kinds <= COMPUTE) & (states["start_ps"] != NONE)
        times_ps = states["start_ps"][shown], states["end_ps"][shown]
        return Activities(self.job.operations["rank"][shown], kinds[shown] == COMPUTE, *times_ps)
