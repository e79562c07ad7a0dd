"""Random runs of a circuit from reset, 64 at once. They find covers and counterexamples."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .circuit import FALSE, Circuit

_FLUSH_CYCLES = 32
_ZERO, _ONE, _BOTH = 1, 2, 3


class Simulation:
    """Each literal has a word, with a bit for each run. Gates go level by level, in slices."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        levels = _levels(circuit)
        order = [FALSE, *circuit.inputs, *circuit.latches]
        order += [gate for level in levels for gate, _, _ in level]
        self._words = np.zeros(2 * len(order), np.uint64)
        self._index = np.zeros(2 * len(order), np.intp)
        self._index[order] = np.arange(len(order))
        self._index[np.array(order) + 1] = np.arange(len(order)) + len(order)
        self._levels = [self._index[np.array(level).T.copy()] for level in levels]

    def run(self, cycles: int, seed: int) -> Iterator[int]:
        """Yields each cycle's number, while the other methods read that cycle."""
        random, circuit, words = np.random.PCG64(seed), self.circuit, self._words
        plain, inverted = words.reshape(2, -1)

        def store(first: int, new: NDArray[np.uint64]) -> None:
            plain[first : first + len(new)], inverted[first : first + len(new)] = new, ~new

        store(0, np.zeros_like(plain))
        next_state = self._index[circuit.next_state]
        for cycle in range(cycles):
            store(1, random.random_raw(len(circuit.inputs)))
            for gates, high, low in self._levels:
                store(gates[0], words[high] & words[low])
            yield cycle
            store(1 + len(circuit.inputs), words[next_state])

    def bits(self, literals: ArrayLike) -> NDArray[np.uint8]:
        """[run, literal]"""
        words = self._words[self._index[np.asarray(literals)]]
        return np.unpackbits(words.view(np.uint8)).reshape(-1, 64).T

    def numbers(self, output: str) -> NDArray[np.int64]:
        """[run]"""
        word = self.circuit.outputs[output]
        return self.bits(word) @ (1 << np.arange(len(word)))


class PhaseTable:
    """Finds the latches that change, yet have only one value in each phase: timers and the like.

    Some have no reset, so they are excused in the phases that follow one closely.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._phase = circuit, circuit.outputs["phase"]
        self._latches = np.array(circuit.latches, int)
        self._early = np.zeros(1 << len(self._phase), bool)
        self._values = np.zeros((len(self._early), len(self._latches)), np.uint8)
        """[phase, latch] Bit v is set if the latch has had the value v."""

    def observe(self, cycle: int, simulation: Simulation) -> None:
        phases, bits = simulation.numbers("phase"), simulation.bits(self._latches)
        for phase, values in zip(phases, bits + 1, strict=True):
            self._values[phase] |= values
        self._early[phases] |= cycle < _FLUSH_CYCLES
        varies = (self._values[phases[~self._early[phases]]] == _BOTH).any(axis=0)
        if varies.any():
            self._latches, self._values = self._latches[~varies], self._values[:, ~varies]

    def guesses(self) -> list[int]:
        """Add to the circuit, for each guessed invariant, a literal that is set if it is broken."""
        circuit = self._circuit

        def phase_in(phases: NDArray[np.bool_]) -> int:
            return circuit.look_up(self._phase, phases.astype(int).tolist())

        broken = [phase_in(self._values.max(axis=1, initial=0) == 0)]
        # In phase 0, an unreset latch may hold whatever a reset has interrupted, and the runs see
        # few of those. A guess of its own can then be wrong without taking the other phases along.
        is_first = np.arange(len(self._values)) == 0
        for latch, seen in zip(self._latches.tolist(), self._values.T, strict=True):
            if _ZERO in seen and _ONE in seen:
                for phases in (is_first, ~is_first):
                    zero, one = (phase_in(phases & (seen == value)) for value in (_ZERO, _ONE))
                    broken.append(circuit.mux(latch, zero, one))
        return broken


def _levels(circuit: Circuit) -> list[list[tuple[int, int, int]]]:
    """Groups of gates, each with its operands, that depend only on earlier groups."""
    depths = [0] * (circuit.latches.stop // 2)
    levels = defaultdict(list)
    for (high, low), gate in circuit.gates.items():
        depths.append(1 + max(depths[high // 2], depths[low // 2]))
        levels[depths[-1]].append((gate, high, low))
    return [levels[depth] for depth in sorted(levels)]
