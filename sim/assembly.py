"""Builds the network that a `Config` describes, and runs it on a source of flows."""

from collections.abc import Callable
from typing import NamedTuple

from ..golden_model.errors import InputError
from .books import Books
from .control import backends
from .control.interface import ControlPlane, Setup
from .fabric.clock import Limits
from .fabric.fabric import Fabric
from .fabric.failures import Faults
from .fabric.links import Links
from .fabric.pool import Queueing
from .measure.ledger import Ledger
from .measure.recorder import Period, Recorder
from .settings.choice import Choice
from .settings.config import Config
from .settings.units import format_time, parse_time_ps
from .traffic.arrivals import batches
from .traffic.flows import NEVER
from .traffic.jobs.engine import JobLinks
from .traffic.jobs.run import JobRun
from .traffic.source import Source


class Progress(NamedTuple):
    simulated_ps: int
    """The time since the start of the measurement."""
    duration_ps: int
    """How long flows arrive; for a whole job, its bound."""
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


def run_network(
    config: Config,
    choice: Choice,
    source: Source,
    ledger: Ledger,
    progress: Callable[[Progress], None] = lambda _: None,
    control_plane: Callable[[Setup], ControlPlane] = backends.control_plane,
    is_recorded: bool = False,
) -> Books:
    """The benches give a `control_plane` of their own, to watch the schedulers."""
    network, end_ps = choice.network, source.origin_ps + source.duration_ps
    horizon_ps = NEVER if source.is_whole_trace else end_ps
    stop_ps = end_ps + parse_time_ps(config.drain) if config.drain else NEVER
    job_links = JobLinks(network.propagation_ps, network.link_gbps, network.planes)
    job = JobRun(source.job, job_links, min(horizon_ps, stop_ps)) if source.job else None
    links = Links(network, config.part(Faults), source.origin_ps)
    setup = Setup(*choice, config.seed, links.conditions, config.backend)
    fabric = Fabric(setup, config.part(Queueing), links, control_plane(setup))
    pool, expected_ps = fabric.pool, source.duration_ps
    if job:
        fabric.add_job(job, ends_arrivals=source.is_whole_trace)
        expected_ps = job.bounds.job_ps if source.is_whole_trace else expected_ps
    warm_ps = warm_up_end_ps(config, source)
    period = Period(source.origin_ps, max(warm_ps, source.origin_ps), end_ps, horizon_ps)
    recorder = Recorder(pool, network.epoch_ps, period, is_recorded)
    totals = fabric.run(
        batches(source.chunks, min(horizon_ps, stop_ps), network.epoch_ps, pool.most_flows),
        Limits(warm_ps, horizon_ps, stop_ps),
        recorder,
        on_finished=ledger.add_finished,
        report=lambda now_ps: progress(
            Progress(max(now_ps - source.origin_ps, 0), expected_ps, pool.live_flows)
        ),
    )
    books = Books(config, source, fabric, totals, ledger, recorder, job)
    books.close()
    return books
