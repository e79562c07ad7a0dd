"""A distributed scheduler of your own. Run it with: qps-tor run --scheduler examples/distributed.py

Each input asks, on each plane, for one of its longest queues. Each output grants every plane to the
longest queue that asked for it. The grant's receiver sends at once, 2d epochs after its request.
Try: --set scheduler.choices=1 --set message_loss=0.1 --set failed_links=10 --topology thin-clos
"""

import numpy as np


class Tor:
    settings = {"choices": 16}  # Among how many of its longest queues a port picks

    @staticmethod
    def message(params):
        """The bits of each field. Bit p of `request` and of `grant` is about plane p."""
        return {"kibibytes": 16, "request": params.planes, "grant": params.planes}

    def __init__(self, params, tor, rng, choices):
        self.params, self.tor, self.rng, self.choices = params, tor, rng, choices
        self.reaches = params.reaches(tor)  # [dst, plane] On thin-clos, one plane leads to dst.

    def step(self, epoch, voq_bytes, inbox, ports_up):
        usable = self.reaches & ports_up & ports_up[self.tor]
        send_to, outbox = [-1] * self.params.planes, {}
        longest_first = np.argsort(-voq_bytes, kind="stable")
        longest_first = longest_first[voq_bytes[longest_first] > self.params.threshold_bytes]
        callers = sorted(inbox, key=lambda src: -inbox[src]["kibibytes"])

        def tell(peer, field, plane):
            fields = outbox.setdefault(peer, {"request": 0, "grant": 0})
            fields[field] |= 1 << plane
            fields["kibibytes"] = min(voq_bytes[peer] // 1024, 0xFFFF)

        for plane in range(self.params.planes):
            # The port asked only one output, so at most one grants it.
            for src in callers:
                if inbox[src]["grant"] >> plane & 1:
                    send_to[plane] = src

            askers = [src for src in callers if inbox[src]["request"] >> plane & 1]
            if askers and ports_up[self.tor, plane]:
                tell(askers[0], "grant", plane)

            wanted = longest_first[usable[longest_first, plane]][: self.choices]
            if len(wanted):
                tell(wanted[self.rng.integers(len(wanted))], "request", plane)
        return send_to, outbox
