"""Takes each flow as it leaves the network, for the metrics and the per-flow output."""

from collections.abc import Callable

import numpy as np

from ...golden_model.arrays import Records
from ...golden_model.network import Network
from .metrics import Metrics


class Ledger:
    """`log` gets the columns serial, src, dst, size_bytes, start_ps and fct_ps.

    The flows that start before `warm_ps` are early, and are left out of the metrics.
    """

    def __init__(self, network: Network, log: Callable[..., None] | None, warm_ps: int = 0) -> None:
        self.metrics = Metrics(network, warm_ps)
        self.flows = self.unfinished_flows = self.size_bytes = self.early_bytes = 0
        self._tors, self._warm_ps = network.tors, warm_ps
        self._log = log

    def add_finished(self, flows: Records) -> None:
        self.metrics.add(flows)
        self._add(flows)

    def add_unfinished(self, flows: Records) -> None:
        self.unfinished_flows += len(flows)
        self._add(flows)

    def _add(self, flows: Records) -> None:
        if self._log:
            # Serial numbers wrap at 32 bits, but lie within 2**31 of the count so far.
            ahead = (flows["serial"] - np.uint32(self.flows % 2**32)).view(np.int32)
            src, dst = np.divmod(flows["pair"], self._tors)
            serial = self.flows + ahead.astype(np.int64)
            self._log(serial, src, dst, flows["size"], flows["start_ps"], flows["fct_ps"])
        self.flows += len(flows)
        self.size_bytes += int(flows["size"].sum())
        if self._warm_ps:
            self.early_bytes += int(flows["size"].sum(where=flows["start_ps"] < self._warm_ps))
