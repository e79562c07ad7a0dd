"""One run, from its configuration to its result."""

from collections.abc import Callable
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

from .. import __version__
from ..golden_model.errors import CheckFailed, InputError
from .config import Config
from .control.interface import ControlPlane
from .control.registry import make_control_plane
from .fabric.clock import Network, Progress, Totals
from .fabric.fabrics import DirectFabric, Fabric, RotorFabric
from .fabric.faults import Faults
from .fabric.pool import Pool
from .fabric.queues import NEVER
from .fingerprint import model_fingerprint
from .measure.ledger import Ledger
from .result import Result
from .traffic.arrivals import Arrivals
from .traffic.patterns import capacity_bytes_per_ps
from .traffic.source import Source, open_source
from .units import parse_time_ps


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
        source = stack.enter_context(open_source(config))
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


def run_network(
    config: Config,
    source: Source,
    ledger: Ledger,
    progress: Callable[[Progress], None] = lambda _: None,
    control_plane: ControlPlane | None = None,
) -> Result:
    """`control_plane`, for the benches, takes the place of the scheduler that `config` names."""
    end_ps = source.origin_ps + source.duration_ps
    pool = Pool(config, ledger.add_finished)
    faults = Faults(config, source.origin_ps)
    fabric: Fabric
    if config.scheduler == "rotornet":
        fabric = RotorFabric(config, pool)
    else:
        fabric = DirectFabric(config, pool, control_plane or make_control_plane(config), faults)
    network = Network(
        config.params,
        pool,
        fabric,
        Arrivals(source.chunks, end_ps),
        horizon_ps=NEVER if source.is_whole_trace else end_ps,
        stop_ps=end_ps + parse_time_ps(config.drain) if config.drain else NEVER,
    )
    network.run(
        lambda now_ps: progress(
            Progress(now_ps - source.origin_ps, source.duration_ps, pool.live_flows)
        ),
        stall_from_ps=0 if faults.repair_ps == NEVER else faults.repair_ps,
    )
    _close_books(network.totals, pool, fabric, ledger)
    return _result(config, source, network.totals, fabric, ledger)


def _close_books(totals: Totals, pool: Pool, fabric: Fabric, ledger: Ledger) -> None:
    """Account for the unfinished flows, and check that every byte and flow is somewhere."""
    queued_bytes = int(pool.queues.voq_bytes.sum()) + fabric.close()
    undelivered_bytes = pool.abandon_flows(ledger.add_unfinished)
    for name, found, expected in (
        ("bytes delivered or queued", pool.delivered_bytes + queued_bytes, totals.offered_bytes),
        ("bytes in queued flows", undelivered_bytes, queued_bytes),
        ("bytes in recorded flows", ledger.size_bytes, totals.offered_bytes),
        ("recorded flows", ledger.flows, pool.admitted_flows),
    ):
        if found != expected:
            raise CheckFailed(f"bytes are not conserved: {found:,} {name}, not {expected:,}")


def _result(
    config: Config, source: Source, totals: Totals, fabric: Fabric, ledger: Ledger
) -> Result:
    params = config.params
    measured_ps = source.duration_ps
    if source.is_whole_trace:
        measured_ps = max(measured_ps, ledger.last_delivery_ps - source.origin_ps)
    capacity_bytes = capacity_bytes_per_ps(config) * measured_ps
    slots = params.tors * params.planes * -(-measured_ps // params.epoch_ps)
    matched = totals.matched_in_time_ports
    warnings = source.warnings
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
        intra_rack_flows=source.intra_rack_flows,
        matched_fraction=None if matched is None else min(matched / slots, 1),
        counters=fabric.counters(),
        measured_us=measured_ps / 1e6,
        epoch_us=params.epoch_ps / 1e6,
        epochs=totals.epochs,
        schedule_digest=fabric.schedule.digest,
        traffic=source.description,
        warnings=warnings,
        config=config,
        version=__version__,
        code_fingerprint=model_fingerprint(),
        **ledger.metrics.summary(),
    )
