"""Sets of ToRs as rows of 64-bit words, and the round-robin arbiter that the baselines use."""

import numpy as np

from .arrays import NOBODY, Bools, Ints

WORD_BITS = 64


def lowest_set_bit(word: int) -> int:
    """The word must not be zero."""
    return (word & -word).bit_length() - 1


def new_sets(*shape: int) -> Ints:
    """An array of empty sets. The last of `shape` is the number of possible members."""
    return np.zeros((*shape[:-1], -(-shape[-1] // WORD_BITS)), np.uint64)


def sets_of(is_member: Bools) -> Ints:
    """An array of sets, from an array whose last axis says of each ToR whether it is a member."""
    sets = new_sets(*is_member.shape)
    packed = np.packbits(is_member, axis=-1, bitorder="little")
    sets.view(np.uint8)[..., : packed.shape[-1]] = packed
    return sets


def word_at(words: Ints, index: int) -> int:
    """One word of a set, as an integer that compiled code can combine with others."""
    # Numba turns a mix of signed and unsigned integers into a float. `& -1` makes the word signed.
    return int(words[index]) & -1


def set_member(words: Ints, member: int, present: bool) -> None:
    index, bit = member >> 6, member & 63
    words[index] = word_at(words, index) & ~(1 << bit) | int(present) << bit


def is_member(words: Ints, member: int) -> bool:
    return bool(word_at(words, member >> 6) >> (member & 63) & 1)


def round_robin(these: Ints, those: Ints, pointer: int) -> int:
    """The first member of both sets at or after `pointer`, going round; or NOBODY."""
    # The words go from last to first, so each lower member that is found replaces the one before.
    lowest = lowest_ahead = NOBODY
    for index in range(len(these) - 1, -1, -1):
        first, common = index * WORD_BITS, word_at(these, index) & word_at(those, index)
        ahead = common & -1 << max(pointer - first, 0) if pointer - first < WORD_BITS else 0
        lowest = first + lowest_set_bit(common) if common else lowest
        lowest_ahead = first + lowest_set_bit(ahead) if ahead else lowest_ahead
    return lowest if lowest_ahead == NOBODY else lowest_ahead
