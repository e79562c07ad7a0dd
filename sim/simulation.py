"""One run, from its configuration to its result. Only here do the parts meet the `Config`."""

from collections.abc import Callable
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from ..files import refuse_to_overwrite
from ..golden_model.errors import InputError
from ..memory import memory_errors_explained
from .books import Books
from .config import Config
from .control.interface import ControlPlane, Setup
from .control.registry import find_scheduler, make_control_plane
from .fabric.clock import Limits
from .fabric.failures import Faults
from .fabric.links import Links
from .fabric.network import DataPlane, Network
from .fabric.one_hop import OneHop
from .fabric.overlap import Overlap, pays
from .fabric.pool import Pool, Queueing
from .fabric.two_hop import TwoHop
from .idle_settings import idle_settings
from .measure.ledger import Ledger
from .measure.recorder import Period, Recorder
from .recording import Recording
from .result import Result
from .traffic.arrivals import batches
from .traffic.flows import NEVER
from .traffic.jobs.engine import JobLinks
from .traffic.jobs.run import JobRun
from .traffic.patterns import Traffic
from .traffic.source import (
    BuiltInJob,
    FlowFile,
    Sizes,
    Source,
    built_in_job_source,
    generated_source,
    open_flow_file,
)
from .units import format_time, parse_time_ps


class Progress(NamedTuple):
    simulated_ps: int
    """Since the start of the measurement."""
    duration_ps: int
    """For which flows arrive; for a whole job, its bound."""
    live_flows: int


def simulate(
    config: Config,
    *,
    flows_out: str | PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Result:
    """Run `config`. `flows_out` names a CSV or Parquet file for every flow's FCT.

    `progress` is called now and then with `simulated_ps`, `duration_ps` and `live_flows` as one
    named tuple. `on_warning` hears each of the result's warnings as soon as it is known. Raises
    InputError for what cannot be run, and CheckFailed for a conflict in a matching, lost bytes
    or a flow that is faster than its links.
    """
    return _run(config, flows_out, progress, on_warning, is_recorded=False).result


def record(
    config: Config,
    *,
    flows_out: str | PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Recording:
    """Like `simulate`, with the same result, and with the run's timelines as arrays."""
    return Recording.of(_run(config, flows_out, progress, on_warning, is_recorded=True))


def _run(
    config: Config,
    flows_out: str | PathLike[str] | None,
    progress: Callable[[Progress], None] | None,
    on_warning: Callable[[str], None] | None,
    is_recorded: bool,
) -> Books:
    warn = on_warning or (lambda _: None)
    with memory_errors_explained(), ExitStack() as stack:
        log = None
        if flows_out is not None:
            from .measure.flow_log import flow_log

            refuse_to_overwrite(Path(flows_out), config.input_files(), "the flows")
            log = stack.enter_context(flow_log(Path(flows_out)))
        source = open_source(config, stack)
        ledger = Ledger(config.params, log.add if log else None, _warm_ps(config, source))
        for warning in source.warnings:
            warn(warning)
        books = run_network(
            config, source, ledger, progress or (lambda _: None), is_recorded=is_recorded
        )
    for warning in books.result.warnings[len(source.warnings) :]:
        warn(warning)
    return books


def _warm_ps(config: Config, source: Source) -> int:
    """When the warm-up is over, or 0 without one."""
    warmup_ps = parse_time_ps(config.warmup)
    if warmup_ps >= source.duration_ps and not (source.job and source.is_whole_trace):
        raise InputError(
            f"a warmup of {config.warmup} leaves nothing to measure: the last flow arrives "
            f"after {format_time(source.duration_ps - 1)}"
        )
    return warmup_ps and source.origin_ps + warmup_ps


def open_source(config: Config, stack: ExitStack) -> Source:
    if config.job:
        source = built_in_job_source(
            config.part(BuiltInJob), config.part(Traffic), config.part(Sizes)
        )
    elif config.flows is None:
        source = generated_source(config.part(Traffic), config.part(Sizes))
    else:
        source = stack.enter_context(open_flow_file(config.part(FlowFile)))
    return source._replace(warnings=(*source.warnings, *idle_settings(config, source)))


def _network(
    config: Config, origin_ps: int, control_plane: Callable[[Setup], ControlPlane] | None
) -> Network:
    params, scheduler = config.params, find_scheduler(config.scheduler)
    pool = Pool(config.part(Queueing))
    overlaps = (
        scheduler.is_qps and config.backend == "compiled" and not control_plane and pays(params)
    )
    copies = overlaps or params.queue_lead_ps > 0
    links = Links(params, config.part(Faults), origin_ps, pool.backlog.voq_bytes, copies)
    setup = Setup(params, config.seed, links.conditions)
    if control_plane:
        control = control_plane(setup)
    else:
        settings = {key: getattr(config, key) for key in scheduler.settings}
        control = make_control_plane(scheduler, config.backend, setup, settings)
    overlap = Overlap(control, links.conditions) if overlaps else None
    control = overlap.control if overlap else control
    plane: DataPlane
    if scheduler.relays:
        plane = TwoHop(params, links.paths, pool.queues.packed, config.backend == "python")
    else:
        plane = OneHop(params, links.paths, links.usable(control.matching))
    return Network(params, pool, links, control, plane, scheduler.is_qps, overlap)


def run_network(
    config: Config,
    source: Source,
    ledger: Ledger,
    progress: Callable[[Progress], None] = lambda _: None,
    control_plane: Callable[[Setup], ControlPlane] | None = None,
    is_recorded: bool = False,
) -> Books:
    """`control_plane`, for the benches, takes the place of the scheduler that `config` names."""
    params, end_ps = config.params, source.origin_ps + source.duration_ps
    horizon_ps = NEVER if source.is_whole_trace else end_ps
    stop_ps = end_ps + parse_time_ps(config.drain) if config.drain else NEVER
    links = JobLinks(params.propagation_ps, params.link_gbps, params.planes)
    job = JobRun(source.job, links, min(horizon_ps, stop_ps)) if source.job else None
    network = _network(config, source.origin_ps, control_plane)
    pool, expected_ps = network.pool, source.duration_ps
    if job:
        network.add_job(job, ends_arrivals=source.is_whole_trace)
        expected_ps = job.bounds.job_ps if source.is_whole_trace else expected_ps
    warm_ps = _warm_ps(config, source)
    period = Period(source.origin_ps, max(warm_ps, source.origin_ps), end_ps, horizon_ps)
    relayed_bytes = network.plane.relayed_bytes
    recorder = Recorder(pool.queues, relayed_bytes, params.epoch_ps, period, is_recorded)
    totals = network.run(
        batches(source.chunks, min(horizon_ps, stop_ps), params.epoch_ps, pool.most_flows),
        Limits(warm_ps, horizon_ps, stop_ps),
        recorder,
        on_finished=ledger.add_finished,
        report=lambda now_ps: progress(
            Progress(max(now_ps - source.origin_ps, 0), expected_ps, pool.live_flows)
        ),
    )
    books = Books(config, source, network, totals, ledger, recorder, job)
    books.close()
    return books
