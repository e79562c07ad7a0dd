import pytest
from hypothesis import given
from hypothesis import strategies as st

from qps_tor import InputError, Params
from qps_tor.golden_model.message import Message, message_bits, pack, unpack
from qps_tor.golden_model.topology import predefined_link, predefined_peer


def test_defaults_give_the_papers_epoch():
    params = Params()
    assert (params.intervals, params.epoch_ps, params.deadline_ps) == (16, 3_660_000, 700_000)
    assert (params.piggyback_bytes, params.cell_bytes) == (595, 1115)
    assert (params.slot_bytes, params.threshold_bytes) == (33_450, 1785)


def test_without_piggybacking_the_scheduled_phase_takes_the_freed_time():
    params = Params(piggyback=False)
    # 3660 - 16 * (10 + 1.6) = 3474.4 ns holds 38 slots of 90.
    assert (params.epoch_ps, params.cells_per_slot, params.threshold_bytes) == (3_660_000, 38, 0)


def test_both_variants_fit_20_bytes_and_a_longer_message_costs_data():
    assert message_bits(Params()) == 7 + 12 + 16 + 8 * (8 + 1 + 3)
    assert message_bits(Params.for_scheduler("qps-tor-informed")) == 7 + 12 + 11 + 8 * 16
    # 7 + 12 + 16 + 8 * (16 + 1 + 4) = 203 bits, 26 B.
    assert Params(window=32).piggyback_bytes == 595 - 6


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"window": 15}, "must be even"),
        ({"window": 66}, "2 to 64"),
        ({"tors": 1}, "2 to 1024"),
        ({"tors": 1025}, "2 to 1024"),
        ({"tors": 8.0}, "whole number"),
        ({"knockout": 0}, "knockout"),
        ({"planes": 0}, "planes"),
        ({"interval_ps": 11_000}, "too short"),
        ({"slot_ps": 500}, "no room"),
        ({"propagation_ps": 2_700_001}, "must fit"),
        ({"divided": False, "advert_slots": 4}, "divided"),
    ],
)
def test_what_cannot_work_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        Params(**changes)


def test_message_bits_stand_where_the_layout_says():
    params = Params(tors=4, planes=2, window=4)
    message = Message(2, 0x801, 5, free=(3, 2), granted=(0, 1), slot=(0, 1), advert=(0, 0))
    word = int("1_0__1_0__10_11__0000000000000101__100000000001__10".replace("_", ""), 2)
    assert pack(params, message) == word
    assert unpack(params, word) == message
    with pytest.raises(ValueError, match="weight"):
        pack(params, message._replace(weight=1 << 16))


@given(st.integers(2, 40), st.integers(1, 9))
def test_every_ordered_pair_meets_once(tors, planes):
    links = [
        (src, dst, interval, plane)
        for src in range(tors)
        for interval in range(Params(tors=tors, planes=planes).intervals)
        for plane in range(planes)
        if (dst := predefined_peer(tors, planes, src, interval, plane)) != src
    ]
    assert len(links) == len({link[:2] for link in links}) == tors * (tors - 1)
    assert len({link[1:] for link in links}) == len(links)
    assert all(predefined_link(tors, planes, *link[:2]) == link[2:] for link in links)
