"""The books of a run that has ended: checked, and summed up as its result."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .. import __version__
from ..golden_model.errors import CheckFailed
from .fabric.fabric import Fabric, Totals
from .fabric.links import Links
from .fabric.queues import ADMITTED_BYTES, PASSED_ON_BYTES, RECEIVED_BYTES
from .fingerprint import model_fingerprint
from .measure.ledger import Ledger
from .measure.recorder import LEAST_FLOWS, Recorder
from .measure.steady import Verdict
from .result import JobPart, JobShare, LinkChange, Result
from .settings.config import Config
from .traffic.hosts import Hosts
from .traffic.jobs.graph import COMPUTING
from .traffic.jobs.run import JobRun, Outcome
from .traffic.patterns import Traffic
from .traffic.source import Source

_PADDING_THAT_OVERLOADS, _PADDING_THAT_DELAYS = 0.2, 0.5
"""Padding per delivered byte that earns a warning: if the backlog grows, and in any case."""


@dataclass
class Books:
    config: Config
    source: Source
    fabric: Fabric
    totals: Totals
    ledger: Ledger
    recorder: Recorder
    job: JobRun | None
    warmup_ps: int
    verdict: Verdict | None = None
    """On a run to a precision."""

    def close(self) -> None:
        """Account for the unfinished flows, and check that every byte and flow is somewhere."""
        pool, cabling, ledger = self.fabric.pool, self.fabric.cabling, self.ledger
        queues, queued_bytes = pool.queues, int(pool.length_bytes.sum())
        live = cabling.live_flows(queues) if cabling else None
        queued, undelivered_bytes = pool.abandon_flows(self.fabric.network.piggyback_bytes)
        ledger.add_unfinished(queued if live is None else live)
        between_racks_bytes = int(queues.counts[ADMITTED_BYTES])
        checks = [
            ("bytes held by ToRs", (queues.held_bytes + queues.relaying_bytes).sum(), queued_bytes),
            ("bytes in queued flows", undelivered_bytes, queued_bytes),
            ("bytes in recorded flows", ledger.size_bytes, self.totals.offered_bytes),
            ("recorded flows", ledger.flows, pool.admitted_flows),
        ]
        if self.fabric.network.is_optical:
            waiting_bytes = queued_bytes + (cabling.bytes_at_hosts if cabling else 0)
            found = pool.delivered_bytes + waiting_bytes
            checks.append(("bytes delivered or waiting", found, between_racks_bytes))
        if self.fabric.has_downlinks and not (ledger.unfinished_flows or self.totals.was_stopped):
            checks.append(("bytes received", queues.counts[RECEIVED_BYTES], between_racks_bytes))
        for name, found, expected in checks:
            if found != expected:
                raise CheckFailed(f"bytes are not conserved: {found:,} {name}, not {expected:,}")

    @cached_property
    def backlog_grows(self) -> bool | None:
        return None if self.job else self.recorder.backlog_grows(self.ledger.flows)

    @cached_property
    def _outcome(self) -> Outcome | None:
        return self.job.outcome() if self.job else None

    @property
    def end_ps(self) -> int:
        """When the measurement ends."""
        source, job_ps = self.source, (self._outcome and self._outcome.time_ps) or 0
        end_ps = source.origin_ps + source.duration_ps
        if not source.is_whole_trace:
            return end_ps
        last_delivery_ps = self.ledger.metrics.last_delivery_ps
        return max(end_ps, last_delivery_ps, source.origin_ps + job_ps, self._cut_ps)

    @property
    def _cut_ps(self) -> int:
        """When the last cell of a run that left flows unfinished arrived; 0 for any other run."""
        totals, network = self.totals, self.fabric.network
        if not self.ledger.unfinished_flows:
            return 0
        end_epoch = totals.moving_end_epoch if self._leaves_out_stall else totals.end_epoch
        return end_epoch * network.epoch_ps + network.propagation_ps

    @property
    def _leaves_out_stall(self) -> bool:
        """A run that stalls gives up only after a long wait, which must not dilute its rates."""
        has_stalled = self.ledger.unfinished_flows and not self.totals.was_stopped
        return bool(has_stalled and self.source.is_whole_trace and self.fabric.pool.delivered_bytes)

    @cached_property
    def result(self) -> Result:
        config, source, totals, ledger = self.config, self.source, self.totals, self.ledger
        network, links, job = self.fabric.network, self.fabric.links, self._outcome
        measured_ps = max(self.end_ps - source.origin_ps - self.warmup_ps, 0)
        capacity_bytes = config.part(Traffic).capacity_bytes_per_ps * max(measured_ps, 1)
        slots = network.tors * network.planes * max(-(-measured_ps // network.epoch_ps), 1)
        matched = totals.matched_in_time_ports
        if matched and self._leaves_out_stall:
            matched = totals.matched_while_moving_ports
        pool = self.fabric.pool
        passed_on_bytes = int(pool.queues.counts[PASSED_ON_BYTES])
        grows, verdict = self.backlog_grows, self.verdict
        # Where hosts have no links, the flows within a rack never reach the ledger.
        counter = ledger if config.part(Hosts).within_rack_gbps else job or source
        return Result(
            offered_load=ledger.load_bytes / capacity_bytes,
            goodput=totals.delivered_in_time_bytes / capacity_bytes,
            flows=ledger.flows - ledger.intra_rack_flows,
            unfinished_flows=ledger.unfinished_flows,
            intra_rack_flows=counter.intra_rack_flows,
            fct_mean_ci_us=_microseconds(verdict and verdict.margin_ps),
            steady=verdict and verdict.margin_ps is not None,
            peak_buffer_bytes=self.recorder.peak_buffer_bytes,
            backlog_grows=grows,
            matched_fraction=None if matched is None else min(matched / slots, 1),
            relayed_fraction=passed_on_bytes / max(pool.delivered_bytes, 1),
            counters=self.fabric.control.counters(),
            dead_port_bytes=links.dead_port_bytes,
            false_alarms=links.false_alarms,
            link_changes=_link_changes(links, network.epoch_ps, source.origin_ps),
            warmup_us=self.warmup_ps / 1e6,
            measured_us=measured_ps / 1e6,
            epoch_us=network.epoch_ps / 1e6,
            epochs=totals.epochs,
            schedule_digest=totals.schedule_digest,
            traffic=source.description,
            warnings=self._warnings(measured_ps, grows),
            config=config,
            version=__version__,
            code_fingerprint=model_fingerprint(),
            **ledger.metrics.summary(),
            **self._host_figures(),
            **(_job_figures(job) if job else {}),
        )

    def _host_figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {}
        cabling, network = self.fabric.cabling, self.fabric.network
        if self.fabric.has_downlinks:
            figures["peak_downlink_bytes"] = self.recorder.peak_downlink_bytes
        if cabling and self.config.buffer_bytes and network.is_optical:
            end_ps = self.totals.end_epoch * network.epoch_ps
            figures["held_back_us"] = cabling.held_back_ps(end_ps) / 1e6
        return figures

    def _warnings(self, measured_ps: int, backlog_grows: bool | None) -> tuple[str, ...]:
        warnings = self.source.warnings + (self._outcome.warnings if self._outcome else ())
        if (left_out := self.source.trace_flows - self.ledger.flows) > 0:
            warnings += (f"{left_out:,} flows start after the duration, and were left out",)
        if self.ledger.unfinished_flows:
            warnings += (
                f"{self.ledger.unfinished_flows:,} flows did not finish; the FCT figures leave "
                "them out, and so look better than they are",
            )
        if not measured_ps:
            warnings += ("the job ended within the warmup, so no flow was measured",)
        if backlog_grows:
            warnings += (
                "the backlog was still growing when the arrivals ended; the FCT figures depend on "
                "the duration, and are not those of a steady state",
            )
        return warnings + self._framing_warnings(backlog_grows) + self._precision_warnings()

    def _precision_warnings(self) -> tuple[str, ...]:
        verdict, wanted = self.verdict, self.config.precision
        if not verdict or not wanted:
            return ()
        limit = "the flows end" if self.source.is_whole_trace else "the duration is reached"
        if verdict.margin_ps is None:
            return (
                f"the run is not steady when {limit}, since {verdict.doubt}; it has no interval",
            )
        if (reached := verdict.margin_ps / verdict.mean_ps) > wanted:
            return (f"the precision is only {100 * reached:.3g}% when {limit}",)
        return ()

    def _framing_warnings(self, backlog_grows: bool | None) -> tuple[str, ...]:
        pool = self.fabric.pool
        padding = pool.padding_bytes / max(pool.delivered_bytes, 1)
        least = _PADDING_THAT_OVERLOADS if backlog_grows else _PADDING_THAT_DELAYS
        if padding < least or self.ledger.flows < LEAST_FLOWS:
            return ()
        return (
            f"framing limits this run: a cell holds one flow, and for each byte that was delivered "
            f"{padding:,.1f} B of cells stayed empty while other flows waited; framing=packed lets "
            "flows share a cell",
        )


def _link_changes(links: Links, epoch_ps: int, origin_ps: int) -> tuple[LinkChange, ...]:
    def microseconds(epochs: int | None) -> float | None:
        return None if epochs is None else epochs * epoch_ps / 1e6

    return tuple(
        LinkChange(
            at_us=(event.epoch * epoch_ps - origin_ps) / 1e6,
            failed_ports=event.failed_ports,
            repaired_ports=event.repaired_ports,
            detected_after_us=microseconds(event.detected_epochs),
            known_after_us=microseconds(event.known_epochs),
        )
        for event in links.events()
    )


def _microseconds(time_ps: float | None) -> Any:
    return None if time_ps is None else time_ps / 1e6


def _job_figures(job: Outcome) -> dict[str, Any]:
    return {
        "job_time_us": _microseconds(job.time_ps),
        "job_bound_us": _microseconds(job.bound_ps),
        "job_parts": [
            JobPart(
                name=part.name,
                start_us=_microseconds(part.start_ps),
                time_us=_microseconds(part.time_ps),
                bound_us=_microseconds(part.bound_ps),
            )
            for part in job.parts
        ],
        "job_split": [
            JobShare(use=use, time_us=time_ps / 1e6, sent_bytes=sent_bytes)
            for use, time_ps, sent_bytes in job.split
        ],
        "job_gpu_use": job.split[COMPUTING].time_ps / (job.time_ps or 1) if job.split else None,
        "job_parameters": job.parameters,
    }
