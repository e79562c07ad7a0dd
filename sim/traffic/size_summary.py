"""Percentiles and a plot of a flow-size distribution, to check how it was read."""

import warnings
from bisect import bisect_left
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...extras import require_extra
from ...files import atomic_path, printable
from ...golden_model.errors import InputError
from .workloads import SizeDistribution


def percentile_bytes(distribution: SizeDistribution, percent: float) -> float:
    """The smallest size that `percent` (above 0) of the flows do not exceed."""
    sizes, fractions = distribution.sizes_bytes, distribution.fractions
    upper = bisect_left(fractions, percent / 100)
    along = (percent / 100 - fractions[upper - 1]) / (fractions[upper] - fractions[upper - 1])
    return sizes[upper - 1] + along * (sizes[upper] - sizes[upper - 1])


def cumulative_shares(distribution: SizeDistribution) -> tuple[NDArray[np.float64], ...]:
    """Sizes, and the shares of all flows and of all bytes that are in flows up to each."""
    # What is straight between two points is curved on a logarithmic axis, so add points between.
    points = len(distribution.sizes_bytes)
    places = np.linspace(0, points - 1, (points - 1) * max(2000 // points, 1) + 1)
    sizes = np.interp(places, np.arange(points), distribution.sizes_bytes)
    flows = np.interp(places, np.arange(points), distribution.fractions)
    carried = np.cumsum([0, *(np.diff(flows) * (sizes[:-1] + sizes[1:]) / 2)])
    return sizes, flows, carried / carried[-1]


def plot_distribution(distribution: SizeDistribution, title: str, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"cannot draw {path}: its name must end in .png, .pdf or .svg")
    require_extra("report", "--plot")
    from matplotlib.figure import Figure

    sizes, flows, carried = cumulative_shares(distribution)
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    shown = sizes >= 1
    axes.semilogx(sizes[shown], flows[shown], label="flows")
    axes.semilogx(sizes[shown], carried[shown], linestyle="--", label="bytes")
    mean_bytes = distribution.mean_bytes
    axes.axvline(mean_bytes, color="grey", linestyle=":", label=f"mean, {mean_bytes:,.0f} B")
    axes.set(xlabel="Flow size (bytes)", ylabel="Cumulative share", ylim=(0, 1.02))
    axes.set_title(printable(title), parse_math=False)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    with atomic_path(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(scratch, dpi=150)
