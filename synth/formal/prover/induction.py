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


class _Problem(NamedTuple):
    """If no input sets any of the circuit's output "goal", this part of the proof holds."""

    circuit: Circuit
    goals: list[Goal]


def unproved(circuit: Circuit, goals: list[Goal], guesses: list[int]) -> list[Goal]:
    """The goals whose base case or step fails. A guess is used only once it has been proved."""
    cones = Cones(circuit)
    return _solve(_distinct_problems(cones, goals, _sift(cones, guesses)))


def _sift(cones: Cones, guesses: list[int]) -> list[int]:
    """Drop guessed invariants until the rest prove each other."""
    guessed = Assertion("a guessed invariant", _GUESS_DEPTH, frozenset(), is_claim=False)
    while guesses:
        goals = [Goal(guessed, guess) for guess in guesses]
        if not (wrong := {goal.fails for goal in _solve(_problems(cones.cut(guesses), goals))}):
            break
        guesses = [guess for guess in guesses if guess not in wrong]
    return guesses


def _solve(problems: Iterable[_Problem]) -> list[Goal]:
    due = list(problems)
    answers = satisfiable_goals([problem.circuit for problem in due])
    return [problem.goals[i] for problem, found in zip(due, answers, strict=True) for i in found]


def _distinct_problems(cones: Cones, goals: list[Goal], known: list[int]) -> Iterator[_Problem]:
    """Those of each scope. Scopes that come out gate for gate alike are given once."""
    seen = set()
    for scope in dict.fromkeys(goal.assertion.scope for goal in goals):
        own = [goal for goal in goals if goal.assertion.scope == scope]
        outer = [goal.fails for goal in goals if goal.assertion.scope < scope]
        cone = cones.cut([goal.fails for goal in own] + outer + known)
        key = cone.encode(cone.outputs["roots"]), tuple(goal.assertion.depth for goal in own)
        if key not in seen:
            seen.add(key)
            yield from _problems(cone, own)


def _problems(cone: Circuit, goals: list[Goal]) -> Iterator[_Problem]:
    """The base case, and a step for each depth.

    The cone's first roots are the `goals`. Any others are failures that are ruled out elsewhere.
    """
    depths = [goal.assertion.depth for goal in goals]
    base, failures = _unroll(cone, max(depths), from_reset=True)
    base.outputs["goal"] = [literal for cycle in failures for literal in cycle[: len(goals)]]
    yield _Problem(base, goals * max(depths))

    for depth in sorted(set(depths)):
        step, (*earlier, last) = _unroll(cone, depth + 1, from_reset=False)
        # What a shallower step has proved holds in the last cycle too.
        proved = [last[i] for i, other in enumerate(depths) if other < depth] + last[len(goals) :]
        given = step.any(literal for cycle in (*earlier, proved) for literal in cycle) ^ 1
        due = [index for index, other in enumerate(depths) if other == depth]
        step.outputs["goal"] = [step.both(given, last[index]) for index in due]
        yield _Problem(step, [goals[index] for index in due])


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
