"""Builds the network that a `Config` describes, and runs it on a source of flows."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..golden_model.errors import InputError
from .books import Books
from .control import user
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
from .measure.ledger import Ledger
from .measure.recorder import Period, Recorder
from .settings.config import Config
from .settings.units import format_time, parse_time_ps
from .traffic.arrivals import batches
from .traffic.flows import NEVER
from .traffic.jobs.engine import JobLinks
from .traffic.jobs.run import JobRun
from .traffic.source import (
    Source,
)


class Progress(NamedTuple):
    simulated_ps: int
    """Since the start of the measurement."""
    duration_ps: int
    """For which flows arrive; for a whole job, its bound."""
    live_flows: int


def warm_up_end_ps(config: Config, source: Source) -> int:
    """When the warm-up is over, or 0 without one."""
    warmup_ps = parse_time_ps(config.warmup)
    if warmup_ps >= source.duration_ps and not (source.job and source.is_whole_trace):
        raise InputError(
            f"a warmup of {config.warmup} leaves nothing to measure: the last flow arrives "
            f"after {format_time(source.duration_ps - 1)}"
        )
    return warmup_ps and source.origin_ps + warmup_ps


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
    users_class: type | None = None,
) -> Books:
    """`control_plane`, for the benches, takes the place of the scheduler that `config` names."""
    params, end_ps = config.params, source.origin_ps + source.duration_ps
    horizon_ps = NEVER if source.is_whole_trace else end_ps
    stop_ps = end_ps + parse_time_ps(config.drain) if config.drain else NEVER
    links = JobLinks(params.propagation_ps, params.link_gbps, params.planes)
    job = JobRun(source.job, links, min(horizon_ps, stop_ps)) if source.job else None
    if users_class:
        control_plane = partial(user.control_plane, scheduler=users_class)
    network = _network(config, source.origin_ps, control_plane)
    pool, expected_ps = network.pool, source.duration_ps
    if job:
        network.add_job(job, ends_arrivals=source.is_whole_trace)
        expected_ps = job.bounds.job_ps if source.is_whole_trace else expected_ps
    warm_ps = warm_up_end_ps(config, source)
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
