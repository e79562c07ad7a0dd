"""RTL in the loop: one Verilated scheduler for each ToR, in the golden model's place."""

import ctypes
import weakref
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from ...exported import exported_verilog
from ...golden_model.arrays import NOBODY, Bools, Ints, nobody
from ...golden_model.errors import CheckFailed
from ...golden_model.message import EPOCH_BITS
from ...golden_model.params import QUEUE_BITS, Params
from ...hdl.export import module_name
from ...hdl.scheduler import cycle_counts
from ...verilator import Model, build_model
from ..background import usable_threads
from .interface import ControlPlane, Setup, queue_matrix

_FAULTS = ("", "stopped answering its handshakes", "sent a message out of predefined-phase order")
_CORES_PER_THREAD = 32
"""With fewer cores to clock, starting a thread costs more than it saves."""


class Status(NamedTuple):
    """[tor] The harness's verdict on each core, then the core's status ports."""

    fault: Ints
    deadline_missed: Ints
    malformed_count: Ints
    late_count: Ints
    repeated_count: Ints
    refused_grant_count: Ints


class RtlNetwork:
    """A core for each ToR. An epoch's messages cross in the next step, with its queue updates."""

    def __init__(self, setup: Setup) -> None:
        params = self._params = cast(Params, setup.network)
        self._conditions = setup.conditions
        self.matching = nobody(params.tors, params.planes)
        order = np.array(
            [params.wiring.predefined_order(tor) for tor in range(params.tors)], np.int32
        )
        sizes = params.tors, params.delay_epochs, order.ctypes
        self._cycles = cycle_counts(params)
        self._library = _load(exported_verilog(params, "scheduler"))
        threads = min(usable_threads(), -(-params.tors // _CORES_PER_THREAD))
        cycle_limit = 2 * (sum(self._cycles) + params.tors + params.planes)
        self._network = ctypes.c_void_p(
            self._library.network_create(*sizes, ctypes.c_uint32(setup.seed), threads, cycle_limit)
        )
        weakref.finalize(self, self._library.network_destroy, self._network)
        self._queues = np.zeros((params.tors, params.tors), np.uint32)
        self._is_sending = False
        self._on_the_way: dict[int, Bools] = {}
        """[src, dst] Which messages will arrive, for each epoch in which some were sent."""
        self._epoch = 0
        self.epochs_with_queues = 0

    def step(self, epoch: int) -> int:
        conditions = self._conditions
        self._queues[:] = np.minimum(queue_matrix(conditions.backlogs), (1 << QUEUE_BITS) - 1)
        self.epochs_with_queues += bool(self._queues.any())
        self._exchange()
        self._epoch = epoch
        ports_up = conditions.ports.diagonal()
        self.matching[:], hear_from = self._strobe(ports_up)
        self._checked_status(idle_cycles=0)
        self._check_listeners(self.matching, hear_from, ports_up)
        # The messages from before skipped epochs said nothing, and their time is over.
        earlier = self._on_the_way if epoch - 1 in self._on_the_way else {}
        self._on_the_way = earlier | {
            epoch: conditions.arrives[epoch % len(conditions.arrives)].T.copy()
        }
        self._is_sending = True
        return 0

    def counters(self) -> dict[str, int]:
        self._exchange()
        status = self._checked_status(self._cycles.counters)
        return {"refused_grants": int(status.refused_grant_count.sum())}

    def _exchange(self) -> None:
        delay = self._params.delay_epochs
        due = self._on_the_way.pop(self._epoch + 1 - delay, None)
        delivered = None if due is None else due.ctypes
        ring = self._epoch % delay if self._is_sending else -1
        self._library.network_exchange(self._network, ring, delivered, self._queues.ctypes)
        self._is_sending = False

    def _strobe(self, ports_up: Ints) -> tuple[Ints, Ints]:
        """Returns whom each `[tor, plane]` sends to, and whom it hears."""
        tors, planes, id_bits = self._params.tors, self._params.planes, self._params.id_bits
        masks = ports_up.astype(np.int64) & ((1 << planes) - 1)
        words = masks << EPOCH_BITS | self._epoch % (1 << EPOCH_BITS)
        matching_bits = 2 * planes * (id_bits + 1)
        packed = np.zeros((tors, -(-matching_bits // 8)), np.uint8)
        self._library.network_strobe(self._network, words.ctypes, packed.ctypes, packed.shape[1])
        bits = np.unpackbits(packed, axis=1, count=matching_bits, bitorder="little")
        bits = bits.reshape(tors, 2, planes, id_bits + 1)
        peers = np.where(bits[..., -1], bits[..., :-1] @ (1 << np.arange(id_bits)), NOBODY)
        return peers[:, 0], peers[:, 1]

    def _checked_status(self, idle_cycles: int) -> Status:
        """Every message here is whole, timely and sent once, so a core may drop none."""
        rows = np.zeros((self._params.tors, len(Status._fields)), np.uint32)
        self._library.network_status(self._network, idle_cycles, rows.ctypes)
        for tor, column in np.argwhere(rows[:, :-1]):
            value = rows[tor, column]
            cause = f"has {Status._fields[column]} = {value}" if column else _FAULTS[value]
            raise CheckFailed(f"by epoch {self._epoch}, the RTL of ToR {tor} {cause}")
        return Status(*rows.T)

    def _check_listeners(self, send_to: Ints, hear_from: Ints, ports_up: Ints) -> None:
        """A ToR that is sent to must listen to the sender, unless its port is down."""
        src, plane = np.nonzero((send_to != NOBODY) & (send_to < self._params.tors))
        dst = send_to[src, plane]
        is_deaf = (hear_from[dst, plane] != src) & ((ports_up[dst] >> plane) & 1 == 1)
        for port in np.flatnonzero(is_deaf):
            raise CheckFailed(
                f"in epoch {self._epoch}, the RTL of ToR {src[port]} sends on plane {plane[port]} "
                f"to ToR {dst[port]}, which is not listening to it"
            )


def control_plane(setup: Setup) -> ControlPlane:
    network = RtlNetwork(setup)
    return ControlPlane(
        network.step, network.matching, network.counters, moves=lambda: network.epochs_with_queues
    )


def _load(verilog: str) -> ctypes.CDLL:
    model = Model(
        verilog,
        module_name("scheduler"),
        harness=Path(__file__).with_suffix(".cpp").read_text(encoding="utf-8"),
        options=("-O3", "--x-assign", "fast", "--x-initial", "fast", "--no-assert"),
        optimize="-O2",
        link=("-shared",),
    )
    library = ctypes.CDLL(str(build_model(model)))
    library.network_create.restype = ctypes.c_void_p
    return library
