"""Faults on one link, and the frames that they touch, as seen on the fibre."""

from collections.abc import Callable
from typing import Any

from cocotb.triggers import RisingEdge

from ...hdl.tor.layouts import LABEL, LINK_USER
from ...hdl.tor.params import WORD_BYTES
from .bench import TorBench


class Tap:
    """Follows the cells of one ToR's laser on one plane. Start `follow` before any fault."""

    def __init__(self, bench: TorBench, tor: int, plane: int) -> None:
        self._bench, self._tor, self._plane = bench, tor, plane
        self._bit = 1 << tor * bench.design.planes + plane
        self.first_hops = 0
        self.is_cut = False
        self.noise: Callable[[], int] = lambda: 0
        """The bits to flip in the next word."""

    def _port(self, name: str) -> int:
        return self._bench.port(self._tor, f"m_axis_tx{self._plane}_{name}")

    def _tuned(self) -> int:
        bits = self._bench.design.id_bits
        return self._bench.port(self._tor, "tune_tor") >> self._plane * bits & (1 << bits) - 1

    async def follow(self) -> None:
        """A write at one edge acts on the word that the next edge takes."""
        bench, dut = self._bench, self._bench.dut
        label, receiver, hits = None, 0, set[str]()
        is_cut, noise, has_moved = False, 0, False
        while True:
            await RisingEdge(dut.clk)
            if bench.port(self._tor, "cell_start"):
                receiver, has_moved = self._tuned(), self._tuned() != receiver
            if self._port("tvalid"):
                if LINK_USER.from_bits(self._port("tuser")).first:
                    label, hits = LABEL.from_bits(self._port("tdata")), set()
                    self._check_size(label, has_moved)
                hits.add("cut" if is_cut else "noise" if noise else "clean")
                if label is not None and self._port("tlast"):
                    self._end_cell(label, receiver, hits)
                noise = self.noise() if label is not None else 0
            is_cut = self.is_cut and label is not None
            dut.cut.value = self._bit * is_cut
            dut.noisy.value, dut.noise.value = self._bit, noise

    def _check_size(self, label: Any, has_moved: bool) -> None:
        """A laser that has just moved needs a guard, which leaves less of a slot."""
        design = self._bench.design
        most = design.guarded_cell_bytes if has_moved else design.cell_bytes
        self._bench.overfull_cells += WORD_BYTES * label.words > most

    def _end_cell(self, label: Any, receiver: int, hits: set[str]) -> None:
        bench = self._bench
        bench.cover(
            [("a first hop", label.dst != receiver), ("a second hop", label.src != self._tor)]
        )
        self.first_hops += label.dst != receiver
        if hits == {"clean"}:
            return
        # A cell that is dark from end to end leaves nothing to count but its words.
        bench.expected[receiver, "damaged_cells"] += hits != {"cut"}
        bench.expected[label.dst, "lost_words"] += label.words
        first, end = label.position, label.position + label.words
        for frame in bench.awaited[label.src, label.dst]:
            if label.words and frame.positions.start < end and first < frame.positions.stop:
                frame.may_be_lost = True
                cause = "a cut link" if "cut" in hits else "a damaged cell"
                bench.cover([(f"{cause} loses a frame", True)])
