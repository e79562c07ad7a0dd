"""Thin-clos as one ToR sees it: which plane reaches whom, and the order of the predefined phase."""

from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib.data import StructLayout

from ..golden_model.params import Params
from ..golden_model.thin_clos import group_size
from .pipeline import Write, flag, merge, register
from .sizes import tree_shape
from .timetable import LOCATE_CYCLES


class Seat(NamedTuple):
    """Where a ToR is. Its id is `base` + `member`."""

    group: Value
    base: Value
    member: Value


def find_seat(m: Module, name: str, params: Params, tor: Value) -> Seat:
    """Divide `tor` by the groups' size. `member` takes LOCATE_CYCLES, and the rest one less."""
    size = group_size(params.tors, params.planes)
    bases = range(0, params.tors, size)
    reached = register(m, f"{name}_reached", Cat(1, *(tor >= base for base in bases[1:])))
    within = reached & ~Cat(reached[1:], 0)
    group = register(m, f"{name}_group", merge(within, [Const(i) for i in range(len(bases))]))
    base = register(m, f"{name}_base", merge(within, [Const(base) for base in bases]))
    member = register(m, f"{name}_tor", tor, cycles=LOCATE_CYCLES - 1) - base
    return Seat(group, base, register(m, f"{name}_member", member[: tree_shape(params).leaf_bits]))


def locate(m: Module, name: str, params: Params, own: Seat, write: Write) -> Write:
    """`write`, LOCATE_CYCLES later, with its address turned from an id into member and plane."""
    seat = find_seat(m, name, params, write.address)
    ahead = seat.group - own.group
    plane = Mux(ahead < 0, ahead + params.planes, ahead)[: tree_shape(params).tree_bits]
    exists = write.enable & (write.address < params.tors)
    return Write(
        flag(m, f"{name}_valid", exists, cycles=LOCATE_CYCLES),
        Cat(seat.member, register(m, f"{name}_plane", plane)),
        register(m, f"{name}_data", write.data, cycles=LOCATE_CYCLES),
    )


def next_base(params: Params, base: Value) -> Value:
    """That of the group which the next plane reaches."""
    size = group_size(params.tors, params.planes)
    return Mux(base == (params.planes - 1) * size, 0, base + size)


class Walk:
    """The predefined order, a ToR per step. A step's state has that ToR's id in its low bits.

    In interval s, member k meets member k + s of each group that has one, its own group first.
    """

    def __init__(self, m: Module, params: Params, tor_id: Value) -> None:
        self._tors, self._size = params.tors, group_size(params.tors, params.planes)
        self._groups = -(-params.tors // self._size)
        self._last_base = (self._groups - 1) * self._size
        self._own = find_seat(m, "own", params, tor_id)
        self._is_last = register(m, "in_last_group", self._own.base == self._last_base)
        member = range(self._size)
        self._layout = StructLayout(
            {
                "dst": params.id_bits,
                "member": member,
                "next_member": member,
                "left": range(self._groups),
            }
        )
        self.origin = register(m, "origin", self._enter(self._own.member))
        """The ToR itself, which interval 0 would begin with."""

    def after(self, state: Value) -> Value:
        now = self._layout(state)
        dst = Mux(now.dst > self._tors - 1 - self._size, now.member, now.dst + self._size)
        same_interval = self._state(dst, now.member, now.next_member, now.left - 1)
        return Mux(now.left == 0, self._enter(now.next_member), same_interval)

    def _enter(self, member: Value) -> Value:
        """The first step of an interval. The last group may be too short to have the `member`."""
        is_absent = member >= self._tors - self._last_base
        return self._state(
            Mux(is_absent & self._is_last, member, self._own.base + member),
            member,
            Mux(member == self._size - 1, 0, member + 1),
            Mux(is_absent, self._groups - 2, self._groups - 1),
        )

    def _state(self, *values: Value) -> Value:
        fields = zip(values, self._layout, strict=True)
        return Cat((value | Const(0, field.width))[: field.width] for value, (_, field) in fields)
