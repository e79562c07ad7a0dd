"""Generated traffic: endless streams of flows, made as the run needs them.

They depend on the seed and the traffic's settings alone, so all schedulers see the same flows.
"""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from ...golden_model.arrays import Ints
from ..config import Config
from ..units import parse_time_ps
from .arrivals import Arrivals
from .flows import MAX_TIME_PS, Flows
from .poisson import SizeTable, fill_flows
from .workloads import SizeDistribution

_CHUNK_FLOWS = 1 << 14
_TABLE_SLICES = 1 << 12
_POISSON_STREAM, _PATTERN_STREAM = range(2)

Pairs = tuple[Ints, Ints]


def capacity_bytes_per_ps(config: Config) -> float:
    """What load 1 offers."""
    return config.tors * config.planes * config.link_rate / 8000 / config.speedup


def _size_table(distribution: SizeDistribution) -> SizeTable:
    fractions = np.array(distribution.fractions, np.float64)
    sizes = np.array(distribution.sizes_bytes, np.float64)
    slopes = np.diff(sizes) / np.maximum(np.diff(fractions), 1e-200)
    slices = np.arange(_TABLE_SLICES) / _TABLE_SLICES
    first_span = np.searchsorted(fractions, slices, side="right") - 1
    return SizeTable(fractions, sizes, slopes, first_span.astype(np.int32))


def poisson_flows(config: Config, distribution: SizeDistribution) -> Iterator[Flows]:
    table = _size_table(distribution)
    mean_gap_ps = distribution.mean_bytes / (config.load * capacity_bytes_per_ps(config))
    # Raw bits, because NumPy keeps those the same from version to version.
    source = np.random.PCG64([config.seed, _POISSON_STREAM])
    now_ps = 0.0
    while True:
        flows = Flows(
            *np.empty((2, _CHUNK_FLOWS), np.int32), *np.empty((2, _CHUNK_FLOWS), np.int64)
        )
        bits = source.random_raw(2 * _CHUNK_FLOWS).view(np.int64)
        now_ps = fill_flows(flows, bits, table, config.tors, mean_gap_ps, now_ps)
        yield flows


def _skewed(
    config: Config, random: np.random.Generator, chunks: Iterator[Flows]
) -> Iterator[Flows]:
    """Each end of a flow is one of the first ToRs, the hot ones, with probability `hot_share`."""
    hot = min(max(round(config.hot_fraction * config.tors), 1), config.tors - 1)
    cold = config.tors - hot
    shares = np.repeat([config.hot_share / hot, (1 - config.hot_share) / cold], [hot, cold])
    for flows in chunks:
        flows.src[:], flows.dst[:] = random.choice(config.tors, (2, len(flows.src)), p=shares)
        loops = flows.src == flows.dst
        shifts = random.integers(1, config.tors, np.count_nonzero(loops))
        flows.dst[loops] = (flows.dst[loops] + shifts) % config.tors
        yield flows


def _permuted(tors: int, random: np.random.Generator, chunks: Iterator[Flows]) -> Iterator[Flows]:
    """Each ToR sends only to its successor on one random cycle through all."""
    order = random.permutation(tors)
    successor = np.empty(tors, np.int32)
    successor[order] = np.roll(order, -1)
    return (flows._replace(dst=successor[flows.src]) for flows in chunks)


def _bursts(size_bytes: int, period_ps: float, pairs: Callable[[], Pairs]) -> Iterator[Flows]:
    for index in count():
        src, dst = (ends.astype(np.int32) for ends in pairs())
        start_ps = min(round(index * period_ps), 2 * MAX_TIME_PS)
        yield Flows(src, dst, np.full(len(src), size_bytes), np.full(len(src), start_ps))


def _with_incast(
    config: Config, random: np.random.Generator, background: Iterator[Flows]
) -> Iterator[Flows]:
    def pairs() -> Pairs:
        tors = random.permutation(config.tors)[: config.incast_degree + 1]
        return tors[1:], np.full(len(tors) - 1, tors[0])

    others = Arrivals(background)
    for burst in _bursts(config.burst_bytes, parse_time_ps(config.incast_period), pairs):
        burst_ps = int(burst.start_ps[0])
        while others.next_start_ps <= burst_ps:
            yield others.chunk_until(burst_ps)
        yield burst


def _collective(config: Config) -> Iterator[Flows]:
    """Steps of equal flows, paced to offer the load. No step waits for the one before."""
    tors = config.tors
    shifts = np.arange(1, tors if config.pattern == "all-to-all" else 2)
    src = np.tile(np.arange(tors), len(shifts))
    dst = (src + shifts.repeat(tors)) % tors
    period_ps = len(src) * config.burst_bytes / (config.load * capacity_bytes_per_ps(config))
    return _bursts(config.burst_bytes, period_ps, lambda: (src, dst))


def generate(config: Config, distribution: SizeDistribution) -> Iterator[Flows]:
    if config.pattern in ("all-to-all", "ring"):
        return _collective(config)
    chunks = poisson_flows(config, distribution)
    random = np.random.default_rng([config.seed, _PATTERN_STREAM])
    if config.pattern == "skewed":
        return _skewed(config, random, chunks)
    if config.pattern == "permutation":
        return _permuted(config.tors, random, chunks)
    if config.pattern == "incast":
        return _with_incast(config, random, chunks)
    return chunks
