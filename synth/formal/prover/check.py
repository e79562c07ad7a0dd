"""Run one proof, or hunt for a counterexample to it."""

from dataclasses import dataclass

from .circuit import Circuit
from .harness import Harness
from .induction import Goal, unproved
from .simulation import PhaseTable, Simulation
from .solver import to_gates

_MOST_SEEDS = 16


@dataclass(frozen=True)
class Counterexample:
    """A run from reset that breaks `claim` in `cycle`."""

    claim: str
    cycle: int
    story: list[str]


@dataclass(frozen=True)
class Verdict:
    claims: list[str]
    covers: dict[str, int | None]
    """The first cycle in which a random run from reset reached each, or None."""
    counterexample: Counterexample | None
    unproved: list[str]
    """The claims and lemmas for which the induction fails. They may be true all the same."""
    lemmas: int
    depth: int

    @property
    def proved(self) -> bool:
        return not (self.counterexample or self.unproved or None in self.covers.values())


def prove(harness: Harness) -> Verdict:
    circuit = to_gates(harness.rtlil())
    search, table = _Search(harness, circuit), PhaseTable(circuit)
    for seed in range(_MOST_SEEDS):
        search.run(seed, table)
        if search.counterexample or None not in search.covers.values():
            break
    failed = []
    if not search.counterexample:
        goals = list(map(Goal, harness.assertions, circuit.outputs["failed"]))
        failed = unproved(circuit, goals, table.guesses())
    claims = [assertion.text for assertion in harness.assertions if assertion.is_claim]
    return Verdict(
        claims=list(dict.fromkeys(claims)),
        covers=search.covers,
        counterexample=search.counterexample,
        unproved=list(dict.fromkeys(goal.assertion.text for goal in failed)),
        lemmas=len(harness.assertions) - len(claims),
        depth=max(assertion.depth for assertion in harness.assertions),
    )


def refute(harness: Harness, claim: str) -> Counterexample | None:
    """Look for a run from reset that breaks `claim`."""
    search = _Search(harness, to_gates(harness.rtlil()), claim)
    for seed in range(_MOST_SEEDS):
        search.run(seed)
        if search.counterexample:
            break
    return search.counterexample


class _Search:
    """Random runs from reset. It looks for a broken `claim`, or else any broken claim."""

    def __init__(self, harness: Harness, circuit: Circuit, claim: str | None = None) -> None:
        self._harness, self._simulation = harness, Simulation(circuit)
        self._claims = [
            Goal(assertion, fails)
            for assertion, fails in zip(harness.assertions, circuit.outputs["failed"], strict=True)
            if assertion.is_claim and claim in (None, assertion.text)
        ]
        self.covers: dict[str, int | None] = dict.fromkeys(harness.covers)
        self.counterexample: Counterexample | None = None

    def run(self, seed: int, table: PhaseTable | None = None) -> None:
        simulation = self._simulation
        for cycle in simulation.run(self._harness.cycles, seed):
            if table:
                table.observe(cycle, simulation)
            covered = simulation.bits(simulation.circuit.outputs["covered"]).max(axis=0)
            for text, is_covered in zip(self.covers, covered, strict=True):
                if is_covered and self.covers[text] is None:
                    self.covers[text] = cycle
            runs, claims = simulation.bits([claim.fails for claim in self._claims]).nonzero()
            if len(runs):
                story = self._tell(seed, runs[0], cycle)
                text = self._claims[claims[0]].assertion.text
                self.counterexample = Counterexample(text, cycle, story)
                return

    def _tell(self, seed: int, run: int, last_cycle: int) -> list[str]:
        simulation, story = self._simulation, []
        for _ in simulation.run(last_cycle + 1, seed):
            for event in self._harness.events:
                happens, *values = (int(simulation.numbers(name)[run]) for name in event.outputs)
                if happens:
                    story.append(event.describe(*values))
        return story
