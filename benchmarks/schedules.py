"""A GOAL file of any length, for the benchmarks."""

from pathlib import Path

_RANKS = 128
_OPERATIONS_PER_STEP = 3


def write_ring(operations: int, path: Path) -> None:
    """In each step a rank sends to the next, receives from the one before, and computes."""
    steps = -(-operations // (_RANKS * _OPERATIONS_PER_STEP))
    with path.open("w", encoding="utf-8") as file:
        file.write(f"num_ranks {_RANKS}\n")
        for rank in range(_RANKS):
            file.write(f"rank {rank} {{\nc0: calc 0\n")
            for step in range(1, steps + 1):
                file.write(
                    f"s{step}: send 4096b to {(rank + 1) % _RANKS} tag {step}\n"
                    f"s{step} requires c{step - 1}\n"
                    f"r{step}: recv 4096b from {(rank - 1) % _RANKS} tag {step}\n"
                    f"r{step} requires c{step - 1}\n"
                    f"c{step}: calc 500\n"
                    f"c{step} requires r{step}\n"
                )
            file.write("}\n")
