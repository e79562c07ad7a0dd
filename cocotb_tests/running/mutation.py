"""Plant each bug in turn, and see whether a bench finds it."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from ...golden_model.errors import unknown_name
from ...golden_model.params import Params
from ...processes import usable_cores
from ..catalog import CORE_SUITES
from ..kit.job import Setup
from ..mutants import MUTANTS
from .runner import export, run_bench


class Verdict(NamedTuple):
    mutant: str
    scheduler: str
    file: str
    mismatch: str | None
    """The first one. None if the mutant survived every bench."""


def small_setup(scheduler: str, seed: int = 1) -> Setup:
    """Quick, and with ids and slots out of range and more requesters than places."""
    return Setup(Params.for_scheduler(scheduler, tors=5, planes=3, window=6), seed)


def try_mutant(name: str, seed: int = 1) -> Verdict:
    """Only a mismatch is a catch: a failed build or a bench that breaks off raises."""
    scheduler, mutant = MUTANTS[name]
    setup = small_setup(scheduler, seed)
    failures = (
        run_bench(setup, bench, verilog=export(setup.params, bench, mutant)).failure
        for bench in CORE_SUITES
    )
    return Verdict(name, scheduler, mutant.file, next(filter(None, failures), None))


def try_mutants(names: Sequence[str], seed: int) -> Iterator[Verdict]:
    """No names means all. The real RTL must pass first, or every mutant would seem caught."""
    for name in names:
        if name not in MUTANTS:
            raise unknown_name("mutant", name, MUTANTS)
    names = list(dict.fromkeys(names or MUTANTS))
    for name in names:
        MUTANTS[name][1].source()
    for scheduler in sorted({MUTANTS[name][0] for name in names}):
        for bench in CORE_SUITES:
            run_bench(small_setup(scheduler, seed), bench).check()
    with ThreadPoolExecutor(usable_cores()) as pool:
        yield from pool.map(lambda name: try_mutant(name, seed), names)
