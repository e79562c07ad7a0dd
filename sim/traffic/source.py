"""Where a run's flows come from: a generator, a file, a table in memory or a job."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .flows import Flows
from .hosts import Hosts
from .jobs.builder import Gpus
from .jobs.collectives import collective_job
from .jobs.graph import Job
from .jobs.models import MODELS
from .jobs.training import TRAINING, Training, plan_step, training_job
from .patterns import PACED, PATTERNS, Traffic, weighted_flows
from .workloads import SizeDistribution

DEFAULT_DURATION_PS, DEFAULT_CAP_PS = 30 * 10**9, 300 * 10**9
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
    job_tflops: float


class BuiltInJob(NamedTuple):
    job: str
    job_bytes: int
    job_ranks: int | None
    job_iterations: int
    job_compute_ps: int
    job_tflops: float


class Source(NamedTuple):
    chunks: Callable[[], Iterator[Flows]]
    """Each call gives the same flows, from the first on."""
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

    def until(self, end_ps: int) -> "Source":
        """Only the flows that start before then. To leave the others out is then no surprise."""
        duration_ps = end_ps - self.origin_ps
        return self._replace(duration_ps=duration_ps, trace_flows=0, is_whole_trace=False)


def default_duration_ps(precision: float | None) -> int:
    """Of generated traffic. With a precision it is only a cap, and must leave time to settle."""
    return DEFAULT_CAP_PS if precision else DEFAULT_DURATION_PS


@contextmanager
def open_flow_file(file: FlowFile, hosts: Hosts, table: Any = None) -> Iterator[Source]:
    from .readers.trace import JobFile, open_trace

    with open_trace(
        Path(file.flows),
        tors=file.tors,
        hosts_per_tor=file.hosts_per_tor,
        flow_format=file.flow_format,
        time_unit=file.time_unit,
        size_unit=file.size_unit,
        columns=table,
        keeps_hosts=bool(hosts.within_rack_gbps),
        gpus=_gpus(hosts, file.job_tflops),
    ) as trace:
        draws_hosts = hosts.ends_per_tor > 1 and not file.hosts_per_tor
        description = trace.description + draws_hosts * (
            f"; its ids were read as ToRs, and each flow draws from their {hosts.per_tor} hosts "
            "(if they are hosts, give --hosts-per-tor)"
        )
        if isinstance(trace, JobFile):
            job = trace.job.with_eager_sends(file.eager_bytes)
            yield _job_source(job, hosts, file.duration_ps, description, trace.warnings)
            return
        yield Source(
            lambda: hosts.spread(trace.chunks()) if draws_hosts else trace.chunks(),
            trace.first_start_ps,
            file.duration_ps or trace.last_start_ps - trace.first_start_ps + 1,
            description,
            trace.warnings,
            trace.flows,
            trace.intra_rack_flows,
            is_whole_trace=file.duration_ps is None,
        )


def _gpus(hosts: Hosts, tflops: float) -> Gpus:
    within_gbps = hosts.within_rack_gbps
    return Gpus(hosts.per_tor, within_gbps or hosts.link_rate, bool(within_gbps), tflops)


def _job_source(
    job: Job,
    hosts: Hosts,
    duration_ps: int | None,
    description: str,
    warnings: tuple[str, ...] = (),
) -> Source:
    """Without a duration, a job lasts at least until its last fixed start, as a flow list does."""
    if job.has_exchanges() and not hosts.rack_rate:
        warnings += (
            f"collectives within a rack run at {hosts.host_rate or hosts.link_rate} Gb/s, like one "
            "link; if the GPUs have a faster way, give it, as in --set rack_rate=2400Gbps",
        )
    least_ps = duration_ps or int(job.operations["earliest_ps"].max()) + 1
    is_whole = duration_ps is None
    return Source(
        lambda: iter(()), 0, least_ps, description, warnings, is_whole_trace=is_whole, job=job
    )


def _built_in_job(wanted: BuiltInJob, training: Training, hosts: Hosts) -> tuple[Job, str]:
    ranks, gpus = wanted.job_ranks or hosts.tors * hosts.per_tor, _gpus(hosts, wanted.job_tflops)
    if wanted.job == TRAINING:
        from .readers.model_config import read_model

        model = MODELS.get(training.job_model) or read_model(Path(training.job_model))
        step, description = plan_step(training, model, ranks, hosts.per_tor)
        return training_job(step, gpus), f"{description} job_tflops={gpus.tflops:g}"
    job = collective_job(
        wanted.job,
        ranks=ranks,
        hosts_per_tor=hosts.per_tor,
        size_bytes=wanted.job_bytes,
        iterations=wanted.job_iterations,
        compute_ps=wanted.job_compute_ps,
        has_links=gpus.have_links,
    )
    return job, f"{wanted.job} of {wanted.job_bytes:,} B on {ranks:,} ranks"


def built_in_job_source(
    wanted: BuiltInJob,
    training: Training,
    traffic: Traffic,
    sizes: Sizes,
    hosts: Hosts,
    matrix: Any = None,
) -> Source:
    job, description = _built_in_job(wanted, training, hosts)
    description += f", {job.summary()}"
    source = _job_source(job, hosts, traffic.duration_ps, description)
    if not traffic.load:
        return source
    background = generated_source(traffic, sizes, hosts, matrix)
    return source._replace(
        chunks=background.chunks,
        description=f"{description}; over {background.description}",
        warnings=source.warnings + background.warnings,
    )


def generated_source(traffic: Traffic, sizes: Sizes, hosts: Hosts, matrix: Any = None) -> Source:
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
    hosts_load = hosts.per_tor * (hosts.host_rate or 0) * traffic.speedup / hosts.ports_gbps
    if hosts.host_rate and traffic.load > hosts_load + 1e-9:
        warnings += (f"the hosts' own links can carry no more than load {hosts_load:.3g}",)
    return Source(
        lambda: hosts.spread(chunks()),
        0,
        traffic.duration_ps or default_duration_ps(traffic.precision),
        f"{description}; {pattern} at load {traffic.load:g}",
        (*workload.warnings, *warnings),
    )


def _pattern(
    traffic: Traffic, distribution: SizeDistribution, matrix: Any
) -> tuple[Callable[[], Iterator[Flows]], str, tuple[str, ...]]:
    """The flows, what to call their pattern, and warnings."""
    if traffic.pattern in PATTERNS:
        chunks = partial(PATTERNS[traffic.pattern], traffic, distribution)
        return chunks, f"{traffic.pattern} pattern", ()
    from .readers.matrix import read_matrix

    path, hosts_per_tor = Path(traffic.pattern), traffic.hosts_per_tor or 1
    shares, description, warnings = read_matrix(path, traffic.tors, hosts_per_tor, matrix)
    most_load = traffic.tors * max(shares.sum(axis).max() for axis in (0, 1)) / traffic.speedup
    if traffic.load * most_load > 1 + 1e-9:
        warnings += (
            f"{path}: the busiest ToR is offered {traffic.load * most_load:.3g} times its "
            f"capacity, which it reaches at load {1 / most_load:.3g}",
        )
    return partial(weighted_flows, traffic, distribution, shares), description, warnings
