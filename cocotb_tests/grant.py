"""The bench of the grant logic, and its cases."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from ..golden_model.arrays import NOBODY
from ..golden_model.grant import knock_out, make_grants, rank_request
from ..golden_model.message import EPOCH_BITS
from ..golden_model.params import Params
from ..golden_model.scheduler import new_tor
from ..hdl.timetable import FIRST_GRANT_CYCLES, NEXT_GRANT_CYCLES
from .kit import stimulus
from .kit.bench import Bench
from .kit.corners import Request, grant_corners, reached_by_grants
from .kit.job import Job
from .kit.streams import Source
from .kit.words import Field, join, per_plane


class GrantBench(Bench):
    def __init__(self, dut: Any, job: Job, case: str) -> None:
        super().__init__(dut, job, case)
        self.all_free = [(1 << self.params.request_slots) - 1] * self.params.planes
        self.next_epoch = 0
        self._request: Source[tuple[int, Request]] = self.source("request", self._request_word)
        self._start: Source[Sequence[int]] = self.source("start", lambda f: join(self._free(f)))
        self._grants = self.sink("grants")
        self._received: list[Request] = []
        self._expected: deque[list[Field]] = deque()
        self._due = 0

    @staticmethod
    def corner_cases(params: Params) -> list[str]:
        return [
            *grant_corners(params),
            "a request in the cycle of start",
            "reset while busy",
            "back-pressure on m_axis_grants",
        ]

    async def reset(self) -> None:
        self.cover([("reset while busy", self._expected)])
        await self.pulse_reset()
        self._state = new_tor(self.params, 0, 0)
        self._received.clear()
        self._expected.clear()

    def send(self, requests: Sequence[Request]) -> None:
        self._request.send((self.next_epoch, request) for request in requests)

    async def round(self, requests: Sequence[Request], output_free: Sequence[int]) -> None:
        """Returns once start is taken, so that the next round's requests wait at the port."""
        self.send(requests)
        self.next_epoch += 1
        overlap = not self._request.pause and self.random.random() < 0.5
        await self.until(lambda: len(self._request) <= overlap)
        self._start.send([output_free])
        await self.until(lambda: not self._start)

    async def finish(self) -> None:
        await self.until(lambda: not self._expected)
        await self.idle(FIRST_GRANT_CYCLES)

    def observe(self) -> None:
        is_ready = not self._expected
        if self.offered(self._grants, not is_ready and self.age >= self._due):
            self.expect_word(self._grants, self._expected[0])
            if self._grants.is_ready:
                self._expected.popleft()
                self._due = self.age + NEXT_GRANT_CYCLES
        if request := self.accepted(self._request, is_ready):
            self._receive(*request)
        if output_free := self.accepted(self._start, is_ready):
            self.cover([("a request in the cycle of start", request)])
            self._answer(output_free)

    def _receive(self, epoch: int, request: Request) -> None:
        self._received.append(request)
        rank = rank_request(self.params.id_bits, epoch, request.src, request.weight)
        for plane, free in enumerate(request.free):
            if free:
                knock_out(self._state.shortlist, plane, rank, request.src, free)

    def _answer(self, output_free: Sequence[int]) -> None:
        for plane, free in enumerate(output_free):
            make_grants(self._state.shortlist, plane, free, self._state.grants)
        self.cover(reached_by_grants(self.params, self._state, self._received))
        self._received.clear()
        self._expected.extend(self._grants_word(place) for place in range(self.params.knockout))
        self._due = self.age + FIRST_GRANT_CYCLES
        self.epoch = self.next_epoch - 1
        self.result.epochs += 1

    def _free(self, free: Sequence[int]) -> list[Field]:
        return per_plane("free", self.params.request_slots, free)

    def _request_word(self, item: tuple[int, Request]) -> int:
        epoch, request = item
        return join(
            [
                Field("src", self.params.id_bits, request.src),
                Field("epoch", EPOCH_BITS, epoch),
                Field("weight", self.params.weight_bits, request.weight),
                *self._free(request.free),
            ]
        )

    def _grants_word(self, place: int) -> list[Field]:
        slot_bits = (self.params.request_slots - 1).bit_length()
        fields = []
        for plane in range(self.params.planes):
            src, slot = (int(column[plane, place]) for column in self._state.grants)
            name, is_valid = f"place[{place}].plane[{plane}]", src != NOBODY
            fields += [
                Field(f"{name}.tor", self.params.id_bits, src if is_valid else None),
                Field(f"{name}.slot", slot_bits, slot if is_valid else None),
                Field(f"{name}.valid", 1, int(is_valid)),
            ]
        return fields

    def from_everyone(self, weights: Sequence[int]) -> list[Request]:
        """ToR i asks with `weights[i]` for any slot on every plane."""
        return [Request(src, weight, tuple(self.all_free)) for src, weight in enumerate(weights)]

    def random_free(self) -> tuple[int, ...]:
        bits = self.params.request_slots
        return tuple(stimulus.free_bits(self.random, bits) for _ in range(self.params.planes))

    def random_requests(self) -> list[Request]:
        random, tors = self.random, self.params.tors
        count = random.randint(0, min(tors, random.choice((4, 16, tors))))
        weights, share = stimulus.weights(self.params, random, count), random.choice((0.3, 0.9))
        return [
            Request(src, weight, tuple(f * (random.random() < share) for f in self.random_free()))
            for src, weight in zip(random.sample(range(tors), count), weights, strict=True)
        ]


async def no_requests(bench: GrantBench) -> None:
    silent = Request(1, bench.params.max_weight, (0,) * bench.params.planes)
    for requests in ([], [silent], []):
        await bench.round(requests, bench.all_free)


async def one_request(bench: GrantBench) -> None:
    """Each slot as the earliest that the input has free, and as the earliest of the output."""
    params = bench.params
    for slot in range(params.request_slots):
        later = tuple(free >> slot << slot for free in bench.all_free)
        await bench.round([Request(params.tors - 1, 0, later)], bench.all_free)
        await bench.round(bench.from_everyone([params.max_weight]), later)


async def ties(bench: GrantBench) -> None:
    """Equal weights in any order of arrival, while the epoch number wraps around."""
    bench.next_epoch = (1 << EPOCH_BITS) - 6
    for weight in (0, 1, bench.params.max_weight) * 4:
        requests = bench.from_everyone([weight] * bench.params.tors)
        await bench.round(bench.random.sample(requests, len(requests)), bench.all_free)


async def incast(bench: GrantBench) -> None:
    """At one request per cycle. In rising order, each one displaces the whole shortlist."""
    params = bench.params
    rising = [src * params.max_weight // params.tors for src in range(params.tors)]
    for weights in (rising, rising[::-1], bench.random.sample(rising, len(rising))):
        await bench.round(bench.from_everyone(weights), bench.all_free)


async def full_windows(bench: GrantBench) -> None:
    params = bench.params
    for free in (0, 1, 1 << params.request_slots - 1):
        weights = stimulus.weights(params, bench.random, params.tors)
        await bench.round(bench.from_everyone(weights), [free] * params.planes)


async def back_pressure(bench: GrantBench) -> None:
    bench.pace(idle=0.3, back_pressure=0.85)
    for _ in range(20):
        await bench.round(bench.random_requests(), bench.random_free())


async def reset(bench: GrantBench) -> None:
    """In each cycle of a round, and with requests on their way in."""
    heavy = bench.from_everyone([bench.params.max_weight] * min(bench.params.tors, 8))
    for cycles in range(FIRST_GRANT_CYCLES + bench.params.knockout * NEXT_GRANT_CYCLES + 4):
        await bench.round(heavy, bench.all_free)
        bench.send(heavy)
        await bench.idle(cycles)
        await bench.reset()
        await bench.round(bench.from_everyone([1]), bench.all_free)


async def random_traffic(bench: GrantBench) -> None:
    for _ in range(bench.job.setup.epochs):
        bench.next_epoch = bench.random.getrandbits(EPOCH_BITS)
        bench.pace(bench.random.choice((0, 0, 0.4)), bench.random.choice((0, 0.5)))
        await bench.round(bench.random_requests(), bench.random_free())


CASES = (
    no_requests,
    one_request,
    ties,
    incast,
    full_windows,
    back_pressure,
    reset,
    random_traffic,
)
