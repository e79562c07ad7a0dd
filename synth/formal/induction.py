"""Proof by k-induction: from reset, and from any run of cycles in which nothing has failed."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .circuit import FALSE, Circuit
from .cones import Cones
from .harness import Assertion
from .solver import satisfiable_goals

_GUESS_DEPTH = 2


class Goal(NamedTuple):
    assertion: Assertion
    fails: int
    """The literal that is set when it does."""


class Problem(NamedTuple):
    """If no input sets any of the circuit's output "goal", this part of the proof holds."""

    circuit: Circuit
    goals: list[Goal]
    from_reset: bool


def sift_guesses(circuit: Circuit, guesses: list[int]) -> list[Goal]:
    """Drop guessed invariants until the rest prove each other."""
    guessed = Assertion("a guessed invariant", _GUESS_DEPTH, frozenset(), is_claim=False)
    goals, cones = [Goal(guessed, guess) for guess in guesses], Cones(circuit)
    while goals:
        cone = cones.cut([goal.fails for goal in goals])
        if not (wrong := unproved(_problems(cone, goals, frozenset()))):
            break
        goals = [goal for goal in goals if goal not in wrong]
    return goals


def unproved(due: Iterable[Problem]) -> list[Goal]:
    due = list(due)
    answers = satisfiable_goals([problem.circuit for problem in due])
    return [problem.goals[i] for problem, found in zip(due, answers, strict=True) for i in found]


def problems(circuit: Circuit, goals: list[Goal]) -> Iterator[Problem]:
    """All that must be unsatisfiable. Scopes that come out gate for gate alike are given once."""
    cones, seen = Cones(circuit), set()
    scopes = dict.fromkeys(goal.assertion.scope for goal in goals)
    for scope in sorted(scopes, key=len):
        usable = [goal for goal in goals if goal.assertion.scope <= scope]
        cone = cones.cut([goal.fails for goal in usable])
        roles = tuple((each.assertion.depth, each.assertion.scope == scope) for each in usable)
        if (key := (cone.encode(cone.outputs["roots"]), roles)) not in seen:
            seen.add(key)
            yield from _problems(cone, usable, scope)


def _problems(cone: Circuit, usable: list[Goal], scope: frozenset[str]) -> Iterator[Problem]:
    """The base case, and a step for each depth. `cone` has a root for each of `usable`."""
    own = [index for index, goal in enumerate(usable) if goal.assertion.scope == scope]
    depths = sorted({usable[index].assertion.depth for index in own})

    base, failures = _unroll(cone, depths[-1], from_reset=True)
    base.outputs["goal"] = [cycle[index] for cycle in failures for index in own]
    yield Problem(base, [usable[index] for _ in failures for index in own], from_reset=True)

    for depth in depths:
        step, (*earlier, last) = _unroll(cone, depth + 1, from_reset=False)
        due = [index for index in own if usable[index].assertion.depth == depth]
        # What another problem proves from earlier cycles alone holds in the last cycle too.
        later = {index for index in own if usable[index].assertion.depth >= depth}
        proved = [literal for index, literal in enumerate(last) if index not in later]
        given = step.any(literal for cycle in (*earlier, proved) for literal in cycle) ^ 1
        step.outputs["goal"] = [step.both(given, last[index]) for index in due]
        yield Problem(step, [usable[index] for index in due], from_reset=False)


def _unroll(cone: Circuit, cycles: int, *, from_reset: bool) -> tuple[Circuit, list[list[int]]]:
    """A copy of the logic for each cycle, and each cycle's roots."""
    # ABC's checker wants a latch, so there is an idle one.
    unrolled = Circuit(len(cone.latches) + cycles * len(cone.inputs), latches=1)
    unrolled.next_state = [FALSE]
    inputs = iter(unrolled.inputs)
    state = [FALSE if from_reset else next(inputs) for _ in cone.latches]
    roots = []
    for _ in range(cycles):
        literals = unrolled.copy_gates([*(next(inputs) for _ in cone.inputs), *state], cone.gates)
        roots.append([literals[root] for root in cone.outputs["roots"]])
        state = [literals[next_value] for next_value in cone.next_state]
    return unrolled, roots
