"""A crossbar under Bernoulli arrivals: `arrivals[slot, input]` is an output, or NOBODY."""

from ...golden_model.arrays import NOBODY, Ints
from ...golden_model.crossbar import Islip, SwQps, islip_slot, sw_qps_slot
from ..jit import inlined, kernel


@inlined
def arrive(outputs: Ints, waiting: Ints) -> None:
    for src in range(len(outputs)):
        if outputs[src] != NOBODY:
            waiting[src, outputs[src]] += 1


@kernel
def run_sw_qps(state: SwQps, first_slot: int, arrivals: Ints, waiting: Ints) -> int:
    crossed = 0
    for slot in range(len(arrivals)):
        arrive(arrivals[slot], waiting)
        crossed += sw_qps_slot(state, first_slot + slot, waiting)
    return crossed


@kernel
def run_islip(state: Islip, arrivals: Ints, waiting: Ints) -> int:
    crossed = 0
    for slot in range(len(arrivals)):
        arrive(arrivals[slot], waiting)
        crossed += islip_slot(state, waiting)
    return crossed
