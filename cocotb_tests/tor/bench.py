"""The ToRs' hosts: cocotbext-axi sends frames, and each that comes out is checked."""

import logging
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from random import Random
from typing import Any

from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, Timer
from cocotbext.axi import (
    AxiLiteBus,
    AxiLiteMaster,
    AxiStreamBus,
    AxiStreamFrame,
    AxiStreamSink,
    AxiStreamSource,
)

from ...golden_model.node.clock import PERIOD_FRACTION_BITS
from ...golden_model.node.registers import register_map
from ...golden_model.params import Params
from ...hdl.node.timetable import least_lead_ns, limits
from ...hdl.tor.params import WORD_BYTES, fitted
from ...hdl.tor.tor import COUNTERS
from ..kit.bench import Bench
from ..kit.job import Job
from . import network

Pair = tuple[int, int]

_POLL_CYCLES = 100


@dataclass
class Frame:
    src: int
    dst: int
    data: bytes
    positions: range
    """Of its words and its trailer."""
    in_ns: float = 0
    """When its last word went in."""
    out_ns: float = 0
    """When its first word came out."""
    end_ns: float = 0
    may_be_lost: bool = False


class TorBench(Bench):
    TOP = network.TOP
    OPTIMIZE = "-O1"

    def __init__(self, dut: Any, job: Job, case: str) -> None:
        super().__init__(dut, job, case)
        self.design = params = fitted(self.params)
        self.period_ns = network.period_ns(params)
        self.epoch_cycles = params.epoch_ps // (1000 * self.period_ns)
        self.lead_ns = least_lead_ns(params, 1000 / self.period_ns)
        self.pairs = [(a, b) for a in range(params.tors) for b in range(params.tors) if a != b]
        self.frames: list[Frame] = []
        self.awaited: dict[Pair, deque[Frame]] = defaultdict(deque)
        self.expected = Counter[tuple[int, str]]()
        """By ToR and counter."""
        self.unchecked: set[str] = set()
        self.overfull_cells = 0
        self.first_epoch_ns = 0.0
        self._written = Counter[Pair]()
        self._addresses = {each.name: each.address for each in register_map(params, limits(params))}
        logging.getLogger(f"cocotb.{self.TOP}").setLevel(logging.ERROR)

        def ends(kind: Any, bus: Any, name: str) -> list[Any]:
            buses = (bus.from_prefix(dut, f"tor{tor}_{name}") for tor in range(params.tors))
            return [kind(each, dut.clk, dut.rst) for each in buses]

        self.senders = ends(AxiStreamSource, AxiStreamBus, "s_axis_ingress")
        self.receivers = ends(AxiStreamSink, AxiStreamBus, "m_axis_egress")
        self._hosts = ends(AxiLiteMaster, AxiLiteBus, "s_axil")

    @staticmethod
    def wrapper(params: Params) -> str:
        return network.network_verilog(fitted(params))

    @staticmethod
    def corner_cases(params: Params) -> list[str]:
        return [
            "a full ring holds its sender back",
            "a damaged cell loses a frame",
            "a cut link loses a frame",
            "a frame is refused",
            *["a first hop", "a second hop"] * (params.relay and params.tors > 2),
        ]

    async def reset(self) -> None:
        """Bring the ToRs up as docs/tor.md says, and wait until they trust their relays."""
        dut, params = self.dut, self.design
        dut.rst.value = 1
        dut.runs.value = dut.cut.value = dut.noisy.value = 0
        Clock(dut.clk, self.period_ns, "ns", impl="gpi").start()
        await self._wait(4)
        dut.rst.value = 0
        period = self.period_ns << PERIOD_FRACTION_BITS
        for tor in range(params.tors):
            settings = {"tor_id": tor, "seed": self.job.setup.seed, "cold_start": 1}
            await self.write(tor, **settings, clock_period=period, lead_ns=self.lead_ns, enable=1)
        await self._wait(2 * params.tors << params.ring_bits)
        dut.runs.value = 1
        listening = limits(params).listen_epochs[0] + 1
        self.first_epoch_ns = get_sim_time("ns") + listening * params.epoch_ps / 1000
        await self.epochs(listening + 2 * params.delay_epochs + 2)
        for tor in range(params.tors):
            self.expect(f"locked of ToR {tor}", self.port(tor, "locked"), 1)

    async def write(self, tor: int, **values: int) -> None:
        for name, value in values.items():
            answer = await self._hosts[tor].write(
                self._addresses[name], value.to_bytes(4, "little")
            )
            self.expect(f"the response to a write of {name}", answer.resp, 0)

    async def read(self, tor: int, name: str) -> int:
        return int(await self._hosts[tor].read_dword(self._addresses[name]))

    def port(self, tor: int, name: str) -> int:
        return int(self.dut[f"tor{tor}_{name}"].value)

    def send(self, src: int, dst: int, size: int) -> Frame:
        first = self._written[src, dst]
        self._written[src, dst] = end = first + -(-size // WORD_BYTES) + 1
        frame = Frame(src, dst, self.random.randbytes(size), range(first, end))

        def note_time(sent: Any) -> None:
            frame.in_ns = sent.sim_time_end / 1000

        self.senders[src].send_nowait(AxiStreamFrame(frame.data, tdest=dst, tx_complete=note_time))
        self.frames.append(frame)
        self.awaited[src, dst].append(frame)
        return frame

    def dawdle(self, ends: list[Any], chance: float) -> None:
        """Let each of these senders or receivers pause at random."""

        def pauses(own: Random) -> Iterator[bool]:
            while True:
                yield own.random() < chance

        for end in ends:
            end.set_pause_generator(pauses(Random(self.random.random())) if chance else None)
            end.pause = False

    async def _wait(self, cycles: int) -> None:
        await Timer(cycles * self.period_ns - 1, "ns")
        await FallingEdge(self.dut.clk)
        self.result.cycles += cycles

    async def idle(self, cycles: int) -> None:
        for done in range(0, cycles, _POLL_CYCLES):
            await self._wait(min(_POLL_CYCLES, cycles - done))
            self.observe()

    async def epochs(self, count: int) -> None:
        await self.idle(count * self.epoch_cycles)

    async def until(self, is_done: Callable[[], object]) -> None:
        """It fails if no frame comes out for longer than a loss takes to be noticed."""
        patience = (3 * self.design.patience_epochs + 30) * self.epoch_cycles
        seen, waited = self.result.transfers, 0
        while not is_done():
            await self.idle(_POLL_CYCLES)
            waited = waited + _POLL_CYCLES if seen == self.result.transfers else 0
            seen = self.result.transfers
            if waited > patience:
                late = {pair: len(frames) for pair, frames in self.awaited.items() if frames}
                raise self.mismatch(f"no frame comes out; these pairs still await some: {late}")

    async def drain(self) -> None:
        await self.until(lambda: not any(self.awaited.values()))

    def observe(self) -> None:
        self.epoch = self.port(0, "epoch")
        self.result.epochs = self.result.cycles // self.epoch_cycles
        self.expect("whether two lasers have met", int(self.dut.collides.value), 0)
        self.expect("the count of cells that outlast their slot", self.overfull_cells, 0)
        for dst, receiver in enumerate(self.receivers):
            while not receiver.empty():
                self._check(dst, receiver.recv_nowait())

    def _check(self, dst: int, given: Any) -> None:
        """It must be the pair's next frame, but for those that a fault has touched."""
        awaited = self.awaited[given.tid, dst] if isinstance(given.tid, int) else deque()
        while awaited and awaited[0].may_be_lost and awaited[0].data != given.tdata:
            awaited.popleft()
            self.expected[dst, "lost_frames"] += 1
        if not awaited or awaited[0].data != given.tdata:
            due = f"one of {len(awaited[0].data)} B" if awaited else "none"
            raise self.mismatch(
                f"ToR {dst} gives out a wrong frame of {len(given.tdata)} B from ToR {given.tid}; "
                f"{due} is due"
            )
        frame = awaited.popleft()
        frame.out_ns, frame.end_ns = given.sim_time_start / 1000, given.sim_time_end / 1000
        self.result.transfers += 1

    async def finish(self) -> None:
        """Nothing more comes out, every counter is right, and the nodes' queues are empty."""
        await self.drain()
        await self.epochs(1)
        tors = range(self.design.tors)
        for tor in tors:
            for name in sorted(set(COUNTERS) - self.unchecked):
                self.expect(f"{name} of ToR {tor}", self.port(tor, name), self.expected[tor, name])
            for name in ("queue_errors", "missed_epochs"):
                self.expect(f"{name} of ToR {tor}", await self.read(tor, name), 0)
            for dst in tors:
                await self.write(tor, queue_id=dst)
                while await self.read(tor, "queue_busy"):
                    pass
                self.expect(f"ToR {tor}'s queue for {dst}", await self.read(tor, "queue_bytes"), 0)
