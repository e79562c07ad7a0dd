"""Cut out the part of a circuit that some signals depend on."""

from .circuit import FALSE, Circuit

_SHAPE_ROUNDS = 6


class Cones:
    """A cone is numbered by its shape, so that like ones, such as two planes', come out equal."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._operands = {gate: pair for pair, gate in circuit.gates.items()}
        self._next_state = dict(zip(circuit.latches, circuit.next_state, strict=True))
        self._shapes = _shapes(circuit)

    def cut(self, roots: list[int]) -> Circuit:
        """The `roots` become its output "roots"."""
        nodes = self._reached(roots)
        inputs = [node for node in nodes if node in self._circuit.inputs]
        latches = [node for node in nodes if node in self._next_state]
        cone = Circuit(len(inputs), len(latches))
        renamed = {FALSE: FALSE}
        renamed.update(zip(inputs + latches, [*cone.inputs, *cone.latches], strict=True))

        def rename(literal: int) -> int:
            return renamed[literal & ~1] ^ (literal & 1)

        for node in nodes:
            if node in self._operands:
                renamed[node] = cone.both(*map(rename, self._operands[node]))
        cone.next_state = [rename(self._next_state[latch]) for latch in latches]
        cone.outputs["roots"] = [rename(root) for root in roots]
        return cone

    def _reached(self, roots: list[int]) -> dict[int, None]:
        """Depth first; a gate comes after its operands."""
        reached = {FALSE: None}
        starts = list(roots)
        for start in starts:
            stack = [start & ~1]
            while stack:
                node = stack[-1]
                unseen = [one for one in self._operands.get(node, ()) if one & ~1 not in reached]
                if unseen:
                    stack.append(min(unseen, key=self._shapes.__getitem__) & ~1)
                    continue
                if node in self._next_state and node not in reached:
                    starts.append(self._next_state[node])
                reached[stack.pop()] = None
        return reached


def _shapes(circuit: Circuit) -> list[int]:
    """[literal] A hash of the logic behind it, some latches deep, that ignores all numbering."""
    latches = [2] * len(circuit.latches)
    for _ in range(_SHAPE_ROUNDS):
        sources = [0] + [1] * len(circuit.inputs) + latches
        shapes = [hash((source, inverted)) for source in sources for inverted in (0, 1)]
        for high, low in circuit.gates:
            shape = hash(tuple(sorted((shapes[high], shapes[low]))))
            shapes += (shape, ~shape)
        latches = [shapes[literal] for literal in circuit.next_state]
    return shapes
