"""One step of a transformer's training, with its pipeline in one-forward-one-backward order."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....golden_model.arrays import Ints
from ....golden_model.errors import InputError
from .builder import Builder, Gpus, checked_bytes
from .collectives import ALL_GATHER, ALL_REDUCE, ALL_TO_ALL, REDUCE_SCATTER
from .degrees import Degrees, checked_degrees, chosen_degrees
from .graph import GATE, TRANSFER, Job, at_end, at_start, check_size
from .lockstep import DATA, PIPELINE, USES, Lockstep, Stage
from .models import Model

TRAINING = "training"

_VALUE_BYTES, _GRADIENT_BYTES = 2, 4
_USUAL_SEQUENCE = 8192
_USUAL_TOKENS = 1536 * 2048
"""In a batch of GPT-3."""


class Training(NamedTuple):
    """The settings of these names."""

    job_model: str
    job_tp: int | None
    job_pp: int | None
    job_dp: int | None
    job_ep: int | None
    job_sequence: int | None
    job_micro_batch: int
    job_batch: int | None


class Step(NamedTuple):
    model: Model
    degrees: Degrees
    sequence: int
    micro_batch: int
    batch: int

    @property
    def micro_batches(self) -> int:
        """Of one pipeline."""
        return self.batch // (self.micro_batch * self.degrees.dp)

    @property
    def activation_bytes(self) -> int:
        return _VALUE_BYTES * self.micro_batch * self.sequence * self.model.hidden


def plan_step(wanted: Training, model: Model, ranks: int, per_rack: int) -> tuple[Step, str]:
    """The step, with what was not given filled in, and its description."""
    given = wanted.job_tp, wanted.job_pp, wanted.job_dp, wanted.job_ep
    micro_batch, batch = wanted.job_micro_batch, wanted.job_batch
    if any(given):
        degrees = checked_degrees(model, ranks, *given)
    else:
        degrees = chosen_degrees(model, ranks, per_rack, batch and batch // micro_batch)
    sequence, unit = (
        wanted.job_sequence or min(model.context, _USUAL_SEQUENCE),
        micro_batch * degrees.dp,
    )
    # Two micro-batches for each stage keep the bubble under a third of the step.
    least = 2 * degrees.pp if degrees.pp > 1 else 1
    batch = batch or unit * max(-(-_USUAL_TOKENS // (sequence * unit)), least)
    if batch % unit:
        below, above = batch // unit * unit, -(-batch // unit) * unit
        raise InputError(
            f"job_dp={degrees.dp} pipelines with job_micro_batch={micro_batch} do not divide "
            f"job_batch={batch}; use job_batch={f'{below} or ' * bool(below)}{above}"
        )
    description = (
        f"a step of {wanted.job_model} ({model.parameters:,} parameters) on {ranks:,} GPUs, with "
        f"{degrees}{' (chosen, since no degree was given)' * (not any(given))} and "
        f"job_batch={batch} job_sequence={sequence}"
    )
    return Step(model, degrees, sequence, micro_batch, batch), description


class _Passes(NamedTuple):
    """A stage's passes in one direction. Both are [micro-batch, rank]."""

    first: Ints
    last: Ints


def training_job(step: Step, gpus: Gpus) -> Job:
    tp, pp, dp, ep = step.degrees
    builder, stage = Builder(gpus, USES), Stage.of(tp, dp, ep)
    ranks = np.arange(pp * dp * tp).reshape(pp, -1)
    forward, backward = [], []
    try:
        for index, own in enumerate(ranks):
            forward.append(_passes(builder, step, stage, own, is_backward=False))
            backward.append(_passes(builder, step, stage, own, is_backward=True))
            last = _in_turn(builder, forward[-1], backward[-1], ahead=pp - index)
            _update(builder, step, stage, own, last)
        size_bytes = checked_bytes(step.activation_bytes // tp)
        for a, b in zip(range(pp - 1), range(1, pp), strict=True):
            _hand_on(builder, ranks[a], forward[a].last, ranks[b], forward[b].first, size_bytes)
            _hand_on(builder, ranks[b], backward[b].last, ranks[a], backward[a].first, size_bytes)
    except InputError as error:
        raise InputError(
            f"{TRAINING}: {error}; use a smaller batch, or keep the tensor and expert groups "
            "within racks (--hosts-per-tor)"
        ) from None
    return replace(builder.job(TRAINING, ranks.size), parameters=step.model.parameters)


def _passes(builder: Builder, step: Step, stage: Stage, ranks: Ints, is_backward: bool) -> _Passes:
    model, (tp, pp, _, _), gpus = step.model, step.degrees, builder.gpus
    one = Builder(gpus, USES)
    work = Lockstep(one, ranks)
    tokens = step.micro_batch * step.sequence * (1 + is_backward) / tp
    chosen = model.chosen_experts * model.feed_forward_parameters
    # The embeddings count with the attention, evenly over the layers, so the stages are equal.
    others = model.active_parameters / model.layers - chosen
    attention_ps = gpus.compute_ps(tokens * (2 * others + 4 * step.sequence * model.hidden))
    routed_bytes = step.activation_bytes * model.chosen_experts // tp

    def attend() -> None:
        work.compute(attention_ps)

    def feed_forward() -> None:
        work.collective(ALL_TO_ALL, stage.expert, routed_bytes)
        work.compute(gpus.compute_ps(tokens * 2 * chosen))
        work.collective(ALL_TO_ALL, stage.expert, routed_bytes)

    for _ in range(model.layers // pp):
        for half in (feed_forward, attend) if is_backward else (attend, feed_forward):
            half()
            work.collective(ALL_REDUCE, stage.tensor, step.activation_bytes)
    last = work.last()
    check_size(2 * pp * step.micro_batches * one.count)
    offsets = builder.paste(one, step.micro_batches)
    return _Passes(offsets + np.arange(len(ranks)), offsets + last)


def _in_turn(builder: Builder, forward: _Passes, backward: _Passes, ahead: int) -> Ints:
    """A stage does `ahead` forward passes, and then one more after each backward one."""
    numbers = np.arange(len(forward.first))
    order = np.argsort(np.concatenate([numbers - ahead + 1, numbers]), kind="stable")
    first, last = (np.concatenate(both)[order] for both in zip(forward, backward, strict=True))
    builder.wait(first[1:], last[:-1])
    return last[-1]


def _hand_on(
    builder: Builder, src: Ints, done: Ints, dst: Ints, following: Ints, size_bytes: int
) -> None:
    """The sender goes on at once."""
    ends = {"rank": np.tile(src, len(done)), "peer": np.tile(dst, len(done))}
    transfers = builder.add(done.size, kind=TRANSFER, amount=size_bytes, **ends).reshape(done.shape)
    builder.wait(transfers, done)
    builder.wait(following, transfers)
    builder.span(PIPELINE, dst, at_start(transfers), at_end(transfers))
    builder.sent_bytes[PIPELINE] += done.size * size_bytes


def _update(builder: Builder, step: Step, stage: Stage, ranks: Ints, last: Ints) -> None:
    """An expert's gradients are summed only among the ranks that hold it."""
    if step.degrees.dp == 1:
        return
    dense, experts = step.degrees.held_parameters(step.model)
    held = [(stage.data, dense), (stage.expert_data, experts)]
    if step.degrees.ep == 1:
        held = [(stage.data, dense + experts)]
    work = Lockstep(builder, ranks, last)
    for collective, each_bytes in ((REDUCE_SCATTER, _GRADIENT_BYTES), (ALL_GATHER, _VALUE_BYTES)):
        for groups, parameters in held:
            work.collective(collective, groups, each_bytes * parameters)
    # A group that ends before the others of its stage has not met a bubble.
    updated = builder.add(1, kind=GATE)
    builder.wait(updated, work.last())
    builder.span(DATA, ranks, at_end(work.last()), at_end(updated))
