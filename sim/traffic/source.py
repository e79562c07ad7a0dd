"""Where a run's flows come from: a generator, a file, a table in memory or a job."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from .flows import Flows
from .jobs.collectives import collective_job
from .jobs.graph import Job
from .patterns import PACED, PATTERNS, Traffic, weighted_flows
from .workloads import SizeDistribution

DEFAULT_DURATION_PS = 30 * 10**9
TABLE, MATRIX = "<table>", "<matrix>"
"""The values of the settings `flows` and `pattern` for traffic that was given in memory."""


class Sizes(NamedTuple):
    """Like the next two tuples, this holds the settings that its fields name."""

    workload: str
    cdf_format: str | None
    size_unit: str | None
    interpolation: str | None


class FlowFile(NamedTuple):
    flows: str
    tors: int
    duration_ps: int | None
    hosts_per_tor: int | None
    flow_format: str | None
    time_unit: str | None
    size_unit: str | None
    eager_bytes: int


class BuiltInJob(NamedTuple):
    job: str
    job_bytes: int
    job_ranks: int | None
    job_iterations: int
    job_compute_ps: int


class Source(NamedTuple):
    chunks: Iterator[Flows]
    origin_ps: int
    """When the measurement starts: at 0, or with a file's first flow."""
    duration_ps: int
    description: str
    warnings: tuple[str, ...]
    trace_flows: int = 0
    intra_rack_flows: int = 0
    is_whole_trace: bool = False
    job: Job | None = None
    """A job that runs beside the flows of `chunks`."""


@contextmanager
def open_flow_file(file: FlowFile, table: Any = None) -> Iterator[Source]:
    from .readers.trace import JobFile, open_trace

    with open_trace(
        Path(file.flows),
        tors=file.tors,
        hosts_per_tor=file.hosts_per_tor,
        flow_format=file.flow_format,
        time_unit=file.time_unit,
        size_unit=file.size_unit,
        columns=table,
    ) as trace:
        if isinstance(trace, JobFile):
            job = trace.job.with_eager_sends(file.eager_bytes)
            yield _job_source(job, file.duration_ps, trace.description, trace.warnings)
            return
        yield Source(
            trace.chunks(),
            trace.first_start_ps,
            file.duration_ps or trace.last_start_ps - trace.first_start_ps + 1,
            trace.description,
            trace.warnings,
            trace.flows,
            trace.intra_rack_flows,
            is_whole_trace=file.duration_ps is None,
        )


def _job_source(
    job: Job, duration_ps: int | None, description: str, warnings: tuple[str, ...] = ()
) -> Source:
    """Without a duration, a job lasts at least until its last fixed start, as a flow list does."""
    least_ps = duration_ps or int(job.operations["earliest_ps"].max()) + 1
    is_whole = duration_ps is None
    return Source(iter(()), 0, least_ps, description, warnings, is_whole_trace=is_whole, job=job)


def built_in_job_source(
    wanted: BuiltInJob, traffic: Traffic, sizes: Sizes, matrix: Any = None
) -> Source:
    hosts_per_tor = traffic.hosts_per_tor or 1
    ranks = wanted.job_ranks or traffic.tors * hosts_per_tor
    job = collective_job(
        wanted.job,
        ranks=ranks,
        hosts_per_tor=hosts_per_tor,
        size_bytes=wanted.job_bytes,
        iterations=wanted.job_iterations,
        compute_ps=wanted.job_compute_ps,
    )
    description = f"{wanted.job} of {wanted.job_bytes:,} B on {ranks:,} ranks, {job.summary()}"
    source = _job_source(job, traffic.duration_ps, description)
    if not traffic.load:
        return source
    background = generated_source(traffic, sizes, matrix)
    return source._replace(
        chunks=background.chunks,
        description=f"{description}; over {background.description}",
        warnings=background.warnings,
    )


def generated_source(traffic: Traffic, sizes: Sizes, matrix: Any = None) -> Source:
    from .readers.distribution import load_workload

    workload = load_workload(
        sizes.workload,
        cdf_format=sizes.cdf_format,
        size_unit=sizes.size_unit,
        interpolation=sizes.interpolation,
    )
    is_paced = traffic.pattern in PACED
    description = f"flows of {traffic.burst_bytes:,} B" if is_paced else workload.description
    chunks, pattern, warnings = _pattern(traffic, workload.distribution, matrix)
    return Source(
        chunks,
        0,
        traffic.duration_ps or DEFAULT_DURATION_PS,
        f"{description}; {pattern} at load {traffic.load:g}",
        (*workload.warnings, *warnings),
    )


def _pattern(
    traffic: Traffic, distribution: SizeDistribution, matrix: Any
) -> tuple[Iterator[Flows], str, tuple[str, ...]]:
    """The flows, what to call their pattern, and warnings."""
    if traffic.pattern in PATTERNS:
        return PATTERNS[traffic.pattern](traffic, distribution), f"{traffic.pattern} pattern", ()
    from .readers.matrix import read_matrix

    path, hosts_per_tor = Path(traffic.pattern), traffic.hosts_per_tor or 1
    shares, description, warnings = read_matrix(path, traffic.tors, hosts_per_tor, matrix)
    most_load = traffic.tors * max(shares.sum(axis).max() for axis in (0, 1)) / traffic.speedup
    if traffic.load * most_load > 1 + 1e-9:
        warnings += (
            f"{path}: the busiest ToR is offered {traffic.load * most_load:.3g} times its "
            f"capacity, which it reaches at load {1 / most_load:.3g}",
        )
    return weighted_flows(traffic, distribution, shares), description, warnings
