"""The slowest clock at which a part keeps up."""

from collections.abc import Iterable
from fractions import Fraction
from math import ceil
from typing import NamedTuple


class Need(NamedTuple):
    """So many cycles must fit in a time."""

    cause: str
    cycles: int
    within_ps: int

    @property
    def mhz(self) -> int:
        return ceil(Fraction(self.cycles * 10**6, self.within_ps))


def greatest_need(needs: Iterable[Need]) -> Need:
    """The one that asks for the fastest clock."""
    return min(needs, key=lambda need: Fraction(need.within_ps, need.cycles))
