"""The node: its blocks, joined on one timetable."""

from typing import NamedTuple

from amaranth import Cat, ClockDomain, ClockSignal, Const, DomainRenamer, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import Component, In, Member, Out, connect, flipped

from ...golden_model.node.registers import Event, register_map
from ...golden_model.params import Params
from ..pipeline import Timeline, flag, register, signals
from ..scheduler import Scheduler
from . import layouts
from .clock import Clock
from .credits import Credits
from .hold import Hold
from .joining import Joining
from .links import Links
from .optics import OPTICS_CYCLES, Optics, cell_ports
from .queues import Queues
from .receiver import Receiver
from .registers import Registers
from .time_of_day import GAIN_CYCLES, TIME_OF_DAY
from .timetable import OUTPUT_CYCLES, fitted, limits, node_times
from .transmitter import Transmitter
from .walk import Walk


class _Parts(NamedTuple):
    registers: Registers
    clock: Clock
    joining: Joining
    queues: Queues
    receiver: Receiver
    hold: Hold
    core: Scheduler
    walk: Walk
    links: Links
    transmitter: Transmitter
    optics: Optics
    credits: Credits | None


_DOMAINS = {
    **dict.fromkeys(("clock", "optics"), "free"),
    **dict.fromkeys(("hold", "walk", "links"), "run"),
    "core": "core",
}
"""`free` has no reset. The parts in `run` begin afresh with each join, and `core` a cycle later."""


class Node(Component):
    """One ToR's scheduler with its time, links, queue lengths and registers: see docs/node.md.

    `params` is what it was built for, which may have more `message_epochs` than were asked for.
    Each link `rx[p]` is in the clock domain `rx{p}`, which needs no reset. `tor_id` is that
    register, for a design in Amaranth around the node. It is no port of the Verilog.
    """

    def __init__(self, params: Params) -> None:
        self.params = params = fitted(params)
        self.tor_id = Signal(params.id_bits)
        link = layouts.pulses(layouts.header_word(params))
        events = stream.Signature(layouts.queue_event(params))
        optional: dict[str, Member] = {}
        if params.status_inputs:
            optional |= {"ptp_locked": In(1), "rx_los": In(params.planes)}
        if params.relay:
            optional["first_hop"] = In(layouts.pulses(params.id_bits))
            optional["held"] = In(layouts.pulses(layouts.held(params)))
        super().__init__(
            {
                "ptp_ts_tod": In(TIME_OF_DAY),
                "ptp_ts_step": In(1),
                "rx": In(link).array(params.planes),
                "tx": Out(link).array(params.planes),
                "enqueue": In(events),
                "dequeue": In(events),
                "s_axil": In(layouts.AXI_LITE),
                "irq": Out(1),
                **cell_ports(params),
                **optional,
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        params, allowed = self.params, limits(self.params)
        parts = _Parts(
            Registers(register_map(params, allowed)),
            Clock(params, allowed),
            Joining(allowed.listen_epochs),
            Queues(params),
            Receiver(params),
            Hold(params),
            Scheduler(params),
            Walk(params),
            Links(params),
            Transmitter(params),
            Optics(params),
            Credits(params) if params.relay else None,
        )
        m.domains.run = run = ClockDomain(local=True)
        m.domains.core = core = ClockDomain(local=True)
        m.domains.free = free = ClockDomain(local=True, reset_less=True)
        m.d.comb += [domain.clk.eq(ClockSignal()) for domain in (run, core, free)]
        m.d.comb += run.rst.eq(parts.joining.forget)
        # One register cannot reach all of the node within a cycle.
        m.d.comb += core.rst.eq(register(m, "core_forgets", parts.joining.forget))
        for name, part in parts._asdict().items():
            if part is not None:
                m.submodules[name] = DomainRenamer(_DOMAINS.get(name, "sync"))(part)
        sequencer = Module()
        m.submodules.sequencer = DomainRenamer("run")(sequencer)

        missed = self._sequence(sequencer, parts)
        self._settings(m, parts, missed)
        self._force(m, parts)
        self._receive(m, parts)
        self._queue(m, parts)
        self._transmit(m, parts)
        if params.rotor_fill:
            self._rotor(sequencer, parts)
        if parts.credits:
            self._relay(m, parts, parts.credits)
        self._report(m, parts, missed)
        return m

    def _sequence(self, m: Module, parts: _Parts) -> Value:
        """Each epoch's steps, also while the node only listens. Returns whether one was late."""
        params, times = self.params, node_times(self.params)
        clock, core, walk = parts.clock, parts.core, parts.walk
        cutoff, cell = clock.cutoff.valid, clock.cell.p
        timeline = Timeline(m, "epoch", cutoff, max(times.walk, times.open))
        close, strobe, walks = map(timeline.at, (times.close, times.strobe, times.walk))
        number = register(m, "number", clock.cutoff.p, enable=cutoff)
        has_begun, is_loaded = signals("has_begun", "is_loaded")
        interval = clock.cell.valid & ~cell.scheduled & has_begun
        is_last = register(m, "is_last", cell.number == params.intervals - 1)
        m.d.comb += [
            parts.joining.close.eq(close),
            parts.hold.close.eq(close),
            parts.hold.open.eq(timeline.at(times.open)),
            parts.hold.epoch.eq(number),
            parts.links.strobe.eq(strobe),
            parts.links.epoch.eq(number),
            parts.optics.coming_epoch.eq(number),
            core.epoch.valid.eq(strobe & parts.joining.running),
            core.epoch.p.number.eq(number),
            walk.rewind.eq(strobe),
            walk.go.eq(walks | (interval & ~is_last)),
        ]
        if parts.credits:
            m.d.comb += parts.credits.strobe.eq(strobe), parts.credits.walks.eq(walks)
        loaded = is_loaded | walk.last_step
        m.d.sync += has_begun.eq(has_begun | cutoff), is_loaded.eq(loaded & ~interval & ~strobe)
        too_soon = (interval & ~loaded) | (core.epoch.valid & ~core.epoch.ready)
        return flag(m, "missed", too_soon)

    def _settings(self, m: Module, parts: _Parts, missed: Value) -> None:
        settings, clock, joining = parts.registers.settings, parts.clock, parts.joining
        connect(m, flipped(self.s_axil), parts.registers.bus)
        has_joined = Signal()
        m.d.sync += has_joined.eq(has_joined | joining.running)
        has_time = Value.cast(1)
        if self.params.status_inputs:
            has_time = register(m, "has_time", self.ptp_locked, cycles=GAIN_CYCLES)
        m.d.comb += [
            parts.registers.status.ptp_locked.eq(has_time),
            clock.time.eq(self.ptp_ts_tod),
            clock.step.eq(self.ptp_ts_step & ~settings.ignore_step),
            clock.restart.eq(joining.restart),
            clock.advance_ns.eq(settings.advance_ns),
            clock.lead_ns.eq(settings.lead_ns),
            clock.period.eq(settings.clock_period),
            clock.jump_ns.eq(settings.jump_ns),
            joining.listen_epochs.eq(settings.listen_epochs),
            joining.fault.eq(~settings.enable | ~has_time | clock.stepped | missed),
            joining.synced.eq(clock.synced),
            joining.untimely.eq(parts.hold.untimely),
            parts.core.seed.eq(settings.seed),
            parts.core.cold_start.eq(register(m, "cold_start", settings.cold_start & ~has_joined)),
        ]
        # These lie far apart, so each has a copy. Synthesis would merge copies that are no chain.
        tor_id = settings.tor_id
        for name in ("core", "walk", "links"):
            tor_id = register(m, f"{name}_tor_id", tor_id)
            m.d.comb += getattr(parts, name).tor_id.eq(tor_id)
        m.d.comb += self.tor_id.eq(tor_id)
        m.d.comb += parts.optics.is_silent.eq(joining.is_silent)
        for part in (parts.hold, parts.links):
            m.d.comb += part.running.eq(joining.running)

    def _force(self, m: Module, parts: _Parts) -> None:
        """The ports that are known to be down are read as the last header for an epoch comes."""
        forced, close = parts.registers.settings.force_down, parts.hold.close
        is_dark = Signal(self.params.planes)
        if self.params.status_inputs:
            m.submodules.los = FFSynchronizer(self.rx_los, is_dark)
        m.d.comb += [
            parts.links.rx_forced.eq(register(m, "rx_forced", forced | is_dark, enable=close)),
            parts.links.tx_forced.eq(register(m, "tx_forced", forced, enable=close)),
        ]

    def _receive(self, m: Module, parts: _Parts) -> None:
        receiver, hold = parts.receiver, parts.hold
        for plane, link in enumerate(self.rx):
            connect(m, flipped(link), receiver.links[plane])
        connect(m, receiver.header, hold.header)
        connect(m, hold.due, parts.links.header)
        m.d.comb += [
            hold.damaged.eq(receiver.damaged),
            parts.core.rx.valid.eq(hold.due.valid),
            parts.core.rx.p.eq(hold.due.p.message),
        ]

    def _queue(self, m: Module, parts: _Parts) -> None:
        queues, hide, delay = parts.queues, parts.links.hide, node_times(self.params).hide_delay
        host = parts.registers
        connect(m, flipped(self.enqueue), queues.enqueue)
        connect(m, flipped(self.dequeue), queues.dequeue)
        connect(m, queues.update, parts.core.queue)
        refreshes = flag(m, "refreshes", hide.valid, cycles=delay) if delay else hide.valid
        m.d.comb += [
            queues.cutoff.eq(parts.clock.cutoff.valid),
            queues.refresh.valid.eq(refreshes),
            queues.refresh.p.eq(register(m, "refresh", hide.p, cycles=delay)),
            queues.reads.eq(host.stores.queue_id),
            queues.sets.eq(host.stores.queue_set),
            queues.host_dst.eq(host.settings.queue_id),
            queues.host_bytes.eq(host.settings.queue_set),
            host.status.queue_busy.eq(queues.is_accessing),
            host.status.queue_bytes.eq(queues.read_bytes),
        ]
        if self.params.standing:
            m.d.comb += parts.core.epoch.p.surge.eq(queues.surge)

    def _transmit(self, m: Module, parts: _Parts) -> None:
        core, links, transmitter, optics = parts.core, parts.links, parts.transmitter, parts.optics
        connect(m, parts.walk.visit, links.visit)
        connect(m, links.departure, transmitter.departure)
        connect(m, core.tx, transmitter.message)
        connect(m, core.matching, optics.matching)
        ports = register(m, "ports", ~(links.rx_down | links.tx_down))
        cell, delay = parts.clock.cell, OUTPUT_CYCLES - OPTICS_CYCLES
        m.d.comb += [
            core.epoch.p.ports_up.eq(ports),
            transmitter.ports.eq(ports),
            links.send_to.eq(core.matching.p.send_to),
            optics.cell.valid.eq(register(m, "begins", cell.valid, cycles=delay)),
            optics.cell.p.eq(register(m, "cell", cell.p, cycles=delay)),
            optics.departures.eq(transmitter.departures),
            optics.matched_usable.eq(links.matched_usable),
        ]
        for plane, link in enumerate(self.tx):
            m.d.comb += link.valid.eq(optics.header_valid[plane])
            m.d.comb += link.p.eq(transmitter.headers[plane])
        m.d.comb += [getattr(self, key).eq(getattr(optics, key)) for key in cell_ports(self.params)]

    def _rotor(self, m: Module, parts: _Parts) -> None:
        """The slots wait in a FIFO, since the core's next strobe comes before the last of them."""
        slots, optics = parts.core.rotor, parts.optics
        width, depth = len(Value.cast(slots.p)), self.params.scheduled_slots + 2
        m.submodules.rotor = fifo = SyncFIFOBuffered(width=width, depth=depth)
        m.d.comb += [
            fifo.w_en.eq(slots.valid),
            fifo.w_data.eq(slots.p),
            slots.ready.eq(fifo.w_rdy),
            optics.rotor.p.eq(fifo.r_data),
            fifo.r_en.eq(optics.rotor.ready),
        ]

    def _relay(self, m: Module, parts: _Parts, credits: Credits) -> None:
        links, transmitter, optics = parts.links, parts.transmitter, parts.optics
        connect(m, flipped(self.first_hop), credits.hop)
        connect(m, flipped(self.held), credits.report)
        connect(m, parts.hold.due, credits.header)
        connect(m, parts.core.relay, credits.picks)
        connect(m, parts.walk.visit, credits.visit)
        connect(m, links.weighed, credits.weighed)
        m.d.comb += [
            credits.running.eq(parts.joining.running),
            credits.cutoff.eq(parts.clock.cutoff.valid),
            credits.peer_ports.eq(links.peer_ports),
            transmitter.held.eq(credits.held),
            transmitter.first_hop.eq(credits.first_hop),
            optics.first_hops.eq(transmitter.first_hops),
            optics.picked.eq(credits.picked),
        ]

    def _report(self, m: Module, parts: _Parts, missed: Value) -> None:
        status, core = parts.registers.status, parts.core
        links, receiver = parts.links, parts.receiver
        # The optics fall silent only a cycle after a reset.
        locked = self.locked & flag(m, "is_awake", Const(1))
        was_locked = flag(m, "was_locked", locked)
        down = Cat(links.rx_down, links.tx_down)
        damaged = flag(m, "received", receiver.header.valid) & receiver.damaged
        plane = register(m, "damaged_plane", receiver.plane)
        events = {
            Event.LOCKED: locked & ~was_locked,
            Event.UNLOCKED: was_locked & ~locked,
            Event.TIME_STEP: parts.clock.stepped & parts.registers.settings.enable,
            Event.MISSED_EPOCH: missed,
            Event.PORT_CHANGE: down != register(m, "was_down", down),
            Event.DAMAGED: damaged,
            Event.UNTIMELY: parts.hold.untimely,
            Event.QUEUE_ERROR: parts.queues.error,
        }
        m.d.comb += [
            self.irq.eq(parts.registers.irq),
            status.events.eq(Cat(events[event] for event in Event)),
            status.damaged_planes.eq(Mux(damaged, plane, 0)),
            status.synced.eq(parts.clock.synced),
            status.locked.eq(self.locked),
            status.epoch.eq(self.epoch),
            status.rx_down.eq(links.rx_down),
            status.tx_down.eq(links.tx_down),
            status.malformed.eq(core.malformed_count),
            status.repeated.eq(core.repeated_count),
            status.refused_grants.eq(core.refused_grant_count),
            status.joins.eq(events[Event.LOCKED]),
            status.time_steps.eq(events[Event.TIME_STEP]),
            status.missed_epochs.eq(events[Event.MISSED_EPOCH]),
            status.received.eq(receiver.header.valid),
            status.damaged.eq(damaged),
            status.untimely.eq(parts.hold.untimely),
            status.queue_errors.eq(parts.queues.error),
        ]
