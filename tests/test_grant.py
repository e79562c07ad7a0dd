from itertools import permutations

from qps_tor import Params
from qps_tor.golden_model.grant import knock_out, make_grants, rank_request
from qps_tor.golden_model.scheduler import new_tor

PARAMS = Params(tors=8, planes=1)


def granted(requests, output_free=0xFF, epoch=0):
    """{src: slot} for requests of (src, weight, free)."""
    state = new_tor(PARAMS, 0, 1)
    for src, weight, free in requests:
        knock_out(
            state.shortlist, 0, rank_request(PARAMS.rules.id_bits, epoch, src, weight), src, free
        )
    make_grants(state.shortlist, 0, output_free, state.grants)
    pairs = zip(state.grants.src[0].tolist(), state.grants.slot[0].tolist(), strict=True)
    return {src: slot for src, slot in pairs if src >= 0}


def test_the_three_heaviest_get_their_earliest_common_slots_in_any_order_of_arrival():
    requests = [(1, 50, 0b1110), (2, 90, 0b1100), (3, 70, 0b10101), (4, 10, 0xFF)]
    for order in permutations(requests):
        assert granted(order, output_free=0b11110) == {2: 2, 3: 4, 1: 1}


def test_a_knocked_out_request_does_not_replace_one_without_a_slot():
    assert granted([(1, 9, 0b01), (2, 8, 0b01), (3, 7, 0b01), (4, 6, 0b10)]) == {1: 0}


def test_ties_rotate_with_the_epoch():
    requests = [(src, 5, 0xFF) for src in range(1, 8)]
    assert granted(requests, epoch=2) == {2: 0, 3: 1, 4: 2}
    assert granted(requests, epoch=8 + 6) == {6: 0, 7: 1, 1: 2}


def test_a_full_output_grants_nothing():
    assert granted([(1, 9, 0xFF)], output_free=0) == {}
