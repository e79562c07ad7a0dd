"""The maximum throughput of a crossbar, as in Table 1 of the SW-QPS paper."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...golden_model.arrays import NOBODY, Ints
from ...golden_model.bits import new_sets
from ...golden_model.crossbar import Islip, SwQps
from ...golden_model.errors import InputError, unknown_name
from ...golden_model.generator import new_generator
from ...golden_model.grant import new_grants, new_shortlist
from .crossbar_slots import run_islip, run_sw_qps

ALGORITHMS = ("sw-qps", "qps-1", "islip")
PATTERNS = ("uniform", "quasi-diagonal", "log-diagonal", "diagonal")
LOAD = 0.9999
DEFAULT_SLOTS = 200_000
_BATCH_SLOTS = 1024


def offset_shares(pattern: str, ports: int) -> NDArray[np.float64]:
    """The share of input i's packets that go to output i + k, for each k."""
    shares = np.ones(ports)
    if pattern == "quasi-diagonal":
        shares[0] = ports - 1
    elif pattern == "log-diagonal":
        shares[:] = 0.5 ** np.arange(ports)
    elif pattern == "diagonal":
        shares[0], shares[2:] = 2, 0
    elif pattern != "uniform":
        raise unknown_name("pattern", pattern, PATTERNS)
    return shares / shares.sum()


def _sw_qps(ports: int, seed: int, window: int, knockout: int) -> SwQps:
    return SwQps(
        window,
        (ports - 1).bit_length(),
        np.stack([new_generator(seed, port) for port in range(ports)]),
        input_free=np.full(ports, (1 << window) - 1),
        output_free=np.full(ports, (1 << window) - 1),
        running_sums=np.zeros(ports, np.int64),
        shortlist=new_shortlist(ports, knockout),
        grants=new_grants(ports, knockout),
    )


def _islip(ports: int) -> Islip:
    return Islip(
        (ports - 1).bit_length(),
        grant_pointer=np.zeros(ports, np.int64),
        accept_pointer=np.zeros(ports, np.int64),
        requesters=new_sets(ports, ports),
        granters=new_sets(ports, ports),
        unmatched_inputs=new_sets(ports),
        output_matched=np.zeros(ports, np.uint8),
    )


def _switch(algorithm: str, ports: int, seed: int) -> Callable[[int, Ints, Ints], int]:
    if algorithm == "sw-qps":
        return partial(run_sw_qps, _sw_qps(ports, seed, window=16, knockout=3))
    if algorithm == "qps-1":
        return partial(run_sw_qps, _sw_qps(ports, seed, window=1, knockout=1))
    if algorithm == "islip":
        state = _islip(ports)
        return lambda _first_slot, arrivals, waiting: run_islip(state, arrivals, waiting)
    raise unknown_name("algorithm", algorithm, ALGORITHMS)


def crossbar_throughput(
    algorithm: str, pattern: str, ports: int = 64, slots: int = DEFAULT_SLOTS, seed: int = 1
) -> float:
    """Packets switched per port and slot, from empty queues on."""
    for name, value, least, most in (
        ("ports", ports, 2, 1024),
        ("slots", slots, 1, 10**9),
        ("seed", seed, 0, 2**32 - 1),
    ):
        if not least <= value <= most:
            raise InputError(f"{name} must be {least} to {most}, not {value}")
    shares = offset_shares(pattern, ports)
    switch = _switch(algorithm, ports, seed)
    random = np.random.default_rng(seed)
    waiting = np.zeros((ports, ports), np.int64)
    crossed = 0
    for first_slot in range(0, slots, _BATCH_SLOTS):
        shape = (min(_BATCH_SLOTS, slots - first_slot), ports)
        outputs = (random.choice(ports, shape, p=shares) + np.arange(ports)) % ports
        crossed += switch(
            first_slot, np.where(random.random(shape) < LOAD, outputs, NOBODY), waiting
        )
    return crossed / (ports * slots)
