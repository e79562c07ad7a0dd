"""The bench of the top module. scheduler_cases.py has its cases."""

from collections import deque
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from ..golden_model.arrays import NOBODY
from ..golden_model.endpoint import Endpoint, Matching
from ..golden_model.message import EPOCH_BITS, Message, pack
from ..golden_model.params import Params
from ..golden_model.window import BLOCKED
from ..hdl.scheduler import cycle_counts
from .kit import corners
from .kit.bench import Bench
from .kit.job import Job
from .kit.stimulus import QueueUpdate
from .kit.streams import Source
from .kit.words import Field, join, matching_word, message_word

COUNTERS = ("malformed_count", "late_count", "repeated_count", "refused_grant_count")
"""In the order of the golden model's Faults."""


class Strobe(NamedTuple):
    epoch: int
    ports_up: int


class SchedulerBench(Bench):
    def __init__(self, dut: Any, job: Job, case: str) -> None:
        super().__init__(dut, job, case)
        params = self.params
        self.cycles = cycle_counts(params)
        self.queue: Source[QueueUpdate] = self.source("queue", lambda u: u[1], lambda u: u[0])
        self.rx: Source[Message] = self.source("rx", lambda message: pack(params, message))
        self._strobe: Source[Strobe] = self.source("epoch", self._strobe_word)
        self.tx, self.matching = self.sink("tx"), self.sink("matching")
        self._counters = [dut[name] for name in COUNTERS]
        self.model = Endpoint(params, 0, 0)
        self._matching: Matching | None = None

    @staticmethod
    def corner_cases(params: Params) -> list[str]:
        has_spare_ids = params.tors < 1 << params.id_bits
        has_spare_slots = params.request_slots.bit_count() > 1
        own: dict[str, object] = {
            "the input's half-window is full": params.request_slots > 1,
            "the epoch number wraps around": True,
            "a message is lost": True,
            "a message is late": True,
            "a message is repeated": True,
            "a message has the ToR's own id": True,
            "a message has an id out of range": has_spare_ids,
            "a grant was not asked for": True,
            "a grant is for a slot that is taken": params.request_slots > 1,
            "a grant is for a slot out of range": has_spare_slots,
            "a grant in the cycle of the strobe": True,
            "a queue update in the cycle of the strobe": True,
            "a booking holds up a queue update": True,
            "a masked port has a booking": True,
            "a restart blocks a slot": params.request_slots > 1,
            "the deadline is missed": True,
            "reset while busy": True,
            "back-pressure on m_axis_tx": True,
            "back-pressure on m_axis_matching": True,
        }
        return corners.draw_corners(params) + corners.grant_corners(params) + corners.reachable(own)

    async def reset(
        self, tor: int | None = None, seed: int | None = None, cold_start: bool = True
    ) -> None:
        self.cover([("reset while busy", self.is_busy)])
        self.tor = self.random.randrange(self.params.tors) if tor is None else tor
        self.others = [other for other in range(self.params.tors) if other != self.tor]
        seed = self.random.getrandbits(32) if seed is None else seed
        self.dut.tor_id.value, self.dut.seed.value = self.tor, seed
        self.dut.cold_start.value = cold_start
        await self.pulse_reset()
        self.model = Endpoint(self.params, self.tor, seed, cold_start=cold_start)
        self.next_epoch = 0
        self._matching = None
        self._strobe_age, self._open_age = 0, self.cycles.startup
        self._is_late = False
        self._allowed_stalls = 0
        self._voq_bytes = np.zeros(self.params.tors, np.int64)
        self._heard: list[corners.Request] = []
        self._counts = (0,) * len(COUNTERS)
        self._old_counts = deque([self._counts], self.cycles.counters)

    @property
    def is_busy(self) -> bool:
        return bool(self.model.outgoing or self._matching)

    async def strobe(self, ports_up: int = -1, overlap: int = 0, early: bool = False) -> None:
        """Begin the next epoch, once no more than `overlap` items wait at each input.

        The last epoch's outputs have been taken by then, unless `early`.
        """
        await self.until(
            lambda: max(len(self.rx), len(self.queue)) <= overlap and (early or not self.is_busy)
        )
        self._strobe.send([Strobe(self.next_epoch, ports_up)])
        self.next_epoch += 1
        await self.until(lambda: not self._strobe)

    async def finish(self) -> None:
        await self.until(lambda: not (self.is_busy or self.rx or self.queue))
        await self.idle(self.cycles.reopen + self.cycles.counters)

    def observe(self) -> None:
        was_busy, is_open = self.is_busy, self.age >= self._open_age
        self._check_status()
        self._check_outputs()
        if update := self._accept_update(is_open):
            self.model.set_queue(*update)
            self._voq_bytes[update.dst : update.dst + 1] = update.voq_bytes
        if message := self.accepted(self.rx, is_open):
            self._receive(message)
        self._old_counts.append(self._counts)
        if self._strobe.is_offering and was_busy:
            self._is_late = True
            self.cover([("the deadline is missed", True)])
        if strobe := self.accepted(self._strobe, is_open and not was_busy):
            self.cover([("a queue update in the cycle of the strobe", update)])
            self.cover([("a grant in the cycle of the strobe", message and any(message.granted))])
            self._begin_epoch(strobe)

    def _check_status(self) -> None:
        """A counter may lag the golden model by its stated latency, and never leads it."""
        self.expect("deadline_missed", int(self.dut.deadline_missed.value), self._is_late)
        for name, port, least, most in zip(
            COUNTERS, self._counters, self._old_counts[0], self._counts, strict=True
        ):
            found = int(port.value)
            self.expect(name, found, max(least, min(found, most)))

    def _check_outputs(self) -> None:
        elapsed, outgoing = self.age - self._strobe_age, self.model.outgoing
        matching = self._matching if elapsed >= self.cycles.matching else None
        if self.offered(self.matching, matching is not None) and matching:
            self.expect_word(self.matching, matching_word(self.params, *matching))
            if self.matching.is_ready:
                self._matching = None
        if self.offered(self.tx, bool(outgoing) and elapsed >= self.cycles.message):
            dst, message = outgoing[0]
            self.expect("m_axis_tx_tdest", int(self.dut.m_axis_tx_tdest.value), dst)
            if int(self.tx.tdata.value) != pack(self.params, message):
                self.expect_word(self.tx, message_word(self.params, message))
            if self.tx.is_ready:
                outgoing.popleft()

    def _accept_update(self, is_open: bool) -> QueueUpdate | None:
        """The queue port may close for one cycle for each grant that is accepted."""
        if is_open and self._allowed_stalls and not self.queue.tready.value:
            self._allowed_stalls -= 1
            self.cover([("a booking holds up a queue update", self.queue.is_offering)])
            return None
        return self.accepted(self.queue, is_open)

    def _receive(self, message: Message) -> None:
        self.model.receive(message)
        counts = astuple(self.model.faults)[: len(COUNTERS)]
        malformed, late, repeated, refused = np.subtract(counts, self._counts).tolist()
        self._counts = counts
        if malformed or late or repeated:
            self.cover(
                [
                    ("a message has the ToR's own id", message.src == self.tor),
                    ("a message has an id out of range", message.src >= self.params.tors),
                    ("a message is late", late),
                    ("a message is repeated", repeated),
                ]
            )
            return
        self._heard.append(corners.Request(message.src, message.weight, message.free))
        self._allowed_stalls += sum(message.granted) - refused
        if refused:
            self.cover(self._causes_of_refusal(message, refused))

    def _causes_of_refusal(self, message: Message, refused: int) -> corners.Reached:
        granted = np.array(message.granted, bool)
        unasked = granted & (self.model.state.asked != message.src)
        outside = granted & (np.array(message.slot) >= self.params.request_slots)
        yield "a grant was not asked for", unasked.any()
        yield "a grant is for a slot out of range", (outside & ~unasked).any()
        yield "a grant is for a slot that is taken", refused > (unasked | outside).sum()

    def _begin_epoch(self, strobe: Strobe) -> None:
        params, state = self.params, self.model.state
        booked, adverts = state.sampler.booked.copy(), state.sampler.adverts.copy()
        self.cover(self._reached_by_strobe(strobe))
        self._matching = self.model.begin_epoch(*strobe)
        self.cover(
            corners.reached_by_draw(params, state, self.tor, self._voq_bytes, booked, adverts)
        )
        self.cover(corners.reached_by_grants(params, state, self._heard))
        only_newest = 1 << params.request_slots - 1
        self.cover([("the input's half-window is full", only_newest in state.requests.free)])
        self._heard.clear()
        self._allowed_stalls = 0
        self._strobe_age, self._open_age = self.age, self.age + self.cycles.reopen
        self.epoch = strobe.epoch
        self.result.epochs += 1

    def _reached_by_strobe(self, strobe: Strobe) -> corners.Reached:
        if self.epoch is None:
            return
        state, asks = self.model.state, any(any(request.free) for request in self._heard)
        peers = state.sending.window[:, strobe.epoch % state.sending.window.shape[1]]
        is_masked = strobe.ports_up >> np.arange(self.params.planes) & 1 == 0
        yield "the epoch number wraps around", asks and strobe.epoch % (1 << EPOCH_BITS) == 0
        yield "a message is lost", len(self._heard) < self.params.tors - 1
        yield "a masked port has a booking", (is_masked & (peers != NOBODY)).any()
        yield "a restart blocks a slot", asks and BLOCKED in state.hearing.window

    def _strobe_word(self, strobe: Strobe) -> int:
        number = Field("number", EPOCH_BITS, strobe.epoch)
        return join([number, Field("ports_up", self.params.planes, strobe.ports_up)])
