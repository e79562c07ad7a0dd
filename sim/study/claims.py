"""The claims of the QPS-ToR paper, each beside what was measured."""

import math
from collections.abc import Callable, Iterator
from itertools import product
from statistics import fmean
from typing import NamedTuple

from ..result import Result
from .groups import GOODPUT, MEAN_FCT, P99_FCT, Metric
from .plan import ISLIP, LOADS, QPS_TOR, ROTORNET, RRM, WORKLOADS, Runs
from .table import Table

HEAVY_LOADS = tuple(load for load in LOADS if load > 0.5)
BORNE_OUT_SHARE = 0.8
NEGLIGIBLE = 0.05
COLLAPSE_SHARE = 0.9

METHOD = (
    f"A ratio is borne out (yes) if the measured gain is at least {BORNE_OUT_SHARE:.0%} of the "
    "published one, partly if it is a smaller gain, and no if it is none. A range of loads gives "
    "the mean of the gains at each, and 'up to' their maximum. An ordering is borne out if it "
    "holds at every load, and partly if at half of them. Against NegotiaToR there are two "
    "figures, for RRM and for iSLIP pointers, and the verdict takes the one less kind to QPS-ToR."
)


class Ratio(NamedTuple):
    workload: str
    metric: Metric
    scope: str
    loads: tuple[float, ...]
    over_negotiator: float
    over_rotornet: float
    combine: Callable[[list[float]], float] = fmean


# Song, Yu and Xu, IFIP Performance 2026.
RATIOS = (
    Ratio("hadoop", MEAN_FCT, "loads above 0.5", HEAVY_LOADS, 0.72, 0.35),
    Ratio("hadoop", GOODPUT, "loads above 0.5", HEAVY_LOADS, 0.24, 0.08),
    Ratio("hadoop", MEAN_FCT, "load 0.7", (0.7,), 0.82, 0.50),
    Ratio("websearch", MEAN_FCT, "loads above 0.5, up to", HEAVY_LOADS, 0.68, 0.37, max),
    Ratio("websearch", GOODPUT, "loads above 0.5", HEAVY_LOADS, 0.22, 0.15),
    Ratio("websearch", GOODPUT, "load 0.9", (0.9,), 0.36, 0.22),
    Ratio("google", MEAN_FCT, "all loads", LOADS, 0.50, 0.21),
)
_RIVALS = {"NegotiaToR": (RRM, ISLIP), "RotorNet": (ROTORNET,)}


def gain(metric: Metric, ours: Result, theirs: Result) -> float:
    """How much higher our goodput is, or how much lower our FCT, as a share of theirs."""
    our_value, their_value = metric.read(ours), metric.read(theirs)
    if our_value is None or not their_value:
        return math.nan
    change = our_value / their_value - 1
    return change if metric is GOODPUT else -change


def verdict(measured: float, enough: float, some: float) -> str:
    return "yes" if measured >= enough else "partly" if measured > some else "no"


def accepts_per_grant(result: Result) -> float:
    return result.counters["accepts"] / max(result.counters["grants"], 1)


def _gains(
    runs: Runs, metric: Metric, series: str, rival: str, workload: str, loads: tuple[float, ...]
) -> list[float]:
    return [
        gain(metric, runs.at(series, workload, load), runs.at(rival, workload, load))
        for load in loads
    ]


def _ratio_rows(runs: Runs) -> Iterator[list[str]]:
    for ratio in RATIOS:
        what = "goodput above" if ratio.metric is GOODPUT else "mean FCT below"
        claimed = (ratio.over_negotiator, ratio.over_rotornet)
        for (name, rivals), published in zip(_RIVALS.items(), claimed, strict=True):
            measured = [
                ratio.combine(
                    _gains(runs, ratio.metric, QPS_TOR, rival, ratio.workload, ratio.loads)
                )
                for rival in rivals
            ]
            yield [
                f"{WORKLOADS[ratio.workload]}: {what} {name}'s, {ratio.scope}",
                f"{published:.0%}",
                " / ".join(f"{value:.0%}" for value in measured),
                verdict(min(measured), BORNE_OUT_SHARE * published, 0),
            ]


def _ordering_rows(runs: Runs) -> Iterator[list[str]]:
    orderings = [("google", "goodput above", GOODPUT, QPS_TOR, name, LOADS) for name in _RIVALS]
    for workload in WORKLOADS:
        orderings.append(
            (workload, "RotorNet's mean FCT below", MEAN_FCT, ROTORNET, "NegotiaToR", LOADS)
        )
    for (what, metric), workload, name in product(
        (("mean FCT below", MEAN_FCT), ("p99 FCT below", P99_FCT)), WORKLOADS, _RIVALS
    ):
        orderings.append((workload, what, metric, QPS_TOR, name, HEAVY_LOADS))
    for workload, what, metric, series, name, loads in orderings:
        wins = [
            sum(value > 0 for value in _gains(runs, metric, series, rival, workload, loads))
            for rival in _RIVALS[name]
        ]
        yield [
            f"{WORKLOADS[workload]}: {what} {name}'s",
            "at every load" if loads == LOADS else "above load 0.5",
            f"at {' / '.join(map(str, wins))} of {len(loads)} loads",
            verdict(min(wins), len(loads), (len(loads) - 1) // 2),
        ]


def _halving_row(runs: Runs) -> list[str]:
    cost = -gain(MEAN_FCT, runs.one(window=16), runs.one(window=32))
    return [
        "Hadoop, load 0.7: halving the window (32 to 16) raises mean FCT by",
        f"next to nothing (taken as under {NEGLIGIBLE:.0%})",
        f"{cost:.0%}",
        "yes" if cost < NEGLIGIBLE else "no",
    ]


def claims_table(runs: Runs) -> Table:
    rows = [*_ratio_rows(runs), *_ordering_rows(runs), _halving_row(runs)]
    return Table(["Claim", "Published", "Measured", "Borne out"], rows)


def collapse_note(runs: Runs) -> str:
    """Names the points at which RRM's pointers fall into step, so that none passes for a win."""
    points = []
    for workload, load in product(WORKLOADS, LOADS):
        rrm, islip = (accepts_per_grant(runs.at(rule, workload, load)) for rule in (RRM, ISLIP))
        if rrm < COLLAPSE_SHARE * islip:
            points.append(f"{WORKLOADS[workload]} at {load} ({rrm:.2f} against {islip:.2f})")
    if not points:
        return "NegotiaToR's RRM pointers collapsed at no point."
    return (
        "RRM's pointers fall into step, and its accepts per grant drop well below iSLIP's, on "
        f"{', '.join(points)}. That is a fault of the pointer rule, not a win for QPS-ToR."
    )
