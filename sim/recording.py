"""The inside of one run, as arrays."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..golden_model.arrays import Bools, Ints
from .books import Books
from .measure.capacity_account import capacity_account
from .measure.metrics import Distribution
from .measure.probe import BACKLOG, MATCHED, OFFERED, RECEIVED, Floats
from .result import Result
from .traffic.jobs.run import JobRun
from .traffic.patterns import Traffic


class Activities(NamedTuple):
    """A job's transfers and computations that started. An end that never came is NaN."""

    rank: Ints
    is_computation: Bools
    start_us: Floats
    end_us: Floats


class Stretches(NamedTuple):
    """What each GPU did or waited for. `use` is an index into `Result.job_split`."""

    rank: Ints
    use: Ints
    start_us: Floats
    end_us: Floats


@dataclass(frozen=True, eq=False)
class Recording:
    """What `record` returns. docs/measurements.md defines each member."""

    result: Result
    edges_us: Floats
    """The edges of the bins of the next four members, which have one entry less."""
    offered_load: Floats
    goodput: Floats
    backlog_bytes: Floats
    matched_fraction: Floats | None
    arrivals_end_us: float | None
    pair_backlog_bytes: Floats
    """[src, dst]"""
    capacity_bytes: dict[str, float]
    fct_us: tuple[Distribution, ...]
    """One for each of `result.by_size`, as `slowdown` has."""
    slowdown: tuple[Distribution, ...]
    activities: Activities | None
    flows: dict[str, np.ndarray[Any, Any]] | None = None
    """With `keep_flows`, the columns src, dst, bytes, start_ns and fct_ns of every flow."""
    peak_reorder_bytes: int = 0
    stretches: Stretches | None = None

    @classmethod
    def of(cls, books: Books, flows: dict[str, Any] | None = None) -> Self:
        config, source, recorder = books.config, books.source, books.recorder
        fabric, network = books.fabric, books.fabric.network
        end_epoch = max(books.totals.end_epoch, -(-books.end_ps // network.epoch_ps))
        edges_us, epochs, sums = recorder.bins(end_epoch)
        full_bytes = config.part(Traffic).capacity_bytes_per_ps * network.epoch_ps * epochs
        slots = network.tors * network.planes * epochs
        is_closed_loop = books.job and source.is_whole_trace
        return cls(
            books.result,
            edges_us,
            sums[:, OFFERED] / full_bytes,
            sums[:, RECEIVED] / full_bytes,
            sums[:, BACKLOG] / epochs,
            sums[:, MATCHED] / slots if fabric.scheduler.logic else None,
            None if is_closed_loop else source.duration_ps / 1e6,
            recorder.pair_backlog_bytes(end_epoch),
            capacity_account(
                network, config.slot_guard, fabric.links.outages, *recorder.measured(end_epoch)
            ),
            *books.ledger.metrics.distributions(),
            _activities(books.job) if books.job else None,
            flows=flows,
            peak_reorder_bytes=recorder.peak_reorder_bytes,
            stretches=_stretches(books.job) if books.job else None,
        )


def _activities(job: JobRun) -> Activities:
    rank, is_computation, start_ps, end_ps = job.activities()
    end_us = np.where(end_ps < 0, np.nan, end_ps / 1e6)
    return Activities(rank, is_computation.astype(bool), start_ps / 1e6, end_us)


def _stretches(job: JobRun) -> Stretches | None:
    if not job.stretches:
        return None
    rank, use, start_ps, end_ps = job.stretches
    return Stretches(rank, use, start_ps / 1e6, end_ps / 1e6)
