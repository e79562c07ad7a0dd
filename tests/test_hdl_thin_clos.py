"""The benches play a few ToRs. These go through every id, at sizes with short and empty groups."""

import pytest
from amaranth import Module, Signal
from amaranth.sim import Simulator

from qps_tor import Params
from qps_tor.hdl.pipeline import Write
from qps_tor.hdl.sizes import tree_shape
from qps_tor.hdl.thin_clos import Walk, find_seat, locate
from qps_tor.hdl.timetable import LOCATE_CYCLES, budget_cycles, cycle_counts

SIZES = [(2, 1), (3, 5), (5, 1), (7, 3), (8, 2), (9, 4), (13, 2), (16, 4), (17, 8)]


def thin_clos(tors, planes):
    return Params(tors=tors, planes=planes, topology="thin-clos")


def run(m, bench):
    simulator = Simulator(m)
    simulator.add_clock(5e-9)
    simulator.add_testbench(bench)
    simulator.run()


def walks(params):
    m, tor_id, orders = Module(), Signal(params.id_bits), []
    walk = Walk(m, params, tor_id)
    state = Signal(len(walk.origin))
    after = Signal.like(state)
    m.d.comb += after.eq(walk.after(state))

    async def bench(sim):
        for tor in range(params.tors):
            sim.set(tor_id, tor)
            await sim.tick().repeat(LOCATE_CYCLES + 1)
            sim.set(state, sim.get(walk.origin))
            orders.append([])
            for _ in range(params.tors - 1):
                sim.set(state, sim.get(after))
                orders[-1].append(sim.get(state[: params.id_bits]))

    run(m, bench)
    return orders


def test_order_with_groups_of_3_3_and_1():
    orders = walks(thin_clos(7, 3))
    assert orders[4] == [1, 5, 2, 3, 6, 0]
    assert orders[6] == [0, 3, 1, 4, 2, 5]


@pytest.mark.parametrize("size", SIZES)
def test_every_tor_walks_the_golden_models_order(size):
    params = thin_clos(*size)
    assert walks(params) == [params.wiring.predefined_order(tor) for tor in range(params.tors)]


@pytest.mark.parametrize("size", SIZES)
def test_every_id_is_located_on_the_plane_that_reaches_it(size):
    params = thin_clos(*size)
    m, tor_id, dst = Module(), Signal(params.id_bits), Signal(params.id_bits)
    own = find_seat(m, "own", params, tor_id)
    place = locate(m, "dst", params, own, Write(1, dst, dst))
    reach = params.wiring.reach()

    async def bench(sim):
        for tor in range(params.tors):
            for other in range(1 << params.id_bits):
                sim.set(tor_id, tor)
                sim.set(dst, other)
                await sim.tick().repeat(LOCATE_CYCLES)
                assert sim.get(place.enable) == (other < params.tors)
                if other < params.tors:
                    plane, member = divmod(
                        sim.get(place.address), 1 << tree_shape(params).leaf_bits
                    )
                    first, end = reach[tor, plane]
                    assert first + member == other < end

    run(m, bench)


def test_budget_counts_7_messages_in_the_first_interval_and_8_in_the_last():
    params = thin_clos(128, 8)
    assert budget_cycles(params) == cycle_counts(params).message + 6 + 7
