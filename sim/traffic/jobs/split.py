"""Splits the time of a finished job's ranks by its use."""

from typing import NamedTuple

import numpy as np

from ....golden_model.arrays import Ints, Records
from .graph import IDLE, Account


class Stretches(NamedTuple):
    """The times in which a rank is not idle. Those of one rank do not overlap."""

    rank: Ints
    use: Ints
    start_ps: Ints
    end_ps: Ints


class Share(NamedTuple):
    use: str
    time_ps: float
    """The mean over the ranks."""
    sent_bytes: int


def find_stretches(account: Account, states: Records) -> Stretches:
    spans = account.spans
    signals_ps = np.column_stack([states["start_ps"], states["end_ps"]]).ravel()
    times_ps = signals_ps[np.concatenate([spans["begin"], spans["end"]])]
    order = np.lexsort((times_ps, np.tile(spans["rank"], 2)))
    times_ps, of_span = times_ps[order], order % len(spans)
    ranks, uses = spans["rank"][of_span], spans["use"][of_span]
    changes = np.where(order < len(spans), np.int8(1), np.int8(-1))
    # Each rank's last change closes its last span, so the counts need no reset between ranks.
    from_then = np.full(len(order), IDLE, np.int8)
    for use in reversed(range(len(account.uses))):
        from_then[np.cumsum(changes * (uses == use)) > 0] = use
    [kept] = np.nonzero((from_then[:-1] != IDLE) & (np.diff(times_ps) > 0))
    return Stretches(ranks[kept], from_then[kept], times_ps[kept], times_ps[kept + 1])


def split_time(account: Account, stretches: Stretches, time_ps: int) -> list[Share]:
    """The shares add up to `time_ps`."""
    lengths_ps = stretches.end_ps - stretches.start_ps
    totals_ps = [sum(lengths_ps[stretches.use == use].tolist()) for use in range(len(account.uses))]
    totals_ps[IDLE] = account.ranks * time_ps - sum(totals_ps)
    means_ps = (total_ps / account.ranks for total_ps in totals_ps)
    return list(map(Share, account.uses, means_ps, account.sent_bytes))
