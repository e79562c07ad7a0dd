"""The fibres that end at the node: the headers on their way, and each receiver's clock."""

from bisect import insort
from collections.abc import Iterator
from contextlib import contextmanager

from ...golden_model.node.header import header_bytes
from ..kit.bench import Bench


class Fibres:
    """The links' clocks are irregular. They rise with `clk`, which is the slowest crossing."""

    def __init__(self, bench: Bench, gap_cycles: int) -> None:
        self.gap_cycles = gap_cycles
        """The least from one header of a link to its next."""
        self.is_offbeat = False
        """The clocks rise between the edges of `clk` instead, at which the ports carry noise."""
        self.arrivals: dict[int, int] = {}
        """This cycle's headers, by plane."""
        self._bench, self._planes = bench, range(bench.params.planes)
        self._rising = set(self._planes)
        self._header_bits = 8 * header_bytes(bench.params)
        self.clear()

    def __len__(self) -> int:
        return sum(map(len, self._headers))

    def clear(self) -> None:
        self._headers: list[list[tuple[int, int]]] = [[] for _ in self._planes]
        self._free_at = [0 for _ in self._planes]

    def send(self, plane: int, word: int, cycles: int = 0) -> None:
        insort(self._headers[plane], (self._bench.age + cycles, word), key=lambda item: item[0])

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """The headers that are on their way stand still meanwhile."""
        held, start = self._headers, self._bench.age
        self._headers = [[] for _ in self._planes]
        yield
        cycles = self._bench.age - start
        self._headers = [[(at + cycles, word) for at, word in link] for link in held]

    @property
    def rising_with_clk(self) -> list[str]:
        return [] if self.is_offbeat else [f"rx{plane}_clk" for plane in self._rising]

    def begin_cycle(self) -> None:
        dut, age = self._bench.dut, self._bench.age
        for plane in self._rising:
            dut[f"rx{plane}_clk"].value = 0
            if not self.is_offbeat:
                dut[f"s_axis_rx{plane}_tvalid"].value = 0
        last, self._rising, self.arrivals = self._rising, set(), {}
        for plane, link in enumerate(self._headers):
            if link and max(link[0][0], self._free_at[plane]) <= age:
                self.arrivals[plane] = link.pop(0)[1]
                self._free_at[plane] = age + self.gap_cycles
            elif plane in last or self._bench.random.random() > 0.02:
                continue
            self._rising.add(plane)
            if not self.is_offbeat:
                self._drive(plane, self.arrivals.get(plane))

    async def end_cycle(self) -> None:
        """Each offbeat clock rises on its own, and up to three times."""
        random = self._bench.random
        for plane in sorted(self._rising) if self.is_offbeat else ():
            for word in (self.arrivals.get(plane), *[None] * random.randrange(3)):
                self._drive(plane, word)
                await self._bench.pulse_clock(f"rx{plane}_clk")
            self._drive(plane, random.choice((None, random.getrandbits(self._header_bits))))

    def _drive(self, plane: int, word: int | None) -> None:
        dut, noise = self._bench.dut, self._bench.random.getrandbits(self._header_bits)
        dut[f"s_axis_rx{plane}_tdata"].value = noise if word is None else word
        dut[f"s_axis_rx{plane}_tvalid"].value = word is not None
