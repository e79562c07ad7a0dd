"""Sets of ToRs as rows of 32-bit words, and the round-robin arbiter that the baselines use."""

import numpy as np

from .arrays import NOBODY, Bools, Ints


def lowest_set_bit(word: int) -> int:
    """The word must not be zero."""
    return (word & -word).bit_length() - 1


def new_sets(*shape: int) -> Ints:
    """An array of empty sets. The last of `shape` is the number of possible members."""
    return np.zeros((*shape[:-1], (shape[-1] + 31) >> 5), np.uint32)


def sets_of(is_member: Bools) -> Ints:
    """An array of sets, from an array whose last axis says of each ToR whether it is a member."""
    sets = new_sets(*is_member.shape)
    packed = np.packbits(is_member, axis=-1, bitorder="little")
    sets.view(np.uint8)[..., : packed.shape[-1]] = packed
    return sets


def set_member(words: Ints, member: int, present: bool) -> None:
    others = int(words[member >> 5]) & ~(1 << (member & 31))
    words[member >> 5] = others | (int(present) << (member & 31))


def is_member(words: Ints, member: int) -> bool:
    return bool(int(words[member >> 5]) >> (member & 31) & 1)


def round_robin(these: Ints, those: Ints, pointer: int) -> int:
    """The first member of both sets at or after `pointer`, going round; or NOBODY."""
    index = pointer >> 5
    ahead = -1 << (pointer & 31)
    # The pointer's own word is seen twice: first above the pointer, last below it.
    for _ in range(len(these) + 1):
        index = index if index < len(these) else 0
        common = int(these[index]) & int(those[index]) & ahead
        if common:
            return (index << 5) + lowest_set_bit(common)
        index += 1
        ahead = -1
    return NOBODY
