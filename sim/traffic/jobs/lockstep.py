"""Ranks that all do the same things, one after another, and the groups that they form."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....golden_model.arrays import Ints
from .builder import Builder, Exchange, checked_bytes, checked_ps
from .collectives import Collective
from .graph import COMPUTE, COMPUTING, GATE, at_end, at_start

USES = ("computation", "bubble", "tensor", "expert", "pipeline", "data")
TENSOR, EXPERT, PIPELINE, DATA = range(2, 6)


@dataclass(frozen=True, eq=False)
class Groups:
    use: int
    members: Ints
    """[group, member] Places among the ranks of a stage."""


class Stage(NamedTuple):
    """The groups of one stage of a pipeline."""

    tensor: Groups
    expert: Groups
    data: Groups
    expert_data: Groups
    """The ranks of a data group that hold the same experts."""

    @classmethod
    def of(cls, tp: int, dp: int, ep: int) -> "Stage":
        places = np.arange(dp * tp).reshape(dp // ep, ep, tp)
        return cls(
            Groups(TENSOR, places.reshape(-1, tp)),
            Groups(EXPERT, places.transpose(0, 2, 1).reshape(-1, ep)),
            Groups(DATA, places.reshape(dp, tp).T),
            Groups(DATA, places.transpose(1, 2, 0).reshape(-1, dp // ep)),
        )


class Lockstep:
    """Between two collectives that leave a rack, all computations become one operation.

    So do all the exchanges of the same groups. That changes their order, but not their total time.
    """

    def __init__(self, builder: Builder, ranks: Ints, last: Ints | None = None) -> None:
        """Without `last` to wait for, its first operations are a computation for each rank."""
        self._builder, self._ranks, self._last = builder, ranks, last
        self._compute_ps = 0
        self._exchanges: dict[Groups, Exchange] = {}

    def compute(self, time_ps: int) -> None:
        self._compute_ps += time_ps

    def collective(self, collective: Collective, groups: Groups, size_bytes: int) -> None:
        gpus, ranks = self._builder.gpus, self._ranks[groups.members]
        if ranks.shape[1] == 1:
            return
        if gpus.share_a_rack(ranks).all():
            more = gpus.exchange(collective, ranks.shape[1], checked_bytes(size_bytes))
            earlier = self._exchanges.get(groups, Exchange())
            self._exchanges[groups] = Exchange(*map(sum, zip(earlier, more, strict=True)))
        else:
            ready = self.last()[groups.members]
            self._end(
                groups, self._builder.collective(collective, groups.use, ranks, ready, size_bytes)
            )

    def wait_for(self, others: Ints) -> None:
        """[rank] Operations of another line of work."""
        gates = self._builder.add(len(others), kind=GATE)
        self._builder.wait(gates, [self.last(), others])
        self._last = gates

    def last(self) -> Ints:
        """[rank] The operation that ends when the rank has done all so far."""
        builder, ranks = self._builder, self._ranks
        if self._compute_ps or self._last is None:
            time_ps, self._compute_ps = checked_ps(self._compute_ps), 0
            computations = builder.add(len(ranks), kind=COMPUTE, rank=ranks, amount=time_ps)
            builder.span(COMPUTING, ranks, at_start(computations), at_end(computations))
            if self._last is not None:
                builder.wait(computations, self._last)
            self._last = computations
        for groups, exchange in self._exchanges.items():
            members = groups.members
            self._end(
                groups, builder.exchange(groups.use, ranks[members], self._last[members], exchange)
            )
        self._exchanges.clear()
        return self._last

    def _end(self, groups: Groups, done: Ints) -> None:
        self._last = np.empty(len(self._ranks), np.int64)
        self._last[groups.members] = done[:, None]
