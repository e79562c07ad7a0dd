"""Finds the flows that a run left unfinished."""

from ...golden_model.arrays import Records
from ..jit import kernel
from .queues import NONE, RELAY_LEVEL, Queues, finish, head


@kernel
def abandon_flows(queues: Queues, pieces: Records) -> int:
    """Record each live flow as finished with an FCT of −1. Returns their undelivered bytes."""
    undelivered_bytes = 0
    for pair in range(len(queues.voq_bytes)):
        for level in range(RELAY_LEVEL + 1):
            place = head(queues, pair, level)
            while place != NONE:
                undelivered_bytes += queues.flows[place]["left"]
                flow, flow_pair = place, pair
                if level == RELAY_LEVEL:
                    flow, flow_pair = pieces[place]["flow"], pieces[place]["pair"]
                # A flow can be met several times, in its VOQ and through its pieces.
                if queues.flows[flow]["start_ps"] >= 0:
                    finish(queues, flow_pair, flow, queues.flows[flow]["start_ps"] - 1)
                    queues.flows[flow]["start_ps"] = -1
                place = queues.flows[place]["next"]
    return undelivered_bytes
