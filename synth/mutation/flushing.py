"""Show that a mutant acts only in a reset or the start-up, which wipes out what it did.

The real design and the mutant are simulated side by side, from any two states and for any inputs.
Each signal is 0, 1 or unknown in each of them, and may be known to be the same in both.
"""

from collections.abc import Iterator

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...cocotb_tests.kit.tape import is_clock, is_reset, valid_port
from ..formal.prover.circuit import TRUE
from .netlist import SELECT, Netlist

Flags = NDArray[np.bool_]
_REAL, _MUTANT, _SAME = range(3)
"""The columns of a state. In the first two, a literal is set if it is known to be 1."""
_MOST_SPLIT_BITS = 8


class Flushing:
    def __init__(self, netlist: Netlist, startup_cycles: int) -> None:
        circuit = netlist.circuit
        self._netlist, self._startup_cycles = netlist, startup_cycles
        self._gates = np.array([(gate, *pair) for pair, gate in circuit.gates.items()], np.uint32)
        self._latches, self._next_state = np.array(circuit.latches), np.array(circuit.next_state)
        pairs = [
            (circuit.outputs.get(valid_port(port), [TRUE])[0], literal)
            for port, literals in circuit.outputs.items()
            for literal in literals
        ]
        self._valids, self._outputs = np.array(pairs).T
        running = next(self._after_reset(0))
        self._cleared = self._start_up(running)
        """[latch] Whether the real design's start-up leaves in it nothing from before the reset."""
        self._running = self._widen(running)
        """[latch, literal] What is known from the end of the start-up until the next reset."""

    def is_flushed(self, index: int) -> bool:
        """Whether the ports agree, and after the start-up only leftovers differ."""
        state = self._any_state(index)
        for inverted, is_known in enumerate(self._running.T):
            state[self._latches ^ inverted] = True
            state[self._latches ^ inverted, :_SAME] = is_known[:, None]
        if not (self._step(state, reset=False) and state[self._latches, _SAME].all()):
            return False
        if self._cleared is None:
            return False
        ends = map(self._start_up, self._after_reset(index))
        return all(same is not None and same[self._cleared].all() for same in ends)

    def _any_state(self, index: int) -> Flags:
        circuit = self._netlist.circuit
        state = np.zeros((circuit.latches.stop + 2 * len(circuit.gates), 3), np.bool_)
        state[TRUE] = True
        state[: circuit.inputs.stop, _SAME] = True
        for bit, literal in enumerate(self._netlist.inputs[SELECT]):
            _set(state, literal, False, bool(index >> bit & 1))
        return state

    def _after_reset(self, index: int) -> Iterator[Flags]:
        """A timer that is unknown stays so. Hence one state for each value that it may keep."""
        state, latches = self._any_state(index), self._latches
        self._step(state, reset=True)
        is_known = state[latches] | state[latches ^ 1]
        kept = latches[is_known[:, _REAL] & ~is_known[:, _MUTANT]].tolist()
        kept = kept if len(kept) <= _MOST_SPLIT_BITS else []
        for value in range(1 << len(kept)):
            for bit, latch in enumerate(kept):
                _set(state, latch, state[latch, _REAL], bool(value >> bit & 1))
            yield state.copy()

    def _start_up(self, state: Flags) -> Flags | None:
        """[latch] Whether it is the same at the end; or None if a port may differ on the way."""
        if all(self._step(state, reset=False) for _ in range(self._startup_cycles)):
            return state[self._latches, _SAME]
        return None

    def _widen(self, state: Flags) -> Flags:
        literals = np.stack([self._latches, self._latches ^ 1], axis=1)
        while True:
            before = state[literals]
            self._step(state, reset=False)
            state[literals] &= before
            if (state[literals] == before).all():
                return before[..., _REAL]

    def _step(self, state: Flags, *, reset: bool) -> bool:
        """Whether the ports agree in this cycle."""
        for port, (literal, *_) in self._netlist.inputs.items():
            if is_clock(port) or is_reset(port):
                _set(state, literal, *[is_clock(port) or reset] * 2)
        _evaluate(self._gates, state)
        agree = state[self._outputs, _SAME] | state[self._valids ^ 1, _REAL]
        following = state[self._next_state], state[self._next_state ^ 1]
        state[self._latches], state[self._latches ^ 1] = following
        return bool(agree.all())


def _set(state: Flags, literal: int, real: bool, mutant: bool) -> None:
    state[literal] = real, mutant, real == mutant
    state[literal ^ 1] = not real, not mutant, real == mutant


@njit(nogil=True)
def _evaluate(gates: NDArray[np.uint32], state: Flags) -> None:
    for i in range(len(gates)):
        gate, left, right = gates[i, 0], gates[i, 1], gates[i, 2]
        for side in (_REAL, _MUTANT):
            state[gate, side] = state[left, side] & state[right, side]
            state[gate ^ 1, side] = state[left ^ 1, side] | state[right ^ 1, side]
        both_one = state[gate, _REAL] & state[gate, _MUTANT]
        both_zero = state[gate ^ 1, _REAL] & state[gate ^ 1, _MUTANT]
        same = state[left, _SAME] & state[right, _SAME] | both_one | both_zero
        state[gate, _SAME] = state[gate ^ 1, _SAME] = same
