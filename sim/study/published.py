"""Figures that the papers of SW-QPS and NegotiaToR publish, each beside what was measured."""

import math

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

# Liang et al., SIGCOMM 2024.
ACCEPTS_PER_GRANT = 0.634
GOODPUT = 0.89
MICE_P99_AND_MEAN_EPOCHS = {
    "both": (6.0, 1.6),
    "priorities only": (21.0, 5.7),
    "piggybacking only": (418.5, 19.9),
    "neither": (732.4, 42.1),
}
MICE_P99_US = {10: 15.3, 25: 15.4, 50: 15.6, 75: 16.3, 100: 22.0}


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


def negotiator_table(runs: Runs) -> Table:
    own = runs.one(**NEGOTIATOR_OWN)
    figures: list[tuple[str, float, float | None]] = [
        ("Accepts per grant", ACCEPTS_PER_GRANT, accepts_per_grant(own)),
        ("Goodput", GOODPUT, own.goodput),
    ]
    for name, settings in NEGOTIATOR_ABLATIONS.items():
        run = runs.one(**NEGOTIATOR_OWN | settings)
        measured_us = {"p99": run.mice_fct_p99_us, "mean": run.mice_fct_mean_us}
        for kind, published in zip(measured_us, MICE_P99_AND_MEAN_EPOCHS[name], strict=True):
            epochs = (measured_us[kind] or math.nan) / run.epoch_us
            figures.append((f"Mice {kind} FCT in epochs, with {name}", published, epochs))
    for percent, load in NEGOTIATOR_LOADS.items():
        p99_us = runs.one(**NEGOTIATOR_OWN | {"load": load}).mice_fct_p99_us
        figures.append((f"Mice p99 FCT in µs at its {percent}% load", MICE_P99_US[percent], p99_us))
    rows = [
        [name, f"{published:g}", f"{value:.3g}", f"{value / published - 1:+.0%}"]
        for name, published, value in figures
        if value is not None
    ]
    return Table(["Quantity", "Published", "Measured", "Difference"], rows)
