"""The control planes: a network of one scheduler, on one back end."""

from pathlib import Path

import numpy as np

from ...golden_model.arrays import Ints
from ...golden_model.negotiator import NegotiatorRules, new_negotiators
from ...golden_model.params import VARIANTS
from ...golden_model.scheduler import new_tors
from ..config import Config
from ..jit import per_epoch
from . import negotiator, qps
from .interface import Conditions, ControlPlane


class QpsNetwork:
    def __init__(self, config: Config) -> None:
        self._rules = config.params.rules
        self._tors = new_tors(config.params, config.seed, range(config.tors))
        self._counters = np.zeros(len(qps.COUNTERS), np.int64)
        self._step = per_epoch(qps.step, config.backend == "python")

    def step(self, epoch: int, voq_bytes: Ints, conditions: Conditions) -> Ints:
        self._step(
            self._rules,
            self._tors,
            epoch,
            voq_bytes,
            np.arange(len(voq_bytes)),
            *conditions,
            self._counters,
        )
        return self._tors.sending.peer

    def counters(self) -> dict[str, int]:
        return dict(zip(qps.COUNTERS, self._counters.tolist(), strict=True))


class NegotiatorNetwork:
    def __init__(self, config: Config) -> None:
        self._rules = NegotiatorRules(
            config.tors,
            config.planes,
            config.params.threshold_bytes,
            config.depth,
            islip=config.pointers == "islip",
        )
        self._tors = new_negotiators(self._rules, config.seed)
        self._counters = np.zeros(len(negotiator.COUNTERS), np.int64)
        self._step = per_epoch(negotiator.step, config.backend == "python")

    def step(self, epoch: int, voq_bytes: Ints, conditions: Conditions) -> Ints:
        self._step(self._rules, self._tors, voq_bytes, self._counters)
        return self._tors.send_to

    def counters(self) -> dict[str, int]:
        return dict(zip(negotiator.COUNTERS, self._counters.tolist(), strict=True))


def make_control_plane(config: Config) -> ControlPlane:
    """For every scheduler but RotorNet, which has none."""
    if config.backend == "rtl":
        from .rtl import RtlNetwork

        return RtlNetwork(config.params, config.seed)
    if config.scheduler in VARIANTS:
        return QpsNetwork(config)
    if config.scheduler == "negotiator":
        return NegotiatorNetwork(config)
    from .user import UserScheduler

    return UserScheduler(Path(config.scheduler), config.params, config.seed)
