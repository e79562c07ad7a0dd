"""Line and toggle coverage, from the file that a Verilated model writes."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

_YOSYS_CONSTANT = "$auto$verilog_backend"
"""Yosys opens each `always @*` with an empty `if` on this constant. Neither arm is counted."""


class Ratio(NamedTuple):
    hit: int
    total: int

    @property
    def percent(self) -> float:
        """Rounded down to a tenth, so that 100 means all."""
        return 1000 * self.hit // self.total / 10 if self.total else 100.0


class CodeCoverage(NamedTuple):
    line: Ratio
    """Blocks of statements: each `always`, each arm of a `case`, both ways out of each `if`."""
    toggle: Ratio
    """Rises and falls, counted apart, of each bit of each named signal."""


def read_coverage(path: Path, verilog: str) -> CodeCoverage:
    source = verilog.splitlines()
    hit: Counter[str] = Counter()
    total: Counter[str] = Counter()
    for line in path.read_text(encoding="utf-8").splitlines():
        if not line.startswith("C '"):
            continue
        point, count = line.removeprefix("C '").rsplit("' ", 1)
        keys = dict(pair.split("\x02", 1) for pair in point.split("\x01")[1:])
        if _YOSYS_CONSTANT not in source[int(keys["l"]) - 1]:
            kind = "toggle" if keys["page"].startswith("v_toggle") else "line"
            total[kind] += 1
            hit[kind] += int(count) > 0
    return CodeCoverage(*(Ratio(hit[kind], total[kind]) for kind in CodeCoverage._fields))
