"""The two optical fabrics: one hop under a scheduler, and RotorNet's two hops."""

import hashlib
from typing import Protocol

import numpy as np

from ...golden_model.arrays import Ints
from ...golden_model.bits import words_for
from ...golden_model.errors import CheckFailed
from ...golden_model.rotornet import RotorLB, predefined_peer, rotor_rules
from ..config import Config
from ..control.interface import ControlPlane
from ..jit import per_epoch
from ..traffic.flows import Flows
from . import one_hop as direct
from . import two_hop as rotor
from .faults import Faults
from .pool import Pool, huge_zeros
from .queues import LOOK_AHEAD


class Schedule:
    """Checks each matching that is used, and keeps a hash of them all."""

    def __init__(self, tors: int, planes: int) -> None:
        self._heard = np.zeros((tors, planes), bool)
        self._check = per_epoch(direct.check_matching)
        self._hash = hashlib.sha1(usedforsecurity=False)

    def add(self, epoch: int, matching: Ints) -> int:
        """Returns how many ports send."""
        sending = self._check(matching, self._heard)
        if sending < 0:
            raise CheckFailed(f"in epoch {epoch}, {self._conflict(matching, -1 - sending)}")
        # Empty matchings are left out, so that skipping idle epochs changes nothing.
        if sending:
            self._hash.update(epoch.to_bytes(8, "little"))
            self._hash.update(matching.data)
        return sending

    @staticmethod
    def _conflict(matching: Ints, port: int) -> str:
        src, plane = divmod(port, matching.shape[1])
        dst = int(matching[src, plane])
        if dst == src or not 0 <= dst < len(matching):
            return f"ToR {src} sends to {dst} on plane {plane}, which is not another ToR"
        other = matching[:, plane].tolist().index(dst)
        return f"ToRs {other} and {src} both send to ToR {dst} on plane {plane}"

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()[:32]


class Fabric(Protocol):
    schedule: Schedule
    tick_edges_ps: list[int]
    """From the start of an epoch: when each tick (interval or slot) starts, and the last ends."""

    def begin_epoch(self, epoch: int, voq_bytes: Ints) -> int | None:
        """Returns how many ports are matched, where a scheduler decides that."""

    def carry(self, arrivals: Flows, epoch_ps: int, first_tick: int, end_tick: int) -> None: ...

    def close(self) -> int:
        """Bring every flow's record up to date, and return the bytes that are at relays."""

    def counters(self) -> dict[str, int]: ...


class DirectFabric:
    def __init__(
        self, config: Config, pool: Pool, control_plane: ControlPlane, faults: Faults
    ) -> None:
        params = config.params
        self._pool, self._control_plane, self._faults = pool, control_plane, faults
        self._carry = per_epoch(direct.carry)
        self._epoch_ps = params.epoch_ps
        self._matching: Ints = np.zeros((params.tors, params.planes), np.int16)
        self._links = direct.Links(
            params.intervals,
            params.propagation_ps,
            direct.Phase(0, params.predefined_interval_ps, params.piggyback_bytes),
            direct.Phase(params.predefined_ps, params.slot_ps, params.cell_bytes),
            faults.interval_of(down=False),
            prepaid_bytes=huge_zeros(params.tors**2, np.int32),
            due_flags=np.zeros(params.tors**2, np.uint8),
            due=np.zeros(params.tors**2 + 2 * LOOK_AHEAD, np.uint32),
            width=np.zeros(params.tors, np.int64),
        )
        self.schedule = Schedule(params.tors, params.planes)
        self.tick_edges_ps = [
            *range(0, params.predefined_ps, params.predefined_interval_ps),
            *range(params.predefined_ps, params.epoch_ps + 1, params.slot_ps),
        ]

    def begin_epoch(self, epoch: int, voq_bytes: Ints) -> int:
        faults = self._faults
        down = faults.links_are_down(epoch * self._epoch_ps)
        if self._links.interval_of is not faults.interval_of(down):
            self._links = self._links._replace(interval_of=faults.interval_of(down))
        if down:
            voq_bytes = faults.mask_queues(voq_bytes)
        matching = self._control_plane.step(epoch, voq_bytes, faults.conditions(epoch, down))
        sending = self.schedule.add(epoch, matching)
        self._matching = faults.mask_matching(matching) if down else matching
        return sending

    def carry(self, arrivals: Flows, epoch_ps: int, first_tick: int, end_tick: int) -> None:
        self._pool.reserve(len(arrivals.src))
        queues = self._pool.queues
        self._carry(queues, self._links, arrivals, self._matching, epoch_ps, first_tick, end_tick)

    def close(self) -> int:
        if self._pool.live_flows:
            direct.settle_all(self._pool.queues, self._links)
        return 0

    def counters(self) -> dict[str, int]:
        return self._control_plane.counters()


class RotorFabric:
    def __init__(self, config: Config, pool: Pool) -> None:
        params = config.params
        rules = rotor_rules(params)
        tors, planes = params.tors, params.planes
        self._pool = pool
        self._carry = per_epoch(rotor.carry, config.backend == "python")
        self._cells_per_epoch = tors * (tors - 1) * rules.cells
        self._rotor = rotor.Rotor(
            rules,
            params.propagation_ps,
            RotorLB(
                excess=np.zeros((tors, words_for(tors)), np.uint32),
                room=np.full((tors, words_for(tors)), 0xFFFFFFFF, np.uint32),
                pointer=np.arange(tors),
            ),
            relayed_bytes=huge_zeros(tors**2, np.int32),
            pieces=np.zeros(0, rotor.PIECE),
            pieces_out=np.zeros(0, np.int32),
        )
        self.tick_edges_ps = [k * rules.interval_ps for k in range(params.intervals + 1)]
        # Every epoch repeats these matchings, so they are checked and hashed once.
        self.schedule = Schedule(tors, planes)
        ids = np.arange(tors)[:, None]
        for interval in range(params.intervals):
            shifts = np.array([predefined_peer(rules, 0, interval, p) for p in range(planes)])
            self.schedule.add(
                interval, np.where(shifts, (ids + shifts) % tors, -1).astype(np.int16)
            )

    def begin_epoch(self, epoch: int, voq_bytes: Ints) -> None:
        return None

    def carry(self, arrivals: Flows, epoch_ps: int, first_tick: int, end_tick: int) -> None:
        pool = self._pool
        pieces = self._cells_per_epoch
        if pool.queues.packed:
            # A piece that leaves room in its cell ends a flow, or the excess that an arrival made.
            pieces += 2 * (pool.live_flows + len(arrivals.src))
        pool.reserve(len(arrivals.src), pieces)
        flows = pool.queues.flows
        if len(flows) != len(self._rotor.pieces_out):
            pieces_out = huge_zeros(len(flows), np.int32, self._rotor.pieces_out)
            self._rotor = self._rotor._replace(
                pieces=flows.view(rotor.PIECE), pieces_out=pieces_out
            )
        self._carry(pool.queues, self._rotor, arrivals, epoch_ps, first_tick, end_tick)

    def close(self) -> int:
        return int(self._rotor.relayed_bytes.sum())

    def counters(self) -> dict[str, int]:
        return {}
