"""The self-test's network and traffic, and the digest that the golden model predicts for them."""

import zlib
from functools import cache
from itertools import count
from typing import Any

from ...golden_model.node.clock import SECOND_NS, Clock, Schedule
from ...golden_model.node.node import Node
from ...golden_model.node.optics import Orders
from ...golden_model.params import Params
from ...hdl.node.timetable import CYCLE_NS, limits

PARAMS = Params(tors=4, planes=2, window=4, knockout=2, scheduled_slots=8, propagation_ps=100_000)
SCHEDULE = Schedule.of(PARAMS)

SETTINGS = {"seed": 1, "cold_start": 1, "lead_ns": 4 * SCHEDULE.slot_ns + CYCLE_NS}
"""The cutoff comes just before a slot, so that no queue event is in doubt."""

START_NS = (SECOND_NS // SCHEDULE.epoch_ns - 100) * SCHEDULE.epoch_ns
"""The time stands here until the nodes are set up. A second ends during the digest."""

DIGEST_EPOCHS = 256
FULL_BITS = 20
"""A queue takes no more while it is this long, as it gets with a cut link."""
FLOW_BITS = 14


def first_random(tor: int) -> int:
    return 0x9E3779B9 * (tor + 1) & 0xFFFF_FFFF


def next_random(state: Any) -> Any:
    """Marsaglia's xorshift32, of an integer or a signal."""
    state = (state ^ state << 13) & 0xFFFF_FFFF
    state = state ^ state >> 17
    return (state ^ state << 5) & 0xFFFF_FFFF


def flow(state: Any) -> tuple[Any, Any]:
    """The destination and bytes of what arrives in an epoch's first slot."""
    return state >> FLOW_BITS & PARAMS.tors - 1, state & (1 << FLOW_BITS) - 1


class _Tor:
    def __init__(self, tor: int) -> None:
        self.node, self._tor = Node(PARAMS, limits(PARAMS)), tor
        self.node.registers.values.update(SETTINGS, tor_id=tor)
        self.node.restart()
        self._random, self._voq_bytes = first_random(tor), [0] * PARAMS.tors

    def obey(self, orders: Orders) -> None:
        for dst in (orders.tune[plane] for plane in sorted(orders.serve)):
            self._change(dst, -min(self._voq_bytes[dst], orders.serve_bytes))
        if orders.cell.scheduled and orders.cell.number == 0:
            self._random = next_random(self._random)
            dst, size = flow(self._random)
            if dst != self._tor and not self._voq_bytes[dst] >> FULL_BITS:
                self._change(dst, size)

    def _change(self, dst: int, by_bytes: int) -> None:
        self._voq_bytes[dst] += by_bytes
        self.node.change_queue(dst, by_bytes)


def _matching_word(everyone: list[Orders]) -> int:
    """From bit 0 up, each node's `tune_tor` and then its `tune_valid`."""
    planes, id_bits, word = PARAMS.planes, PARAMS.id_bits, 0
    for orders in reversed(everyone):
        word <<= planes * (id_bits + 1)
        for plane, dst in orders.tune.items():
            word |= dst << plane * id_bits | 1 << planes * id_bits + plane
    return word


@cache
def predicted_digest() -> int:
    """The CRC-32 of the first DIGEST_EPOCHS matchings."""
    tors = [_Tor(tor) for tor in range(PARAMS.tors)]
    clock, matchings = Clock(SCHEDULE, 0, SETTINGS["lead_ns"], START_NS), bytearray()
    size = PARAMS.tors * PARAMS.planes * (PARAMS.id_bits + 1) // 8
    times_ns = count(START_NS, CYCLE_NS)
    while len(matchings) < size * DIGEST_EPOCHS:
        epoch, cell = clock.follow(next(times_ns))
        if epoch is not None:
            for tor in tors:
                tor.node.cutoff(epoch)
                tor.node.strobe()
                tor.node.open()
        everyone = [orders for tor in tors if cell and (orders := tor.node.begin_cell(cell))]
        for tor, orders in zip(tors, everyone, strict=False):
            tor.obey(orders)
            for plane, word in orders.headers.items():
                tors[orders.tune[plane]].node.receive(plane, word)
        if everyone and cell and cell.scheduled and cell.number == 0:
            matchings += _matching_word(everyone).to_bytes(size, "little")
    return zlib.crc32(matchings)
