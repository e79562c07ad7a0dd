"""Prove that a mutant changes no port, whatever the inputs do, and whenever resets come."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ...cocotb_tests.kit.tape import valid_port
from ..formal.prover.circuit import FALSE, TRUE, Circuit
from ..formal.prover.solver import run_abc
from .netlist import SELECT, Netlist

PROOF_LIMIT_S = 600
"""Most proofs take a second, but some 100 s, and a busy machine must not make those survivors."""


def is_equivalent(
    netlist: Netlist, index: int, is_apart: NDArray[np.bool_], held: Mapping[str, int]
) -> bool:
    """False also where ABC's property-directed reachability finds no proof in time."""
    problem = _miter(netlist, index, is_apart, held)
    if problem.outputs["goal"] == [FALSE]:
        return True  # The two are the same gates. ABC calls such a goal undecided.
    return "Property proved" in run_abc([problem], f"pdr -t -T {PROOF_LIMIT_S}")


def _miter(
    netlist: Netlist, index: int, is_apart: NDArray[np.bool_], held: Mapping[str, int]
) -> Circuit:
    """The real design beside mutant `index`. Its "goal" is set if they differ in a port.

    They share each latch but those that are `is_apart`, and must agree on it too.
    """
    circuit = netlist.circuit
    held_bits = sum(len(netlist.inputs[port]) for port in held)
    both = Circuit(len(circuit.inputs), len(circuit.latches) + int(is_apart.sum()) + held_bits)
    latches = iter(both.latches)
    real_state = [next(latches) for _ in circuit.latches]
    state = [
        next(latches) if apart else real for real, apart in zip(real_state, is_apart, strict=True)
    ]
    inputs = dict(zip(circuit.inputs, both.inputs, strict=True))
    kept = []
    for port, bound in held.items():
        word = [inputs[literal] for literal in netlist.inputs[port]]
        is_legal = both.look_up(word, [int(value < bound) for value in range(1 << len(word))])
        loads = both.both(inputs[netlist.inputs["rst"][0]], is_legal)
        for literal, bit in zip(netlist.inputs[port], word, strict=True):
            inputs[literal] = both.mux(loads, bit, next(latches))
            kept.append(inputs[literal])

    def copy(select: int, latches: list[int]) -> list[int]:
        constants = {one: select >> bit & TRUE for bit, one in enumerate(netlist.inputs[SELECT])}
        return both.copy_gates([*(inputs | constants).values(), *latches], circuit.gates)

    real, mutant = copy(0, real_state), copy(index, state)

    def differ(literals: list[int]) -> int:
        return both.any(both.mux(real[one], mutant[one] ^ 1, mutant[one]) for one in literals)

    following = np.array(circuit.next_state)
    both.next_state = [real[one] for one in following] + [
        mutant[one] for one in following[is_apart]
    ]
    both.next_state += kept
    failures = [differ(following[~is_apart].tolist())]
    for port, literals in circuit.outputs.items():
        valid = circuit.outputs.get(valid_port(port), [TRUE])[0]
        failures.append(both.both(real[valid], differ(literals)))
    both.outputs["goal"] = [both.any(failures)]
    return both
