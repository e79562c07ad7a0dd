"""Whom a ToR meets in the predefined phase."""

from ..params import Params


def walk(params: Params, tor: int) -> list[dict[int, int]]:
    """[interval] The peers, by their plane before rotation."""
    intervals: list[dict[int, int]] = [{} for _ in range(params.intervals)]
    for dst in params.wiring.predefined_order(tor):
        interval, plane = params.wiring.link(tor, dst)
        intervals[interval][plane] = dst
    return intervals
