"""The inside of one run, as arrays."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..golden_model.arrays import Bools, Ints
from .books import Books
from .control.registry import find_scheduler
from .measure.capacity import one_hop_account, two_hop_account
from .measure.metrics import Distribution
from .measure.probe import BACKLOG, DELIVERED, MATCHED, OFFERED, Floats
from .result import Result
from .traffic.jobs.run import JobRun
from .traffic.patterns import Traffic


class Activities(NamedTuple):
    """A job's transfers and computations that started. An end that never came is NaN."""

    rank: Ints
    is_computation: Bools
    start_us: Floats
    end_us: Floats


@dataclass(frozen=True, eq=False)
class Recording:
    """What `record` returns. docs/measurements.md defines each member."""

    result: Result
    edges_us: Floats
    """Of the bins of the next four, which have one entry less."""
    offered_load: Floats
    goodput: Floats
    backlog_bytes: Floats
    matched_fraction: Floats | None
    arrivals_end_us: float | None
    pair_backlog_bytes: Floats
    """[src, dst]"""
    capacity_bytes: dict[str, float]
    fct_us: tuple[Distribution, ...]
    """One for each of `result.by_size`, like the next."""
    slowdown: tuple[Distribution, ...]
    activities: Activities | None

    @classmethod
    def of(cls, books: Books) -> Self:
        config, source, recorder = books.config, books.source, books.recorder
        params, relays = config.params, find_scheduler(config.scheduler).relays
        end_epoch = max(books.totals.end_epoch, -(-books.end_ps // params.epoch_ps))
        edges_us, epochs, sums = recorder.bins(end_epoch)
        full_bytes = config.part(Traffic).capacity_bytes_per_ps * params.epoch_ps * epochs
        slots = params.tors * params.planes * epochs
        account = two_hop_account if relays else one_hop_account
        parts = account(params, *recorder.measured(end_epoch))
        is_closed_loop = books.job and source.is_whole_trace
        return cls(
            books.result,
            edges_us,
            sums[:, OFFERED] / full_bytes,
            sums[:, DELIVERED] / full_bytes,
            sums[:, BACKLOG] / epochs,
            None if relays else sums[:, MATCHED] / slots,
            None if is_closed_loop else source.duration_ps / 1e6,
            recorder.pair_backlog_bytes(end_epoch),
            {use: float(size_bytes) for use, size_bytes in parts.items()},
            *books.ledger.metrics.distributions(),
            _activities(books.job) if books.job else None,
        )


def _activities(job: JobRun) -> Activities:
    rank, is_computation, start_ps, end_ps = job.activities()
    end_us = np.where(end_ps < 0, np.nan, end_ps / 1e6)
    return Activities(rank, is_computation.astype(bool), start_ps / 1e6, end_us)
