"""`qps-tor run`"""

from functools import partial
from os.path import realpath
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..extras import require_extra
from ..files import prepare_file, refuse_to_overwrite
from ..golden_model.errors import InputError
from ..sim.settings.units import format_us
from . import file_options, settings
from .display import WAITING_TEXT, number, progress_bar, show_run, warn
from .options import Json

if TYPE_CHECKING:
    from ..sim.result import Result
    from ..sim.settings.config import Config

_PARTS_SHOWN = 8


def run(
    scheduler: settings.Scheduler = None,
    workload: settings.Workload = None,
    pattern: settings.Pattern = None,
    load: settings.Load = None,
    duration: settings.Duration = None,
    seed: settings.Seed = None,
    flows: settings.Flows = None,
    job: settings.Job = None,
    flows_out: Annotated[
        Path | None, Option(metavar="FILE", help="Write each flow and its FCT, as CSV or Parquet.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write a page that shows the run's inside.")
    ] = None,
    tors: settings.Tors = None,
    planes: settings.Planes = None,
    window: settings.Window = None,
    knockout: settings.Knockout = None,
    topology: settings.Topology = None,
    speedup: settings.Speedup = None,
    backend: settings.Backend = None,
    hosts_per_tor: file_options.HostsPerTor = None,
    flow_format: file_options.FlowFormat = None,
    time_unit: file_options.TimeUnit = None,
    cdf_format: file_options.CdfFormat = None,
    size_unit: file_options.SizeUnit = None,
    interpolation: file_options.Interpolation = None,
    config_file: settings.ConfigFile = None,
    assignments: settings.Assignments = None,
    as_json: Json = False,
) -> None:
    """Simulate one network, and print its FCT and goodput."""
    flags = locals()
    run_and_print(configure(flags), flags)


def configure(flags: dict[str, Any]) -> "Config":
    """The run that the flags describe, once its files are checked."""
    overrides, config_file = settings.given_settings(flags), flags["config_file"]
    from ..sim.settings.config import Config
    from ..sim.settings.merging import check_inputs, merged_settings

    with merged_settings(config_file, overrides, warn) as values:
        config = Config(**values)
        check_inputs(config)
    flows_out, report = flags["flows_out"], flags["report"]
    if flows_out and config_file and flows_out.exists() and flows_out.samefile(config_file):
        raise InputError(f"{flows_out} is the configuration; write the flows to another file")
    if report:
        _check_report(report, [*config.input_files(), *filter(None, [config_file])], flows_out)
    return config


def run_and_print(config: "Config", flags: dict[str, Any], *, is_quiet: bool = False) -> None:
    """A quiet run only writes its files."""
    from ..sim.simulation import record, simulate

    report, as_json = flags["report"], flags["as_json"]
    with progress_bar(WAITING_TEXT) as update:
        options = {
            "flows_out": flags["flows_out"],
            "progress": partial(show_run, update),
            "on_warning": None if is_quiet else warn,
        }
        recording = record(config, **options) if report else None
        result = recording.result if recording else simulate(config, **options)
    # Before the page, so that a full disk cannot take the figures with it.
    if not is_quiet:
        print(result.model_dump_json() if as_json else summary(result), flush=True)
    if recording:
        from ..sim.study.run_page import write_run_page

        write_run_page(report, recording)
        if not as_json:
            print(f"\nReport: {report}")


def _check_report(report: Path, inputs: list[Path], flows_out: Path | None) -> None:
    require_extra("report", "--report")
    refuse_to_overwrite(report, inputs, "the page")
    if report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write {report}: the page's name must end in .html")
    if flows_out and realpath(flows_out) == realpath(report):
        raise InputError(f"{report} cannot hold both the page and the flows")
    prepare_file(report)


def summary(result: "Result") -> str:
    config = result.config
    within_racks = f", {result.intra_rack_flows:,} more within racks" * bool(
        result.intra_rack_flows
    )
    after_warmup = f" after a warmup of {format_us(result.warmup_us)}" if result.warmup_us else ""
    margin = f" ± {number(result.fct_mean_ci_us)}" if result.steady else ""
    measured_ms = result.measured_us / 1000
    duration = f"{measured_ms:g}" if measured_ms < 999_999 else f"{measured_ms:.0f}"
    lines = [
        f"{config.scheduler} on {config.tors} ToRs, {config.planes} planes, "
        f"{duration} ms{after_warmup}, seed {config.seed}",
        f"  traffic   {result.traffic}",
        *_job(result),
        f"  flows     {result.flows:,}, {result.unfinished_flows:,} unfinished{within_racks}",
        f"  goodput   {result.goodput:.3f} at an offered load of {result.offered_load:.3f}",
        f"  FCT       mean {number(result.fct_mean_us)}{margin} µs, "
        f"p99 {number(result.fct_p99_us)} µs{', not steady' * (result.steady is False)}",
        f"  mice FCT  mean {number(result.mice_fct_mean_us)} µs, "
        f"p99 {number(result.mice_fct_p99_us)} µs",
        *_buffers(result),
        *_faults(result),
        f"  digest    {result.schedule_digest}",
        "",
        f"  {'from size (B)':>13}{'flows':>12}{'mean µs':>11}{'p99 µs':>11}{'slowdown':>10}",
    ]
    lines += [
        f"  {size.min_bytes:>13,}{size.flows:>12,} {number(size.fct_mean_us):>10}"
        f" {number(size.fct_p99_us):>10} {number(size.slowdown_mean):>9}"
        for size in result.by_size
        if size.flows
    ]
    return "\n".join(lines)


def _buffers(result: "Result") -> list[str]:
    lines = []
    if result.config.network.is_optical:
        lines.append(f"  buffer    at most {result.peak_buffer_bytes:,} B in one ToR")
    if result.held_back_us is not None:
        lines[0] += f"; it held a host back for {number(result.held_back_us)} µs on average"
    if result.relayed_fraction:
        lines.append(f"  relayed   {result.relayed_fraction:.1%} of the bytes")
    if result.peak_downlink_bytes is not None:
        lines.append(f"  downlinks at most {result.peak_downlink_bytes:,} B waited in one ToR")
    return lines


def _job(result: "Result") -> list[str]:
    def line(label: str, time_us: float | None, bound_us: float) -> str:
        time = "unfinished" if time_us is None else f"{number(time_us)} µs"
        ratio = f", {time_us / bound_us:,.2f} times the" if time_us and bound_us else ", with a"
        return f"{label}{time}{ratio} bound of {number(bound_us)} µs"

    if result.job_bound_us is None:
        return []
    lines = [line("  job       ", result.job_time_us, result.job_bound_us)]
    if result.job_split and result.job_time_us:
        lines.append(f"  GPUs      compute for {result.job_gpu_use:.1%} of that time; on average:")
        lines += [
            f"{'':12}{share.use:<15}{number(share.time_us):>14} µs"
            f"{share.time_us / result.job_time_us:>8.1%}"
            + f"{share.sent_bytes:>25,} B sent"
            * bool(share.sent_bytes)
            for share in result.job_split
            if share.time_us or share.sent_bytes
        ]
    parts = result.job_parts if len(result.job_parts) > 1 else ()
    if len(parts) <= _PARTS_SHOWN:
        return lines + [
            line(f"{'':12}{part.name}: ", part.time_us, part.bound_us) for part in parts
        ]
    done = [(part.time_us, part.bound_us) for part in parts if part.time_us is not None]
    if done:
        label = f"{'':12}mean of {len(done):,} finished {parts[0].name.split()[0]}s: "
        lines.append(line(label, *(sum(column) / len(done) for column in zip(*done, strict=True))))
    return lines


def _faults(result: "Result") -> list[str]:
    changes = result.link_changes
    if not changes:
        return []
    delays_us = [each.known_after_us for each in changes if each.known_after_us is not None]
    known = f"known to all within {max(delays_us, default=0):g} µs"
    if len(delays_us) < len(changes):
        known = f"{len(changes) - len(delays_us):,} of {len(changes):,} changes never known to all"
    return [
        f"  ports     {sum(each.failed_ports for each in changes):,} failed, "
        f"{sum(each.repaired_ports for each in changes):,} repaired, {known}; "
        f"{result.dead_port_bytes:,} B sent into dead ones"
    ]
