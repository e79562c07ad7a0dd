"""One run, from its configuration to its result. Only here do the parts meet the `Config`."""

from collections.abc import Callable
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from .. import __version__
from ..golden_model.errors import CheckFailed, InputError
from .config import Config
from .control.interface import ControlPlane, Setup
from .control.registry import find_scheduler, make_control_plane
from .fabric.failures import Faults
from .fabric.links import Links
from .fabric.network import DataPlane, Network, Totals
from .fabric.one_hop import OneHop
from .fabric.overlap import Overlap, pays
from .fabric.pool import Pool, Queueing
from .fabric.two_hop import TwoHop
from .fingerprint import model_fingerprint
from .measure.ledger import Ledger
from .result import JobPart, LinkChange, Result
from .traffic.arrivals import batches
from .traffic.flows import NEVER
from .traffic.jobs.engine import JobLinks
from .traffic.jobs.run import JobRun, Outcome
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
from .units import parse_time_ps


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
    InputError for what cannot be run, and CheckFailed for a conflict in a matching or lost bytes.
    """
    warn = on_warning or (lambda _: None)
    with ExitStack() as stack:
        log = None
        if flows_out is not None:
            from .measure.flow_log import flow_log

            _refuse_to_overwrite_input(config, Path(flows_out))
            log = stack.enter_context(flow_log(Path(flows_out)))
        source = open_source(config, stack)
        ledger = Ledger(config.params, log.add if log else None)
        for warning in source.warnings:
            warn(warning)
        result = run_network(config, source, ledger, progress or (lambda _: None))
    for warning in result.warnings[len(source.warnings) :]:
        warn(warning)
    return result


def _refuse_to_overwrite_input(config: Config, output: Path) -> None:
    for path in config.input_files():
        if output.exists() and output.samefile(path):
            raise InputError(f"{output} is an input of this run; write the flows to another file")


def open_source(config: Config, stack: ExitStack) -> Source:
    if config.job:
        source = built_in_job_source(
            config.part(BuiltInJob), config.part(Traffic), config.part(Sizes)
        )
    elif config.flows is None:
        source = generated_source(config.part(Traffic), config.part(Sizes))
    else:
        source = stack.enter_context(open_flow_file(config.part(FlowFile)))
    return source._replace(warnings=(*source.warnings, *config.idle_settings()))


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
) -> Result:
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
    totals = network.run(
        batches(source.chunks, min(horizon_ps, stop_ps), params.epoch_ps, pool.most_flows),
        horizon_ps,
        stop_ps,
        on_finished=ledger.add_finished,
        report=lambda now_ps: progress(
            Progress(max(now_ps - source.origin_ps, 0), expected_ps, pool.live_flows)
        ),
    )
    _close_books(totals, network, ledger)
    return _result(config, source, totals, network, ledger, job.outcome() if job else None)


def _close_books(totals: Totals, network: Network, ledger: Ledger) -> None:
    """Account for the unfinished flows, and check that every byte and flow is somewhere."""
    pool = network.pool
    queued_bytes = int(pool.queues.voq_bytes.sum()) + network.plane.close(pool.queues)
    unfinished, undelivered_bytes = pool.abandon_flows()
    ledger.add_unfinished(unfinished)
    for name, found, expected in (
        ("bytes delivered or queued", pool.delivered_bytes + queued_bytes, totals.offered_bytes),
        ("bytes in queued flows", undelivered_bytes, queued_bytes),
        ("bytes in recorded flows", ledger.size_bytes, totals.offered_bytes),
        ("recorded flows", ledger.flows, pool.admitted_flows),
    ):
        if found != expected:
            raise CheckFailed(f"bytes are not conserved: {found:,} {name}, not {expected:,}")


def _link_changes(links: Links, epoch_ps: int, origin_ps: int) -> tuple[LinkChange, ...]:
    def microseconds(epochs: int | None) -> float | None:
        return None if epochs is None else epochs * epoch_ps / 1e6

    return tuple(
        LinkChange(
            at_us=(event.epoch * epoch_ps - origin_ps) / 1e6,
            failed_ports=event.failed_ports,
            repaired_ports=event.repaired_ports,
            detected_after_us=microseconds(event.detected_epochs),
            known_after_us=microseconds(event.known_epochs),
        )
        for event in links.events()
    )


def _job_figures(job: Outcome) -> dict[str, Any]:
    def microseconds(time_ps: int | None) -> Any:
        return None if time_ps is None else time_ps / 1e6

    return {
        "job_time_us": microseconds(job.time_ps),
        "job_bound_us": microseconds(job.bound_ps),
        "job_parts": [
            JobPart(
                name=part.name,
                start_us=microseconds(part.start_ps),
                time_us=microseconds(part.time_ps),
                bound_us=microseconds(part.bound_ps),
            )
            for part in job.parts
        ],
    }


def _result(
    config: Config,
    source: Source,
    totals: Totals,
    network: Network,
    ledger: Ledger,
    job: Outcome | None,
) -> Result:
    params = config.params
    measured_ps = source.duration_ps
    if source.is_whole_trace:
        job_ps = (job and job.time_ps) or 0
        measured_ps = max(measured_ps, ledger.last_delivery_ps - source.origin_ps, job_ps)
    capacity_bytes = config.part(Traffic).capacity_bytes_per_ps * measured_ps
    slots = params.tors * params.planes * -(-measured_ps // params.epoch_ps)
    matched = totals.matched_in_time_ports
    warnings = source.warnings + (job.warnings if job else ())
    if (left_out := source.trace_flows - ledger.flows) > 0:
        warnings += (f"{left_out:,} flows start after the duration, and were left out",)
    if ledger.unfinished_flows:
        warnings += (
            f"{ledger.unfinished_flows:,} flows did not finish; the FCT figures leave them out, "
            "and so look better than they are",
        )
    return Result(
        offered_load=totals.offered_bytes / capacity_bytes,
        goodput=totals.delivered_in_time_bytes / capacity_bytes,
        flows=ledger.flows,
        unfinished_flows=ledger.unfinished_flows,
        intra_rack_flows=(job or source).intra_rack_flows,
        matched_fraction=None if matched is None else min(matched / slots, 1),
        counters=network.control.counters(),
        dead_port_bytes=network.links.dead_port_bytes,
        false_alarms=network.links.false_alarms,
        link_changes=_link_changes(network.links, params.epoch_ps, source.origin_ps),
        measured_us=measured_ps / 1e6,
        epoch_us=params.epoch_ps / 1e6,
        epochs=totals.epochs,
        schedule_digest=totals.schedule_digest,
        traffic=source.description,
        warnings=warnings,
        config=config,
        version=__version__,
        code_fingerprint=model_fingerprint(),
        **ledger.metrics.summary(),
        **(_job_figures(job) if job else {}),
    )
