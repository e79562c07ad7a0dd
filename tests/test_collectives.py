from collections import Counter

import pytest

from qps_tor.golden_model.errors import InputError
from qps_tor.sim.traffic.jobs.collectives import COLLECTIVES, collective_job

RANKS = [2, 3, 4, 6, 7, 8, 13]


def heard_from(transfers, ranks):
    """[rank] Whose data can have reached it, if a transfer carries what it has waited for."""
    carried = {}

    def carries(index):
        if index not in carried:
            awaited = transfers.before[transfers.after == index].tolist()
            src = transfers.src[index]
            assert all(src in (transfers.src[at], transfers.dst[at]) for at in awaited)
            carried[index] = {src}.union(*map(carries, awaited))
        return carried[index]

    into = [[at for at, dst in enumerate(transfers.dst) if dst == rank] for rank in range(ranks)]
    return [{rank}.union(*map(carries, indices)) for rank, indices in enumerate(into)]


@pytest.mark.parametrize("has_links", [False, True])
@pytest.mark.parametrize("ranks", RANKS)
@pytest.mark.parametrize("name", COLLECTIVES)
def test_every_rank_hears_from_all(name, ranks, has_links):
    transfers = COLLECTIVES[name].transfers(ranks, 1000, has_links)
    assert len(transfers.src) == COLLECTIVES[name].count(ranks)
    assert heard_from(transfers, ranks) == [set(range(ranks))] * ranks


@pytest.mark.parametrize("ranks", RANKS)
@pytest.mark.parametrize("name", ["ring-allreduce", "halving-doubling"])
def test_an_allreduce_moves_the_least_that_it_can(name, ranks):
    assert (
        COLLECTIVES[name].transfers(ranks, 100_003, False).size_bytes.sum()
        == 2 * (ranks - 1) * 100_003
    )


def test_halving_doubling_on_six_ranks():
    src, dst, sizes, *_ = COLLECTIVES["halving-doubling"].transfers(6, 800, False)
    sent = [(int(to), int(size)) for at, to, size in zip(src, dst, sizes, strict=True) if at == 1]
    assert sent == [(0, 400), (3, 200), (3, 200), (0, 400), (5, 800)]


def test_all_to_all_sends_a_share_to_each_other_rank():
    src, dst, sizes, *_ = COLLECTIVES["all-to-all"].transfers(3, 900, False)
    pairs = [(a, b, 300) for a in range(3) for b in range(3) if a != b]
    assert Counter(zip(src, dst, sizes, strict=True)) == Counter(pairs)


def test_a_job_beyond_the_limit_is_refused_before_it_is_built():
    with pytest.raises(InputError, match=r"over the limit of 100,000,000; use fewer"):
        collective_job(
            "all-to-all", ranks=10**6, hosts_per_tor=1000, size_bytes=1, iterations=1, compute_ps=0
        )
