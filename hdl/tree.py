"""A sum tree over the weights: built a row of leaves at a time, and descended for each draw."""

from typing import NamedTuple

from amaranth import Cat, Module, Mux, Value
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import Component, In, Out

from ..golden_model.params import Params
from .pipeline import Write, flag, pick, ram, register
from .sizes import tree_shape


class _Nodes(NamedTuple):
    """Neighbouring nodes of one level. `position` counts such groups, across all the trees."""

    valid: Value
    position: Value
    sums: list[Value]


class SumTree(Component):
    """Finds the first leaf whose running sum exceeds a point, for one point per cycle.

    It holds the trees of `tree_shape`. A `row` goes with its `position`: the row's number in the
    low bits, the tree's in the high ones. A tree's rows come in order.
    """

    def __init__(self, params: Params) -> None:
        self._params, shape = params, tree_shape(params)
        sum_bits, tree_bits = params.weight_bits + shape.leaf_bits, shape.tree_bits
        super().__init__(
            {
                "row_valid": In(1),
                "position": In(shape.row_bits + tree_bits),
                "row": In(ArrayLayout(params.weight_bits, 1 << shape.lane_bits)),
                "total_valid": Out(1),
                "total_tree": Out(tree_bits),
                "total": Out(sum_bits),
                "point": In(sum_bits),
                "point_tree": In(tree_bits),
                "leaf": Out(shape.leaf_bits),
                "weight": Out(params.weight_bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        nodes = _Nodes(self.row_valid, self.position, list(self.row))
        levels = []
        for level in range(len(self.leaf)):
            nodes, writes = _add_pairs(m, level, nodes)
            levels.append(writes)
        m.d.comb += [
            self.total_valid.eq(nodes.valid),
            self.total_tree.eq(nodes.position),
            self.total.eq(nodes.sums[0]),
        ]
        self._descend(m, levels)
        return m

    def _descend(self, m: Module, levels: list[list[Write]]) -> None:
        """Each level takes two cycles: fetch the left sum, then subtract it from the point."""
        weight_bits = self._params.weight_bits
        point, node = self.point, self.point_tree
        parent = node
        for level in reversed(range(len(levels))):
            stored = register(m, f"fetched_{level}", _fetch(m, level, levels[level], parent, node))
            point = register(m, f"point_{level}", point[: weight_bits + level + 1])
            parent = register(m, f"node_{level}", node)

            rest = register(m, f"rest_{level}", point - stored[: weight_bits + level])
            goes_left = rest[-1]
            point = Mux(goes_left, register(m, f"whole_{level}", point), rest[:-1])
            node = Cat(~goes_left, register(m, f"parent_{level}", parent))
        pair = register(m, "leaves", stored)
        m.d.sync += [
            self.leaf.eq(node),
            self.weight.eq(Mux(goes_left, pair[:weight_bits], pair[weight_bits:])),
        ]


def _add_pairs(m: Module, level: int, nodes: _Nodes) -> tuple[_Nodes, list[Write]]:
    """The level above `nodes`, and what a descent will need: the left sum of each pair."""
    valid, position, sums = nodes
    if len(sums) == 1:
        # A whole row has become one node, so a pair is two rows, which come one after the other.
        left = register(m, f"left_{level}", sums[0], enable=valid)
        valid, position, sums = valid & position[0], position[1:], [left, sums[0]]
    pairs = list(zip(sums[::2], sums[1::2], strict=True))
    # A pair of leaves is kept whole, since the one that is drawn gives the request its weight.
    writes = [Write(valid, position, pair[0] if level else Cat(pair)) for pair in pairs]
    above = _Nodes(
        flag(m, f"valid_{level}", valid),
        register(m, f"position_{level}", position),
        [register(m, f"sum_{level}_{i}", left + right) for i, (left, right) in enumerate(pairs)],
    )
    return above, writes


def _fetch(m: Module, level: int, writes: list[Write], parent: Value, node: Value) -> Value:
    """What was stored for `node`. Its `parent` is known a cycle earlier."""
    if len(writes) == 1:
        return ram(m, f"sums_{level}", writes[0], node)
    bank_bits = (len(writes) - 1).bit_length()
    row = parent[bank_bits - 1 :]
    banks = [
        register(m, f"bank_{level}_{i}", ram(m, f"sums_{level}_{i}", write, row))
        for i, write in enumerate(writes)
    ]
    return pick(node[:bank_bits], banks)
