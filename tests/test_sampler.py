import numpy as np
import pytest
from scipy import stats

from qps_tor import Params
from qps_tor.golden_model.endpoint import Inputs
from qps_tor.golden_model.generator import new_generator, next_random, random_below
from qps_tor.golden_model.sampler import make_requests, weigh
from qps_tor.golden_model.scheduler import new_tor

INFORMED = Params.for_scheduler("qps-tor-informed", tors=6, planes=4)


def test_generator_gives_the_reference_outputs_of_xoshiro128_plus_plus():
    state = np.array([1, 2, 3, 4])
    # By hand, the first is ((1 + 4) << 7) + 1.
    assert [next_random(state) for _ in range(4)] == [641, 1573767, 3222811527, 3517856514]


def test_neighbouring_tors_draw_independently():
    states = [new_generator(1, tor) for tor in range(2)]
    counts = np.zeros((8, 8))
    for _ in range(8000):
        counts[random_below(states[0], 8), random_below(states[1], 8)] += 1
    assert stats.chisquare(counts.ravel()).pvalue > 0.001


@pytest.mark.parametrize(
    ("voq_bytes", "booked", "weight"),
    [
        (0, 0, 0),
        (1785, 0, 0),
        (1786, 0, 2),
        (2048, 0, 2),
        (2049, 0, 3),
        (33_450 + 1785, 1, 0),
        (33_450 + 4096, 1, 4),
        (10, 3, 0),
        (10**12, 0, 65_535),
    ],
)
def test_weight(voq_bytes, booked, weight):
    assert weigh(Params().rules, voq_bytes, booked) == weight


def test_informed_weights_stop_at_2_mib():
    assert weigh(INFORMED.rules, 10**7, 0) == 2047


def draws(params, kibibytes, epochs, free=0xFF, adverts=()):
    state, inputs = new_tor(params, 0, 7), Inputs(params, 0)
    inputs.voq_bytes[:] = np.array(kibibytes) * 1024
    state.requests.free[:] = free
    drawn = []
    for _ in range(epochs):
        for dst, advert in enumerate(adverts):
            inputs.notices["advert"][dst], inputs.has_heard[dst] = advert, True
        make_requests(params.rules, state.sampler, inputs.take_view(0), state.requests)
        drawn.append(state.requests.dst.tolist())
    return np.array(drawn)


def assert_proportional(drawn, weights):
    counts, weights = np.bincount(drawn.ravel(), minlength=len(weights)), np.array(weights)
    assert not counts[weights == 0].any()
    expected = weights[weights > 0] / weights.sum() * drawn.size
    assert stats.chisquare(counts[weights > 0], expected).pvalue > 0.001


def test_draws_are_proportional_to_weight_and_independent_between_planes():
    drawn = draws(Params(tors=7, planes=4), [500, 2, 0, 30, 7, 100, 61], 6000)
    assert_proportional(drawn, [0, 2, 0, 30, 7, 100, 61])
    assert (
        stats.chi2_contingency(stats.contingency.crosstab(*drawn.T[:2] == 5).count).pvalue > 0.001
    )


def test_no_weight_no_request():
    assert (draws(Params(tors=3), [9, 1, 0], 2) == -1).all()


@pytest.mark.parametrize(
    ("free", "weights"),
    [
        # Only ToR 5, which has no weight, is free in slot 0; so slot 1 it is.
        (0b1111_1111, [0, 10, 20, 0, 0, 0]),
        (0b1111_1101, [0, 0, 20, 30, 0, 0]),
        # No advertised slot can be matched: all take part.
        (0b1111_1001, [0, 10, 20, 30, 40, 0]),
    ],
)
def test_informed_draws_among_the_outputs_free_in_the_earliest_slot(free, weights):
    adverts = [0, 0b0010, 0b0110, 0b0100, 0, 0b1111]
    assert_proportional(draws(INFORMED, [0, 10, 20, 30, 40, 0], 1000, free, adverts), weights)


def test_on_thin_clos_each_plane_draws_from_its_own_group():
    # The groups are 0 to 2, 3 to 5, and 6 and 7.
    drawn = draws(Params(tors=8, planes=3, topology="thin-clos"), [9, 5, 15, 0, 0, 0, 20, 2], 2000)
    assert_proportional(drawn[:, 0], [0, 5, 15, 0, 0, 0, 0, 0])
    assert (drawn[:, 1] == -1).all()
    assert_proportional(drawn[:, 2], [0, 0, 0, 0, 0, 0, 20, 2])
