"""Replay a bench's tapes on the gates, for 63 mutants at once: a word has a bit for each.

Until a mutant differs in an output that the bench uses, the bench would have given it the very
stimulus that is on the tape. So a difference that the bench checks is its mismatch.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...cocotb_tests.kit.job import CaseResult
from ...cocotb_tests.kit.tape import Tape, Use, valid_port
from ...golden_model.errors import CheckFailed
from .netlist import SELECT, Netlist

Bytes = NDArray[np.uint8]
Indices = NDArray[np.uint32]
Words = NDArray[np.uint64]

_LANES = 64
"""Lane 0 has the real design."""
_ALL = np.uint64(2**_LANES - 1)
_IGNORED = int(Use.IGNORED)


class Difference(NamedTuple):
    """A mutant's first one."""

    case: str
    step: int
    port: str
    is_checked: bool

    def __str__(self) -> str:
        return f"case {self.case}, cycle {self.step}: {self.port}"


class Replayed(NamedTuple):
    differences: dict[int, Difference]
    """By run."""
    moved: NDArray[np.bool_]
    """[run, latch] Whether it has ever differed from that of the real design."""


class _Gates(NamedTuple):
    """Literals. A tape's columns are the bits of its ports."""

    inputs: Indices
    """[i] A literal and its column."""
    outputs: Indices
    """[i] A literal, its column and its port."""
    latches: Indices
    """[i] A literal and that of its next value."""
    gates: Indices
    """[i] A literal and its operands."""


def replay(
    netlist: Netlist,
    ports: dict[str, int],
    cases: list[CaseResult],
    selects: Sequence[int],
    scramble_seed: int | None = None,
) -> Replayed:
    """Runs count from 1, one for each of `selects`.

    A run's state carries over from case to case, as it does in the bench. But with a
    `scramble_seed`, all its registers and RAMs are set at random before each case.
    """
    runs = _Runs(netlist, ports, selects)
    random = np.random.default_rng(scramble_seed)
    for case in cases:
        assert case.tape
        if scramble_seed is not None:
            runs.scramble(random)
        bits, uses = _unpack(case.tape, ports)
        for first, end in _stretches(case.tape):
            for step, path, value in case.tape.preloads:
                if step == first:
                    runs.set(netlist.registers[path], value)
            runs.advance(case.name, first, bits[first:end], uses[first:end])
    if real := runs.result.differences.get(0):
        raise CheckFailed(f"the gates differ from the Verilog: {real}")
    return runs.result


class _Runs:
    """Run 0 is that of the real design. A run ends at its first difference."""

    def __init__(self, netlist: Netlist, ports: dict[str, int], selects: Sequence[int]) -> None:
        circuit = netlist.circuit
        self._gates, self._ports = _gates(netlist, ports), list(ports)
        self._latches = slice(circuit.latches.start // 2, None)
        self._values = np.zeros((1 + len(selects), circuit.latches.stop // 2), np.bool_)
        """[run, variable] The inputs and the latches."""
        self.set(netlist.inputs[SELECT], np.array([0, *selects]))
        self.result = Replayed({}, np.zeros_like(self._values[:, self._latches]))

    def set(self, word: list[int], value: int | NDArray[np.int64]) -> None:
        for bit, literal in enumerate(word):
            self._values[:, literal // 2] = (value >> bit ^ literal) & 1

    def scramble(self, random: np.random.Generator) -> None:
        latches = self._values[1:, self._latches]
        latches[:] = random.integers(2, size=latches.shape)

    def advance(self, case: str, first: int, bits: Bytes, uses: Bytes) -> None:
        differences, before = self.result.differences, self._values.copy()
        variables = before.shape[1]
        alive = [run for run in range(1, len(before)) if run not in differences]
        for group in range(0, len(alive), _LANES - 1):
            runs = [0, *alive[group : group + _LANES - 1]]
            words = _to_words(before[runs], 2 * (variables + len(self._gates.gates)))
            moved, found = _run(self._gates, words, bits, uses, len(runs))
            self._values[runs] = _to_lanes(words[: 2 * variables : 2], len(runs))
            self.result.moved[runs] |= _to_lanes(moved, len(runs))
            for run, (step, port) in zip(runs, found.tolist(), strict=True):
                if step >= 0:
                    is_checked = bool(uses[step, port] == Use.CHECKED)
                    difference = Difference(case, first + step, self._ports[port], is_checked)
                    differences.setdefault(run, difference)


def _gates(netlist: Netlist, ports: dict[str, int]) -> _Gates:
    circuit, column = netlist.circuit, 0
    inputs: list[tuple[int, int]] = []
    outputs: list[tuple[int, int, int]] = []
    for port, (name, width) in enumerate(ports.items()):
        inputs += [(one, column + i) for i, one in enumerate(netlist.inputs.get(name, ()))]
        outputs += [(one, column + i, port) for i, one in enumerate(circuit.outputs.get(name, ()))]
        column += width
    latches = list(zip(circuit.latches, circuit.next_state, strict=True))
    gates = [(gate, *operands) for operands, gate in circuit.gates.items()]
    return _Gates(*(np.array(rows, np.uint32) for rows in (inputs, outputs, latches, gates)))


def _unpack(tape: Tape, ports: dict[str, int]) -> tuple[Bytes, Bytes]:
    """[step, column] and [step, port]. No bench reads a payload that is not valid."""
    size, steps = -(-sum(ports.values()) // 8), len(tape.values)
    packed = np.frombuffer(b"".join(value.to_bytes(size, "little") for value in tape.values), "u1")
    bits = np.unpackbits(packed.reshape(steps, size), axis=1, bitorder="little")
    uses = np.frombuffer(b"".join(tape.uses), np.uint8).reshape(steps, -1).copy()
    columns = dict(zip(ports, np.cumsum([0, *ports.values()]), strict=False))
    for port, name in enumerate(ports):
        if (valid := valid_port(name)) in ports:
            uses[bits[:, columns[valid]] == 0, port] = Use.IGNORED
    return bits, uses


def _stretches(tape: Tape) -> Iterator[tuple[int, int]]:
    """The first step of each, and the one after its last. No preload lies inside one."""
    return pairwise(sorted({0, len(tape.values), *(preload.step for preload in tape.preloads)}))


def _to_words(lanes: NDArray[np.bool_], literals: int) -> Words:
    words = np.zeros(literals, np.uint64)
    shifts = np.arange(len(lanes), dtype=np.uint64)[:, None]
    words[: 2 * lanes.shape[1] : 2] = (lanes.astype(np.uint64) << shifts).sum(axis=0)
    words[1::2] = ~words[::2]
    return words


def _to_lanes(words: Words, lanes: int) -> NDArray[np.bool_]:
    return words >> np.arange(lanes, dtype=np.uint64)[:, None] & np.uint64(1) != 0


@njit(nogil=True)
def _run(
    circuit: _Gates, words: Words, bits: Bytes, uses: Bytes, lanes: int
) -> tuple[Words, NDArray[np.int32]]:
    """[latch] The lanes that have left lane 0, and [lane] the first step and port that differ."""
    inputs, outputs, latches, gates = circuit
    moved, following = np.zeros(len(latches), np.uint64), np.zeros(len(latches), np.uint64)
    found = np.full((lanes, 2), -1, np.int32)
    alive = _ALL >> np.uint64(_LANES - lanes)
    for step in range(len(bits)):
        for i in range(len(inputs)):
            _store(words, inputs[i, 0], _ALL * bits[step, inputs[i, 1]])
        for i in range(len(gates)):
            _store(words, gates[i, 0], words[gates[i, 1]] & words[gates[i, 2]])
        for i in range(len(outputs)):
            wrong = (words[outputs[i, 0]] ^ _ALL * bits[step, outputs[i, 1]]) & alive
            if wrong and uses[step, outputs[i, 2]] != _IGNORED:
                alive &= ~wrong
                for lane in range(lanes):
                    if wrong >> np.uint64(lane) & np.uint64(1):
                        found[lane, 0], found[lane, 1] = step, outputs[i, 2]
        for i in range(len(latches)):
            following[i] = words[latches[i, 1]]
        for i in range(len(latches)):
            _store(words, latches[i, 0], following[i])
            moved[i] |= following[i] ^ _ALL * (following[i] & np.uint64(1))
    return moved, found


@njit(inline="always")
def _store(words: Words, literal: int, word: np.uint64) -> None:
    words[literal] = word
    words[literal + np.uint32(1)] = ~word
