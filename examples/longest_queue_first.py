"""A scheduler of your own. Run it with: qps-tor run --scheduler examples/longest_queue_first.py

This one is greedy, and could not be built: it sees all queues at once, and decides in no time.
"""

import numpy as np


class Scheduler:
    def __init__(self, params, seed):
        self.params = params

    def match(self, epoch, voq_bytes):
        """From voq_bytes[src, dst], return send_to[src, plane]: a ToR, or -1 for nobody."""
        tors, planes = self.params.tors, self.params.planes
        send_to = np.full((tors, planes), -1)
        free_inputs, free_outputs = [(1 << planes) - 1] * tors, [(1 << planes) - 1] * tors
        sources, destinations = np.nonzero(voq_bytes > self.params.threshold_bytes)
        queues = voq_bytes[sources, destinations].tolist(), sources.tolist(), destinations.tolist()
        for backlog, src, dst in sorted(zip(*queues, strict=True), reverse=True):
            while backlog > 0 and (common := free_inputs[src] & free_outputs[dst]):
                plane = common.bit_length() - 1
                send_to[src, plane] = dst
                free_inputs[src] ^= 1 << plane
                free_outputs[dst] ^= 1 << plane
                backlog -= self.params.slot_bytes
        return send_to
