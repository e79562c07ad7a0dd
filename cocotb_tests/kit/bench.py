"""What the three benches share: the clock, reset, and the comparison of an output."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from random import Random
from typing import Any, TypeVar

from cocotb.triggers import Timer

from ...golden_model.params import Params
from .job import CaseResult, Job
from .streams import Sink, Source
from .words import Field

CLOCK_PS = 5000
WAIT_LIMIT_CYCLES = 100_000

Item = TypeVar("Item")


class Mismatch(AssertionError):
    """The RTL differs from the golden model, or from its stated timing."""


class Bench(ABC):
    """A case queues stimulus and waits; `observe` follows each cycle with the golden model."""

    def __init__(self, dut: Any, job: Job, case: str) -> None:
        self.dut, self.job, self.params = dut, job, job.setup.params
        self.random = Random(f"{job.setup.seed} {case}")
        self.result = CaseResult(case)
        self.epoch: int | None = None
        self.age = 0
        """Cycles since the reset."""
        self.sources: list[Source[Any]] = []
        self.sinks: list[Sink] = []
        self._half_period = Timer(CLOCK_PS // 2, "ps")

    @staticmethod
    @abstractmethod
    def corner_cases(params: Params) -> list[str]:
        """The corner cases that a design of this size can reach."""

    @abstractmethod
    async def reset(self) -> None:
        """Start the RTL and the golden model afresh."""

    @abstractmethod
    async def finish(self) -> None:
        """Take the last outputs, and see that no more follow."""

    @abstractmethod
    def observe(self) -> None:
        """Check every output of this cycle, and give the golden model what is handed over."""

    def source(
        self, name: str, encode: Callable[[Item], int], address: Callable[[Item], int] | None = None
    ) -> Source[Item]:
        self.sources.append(Source(self.dut, name, self.random, encode, address))
        return self.sources[-1]

    def sink(self, name: str) -> Sink:
        self.sinks.append(Sink(self.dut, name, self.random))
        return self.sinks[-1]

    def pace(self, idle: float, back_pressure: float) -> None:
        for source in self.sources:
            source.pause = idle
        for sink in self.sinks:
            sink.pause = back_pressure

    def cover(self, corners: Iterable[tuple[str, object]]) -> None:
        self.result.corners.update(name for name, is_reached in corners if is_reached)

    async def pulse_reset(self) -> None:
        for source in self.sources:
            source.clear()
        self.dut.rst.value = 1
        await self._cycle(lambda: None)
        self.dut.rst.value = 0
        self.epoch, self.age = None, 0

    async def idle(self, cycles: int) -> None:
        for _ in range(cycles):
            await self._cycle(self.observe)

    async def until(self, is_done: Callable[[], object]) -> None:
        for _ in range(WAIT_LIMIT_CYCLES):
            if is_done():
                return
            await self._cycle(self.observe)
        raise self.mismatch(f"no progress in {WAIT_LIMIT_CYCLES} cycles")

    async def _cycle(self, observe: Callable[[], None]) -> None:
        """Inputs change at the falling edge, and outputs are read just before the rising one."""
        clock = self.dut.clk
        clock.value = 0
        for source in self.sources:
            source.drive()
        for sink in self.sinks:
            sink.drive()
        await self._half_period
        observe()
        clock.value = 1
        await self._half_period
        self.age += 1
        self.result.cycles += 1

    def mismatch(self, difference: str) -> Mismatch:
        epoch = "before the first epoch" if self.epoch is None else f"epoch {self.epoch}"
        return Mismatch(f"{epoch}, cycle {self.result.cycles}: {difference}")

    def expect(self, name: str, found: int, expected: int) -> None:
        if found != expected:
            raise self.mismatch(f"{name} is {found:#x} in the RTL, expected {expected:#x}")

    def expect_word(self, sink: Sink, fields: Sequence[Field]) -> None:
        word = int(sink.tdata.value)
        for name, bits, value in fields:
            if value is not None:
                self.expect(f"{sink.name}.{name}", word & ((1 << bits) - 1), value)
            word >>= bits
        self.expect(f"{sink.name}.padding", word, 0)

    def accepted(self, source: Source[Item], is_ready: bool) -> Item | None:
        """Check tready, and return the item that is handed over."""
        self.expect(f"{source.name}_tready", int(source.tready.value), is_ready)
        return source.transfer(is_ready)

    def offered(self, sink: Sink, is_valid: bool) -> bool:
        """Check tvalid, and return it."""
        self.expect(f"{sink.name}_tvalid", int(sink.tvalid.value), is_valid)
        if is_valid:
            self.result.transfers += bool(sink.is_ready)
            if not sink.is_ready:
                self.result.corners[f"back-pressure on {sink.name}"] += 1
        return is_valid
