"""Mutate a design, and find each mutant's fate."""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

from ...cocotb_tests.kit.job import Setup
from ...cocotb_tests.running.runner import export, run_bench
from ...golden_model.errors import CheckFailed
from ...hdl.export import module_name
from .equivalence import is_equivalent
from .flushing import Flushing
from .netlist import SELECT, mutate, read_design
from .reasons import reason_for
from .replay import replay
from .sites import random_mutations, reset_drops
from .targets import Target

Report = Callable[[str, float, float], None]
"""Takes the name of the current step, the work that is done, and the work in all."""

_POWER_UPS = 63


class Fate(StrEnum):
    CAUGHT = "caught"
    PROVED = "proved"
    """The mutant is proved to change no port."""
    FLUSHED = "flushed"
    """The start-up wipes out the mutant's effect: see flushing.py."""
    EXPLAINED = "explained"
    """reasons.py argues that the mutant changes no port."""
    SURVIVED = "survived"


class Finding(NamedTuple):
    mutant: str
    fate: Fate
    detail: str = ""
    """The mismatch, or the stated reason."""

    @property
    def drops_reset(self) -> bool:
        return self.mutant.endswith("/reset")


def findings(target: Target, seed: int, report: Report = lambda *_: None) -> list[Finding]:
    """The seed chooses the mutations and the stimulus."""
    campaign, found = _Campaign(target, seed, lambda step: report(step, 0, 1)), []
    for select, mutation in enumerate(campaign.mutations, 1):
        report("judging the survivors", select, len(campaign.mutations))
        found.append(Finding(mutation.name, *campaign.judge(select, mutation.name)))
    return found


class _Campaign:
    def __init__(self, target: Target, seed: int, report: Callable[[str], None]) -> None:
        self._target = target
        self._setup = Setup(target.params, seed, target.epochs)
        report("mutating the netlist")
        design = read_design(export(target.params, target.part), module_name(target.part))
        cells = [cell for cell in design.cells if not cell.name.startswith(target.spared)]
        self.mutations = reset_drops(cells) + random_mutations(cells, target.mutations, seed)
        self._netlist = netlist = mutate(design, self.mutations)

        report("recording the bench")
        outcome = run_bench(self._setup, target.part, taped_ports=list(design.ports))
        outcome.check()
        report("replaying it on the mutants")
        selects = range(1, len(self.mutations) + 1)
        self._replayed = replay(netlist, design.ports, outcome.cases, selects)
        self._flushing = None
        if target.startup_cycles:
            # A flushed mutant is harmless only if the real RTL works from any state before reset.
            scrambled = replay(netlist, design.ports, outcome.cases, [0] * _POWER_UPS, seed)
            for difference in scrambled.differences.values():
                raise CheckFailed(f"the real RTL depends on its state before reset: {difference}")
            self._flushing = Flushing(netlist, target.startup_cycles)
        self._is_bench_checked = False

    def judge(self, select: int, name: str) -> tuple[Fate, str]:
        reason = reason_for(name, self._target.reasons)
        if difference := self._replayed.differences.get(select):
            mismatch = str(difference) if difference.is_checked else self._run_bench(select)
            if mismatch and reason:
                raise CheckFailed(f"{name} is said to change no port, but is caught: {mismatch}")
            if mismatch:
                return Fate.CAUGHT, mismatch
        elif self._flushing and self._flushing.is_flushed(select):
            return Fate.FLUSHED, ""
        if reason:
            return Fate.EXPLAINED, reason
        moved = self._replayed.moved[select]
        if not difference and is_equivalent(self._netlist, select, moved, self._target.held):
            return Fate.PROVED, ""
        return Fate.SURVIVED, ""

    def _run_bench(self, select: int) -> str | None:
        """Run the real bench. The replay cannot judge a mutant that changes the stimulus."""
        setup, part, verilog = self._setup, self._target.part, self._netlist.verilog
        if not self._is_bench_checked:
            run_bench(setup, part, verilog=verilog, tied={SELECT: 0}).check()
            self._is_bench_checked = True
        return run_bench(setup, part, verilog=verilog, tied={SELECT: select}).failure
