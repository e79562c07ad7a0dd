"""Figures that the papers of SW-QPS and NegotiaToR publish, each beside what was measured."""

import math
from typing import Any, NamedTuple

from ..result import Result
from .claims import accepts_per_grant
from .crossbar import PATTERNS, crossbar_throughput
from .plan import NEGOTIATOR_ABLATIONS, NEGOTIATOR_LOADS, NEGOTIATOR_OWN, Runs
from .table import Table

# Meng, Gong and Xu (2020), Table 1: throughput in %, in the order of PATTERNS.
SW_QPS_TABLE = {
    "sw-qps": (92.56, 91.71, 91.40, 87.74),
    "qps-1": (63.54, 66.60, 68.78, 75.16),
    "islip": (99.56, 80.43, 83.16, 82.96),
}


class NegotiatorFigures(NamedTuple):
    accepts_per_grant: float
    mice_p99_and_mean_epochs: tuple[tuple[float, float], ...]
    """In the order of NEGOTIATOR_ABLATIONS."""
    goodput: dict[int, float]
    """By its load in %, like the next."""
    mice_p99_us: dict[int, float]


# Liang et al., SIGCOMM 2024.
NEGOTIATOR = {
    "parallel": NegotiatorFigures(
        0.634,
        ((6.0, 1.6), (21.0, 5.7), (418.5, 19.9), (732.4, 42.1)),
        {100: 0.89},
        {10: 15.3, 25: 15.4, 50: 15.6, 75: 16.3, 100: 22.0},
    ),
    "thin-clos": NegotiatorFigures(
        0.644,
        ((6.5, 1.6), (26.4, 5.7), (847.9, 45.3), (1216.4, 75.0)),
        {10: 0.091, 25: 0.225, 50: 0.446, 75: 0.660, 100: 0.856},
        {10: 13.2, 25: 13.4, 50: 14.2, 75: 17.3, 100: 23.8},
    ),
}


def crossbar_table(slots: int) -> Table:
    rows = [
        [
            algorithm,
            *(
                f"{100 * crossbar_throughput(algorithm, pattern, slots=slots):.2f} ({percent:.2f})"
                for pattern, percent in zip(PATTERNS, published, strict=True)
            ),
        ]
        for algorithm, published in SW_QPS_TABLE.items()
    ]
    return Table(["Algorithm", *PATTERNS], rows)


def negotiator_table(runs: Runs, topology: str) -> Table:
    def run(**changes: Any) -> Result:
        return runs.one(**NEGOTIATOR_OWN | changes, topology=topology)

    paper = NEGOTIATOR[topology]
    figures: list[tuple[str, float, float | None]] = [
        ("Accepts per grant", paper.accepts_per_grant, accepts_per_grant(run()))
    ]
    for percent, goodput in paper.goodput.items():
        measured = run(load=NEGOTIATOR_LOADS[percent]).goodput
        figures.append((f"Goodput at its {percent}% load", goodput, measured))
    for name, pair in zip(NEGOTIATOR_ABLATIONS, paper.mice_p99_and_mean_epochs, strict=True):
        ablated = run(**NEGOTIATOR_ABLATIONS[name])
        measured_us = {"p99": ablated.mice_fct_p99_us, "mean": ablated.mice_fct_mean_us}
        for kind, published in zip(measured_us, pair, strict=True):
            epochs = (measured_us[kind] or math.nan) / ablated.epoch_us
            figures.append((f"Mice {kind} FCT in epochs, with {name}", published, epochs))
    for percent, published in paper.mice_p99_us.items():
        p99_us = run(load=NEGOTIATOR_LOADS[percent]).mice_fct_p99_us
        figures.append((f"Mice p99 FCT in µs at its {percent}% load", published, p99_us))
    rows = [
        [name, f"{published:g}", f"{float(f'{value:.3g}'):g}", f"{value / published - 1:+.0%}"]
        for name, published, value in figures
        if value is not None
    ]
    return Table(["Quantity", "Published", "Measured", "Difference"], rows)
