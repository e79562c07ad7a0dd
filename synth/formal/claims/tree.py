"""The sum tree: a point below the total comes down at a leaf that has a weight."""

from collections.abc import Callable
from typing import Any, NamedTuple

from amaranth import Cat, Mux, Signal, Value

from ....hdl import timetable
from ..prover.design import Design
from .rtl import RtlHarness


class Node(NamedTuple):
    """An ancestor of the watched leaf, as it went by in this round."""

    sum: Signal
    is_built: Value


class TreeWatch:
    """Follows the `path` from one leaf up to its root. `leaf` has the tree's number above it."""

    def __init__(self, h: RtlHarness, tree: Design, leaf: Value, starts: Value) -> None:
        self._h, self._tree, self._leaf, self._starts = h, tree, leaf, starts
        self._levels = range(len(tree.ports.leaf))
        ports, lanes = tree.ports, len(tree.ports.row)
        self.path = [self._catch(0, ports.row_valid, ports.position, list(ports.row))]
        for level in self._levels:
            sums = [tree.signal(f"sum_{level}_{i}") for i in range(max(1, lanes >> level + 1))]
            valid, position = tree.signal(f"valid_{level}"), tree.signal(f"position_{level}")
            self.path.append(self._catch(level + 1, valid, position, sums))
            self._watch_build(level)

    def _catch(self, level: int, valid: Value, position: Value, sums: list[Any]) -> Node:
        h, bits = self._h, (len(sums) - 1).bit_length()
        index = self._leaf >> level
        groups, caught = Signal(len(position) + 1), Signal(len(sums[0]))
        h.m.d.sync += groups.eq(Mux(self._starts, 0, groups + valid))
        with h.m.If(valid & (position == index >> bits)):
            h.m.d.sync += caught.eq(Cat(sums).word_select(index[:bits], len(caught)))
        return Node(caught, h.wire(groups > index >> bits))

    def _watch_build(self, level: int) -> None:
        h, child, parent = self._h, self.path[level], self.path[level + 1]
        is_right, bits = self._leaf[level], h.params.weight_bits
        stored = h.cut_ram(self._tree, f"sums_{level}", self._leaf >> level + 1)
        # A node of one row waits for that of the next.
        depth = 3 + ((1 << level) // len(self._tree.ports.row))
        if level == 0:
            is_kept = Mux(is_right, stored[bits:], stored[:bits]) == child.sum
            h.lemma("a leaf is kept", parent.is_built, is_kept, depth)
            stored = stored[:bits]
        adds_up = Mux(is_right, stored + child.sum == parent.sum, stored == child.sum)
        h.lemma("the sums add up", parent.is_built, adds_up, depth)

    def watch_descent(self, has_descended: Callable[[int], Value]) -> None:
        """`has_descended(cycles)` says that the watched tree's point came in that long ago."""
        h, tree = self._h, self._tree
        level_cycles = timetable.descent_cycles(h.params) // len(self._levels)
        for step, level in enumerate(reversed(self._levels)):
            arrives = has_descended(1 + step * level_cycles) & self.path[-1].sum.any()
            on_path = tree.signal(f"node_{level}") == self._leaf >> level + 1
            fits = tree.signal(f"point_{level}") < self.path[level + 1].sum
            h.lemma("the point fits its node", arrives & on_path, fits, level_cycles + 2)
