"""Staged cells: piggybacks that are taken out of a long flow in advance.

Most VOQs of a loaded network hold only flows of the lowest level, and send a full piggyback of the
first in every epoch. Sending a staged cell needs no look at the flow, only a count. A flow always
keeps its last byte, so no staged cell finishes one. Whoever uses a VOQ in any other way must call
`unstage` first. With relaying, nothing is staged.
"""

import numpy as np

from ...golden_model.arrays import Ints
from ...golden_model.bits import WORD_BITS, lowest_set_bit, word_at
from ..jit import inlined, nonzero_bits
from .queues import DELIVERED_BYTES, LOWEST, NONE, Queues, head

_MOST_CELLS = 2**15 - 1


@inlined
def stage(queues: Queues, pair: int, cell_bytes: int) -> None:
    """Stage as much as can be of a VOQ that has no staged cells."""
    place, upper = head(queues, pair, LOWEST), head(queues, pair, 0) | head(queues, pair, 1)
    if (upper == NONE) & (place != NONE) & (cell_bytes > 0):
        cells = min((queues.flows[place]["left"] - 1) // cell_bytes, _MOST_CELLS)
        queues.flows[place]["left"] -= cells * cell_bytes
        queues.staged_cells[pair] = cells


@inlined
def unstage(queues: Queues, pair: int, cell_bytes: int) -> None:
    if queues.staged_cells[pair]:
        queues.flows[head(queues, pair, LOWEST)]["left"] += queues.staged_cells[pair] * cell_bytes
        queues.staged_cells[pair] = 0


@inlined
def list_unstaged(queues: Queues, src: int, due: Ints, count: int) -> int:
    """Append src << 16 | dst for each occupied VOQ with no staged cell. Returns the new count."""
    for word in range(queues.occupied.shape[1]):
        first = src * queues.tors + WORD_BITS * word
        unseen = word_at(queues.occupied[src], word) & ~nonzero_bits(queues.staged_cells, first)
        while unseen:
            due[count] = src << 16 | WORD_BITS * word + lowest_set_bit(unseen)
            count += 1
            unseen &= unseen - 1
    return count


@inlined
def send_staged(
    queues: Queues, src: int, interval_of: Ints, ticks: tuple[int, int], cell_bytes: int
) -> None:
    """Send a staged cell of each VOQ of `src` that has one, and whose interval is among `ticks`."""
    first, end = src * queues.tors, (src + 1) * queues.tors
    staged_cells, voq_bytes = queues.staged_cells[first:end], queues.length_bytes[first:end]
    first_tick, end_tick, cells = np.int16(ticks[0]), np.int16(ticks[1]), 0
    for dst in range(len(staged_cells)):
        meets = (first_tick <= interval_of[dst]) & (interval_of[dst] < end_tick)
        is_sent = meets & (staged_cells[dst] > 0)
        staged_cells[dst] -= np.int16(is_sent)
        voq_bytes[dst] -= cell_bytes if is_sent else 0
        cells += int(is_sent)
    queues.held_bytes[src] -= cells * cell_bytes
    queues.counts[DELIVERED_BYTES] += cells * cell_bytes
