"""The sizes of tables, trees and counts, on which both the components and the timetable depend."""

from ..golden_model.params import Params

LUT_INPUTS = 4
_MOST_ROW_BITS = 3


def row_bits(params: Params) -> int:
    """Per-ToR tables have at most 8 rows, so that a scan takes the same time at any size."""
    return min(params.id_bits - 1, _MOST_ROW_BITS)


def lane_bits(params: Params) -> int:
    """The low bits of an id give its lane in a table, and the high ones its row."""
    return params.id_bits - row_bits(params)


def most_booked(params: Params) -> int:
    return params.planes * (params.window + 2)


def booked_digits(params: Params) -> range:
    """Where each hexadecimal digit of a count of booked slots begins."""
    return range(0, most_booked(params).bit_length(), LUT_INPUTS)
