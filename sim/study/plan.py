"""The runs behind the paper's figure, its claims, and the ablations."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from ..result import Result
from ..settings.config import Config

WORKLOADS = {"hadoop": "Hadoop", "websearch": "Web search", "google": "Google"}
LOADS = tuple(tenths / 10 for tenths in range(1, 10))

QPS_TOR, RRM, ISLIP, ROTORNET = "QPS-ToR", "NegotiaToR (RRM)", "NegotiaToR (iSLIP)", "RotorNet"
INFORMED = "QPS-ToR informed (this project's own)"
SERIES: dict[str, dict[str, Any]] = {
    QPS_TOR: {"scheduler": "qps-tor"},
    RRM: {"scheduler": "negotiator"},
    ROTORNET: {"scheduler": "rotornet"},
    INFORMED: {"scheduler": "qps-tor-informed"},
    ISLIP: {"scheduler": "negotiator", "pointers": "islip"},
}

ABLATIONS: dict[str, dict[str, Any]] = {
    **{f"window {window}": {"window": window} for window in (4, 8, 16, 32, 64)},
    "window 16, undivided": {"divided": False},
    **{f"knock-out {knockout}": {"knockout": knockout} for knockout in (1, 2, 3, 4, 8)},
}

# NegotiaToR's generator offers 0.9 of its nominal load, so its "100%" is a true load of 0.9.
NEGOTIATOR_OWN = {"scheduler": "negotiator", "speedup": 2, "depth": 2, "load": 0.9}
PUBLISHED_TOPOLOGIES = ("parallel", "thin-clos")
NEGOTIATOR_LOADS = {percent: round(percent * 0.009, 4) for percent in (10, 25, 50, 75, 100)}
NEGOTIATOR_ABLATIONS: dict[str, dict[str, Any]] = {
    "both": {},
    "priorities only": {"piggyback": False},
    "piggybacking only": {"priorities": False},
    "neither": {"piggyback": False, "priorities": False},
}


def paper_configs(base: Config) -> list[Config]:
    """`base` sets the size and length of every run. The slowest come first."""
    changes = [
        settings | {"workload": workload, "load": load}
        for load, workload, settings in product(LOADS[::-1], WORKLOADS, SERIES.values())
    ]
    changes += ABLATIONS.values()
    for topology in PUBLISHED_TOPOLOGIES:
        own = NEGOTIATOR_OWN | {"topology": topology}
        changes += [own | {"load": load} for load in NEGOTIATOR_LOADS.values()]
        changes += [own | settings for settings in NEGOTIATOR_ABLATIONS.values()]
    return list(dict.fromkeys(base.with_changes(**each) for each in changes))


@dataclass(frozen=True)
class Runs:
    """The results of `paper_configs(base)`."""

    base: Config
    results: dict[Config, Result]

    def one(self, **changes: Any) -> Result:
        return self.results[self.base.with_changes(**changes)]

    def at(self, series: str, workload: str, load: float) -> Result:
        return self.one(**SERIES[series], workload=workload, load=load)
