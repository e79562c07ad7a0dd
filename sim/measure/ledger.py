"""Takes each flow as it leaves the network, for the metrics and the per-flow output."""

from collections.abc import Callable

import numpy as np

from ...golden_model.arrays import Records
from ...golden_model.params import Params
from .metrics import Metrics


class Ledger:
    """`log` gets the columns serial, src, dst, size_bytes, start_ps and fct_ps."""

    def __init__(self, params: Params, log: Callable[..., None] | None) -> None:
        self.metrics = Metrics(params)
        self.flows = self.unfinished_flows = self.size_bytes = self.last_delivery_ps = 0
        self._tors = params.tors
        self._log = log

    def add_finished(self, flows: Records) -> None:
        self.last_delivery_ps = max(self.last_delivery_ps, self.metrics.add(flows))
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
