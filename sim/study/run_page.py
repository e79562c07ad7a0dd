"""The page of one run."""

from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np

from ..recording import Recording, Stretches
from ..result import Result
from ..settings.units import format_us
from . import run_charts as charts
from .page import Section, Share, Tile, provenance, settings_list, write_page
from .repeat import repeat_command
from .report import SLOWDOWN_TEXT, size_name
from .table import Table

_MOST_ROWS = 30
_USE_COLOURS = charts.BLUE, charts.SKY, charts.GREEN, charts.RED, charts.ORANGE, charts.PINK
_GPU_COLOURS = (
    charts.ORANGE,
    charts.PALE,
    charts.SKY,
    charts.GREEN,
    charts.RED,
    charts.BLUE,
    charts.PINK,
    charts.GREY,
)
_FAILED_PORTS = "failed ports"
_OWN_COLOURS = {
    _FAILED_PORTS: "#000000",
    "left over by the timing": charts.GREY,
    "idle": charts.GREY,
}


def write_run_page(path: Path, run: Recording) -> None:
    result, config = run.result, run.result.config
    title = f"{config.scheduler} on {config.tors:,} ToRs and {config.planes} planes"
    title += f", {config.topology}" * (not config.network.any_plane)
    warmup = f" after a warmup of {format_us(result.warmup_us)}" if result.warmup_us else ""
    lead = f"Traffic: {result.traffic}. Measured for {_time(result.measured_us)}{warmup}."
    parts = _job, _over_time, _link_changes, _capacity, _by_size, _pairs, _settings
    sections = [section for part in parts if (section := part(run))]
    write_page(path, title, lead, sections, [*_tiles(result), *_relay_tiles(run)], result.warnings)


def _scaled(value: float | None, units: tuple[str, ...]) -> str:
    """`value` to three digits, in the largest of `units` that fits. They rise by 1,000 each."""
    if value is None:
        return "–"
    power = sum(value >= 0.9995 * 1000**power for power in range(1, len(units)))
    return f"{_number(value / 1000**power)}\N{NO-BREAK SPACE}{units[power]}"


def _number(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.3g}"


def _time(time_us: float | None) -> str:
    return _scaled(time_us, ("µs", "ms", "s"))


def _size(size_bytes: float | None) -> str:
    return _scaled(size_bytes, ("B", "kB", "MB", "GB", "TB", "PB"))


def _first_rows(header: list[str], rows: list[list[str]]) -> tuple[Table, str]:
    """The table, and a sentence if it is cut short."""
    note = f" The table has the first {_MOST_ROWS} of {len(rows):,}; --json has all."
    return Table(header, rows[:_MOST_ROWS]), note * (len(rows) > _MOST_ROWS)


def _tiles(result: Result) -> list[Tile]:
    def time_tile(label: str, mean_us: float | None, p99_us: float | None) -> Tile:
        return Tile(label, _time(mean_us), f"p99 {_time(p99_us)}")

    mice = time_tile("Mice mean FCT", result.mice_fct_mean_us, result.mice_fct_p99_us)
    mean = time_tile("Mean FCT", result.fct_mean_us, result.fct_p99_us)
    if result.steady is not None:
        margin = f"± {_time(result.fct_mean_ci_us)}" if result.steady else "not steady"
        mean = mean._replace(note=f"{margin}, {mean.note}")
    tiles = [
        Tile("Goodput", _number(result.goodput), f"offered {_number(result.offered_load)}"),
        mean,
        mice,
        Tile("Mean slowdown", _number(result.slowdown_mean), f"p99 {_number(result.slowdown_p99)}"),
        *_buffer_tiles(result),
        Tile("Flows", f"{result.flows:,}", f"{result.unfinished_flows:,} unfinished"),
    ]
    if result.job_bound_us is not None:
        time = "unfinished" if result.job_time_us is None else _time(result.job_time_us)
        job = Tile("Job time", time, f"bound {_time(result.job_bound_us)}")
        if result.job_gpu_use is not None:
            tiles.insert(
                0, Tile("GPUs' use", f"{result.job_gpu_use:.1%}", "of the time, computing")
            )
        return [job, *(tile for tile in tiles if tile is not mice)]
    return tiles


def _buffer_tiles(result: Result) -> Iterator[Tile]:
    limit = result.held_back_us is not None and f"of {_size(result.config.buffer_bytes)} "
    if result.config.network.is_optical:
        yield Tile("Peak buffer", _size(result.peak_buffer_bytes), f"{limit or ''}in one ToR")
    if limit:
        yield Tile("Held back", _time(result.held_back_us), "per host, by the buffer")
    if result.peak_downlink_bytes is not None:
        yield Tile("Peak downlink queue", _size(result.peak_downlink_bytes), "in one ToR")


def _relay_tiles(run: Recording) -> Iterator[Tile]:
    if share := run.result.relayed_fraction:
        yield Tile("Relayed", f"{share:.1%}", "of the bytes")
        yield Tile("Peak reordering", _size(run.peak_reorder_bytes), "in one ToR")


def _over_time(run: Recording) -> Section:
    result = run.result
    verdict = {
        True: "The backlog grows to the end of the arrivals.",
        False: "The backlog is not flagged as growing.",
        None: "",
    }[result.backlog_grows]
    epoch = f"; an epoch takes {_time(result.epoch_us)}" * result.config.network.is_optical
    text = (
        f"Means over bins of {_time(run.edges_us[1] - run.edges_us[0])}{epoch}. The backlog is "
        f"what waits in all ToRs and hosts. {verdict}"
    )
    return Section("Over time", text, charts=[charts.timelines(run)])


def _link_changes(run: Recording) -> Section | None:
    result = run.result
    if not result.link_changes:
        return None
    table, note = _first_rows(
        ["At", "Ports failed", "Ports repaired", "Detected after", "Known to all after"],
        [
            [
                _time(each.at_us),
                f"{each.failed_ports:,}",
                f"{each.repaired_ports:,}",
                _time(each.detected_after_us),
                _time(each.known_after_us),
            ]
            for each in result.link_changes
        ],
    )
    text = (
        f"{_size(result.dead_port_bytes)} were sent towards dead ports, and sent again. False "
        f"alarms: {result.false_alarms:,}. A dash is a time that never came.{note}"
    )
    return Section("Failures", text, table=table)


def _rows_note(ranks: int) -> str:
    size = charts.cell_size(ranks)
    return f" A row is the mean of {size:,} ranks." * (size > 1)


def _gpus_job(result: Result, stretches: Stretches, time_us: float) -> Section:
    uses = zip(result.job_split, _GPU_COLOURS, strict=False)
    shown = {at: use for at, use in enumerate(uses) if use[0].time_us or use[0].sent_bytes}
    shares = [
        Share(
            each.use + f", {_size(each.sent_bytes)} sent" * bool(each.sent_bytes),
            each.time_us / time_us,
            _time(each.time_us),
            colour,
        )
        for each, colour in shown.values()
    ]
    text = (
        "The GPUs' time, as a mean and rank by rank. Communication counts only while a GPU waits "
        f"for it and does not compute.{_rows_note(int(stretches.rank.max()) + 1)}"
    )
    legend = {at: (each.use, colour) for at, (each, colour) in shown.items()}
    chart = charts.uses_over_time(stretches, legend, time_us)
    return Section("The job", text, shares=shares, charts=[chart])


def _job(run: Recording) -> Section | None:
    result, activities = run.result, run.activities
    if activities is None:
        return None
    if run.stretches and result.job_time_us:
        return _gpus_job(result, run.stretches, result.job_time_us)
    table, note = _first_rows(
        ["Part", "Start", "Time", "Bound"],
        [
            [part.name, *map(_time, (part.start_us, part.time_us, part.bound_us))]
            for part in result.job_parts
        ],
    )
    if not len(activities.rank):
        return Section("The job", "No transfer or computation started.")
    text = (
        "A transfer belongs to its sender, and lasts until its last byte is delivered. Paler means "
        f"busy for part of the time, and white waiting.{_rows_note(int(activities.rank.max()) + 1)}"
    )
    chart = charts.ranks_over_time(activities, result.job_time_us or run.edges_us[-1])
    shown = table if len(table.rows) > 1 else None
    return Section("The job", text + note, table=shown, charts=[chart])


def _capacity(run: Recording) -> Section:
    title, parts = "Where the capacity went", run.capacity_bytes
    if not (whole_bytes := sum(parts.values())):
        return Section(title, "No epoch was measured.")
    colours = cycle(_USE_COLOURS)
    shares = [
        Share(use, part / whole_bytes, _size(part), _OWN_COLOURS.get(use) or next(colours))
        for use, part in parts.items()
        if part or use != _FAILED_PORTS
    ]
    text = (
        f"All ports could have sent {_size(whole_bytes)} in the measured epochs."
        + " Headers include the control messages." * ("headers" in parts)
    )
    if parts.get(_FAILED_PORTS):
        text += " The row of failed ports is the capacity that was lost while they were down."
    return Section(title, text, shares=shares)


def _by_size(run: Recording) -> Section:
    title, every = "By flow size", run.result.by_size
    if not (sizes := [size for size in every if size.flows]):
        return Section(title, "No measured flow finished.")
    rows = [
        [
            size_name(size).replace(" ", "\N{NO-BREAK SPACE}"),
            f"{size.flows:,}",
            *map(_time, (size.fct_mean_us, size.fct_p99_us)),
            *map(_number, (size.slowdown_mean, size.slowdown_p99)),
        ]
        for size in sizes
    ]
    header = ["Size", "Flows", "Mean FCT", "p99 FCT", "Mean slowdown", "p99 slowdown"]
    return Section(
        title,
        f"{SLOWDOWN_TEXT} Each class starts at a tenth of its limit, and the first at zero.",
        table=Table(header, rows),
        charts=[
            charts.by_size(sizes, "FCT (µs)", "fct_mean_us", "fct_p99_us"),
            charts.by_size(sizes, "Slowdown", "slowdown_mean", "slowdown_p99"),
            charts.distributions(every, run.fct_us, "FCT (µs)"),
            charts.distributions(every, run.slowdown, "Slowdown"),
        ],
    )


def _pairs(run: Recording) -> Section | None:
    if not run.result.config.network.is_optical:
        return None
    title, pair_bytes = "Backlog between ToRs", run.pair_backlog_bytes
    if not pair_bytes.any():
        return Section(title, "Nothing was queued at the start of a measured epoch.")
    src, dst = np.unravel_index(pair_bytes.argmax(), pair_bytes.shape)
    tors = charts.cell_size(len(pair_bytes))
    text = (
        f"Means over the measured epochs. The largest is {_size(pair_bytes.max())}, at ToR {src} "
        f"for ToR {dst}. White is none."
        + " Relayed data has its relay as its source." * (run.matched_fraction is None)
        + f" A cell shows the largest of {tors} × {tors} pairs." * (tors > 1)
    )
    return Section(title, text, charts=[charts.heat_map(pair_bytes), charts.by_tor(pair_bytes)])


def _settings(run: Recording) -> Section:
    result, config = run.result, run.result.config
    where = ", from the same folder and with the same files" * bool(config.input_files())
    text = (
        f"{provenance([result])} This command repeats it{where}, and gives the digest "
        f"{result.schedule_digest}. Settings in bold differ from the defaults."
    )
    return Section("Settings", text, command=repeat_command(config), settings=settings_list(config))
