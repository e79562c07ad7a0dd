"""Times that no scheduler can beat: the critical path, or the busiest ToR's bytes if longer."""

from typing import NamedTuple

import numpy as np

from ....golden_model.arrays import Ints, Records
from ....golden_model.errors import InputError
from ...settings.units import format_time
from ..flows import MAX_TIME_PS, NEVER
from .engine import LAST_END_PS, WORK_LEFT, JobLinks, advance_to_end, new_engine
from .graph import NONE, Job
from .obstacles import name_obstacle


class Bounds(NamedTuple):
    job_ps: int
    parts_ps: Ints
    partners: Ints
    """The pairing of transfers and receives for which they hold."""


def find_bounds(job: Job, links: JobLinks, partners: Ints | None = None) -> Bounds:
    """Run the job on an ideal network. Raises InputError if it cannot finish even there."""
    engine = new_engine(job, links, is_ideal=True)
    if partners is not None:
        engine.states["partner"] = partners
    advance_to_end(engine)
    if engine.counts[WORK_LEFT]:
        raise InputError(name_obstacle(job, engine.states))
    path_ps = int(engine.counts[LAST_END_PS])
    whole_ps, *parts_ps = _busiest_tor_ps(job, links)
    if max(path_ps, whole_ps) > MAX_TIME_PS:
        raise InputError(f"{job.name}: the job takes over the limit of {format_time(MAX_TIME_PS)}")
    starts_ps, ends_ps = spans_of_parts(job, engine.states)
    return Bounds(
        max(path_ps, int(whole_ps)),
        np.maximum(ends_ps - starts_ps, np.array(parts_ps, np.int64)),
        engine.states["partner"].copy(),
    )


def spans_of_parts(job: Job, states: Records) -> tuple[Ints, Ints]:
    """[part] Its first start and its last end; NEVER for one that has not come."""
    members = np.flatnonzero(job.operations["part"] != NONE)
    parts = job.operations["part"][members]
    starts_ps, ends_ps = np.full(len(job.parts), NEVER), np.zeros(len(job.parts), np.int64)
    for extreme, times_ps, key in (
        (np.minimum, starts_ps, "start_ps"),
        (np.maximum, ends_ps, "end_ps"),
    ):
        known_ps = states[key][members]
        extreme.at(times_ps, parts, np.where(known_ps == NONE, NEVER, known_ps))
    return starts_ps, ends_ps


def _busiest_tor_ps(job: Job, links: JobLinks) -> list[float]:
    """For the whole job, and then for each part."""
    is_flow = job.leaves_rack()
    sizes, parts = (job.operations[key][is_flow] for key in ("amount", "part"))
    most_bytes = np.zeros(1 + len(job.parts))
    for end in ("rank", "peer"):
        tors = job.operations[end][is_flow] // job.hosts_per_tor
        by_tor = np.bincount(tors, sizes, minlength=1)
        most_bytes[0] = max(most_bytes[0], by_tor.max())
        if job.parts:
            keys, which = np.unique(
                parts.astype(np.int64) * len(by_tor) + tors, return_inverse=True
            )
            np.maximum.at(most_bytes, 1 + keys // len(by_tor), np.bincount(which, sizes))
    return (most_bytes * 8000 / (links.link_gbps * links.planes)).tolist()
