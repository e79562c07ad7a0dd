"""And-inverter graphs, in the terms of the AIGER format: literal 2v is variable v, 2v+1 not v."""

from collections import defaultdict, deque
from collections.abc import Iterable
from typing import Self

FALSE, TRUE = 0, 1


class Circuit:
    """Variables count from 1: the inputs, then the latches, which begin at 0, then the gates."""

    def __init__(self, inputs: int, latches: int) -> None:
        self.inputs = range(2, 2 + 2 * inputs, 2)
        self.latches = range(self.inputs.stop, self.inputs.stop + 2 * latches, 2)
        self.next_state: list[int] = []
        self.gates: dict[tuple[int, int], int] = {}
        """The literal of each gate by its operands, in the order of the literals."""
        self.outputs: dict[str, list[int]] = {}
        """Named words, from bit 0 up."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """From ASCII AIGER with symbols, as Yosys writes it."""
        lines = iter(text.splitlines())
        counts = map(int, next(lines).split()[2:6])
        inputs, latches, outputs, gates = (
            [tuple(map(int, next(lines).split())) for _ in range(count)] for count in counts
        )
        circuit = cls(len(inputs), len(latches))
        literals = circuit.copy_gates(
            [*circuit.inputs, *circuit.latches], (gate[1:] for gate in gates)
        )
        circuit.next_state = [literals[next_value] for _, next_value in latches]
        words: dict[str, dict[int, int]] = defaultdict(dict)
        for line in lines:
            if line.startswith("o"):
                position, symbol = line[1:].split()[:2]
                name, _, bit = symbol.rstrip("]").partition("[")
                words[name][int(bit or 0)] = literals[outputs[int(position)][0]]
        circuit.outputs = {
            name: [bits[i] for i in range(len(bits))] for name, bits in words.items()
        }
        return circuit

    def copy_gates(self, sources: list[int], gates: Iterable[tuple[int, ...]]) -> list[int]:
        """Add another circuit's gates, with `sources` for its inputs and latches.

        Returns what each of its literals has become.
        """
        literals = [source ^ inverted for source in (FALSE, *sources) for inverted in (0, 1)]
        for left, right in gates:
            gate = self.both(literals[left], literals[right])
            literals += (gate, gate ^ 1)
        return literals

    def both(self, one: int, other: int) -> int:
        low, high = min(one, other), max(one, other)
        if low in (FALSE, high ^ 1):
            return FALSE
        if low in (TRUE, high):
            return high
        return self.gates.setdefault((high, low), self.latches.stop + 2 * len(self.gates))

    def any(self, literals: Iterable[int]) -> int:
        """As a tree: ABC walks gates by recursion, and a long chain overflows its stack."""
        clear = deque(literal ^ 1 for literal in (FALSE, *literals))
        while len(clear) > 1:
            clear.append(self.both(clear.popleft(), clear.popleft()))
        return clear[0] ^ 1

    def mux(self, select: int, if_set: int, if_clear: int) -> int:
        if if_set == if_clear:
            return if_set
        return self.any([self.both(select, if_set), self.both(select ^ 1, if_clear)])

    def look_up(self, index: list[int], table: list[int]) -> int:
        for bit in index:
            table = [self.mux(bit, *table[i : i + 2][::-1]) for i in range(0, len(table), 2)]
        return table[0]

    def encode(self, outputs: list[int]) -> bytes:
        """Binary AIGER with these outputs."""
        inputs, latches, gates = len(self.inputs), len(self.latches), len(self.gates)
        header = f"aig {inputs + latches + gates} {inputs} {latches} {len(outputs)} {gates}"
        data = bytearray("\n".join([header, *map(str, self.next_state + outputs), ""]).encode())
        for (high, low), gate in self.gates.items():
            for delta in (gate - high, high - low):
                while delta > 0x7F:
                    data.append(0x80 | delta & 0x7F)
                    delta >>= 7
                data.append(delta)
        return bytes(data)
