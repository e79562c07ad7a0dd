"""Where the capacity went: what all ports could send in some epochs, in bytes, by its use.

No part is what the others leave of the whole: each comes from the timing and the run's counts.
"""

from ...golden_model.params import Params
from ...golden_model.rotornet import rotor_rules
from .probe import DELIVERED, MATCHED, PIGGYBACKED, RELAYED, Floats


def _line_bytes(params: Params, time_ps: int) -> float:
    return time_ps * params.link_gbps / 8000


def _meetings(params: Params, epochs: int) -> tuple[int, int]:
    """How many of the ports' intervals join a pair of ToRs, and how many are left over."""
    pairs = params.tors * (params.tors - 1)
    return epochs * pairs, epochs * (params.tors * params.planes * params.intervals - pairs)


def one_hop_account(params: Params, epochs: int, sums: Floats) -> dict[str, float]:
    """`sums` are the probe's, over those `epochs`. A slot is one port's scheduled phase."""
    slots, matched = epochs * params.tors * params.planes, sums[MATCHED]
    meetings, spare = _meetings(params, epochs)
    header_bytes = params.header_bytes * params.piggyback
    meeting_bytes = params.message_bytes + header_bytes + params.piggyback_bytes
    open_bytes = _line_bytes(params, params.predefined_interval_ps - params.guard_ps)
    slot_bytes = params.cells_per_slot * (params.header_bytes + params.cell_bytes)
    phase_bytes = _line_bytes(params, params.epoch_ps - params.predefined_ps)
    return {
        "payload": sums[DELIVERED],
        "headers": meetings * (params.message_bytes + header_bytes)
        + matched * params.cells_per_slot * params.header_bytes,
        "guards": (meetings + spare) * _line_bytes(params, params.guard_ps),
        "slots not matched": (slots - matched) * slot_bytes,
        "slots matched but not filled": matched * params.slot_bytes
        - (sums[DELIVERED] - sums[PIGGYBACKED]),
        "piggybacks not filled": meetings * params.piggyback_bytes - sums[PIGGYBACKED],
        "left over by the timing": spare * open_bytes
        + meetings * (open_bytes - meeting_bytes)
        + slots * (phase_bytes - slot_bytes),
    }


def two_hop_account(params: Params, epochs: int, sums: Floats) -> dict[str, float]:
    rules, (meetings, spare) = rotor_rules(params), _meetings(params, epochs)
    header_bytes = rules.cells * params.header_bytes
    open_bytes = _line_bytes(params, rules.interval_ps - params.guard_ps)
    rest_bytes = _line_bytes(params, params.epoch_ps % params.intervals)
    return {
        "payload": sums[DELIVERED],
        "headers": meetings * header_bytes,
        "guards": (meetings + spare) * _line_bytes(params, params.guard_ps),
        "first hops of relayed data": sums[RELAYED],
        "cells not filled": meetings * rules.interval_bytes - sums[DELIVERED] - sums[RELAYED],
        "left over by the timing": spare * open_bytes
        + meetings * (open_bytes - header_bytes - rules.interval_bytes)
        + epochs * params.tors * params.planes * rest_bytes,
    }
