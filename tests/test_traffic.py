from collections import Counter

import numpy as np
import pytest
from runs import SMALL, run_with_flows
from scipy import stats

from qps_tor import Config, simulate
from qps_tor.sim.traffic.patterns import PATTERNS, Traffic
from qps_tor.sim.traffic.workloads import WORKLOADS, SizeDistribution


def first_flows(distribution, chunks=20, **settings):
    traffic = Config(**settings).part(Traffic)
    stream = PATTERNS[traffic.pattern](traffic, distribution)
    columns = zip(*(next(stream) for _ in range(chunks)), strict=True)
    return [np.concatenate(column) for column in columns]


@pytest.mark.parametrize(
    ("name", "mean_bytes"), [("hadoop", 120_421), ("websearch", 1_711_250), ("google", 2940)]
)
def test_workloads_have_their_published_means(name, mean_bytes):
    assert WORKLOADS[name].mean_bytes == pytest.approx(mean_bytes, abs=1)


def test_arrivals_are_poisson_between_uniform_distinct_tors_with_the_right_sizes():
    table = WORKLOADS["websearch"]
    src, dst, size_bytes, start_ps = first_flows(table, tors=5, load=0.5)
    # 5 ToRs of 0.1 B/ps at half load.
    assert stats.kstest(np.diff(start_ps), "expon", (0, 1_711_250 / 0.25)).pvalue > 0.001
    cumulative = lambda size: np.interp(size, table.sizes_bytes, table.fractions)  # noqa: E731
    assert stats.kstest(size_bytes, cumulative).pvalue > 0.001
    pairs = Counter(zip(src.tolist(), dst.tolist(), strict=True))
    assert set(pairs) == {(a, b) for a in range(5) for b in range(5) if a != b}
    assert stats.chisquare(list(pairs.values())).pvalue > 0.001


def test_a_repeated_size_is_a_point_mass():
    sizes = first_flows(SizeDistribution((10, 10, 90, 90), (0, 0.25, 0.25, 1)))[2]
    assert set(sizes.tolist()) == {10, 90}
    assert np.mean(sizes == 10) == pytest.approx(0.25, abs=0.005)


@pytest.mark.parametrize(
    "settings",
    [{"load": 0.3}, {"speedup": 2}, *({"pattern": name} for name in ("ring", "all-to-all"))],
    ids=str,
)
def test_the_realised_load_is_the_load_asked_for(settings):
    result = simulate(Config(tors=16, duration="30ms", drain="0", **settings))
    assert result.offered_load == pytest.approx(result.config.load, rel=0.03)


def test_skewed_traffic_sends_its_share_through_the_hot_racks():
    src, dst, *_ = first_flows(WORKLOADS["hadoop"], pattern="skewed", hot_share=0.4)
    assert np.mean(src < 16) == pytest.approx(0.4, abs=0.005)
    assert np.mean(dst < 16) == pytest.approx(0.4, abs=0.015)
    assert (src != dst).all()


def test_a_permutation_gives_each_tor_one_other_tor():
    src, dst, *_ = first_flows(WORKLOADS["hadoop"], 1, pattern="permutation")
    pairs = set(zip(src.tolist(), dst.tolist(), strict=True))
    assert len(pairs) == len(set(src)) == len(set(dst)) == 128
    assert (src != dst).all()


def test_incasts_recur_over_an_unchanged_background():
    _, background = run_with_flows(**SMALL)
    _, flows = run_with_flows(**SMALL, pattern="incast", incast_degree=5, burst_bytes=77_777)
    bursts = [flow for flow in flows if flow.size_bytes == 77_777]
    assert [flow[:4] for flow in flows if flow not in bursts] == [flow[:4] for flow in background]
    assert list(Counter((flow.start_ps, flow.dst) for flow in bursts).values()) == [5, 5, 5]
    assert {flow.start_ps for flow in bursts} == {0, 10**8, 2 * 10**8}


def test_collectives_by_hand():
    sizes = {"tors": 3, "planes": 1, "burst_bytes": 1000, "load": 0.5}
    src, dst, _, start_ps = first_flows(None, 2, pattern="ring", **sizes)
    # 1,000 B take 80 ns on one port.
    assert (src.tolist(), dst.tolist()) == ([0, 1, 2] * 2, [1, 2, 0] * 2)
    assert start_ps.tolist() == [0] * 3 + [160_000] * 3
    src, dst, _, start_ps = first_flows(None, 2, pattern="all-to-all", **sizes)
    assert len(set(zip(src[:6], dst[:6], strict=True))) == 6
    assert start_ps.tolist() == [0] * 6 + [320_000] * 6
