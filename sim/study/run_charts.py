"""The drawings of one run's page."""

from collections.abc import Callable, Sequence
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from ...golden_model.arrays import Ints
from ..measure.metrics import Distribution
from ..measure.probe import Floats
from ..recording import Activities, Recording, Stretches
from ..result import SizeClass
from .figures import COLOURS, STYLE, label_logarithmic, style_axes
from .page import Chart
from .report import size_name

BLUE, RED, GREEN, PINK, ORANGE, SKY, _ = COLOURS
GREY, PALE = "#8c8c8c", "#e4e4e4"
MOST_CELLS = 256
"""The most rows of ToRs or ranks in a picture, so that each row gets at least one pixel."""
_JOB_COLUMNS = 800
_CURVE_POINTS = 400
_WIDE_INCHES, _HALF_INCHES, _NARROW_INCHES = 11.5, 5.2, 4.4
_STYLE = STYLE | {"svg.hashsalt": "", "legend.frameon": False, "axes.axisbelow": True}

Draw = Callable[[Figure], None]


def _svg(draw: Draw, width: float, height: float) -> bytes:
    with rc_context(_STYLE):
        figure, file = Figure((width, height), layout="constrained"), BytesIO()
        draw(figure)
        figure.savefig(file, format="svg", metadata={"Date": None})
    return file.getvalue()


def _half_chart(description: str, draw: Draw, height: float = 3.2) -> Chart:
    return Chart(description, _svg(draw, _HALF_INCHES, height))


def _wide_chart(description: str, draw: Draw, height: float) -> Chart:
    return Chart(description, _svg(draw, _WIDE_INCHES, height), _svg(draw, _NARROW_INCHES, height))


def _legend(figure: Figure, handles: Sequence[Any]) -> None:
    columns = len(handles) if figure.get_figwidth() > _HALF_INCHES else 2
    figure.legend(handles=handles, loc="outside upper center", ncols=columns, columnspacing=1.4)


def _steps(axes: Axes, edges: Floats, values: Floats, shade: float = 0, **style: Any) -> Any:
    """Like `Axes.stairs`, which is many times slower."""
    heights = np.append(values, values[-1])
    if shade:
        axes.fill_between(edges, heights, step="post", color=style["color"], alpha=shade, lw=0)
    return axes.step(edges, heights, where="post", **style)[0]


def _time_axis(axes: Axes, end_us: float) -> None:
    """Label the x axis in the unit that suits `end_us`. The data stay in µs."""
    unit, scale = ("s", 1e6) if end_us > 3e6 else ("ms", 1e3) if end_us > 3e3 else ("µs", 1)
    axes.xaxis.set_major_formatter(lambda time_us, _: f"{time_us / scale:,g}")
    axes.set(xlim=(0, end_us), xlabel=f"Time ({unit})")


def timelines(run: Recording) -> Chart:
    rows = 2 if run.matched_fraction is None else 3

    def draw(figure: Figure) -> None:
        load, backlog, *matched = every = figure.subplots(rows, sharex=True)
        lines = [
            _steps(load, run.edges_us, run.offered_load, color="#b5b5b5", lw=0.7, label="offered"),
            _steps(load, run.edges_us, run.goodput, color=BLUE, label="goodput"),
        ]
        # A burst of arrivals can be a thousand times the capacity, and must not flatten the rest.
        top = max(run.goodput.max(), min(np.percentile(run.offered_load, 98), 2.5)) or 1
        load.set(ylabel="Load", ylim=(0, 1.1 * top))
        _steps(backlog, run.edges_us, run.backlog_bytes, shade=0.15, color=BLUE)
        backlog.set(ylabel="Backlog", ylim=(0, 1.1 * max(run.backlog_bytes.max(), 5)))
        backlog.yaxis.set_major_formatter(EngFormatter("B"))
        if run.matched_fraction is not None:
            _steps(matched[0], run.edges_us, run.matched_fraction, color=BLUE)
            matched[0].set(ylabel="Slots matched", ylim=(0, 1.1 * run.matched_fraction.max() or 1))
            matched[0].yaxis.set_major_formatter(PercentFormatter(1))
        for axes in every:
            style_axes(axes)
            marks = _mark_periods(axes, run) + _mark_link_changes(axes, run)
        _time_axis(every[-1], run.edges_us[-1])
        figure.align_ylabels()
        _legend(figure, lines + marks)

    return _wide_chart("Goodput, backlog and slots matched over time", draw, 1.45 * rows + 0.9)


def _mark_periods(axes: Axes, run: Recording) -> list[Any]:
    end_us = run.edges_us[-1]
    periods = (
        ("warmup", 0, run.result.warmup_us or 0, "#fdf0d5"),
        ("after the arrivals", run.arrivals_end_us or end_us, end_us, "#eeeeee"),
    )
    return [
        axes.axvspan(start_us, stop_us, color=colour, lw=0, zorder=0, label=label)
        for label, start_us, stop_us, colour in periods
        if stop_us - start_us > 0.005 * end_us
    ]


def _mark_link_changes(axes: Axes, run: Recording) -> list[Any]:
    changes = run.result.link_changes

    def later(delay: str) -> list[float]:
        delays = ((each.at_us, getattr(each, delay)) for each in changes)
        return [at_us + delay_us for at_us, delay_us in delays if delay_us is not None]

    kinds: Any = (
        ("failure", [each.at_us for each in changes if each.failed_ports], RED, "-"),
        ("repair", [each.at_us for each in changes if each.repaired_ports], GREEN, "-"),
        ("detected", later("detected_after_us"), "black", ":"),
        ("known to all", later("known_after_us"), PINK, "--"),
    )
    place: Any = {"transform": axes.get_xaxis_transform(), "lw": 1.2, "clip_on": False}
    return [
        axes.vlines(shown_us, 0, 1, colour, style, label=label, **place)
        for label, times_us, colour, style in kinds
        if (shown_us := [time_us for time_us in times_us if time_us <= run.edges_us[-1]])
    ]


def by_size(sizes: Sequence[SizeClass], label: str, mean_key: str, p99_key: str) -> Chart:
    def draw(figure: Figure) -> None:
        axes, names = figure.subplots(), [size_name(size) for size in sizes]
        for name, key, colour, marker in (
            ("p99", p99_key, RED, "s"),
            ("mean", mean_key, BLUE, "o"),
        ):
            values = [getattr(size, key) for size in sizes]
            axes.plot(names, values, color=colour, marker=marker, markersize=5, label=name)
        axes.set(xlabel="Flow size", ylabel=label)
        style_axes(axes, logarithmic=True)
        axes.legend()

    return _half_chart(f"{label} by flow size", draw)


def distributions(sizes: Sequence[SizeClass], each: Sequence[Distribution], label: str) -> Chart:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for size, (values, flows), colour in zip(sizes, each, COLOURS, strict=False):
            if size.flows:
                kept = np.unique(np.linspace(0, len(values) - 1, _CURVE_POINTS).astype(int))
                shares = [0, *flows.cumsum()[kept] / size.flows]
                xs = values[[0, *kept]]
                axes.step(xs, shares, where="post", color=colour, label=size_name(size))
        least, most = axes.dataLim.intervalx
        axes.set(xscale="log", xlim=(least / 1.6, most * 1.6), ylim=(0, 1.02))
        axes.set(xlabel=label, ylabel="Flows at or below")
        label_logarithmic(axes.xaxis, least, most, crowded=50)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        style_axes(axes)
        figure.legend(loc="outside upper center", ncols=3)

    return _half_chart(f"The distribution of {label} in each size class", draw, 3.6)


def cell_size(count: int) -> int:
    """How many ToRs or ranks share a row."""
    return -(-count // MOST_CELLS)


def heat_map(pair_bytes: Floats) -> Chart:
    tors = len(pair_bytes)
    firsts = np.arange(0, tors, size := cell_size(tors))
    cells = np.maximum.reduceat(np.maximum.reduceat(pair_bytes, firsts), firsts, axis=1)
    most, end = cells.max(), len(firsts) * size - 0.5

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        least = np.clip(cells[cells > 0].min(), most / 1000, most / 10)
        image = axes.imshow(
            np.ma.masked_equal(cells, 0),
            "YlGnBu",
            LogNorm(least, most),
            # With a fixed aspect, the layout can push the label of the y axis off the figure.
            aspect="auto",
            interpolation="none",
            extent=(-0.5, end, end, -0.5),
        )
        bar = figure.colorbar(image, format=EngFormatter("B"), shrink=0.9, label="Mean backlog")
        bar.ax.tick_params(which="minor", labelright=False)
        axes.set(xlabel="Destination ToR", ylabel="Source ToR")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True))

    return _half_chart("The mean backlog between each pair of ToRs", draw, 4)


def by_tor(pair_bytes: Floats) -> Chart:
    def draw(figure: Figure) -> None:
        every = figure.subplots(2, sharex=True, sharey=True)
        edges = np.arange(len(pair_bytes) + 1, dtype=np.float64) - 0.5
        for axes, summed, label in zip(
            every, (1, 0), ("As a source", "As a destination"), strict=True
        ):
            _steps(axes, edges, pair_bytes.sum(summed), shade=0.7, color=BLUE, lw=0)
            axes.set(ylabel=label, xlim=(-0.5, len(pair_bytes) - 0.5))
            axes.yaxis.set_major_formatter(EngFormatter("B"))
            style_axes(axes)
        every[1].set(xlabel="ToR", ylim=(0, None))
        every[1].xaxis.set_major_locator(MaxNLocator(6, integer=True))

    return _half_chart("The mean backlog that each ToR holds, and that waits for it", draw, 4)


def busy_shares(rank: Ints, start: Floats, end: Floats, ranks: int, columns: int) -> Floats:
    """The share of each [row, column] in which the row's ranks are busy. Times are in columns."""
    order = np.lexsort((start, rank))
    rank, offset = rank[order], rank[order] * (columns + 1.0)
    # So that overlaps count once, an activity starts only when the rank's earlier ones have ended.
    reached = np.maximum.accumulate(end[order] + offset)
    start = np.maximum(start[order], np.concatenate([[0], reached[:-1]]) - offset)
    size, width = cell_size(ranks), columns + 2
    steps = np.zeros(-(-ranks // size) * width)
    for time, sign in ((start, 1), (reached - offset, -1)):
        part, column = np.modf(time)
        place = rank // size * width + column.astype(int)
        steps += sign * np.bincount(place, 1 - part, len(steps))
        steps += sign * np.bincount(place + 1, part, len(steps))
    members = np.bincount(np.arange(ranks) // size)
    return steps.reshape(-1, width).cumsum(axis=1)[:, :columns] / members[:, None]


def ranks_over_time(activities: Activities, end_us: float) -> Chart:
    rank, computes, start_us, stop_us = activities
    ranks = int(rank.max()) + 1
    start, end = (np.fmin(time_us / end_us, 1) * _JOB_COLUMNS for time_us in (start_us, stop_us))
    colours: dict[str, Any] = {}
    layers = []
    for label, chosen, colour in (
        ("transferring", ~computes, BLUE),
        ("computing", computes, ORANGE),
    ):
        if chosen.any():
            shares = busy_shares(rank[chosen], start[chosen], end[chosen], ranks, _JOB_COLUMNS)
            # However brief an activity is, it shows.
            ink = np.where(shares > 1e-7, 0.2 + 0.8 * shares.clip(0, 1), 0)
            layers.append(1 - ink[..., None] * (1 - np.array(to_rgb(colour))))
            colours[label] = colour
    # Where a rank does both, the two colours print over each other.
    picture = np.prod(layers, axis=0)
    if len(layers) > 1:
        colours["both"] = tuple(np.multiply(to_rgb(BLUE), to_rgb(ORANGE)))
    description = "Each rank's transfers and computations over time"
    return _job_chart(description, picture, colours, ranks, end_us)


def uses_over_time(
    stretches: Stretches, legend: dict[int, tuple[str, str]], end_us: float
) -> Chart:
    """`legend` has each use's name and colour. A pixel mixes the colours by their shares."""
    rank, uses, *times_us = stretches
    ranks, idle = int(rank.max()) + 1, np.array(to_rgb(PALE))
    start, end = (time_us / end_us * _JOB_COLUMNS for time_us in times_us)
    picture = idle
    for use in np.unique(uses).tolist():
        chosen = uses == use
        shares = busy_shares(rank[chosen], start[chosen], end[chosen], ranks, _JOB_COLUMNS)
        picture = picture + shares[..., None] * (np.array(to_rgb(legend[use][1])) - idle)
    description = "What each GPU does or waits for over time"
    return _job_chart(description, picture.clip(0, 1), dict(legend.values()), ranks, end_us)


def _job_chart(
    description: str, picture: Floats, colours: dict[str, Any], ranks: int, end_us: float
) -> Chart:
    def draw(figure: Figure) -> None:
        axes, extent = figure.subplots(), (0, end_us, len(picture) * cell_size(ranks) - 0.5, -0.5)
        axes.imshow(picture, aspect="auto", interpolation="none", extent=extent)
        if ranks <= 64:
            axes.hlines(np.arange(ranks - 1) + 0.5, 0, end_us, "white", lw=1)
        axes.set_ylabel("Rank")
        axes.yaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        _time_axis(axes, end_us)
        _legend(figure, [Patch(color=colour, label=label) for label, colour in colours.items()])

    return _wide_chart(description, draw, min(1.6 + 0.15 * ranks, 4.4))
