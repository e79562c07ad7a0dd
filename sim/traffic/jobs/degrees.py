"""The degrees of parallelism of a training step: checked if they are given, and else chosen."""

from math import gcd
from typing import NamedTuple

from ....golden_model.errors import InputError
from .models import Model

_PARAMETERS_PER_GPU = 3 * 10**9
"""With 18 B for each, of weights, gradients and the optimiser's state, so many fit in 80 GB."""


class Degrees(NamedTuple):
    tp: int
    pp: int
    dp: int
    ep: int

    def __str__(self) -> str:
        return " ".join(f"job_{name}={degree}" for name, degree in self._asdict().items())

    def held_parameters(self, model: Model) -> tuple[int, int]:
        """Of one GPU: those outside the experts, and those of its experts."""
        shards, experts = self.tp * self.pp, model.expert_parameters
        return (model.parameters - experts) // shards, experts // (shards * self.ep)


def _divisors(number: int) -> list[int]:
    return [each for each in range(1, number + 1) if number % each == 0]


def _either(values: list[int]) -> str:
    *others, last = map(str, values)
    return f"{', '.join(others)} or {last}" if others else last


def _check_divides(key: str, degree: int, *wholes: tuple[int, str]) -> None:
    for whole, noun in wholes:
        if whole % degree:
            fitting = _divisors(gcd(*(whole for whole, _ in wholes)))
            raise InputError(f"{key}={degree} does not divide {noun}; use {_either(fitting)}")


def checked_degrees(
    model: Model, gpus: int, tp: int | None, pp: int | None, dp: int | None, ep: int | None
) -> Degrees:
    """A degree that is not given is 1, but `dp` takes the GPUs that are left."""
    tp, pp, ep = tp or 1, pp or 1, ep or 1
    _check_divides(
        "job_tp", tp, (gpus, f"the {gpus:,} GPUs"), (model.heads, f"the {model.heads} heads")
    )
    groups = f"the {gpus:,} GPUs" + f" in their {gpus // tp:,} tensor groups" * (tp > 1)
    _check_divides("job_pp", pp, (model.layers, f"the {model.layers} layers"), (gpus // tp, groups))
    left = gpus // (tp * pp)
    if dp and dp != left:
        fewer = f", or set job_ranks={tp * pp * dp}" * (dp < left)
        raise InputError(
            f"job_tp × job_pp × job_dp is {tp * pp * dp:,}, and there are {gpus:,} GPUs; "
            f"use job_dp={left}{fewer}"
        )
    experts = f"the {model.experts} experts" if model.experts > 1 else "a model without experts"
    _check_divides("job_ep", ep, (model.experts, experts), (left, f"job_dp={left}"))
    return Degrees(tp, pp, left, ep)


def chosen_degrees(model: Model, gpus: int, per_rack: int, micro_batches: int | None) -> Degrees:
    """`micro_batches` are those of all pipelines together, if the batch is given."""

    def drawbacks(degrees: Degrees) -> tuple[int, ...]:
        return (
            bool(micro_batches and micro_batches % degrees.dp),
            bool(per_rack % (degrees.tp * degrees.ep)),
            max(sum(degrees.held_parameters(model)), _PARAMETERS_PER_GPU),
            -degrees.ep,
            degrees.pp,
            degrees.tp,
        )

    possible = (
        Degrees(tp, pp, gpus // (tp * pp), ep)
        for tp in _divisors(gcd(gpus, model.heads, model.kv_heads))
        for pp in _divisors(gcd(gpus // tp, model.layers))
        for ep in _divisors(gcd(gpus // (tp * pp), model.experts))
    )
    return min(possible, key=drawbacks)
