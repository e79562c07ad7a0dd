"""Lost control messages and failed links. A link is one ToR's port on one plane, both ways."""

import numpy as np

from ...golden_model.arrays import NOBODY, Ints
from ..config import Config
from ..control.interface import Conditions
from ..units import parse_time_ps
from .queues import NEVER

_LOSS_STREAM, _LINK_STREAM = 2, 3


class Faults:
    """Links fail and are repaired at the start of an epoch, and all ToRs know of it at once."""

    def __init__(self, config: Config, origin_ps: int) -> None:
        tors, planes = config.tors, config.planes
        self._seed, self._loss = config.seed, config.message_loss
        self._fail_ps = origin_ps + parse_time_ps(config.fail_at) if config.failed_links else NEVER
        self.repair_ps = origin_ps + parse_time_ps(config.repair_at) if config.repair_at else NEVER

        ids = np.arange(tors)
        src, dst = ids[:, None], ids[None, :]
        interval_of, plane_of = config.params.wiring.links()

        order = np.random.default_rng([config.seed, _LINK_STREAM]).permutation(tors * planes)
        self.link_up = (order >= config.failed_links).reshape(tors, planes)
        """[tor, plane] While the failure lasts."""
        meets = self.link_up[src, plane_of] & self.link_up[dst, plane_of]
        self._meets_both_ways = meets & meets.T
        self._conditions = {
            False: Conditions(np.full(tors, (1 << planes) - 1), np.ones((tors, tors), bool)),
            True: Conditions((self.link_up << np.arange(planes)).sum(axis=1), meets),
        }
        self._interval_of = {
            False: interval_of.astype(np.int16).ravel(),
            True: np.where(meets, interval_of, -1).astype(np.int16).ravel(),
        }

    def links_are_down(self, time_ps: int) -> bool:
        return self._fail_ps <= time_ps < self.repair_ps

    def interval_of(self, down: bool) -> Ints:
        return self._interval_of[down]

    def conditions(self, epoch: int, down: bool) -> Conditions:
        conditions = self._conditions[down]
        if not self._loss:
            return conditions
        random = np.random.default_rng([self._seed, _LOSS_STREAM, epoch])
        survives = random.random(conditions.delivered.shape) >= self._loss
        return conditions._replace(delivered=conditions.delivered & survives)

    def mask_queues(self, voq_bytes: Ints) -> Ints:
        """Hide the queues for which no request and grant could get through."""
        return voq_bytes * self._meets_both_ways

    def mask_matching(self, matching: Ints) -> Ints:
        """Keep the data that would go to a dead port at its source."""
        heard = self.link_up[matching, np.arange(matching.shape[1])]
        return np.where(heard & self.link_up, matching, NOBODY).astype(np.int16)
