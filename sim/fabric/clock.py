"""The clock: steps a fabric through its epochs until all flows have finished."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ...golden_model.arrays import Ints
from ...golden_model.params import Params
from ..traffic.arrivals import Arrivals
from .fabrics import Fabric
from .pool import Pool
from .queues import NEVER

STALL_EPOCHS = 4096
"""With no arrival to come, a run ends after so many epochs in which nothing was delivered."""

_PIPELINE_EPOCHS = 4
"""Beyond the window: enough for the last request of any scheduler here to have had its effect."""
_REPORT_EPOCHS = 64


class Progress(NamedTuple):
    simulated_ps: int
    """Since the start of the measurement."""
    duration_ps: int
    """For which flows arrive."""
    live_flows: int


@dataclass
class Totals:
    epochs: int = 0
    """Those that were not skipped."""
    offered_bytes: int = 0
    delivered_in_time_bytes: int = 0
    matched_in_time_ports: int | None = None


class Network:
    """`horizon_ps` ends the measurement of goodput; `stop_ps` cuts the run short."""

    def __init__(
        self,
        params: Params,
        pool: Pool,
        fabric: Fabric,
        arrivals: Arrivals,
        horizon_ps: int,
        stop_ps: int,
    ) -> None:
        self.totals = Totals()
        self._pool, self._fabric, self._arrivals = pool, fabric, arrivals
        self._horizon_ps, self._stop_ps = horizon_ps, stop_ps
        self._epoch_ps, self._lead_ps = params.epoch_ps, params.queue_lead_ps
        self._propagation_ps = params.propagation_ps
        self._settle_epochs = params.window + _PIPELINE_EPOCHS
        self._voq_bytes = pool.queues.voq_bytes.reshape(params.tors, params.tors)
        self._ticks = len(fabric.tick_edges_ps) - 1
        self._read_tick = bisect_left(fabric.tick_edges_ps[:-1], self._epoch_ps - self._lead_ps)

    def run(self, report: Callable[[int], None], stall_from_ps: int) -> None:
        """`report` gets the time now and then. No run counts as stalled before `stall_from_ps`."""
        pool, arrivals, epoch_ps = self._pool, self._arrivals, self._epoch_ps
        self._carry(0, 0, 0, -self._lead_ps)
        queues = self._voq_bytes
        epoch, idle_epochs, stalled_epochs = 0, self._settle_epochs, 0
        while epoch * epoch_ps < self._stop_ps and stalled_epochs < STALL_EPOCHS:
            if pool.live_flows:
                idle_epochs = 0
            elif arrivals.next_start_ps == NEVER:
                return
            elif idle_epochs >= self._settle_epochs:
                epoch = max(epoch, (arrivals.next_start_ps - 1) // epoch_ps)
            else:
                idle_epochs += 1
            admitted_flows, delivered_bytes = pool.admitted_flows, pool.delivered_bytes
            queues = self._run_epoch(epoch, queues)
            epoch += 1
            if pool.admitted_flows > admitted_flows:
                idle_epochs = 0
            may_stall = arrivals.next_start_ps == NEVER and epoch * epoch_ps > stall_from_ps
            is_stalled = may_stall and pool.delivered_bytes == delivered_bytes
            stalled_epochs = stalled_epochs + 1 if is_stalled else 0
            if self.totals.epochs % _REPORT_EPOCHS == 0:
                report(epoch * epoch_ps)

    def _run_epoch(self, epoch: int, queues: Ints) -> Ints:
        """Returns the queues as the schedulers read them for the next epoch."""
        start_ps, end_ps = epoch * self._epoch_ps, (epoch + 1) * self._epoch_ps
        totals = self.totals
        totals.epochs += 1
        matched = self._fabric.begin_epoch(epoch, queues)
        if matched is not None and start_ps < self._horizon_ps:
            totals.matched_in_time_ports = (totals.matched_in_time_ports or 0) + matched
        self._carry(start_ps, 0, self._read_tick, end_ps - self._lead_ps)
        if not self._lead_ps:
            return self._voq_bytes
        queues = self._voq_bytes.copy()
        self._carry(start_ps, self._read_tick, self._ticks, end_ps)
        return queues

    def _carry(self, start_ps: int, first_tick: int, end_tick: int, until_ps: int) -> None:
        """Send these ticks' cells, and admit the flows that arrive up to `until_ps`."""
        edges_ps = self._fabric.tick_edges_ps
        ticks_in_time = (
            bisect_right(edges_ps, self._horizon_ps - self._propagation_ps - start_ps) - 1
        )
        if first_tick < ticks_in_time < end_tick:
            self._carry(start_ps, first_tick, ticks_in_time, start_ps + edges_ps[ticks_in_time])
            first_tick = ticks_in_time
        flows = self._arrivals.until(until_ps, self._pool.most_flows)
        self.totals.offered_bytes += int(flows.size_bytes.sum())
        self._fabric.carry(flows, start_ps, first_tick, end_tick)
        if end_tick <= ticks_in_time:
            self.totals.delivered_in_time_bytes = self._pool.delivered_bytes
