"""The bugs that `qps-tor mutate` plants. Each is one edit of one file in hdl/."""

from typing import Any

from ..golden_model.params import Params
from .kit.planting import Mutant
from .node import mutants as node

_COMMON = (
    Mutant(
        "latest-slot", "grant.py", "lowest_set_bit(common)", "lowest_set_bit(common[::-1])[::-1]"
    ),
    Mutant("slot-granted-twice", "grant.py", "output_free & ~earliest", "output_free"),
    Mutant("output-window-ignored", "grant.py", "shortlist.free & output_free", "shortlist.free"),
    Mutant("ties-never-rotate", "grant.py", "request.p.epoch + ~request.p.src", "~request.p.src"),
    Mutant("lighter-beats-last", "grant.py", "exceeds(rank, ", "~exceeds(rank, "),
    Mutant(
        "stale-comparison", "grant.py", "m.d.sync += moved.eq(moves)", "m.d.sync += moved.eq(0)"
    ),
    Mutant("silence-takes-a-place", "grant.py", "request.ready & free.any()", "request.ready"),
    Mutant(
        "shortlist-never-cleared",
        "grant.py",
        "shortlist.clear.eq(finished)",
        "shortlist.clear.eq(0)",
    ),
    Mutant(
        "grants-ignore-ready", "grant.py", "with m.Elif(taken):", "with m.Elif(self.grants.valid):"
    ),
    Mutant("weight-rounds-down", "backlog.py", "(1 << WEIGHT_UNIT_BITS) - 1", "0"),
    Mutant(
        "threshold-off-by-one",
        "backlog.py",
        "params.threshold_bytes + _ROUND_UP",
        "params.threshold_bytes + _ROUND_UP - 1",
    ),
    Mutant("negative-backlog-counts", "backlog.py", "exceeds(rounded,", "exceeds(rounded[:-1],"),
    Mutant("weight-wraps", "backlog.py", "Mux(saturates, params.max_weight, weight)", "weight"),
    Mutant("long-queue-truncated", "backlog.py", "voq_bytes[bits:].any()", "voq_bytes[bits]"),
    Mutant("asks-itself", "backlog.py", "(dst != self.tor_id) & ", ""),
    Mutant("asks-absent-tor", "backlog.py", "dst < params.tors", "dst <= params.tors"),
    Mutant("booking-not-forwarded", "backlog.py", "Mux(follows, booked, older)", "older"),
    Mutant("second-booking-not-forwarded", "backlog.py", "Mux(follows_second,", "Mux(0,"),
    Mutant("bookings-survive-reset", "backlog.py", 'flag(m, "clear", clearing.active)', "Const(0)"),
    Mutant("wrong-rotation", "generator.py", "rotate_left(11)", "rotate_left(12)"),
    Mutant("seed-ignores-id", "generator.py", "b.eq(self.tor_id)", "b.eq(0)"),
    Mutant("idle-epoch-draws", "generator.py", "self.draw & self.bound.any()", "self.draw"),
    Mutant("product-loses-lowest-bit", "generator.py", "pick(random[", "pick((random >> 1 << 1)["),
    Mutant(
        "boundary-goes-left",
        "tree.py",
        "goes_left = rest[-1]",
        "goes_left = rest[-1] | (rest == 0)",
    ),
    Mutant("neighbours-weight", "tree.py", "Mux(goes_left, pair[:", "Mux(~goes_left, pair[:"),
    Mutant("asks-without-weight", "sampler.py", "draw & (total == 0)", "draw & 0"),
    Mutant("update-lost-to-booking", "sampler.py", "idle & ~self.booking.valid", "idle"),
    Mutant("own-id-accepted", "receiver.py", "(message.src != self.tor_id) & ", ""),
    Mutant("absent-id-accepted", "receiver.py", "message.src < self", "message.src <= self"),
    Mutant(
        "epoch-top-bit-ignored",
        "receiver.py",
        "message.epoch == self.epoch",
        "message.epoch[:-1] == self.epoch[:-1]",
    ),
    Mutant("hears-before-first-epoch", "receiver.py", "self.started & ", ""),
    Mutant("repeat-accepted", "receiver.py", "checking & ~heard", "checking"),
    Mutant(
        "late-message-marks-sender",
        "receiver.py",
        "self._hear(m, wellformed & timely,",
        "self._hear(m, wellformed,",
    ),
    Mutant(
        "unasked-grant-booked",
        "receiver.py",
        "asked.valid & (asked.tor == message.src)",
        "asked.valid",
    ),
    Mutant("grant-without-request-booked", "receiver.py", "asked.valid & (", "("),
    Mutant(
        "taken-slot-booked", "receiver.py", "granted & was_asked & is_free", "granted & was_asked"
    ),
    Mutant(
        "refusals-count-once",
        "receiver.py",
        "self.refused_count + refusals",
        "self.refused_count + 1",
    ),
    Mutant(
        "restart-blocks-too-little",
        "window.py",
        "blocked.eq(-1)",
        "blocked.eq(Cat(1).replicate(length - 1))",
    ),
    Mutant(
        "restart-blocks-for-ever", "window.py", "blocked.eq(blocked >> 1)", "blocked.eq(blocked)"
    ),
    Mutant(
        "requests-in-wrong-half", "window.py", "closed, offsets.request", "closed, offsets.grant"
    ),
    Mutant("stalled-message-lost", "transmitter.py", "Mux(advance, fresh, parked)", "fresh"),
    Mutant(
        "destinations-never-wrap",
        "transmitter.py",
        "Mux(tor == self._params.tors - 1, 0,",
        "Mux(0, 0,",
    ),
    Mutant("weight-leaks", "transmitter.py", "ask.free.any() & ", ""),
    Mutant(
        "grant-survives-reset",
        "receiver.py",
        'flag(m, f"good_{plane}"',
        'register(m, f"good_{plane}"',
    ),
    Mutant(
        "own-grant-survives-reset",
        "scheduler.py",
        'flag(m, f"grants_on_{plane}"',
        'register(m, f"grants_on_{plane}"',
    ),
    Mutant(
        "blocked-survives-cold-start",
        "window.py",
        "blocked = Signal(length)",
        "blocked = Signal(length, reset_less=True)",
    ),
    Mutant("counters-wrap-at-256", "receiver.py", "count.eq(count + 1)", "count[:8].eq(count + 1)"),
    Mutant(
        "refusals-lose-top-bit",
        "receiver.py",
        "(self.refused_count + refusals)",
        "((self.refused_count + refusals)[:31])",
    ),
    Mutant("restart-ignored", "scheduler.py", "startup.last & ~self.cold_start", "0"),
    Mutant("used-slots-stay-booked", "scheduler.py", "books | settles", "books"),
    Mutant(
        "masked-port-asks",
        "scheduler.py",
        "_if_up(ports_up, parts.sending.requestable)",
        "parts.sending.requestable",
    ),
    Mutant(
        "masked-port-grants",
        "scheduler.py",
        "_if_up(ports_up, parts.hearing.grantable)",
        "parts.hearing.grantable",
    ),
    Mutant("masked-port-sends", "scheduler.py", "_if_up(ports_up, peers)", "Cat(peers)"),
    Mutant(
        "late-matching-unflagged",
        "scheduler.py",
        "self.epoch.valid & owes)",
        "self.epoch.valid & owes_messages)",
    ),
    Mutant("matching-a-cycle-late", "scheduler.py", "_times.match)", "_times.match + 1)"),
    Mutant(
        "last-grant-misses-slide",
        "scheduler.py",
        "timeline.at(times.slide)",
        "timeline.at(times.slide - 1)",
    ),
)

_INFORMED = (
    Mutant("pending-not-counted", "scheduler.py", "(check.asked, -1)", "(asking, -1)"),
    Mutant(
        "latest-advertised-slot",
        "adverts.py",
        'lowest_set_bit(register(m, "matchable", matchable))',
        'lowest_set_bit(register(m, "matchable", matchable)[::-1])[::-1]',
    ),
    Mutant("input-window-ignored", "adverts.py", "[a & b for", "[a for"),
    Mutant("no-fallback", "adverts.py", "(earliest & ~offered) == 0", "(earliest & offered) != 0"),
    Mutant("weightless-adverts-count", "adverts.py", "weight.any() for", "1 for"),
    Mutant("adverts-never-forgotten", "pipeline.py", "wipe | arrives", "arrives"),
    Mutant("survey-never-cleared", "adverts.py", "m.d.sync += wanted.eq(0)", "pass"),
    Mutant(
        "adverts-survive-reset",
        "sampler.py",
        "wipe.active | first_wipe.active",
        "wipe.active",
    ),
    Mutant(
        "advertises-wrong-half", "window.py", "closed, offsets.advert", "closed, offsets.request"
    ),
    Mutant(
        "masked-port-advertises", "scheduler.py", "_if_up(epoch.ports_up, advert)", "Cat(advert)"
    ),
)

_LONG_FIBRES = (
    Mutant("due-an-epoch-early", "scheduler.py", "(number - behind)", "(number - behind + 1)"),
    Mutant("oldest-request-forgotten", "scheduler.py", "delay_epochs - 2)", "delay_epochs - 3)"),
    Mutant(
        "requests-survive-reset",
        "scheduler.py",
        'in_flight_{age}")',
        'in_flight_{age}", reset_less=True)',
    ),
    Mutant("output-books-as-input", "window.py", "delay if is_output else 1", "1"),
    Mutant("requests-too-soon", "window.py", "request=2 * delay", "request=2"),
    Mutant("adverts-too-soon", "window.py", "advert=3 * delay", "advert=3"),
    Mutant("peer-kept-an-epoch-off", "window.py", "Const(epoch - 1)", "Const(epoch)"),
)

_THIN_CLOS = (
    Mutant("planes-never-wrap", "thin_clos.py", "ahead + params.planes", "ahead"),
    Mutant(
        "base-never-wraps", "thin_clos.py", "* size, 0, base + size)", "* size, 1, base + size)"
    ),
    Mutant("absent-member-is-met", "thin_clos.py", "is_absent & self._is_last", "0"),
    Mutant("short-interval-runs-on", "thin_clos.py", "self._groups - 2", "self._groups - 1"),
    Mutant("members-never-wrap", "thin_clos.py", "member == self._size - 1", "0"),
    Mutant("empty-group-silences-all", "sampler.py", "else free[plane]", "else free"),
    Mutant("advert-of-plane-0", "adverts.py", "pick(plane, list(advert.free))", "advert.free[0]"),
    Mutant("survey-mixes-planes", "adverts.py", "Mux(plane == each, found, 0)", "found"),
    Mutant("weights-located-too-late", "timetable.py", "LOCATE_CYCLES + 2", "1"),
)

_FULL_GROUPS = (Mutant("absent-id-is-located", "thin_clos.py", "write.address < params.tors", "1"),)
"""Only where an id lies beyond the last group does this one take the place of a real one."""

_SMALL: dict[str, Any] = {"tors": 7, "planes": 3, "window": 6}
"""Quick, with an id and a slot out of range, more requesters than places, and a short group."""

_SHORT_EPOCHS: dict[str, Any] = {"window": 4, "scheduled_slots": 8, "propagation_ps": 200_000}

NODE_DESIGNS = {
    "node": Params(tors=7, planes=3, message_epochs=2, **_SHORT_EPOCHS),
    "wide-node": Params(tors=9, planes=8, **_SHORT_EPOCHS),
}
NODE_EPOCHS = 40
"""Of the node's cases of random traffic, whose epochs take many more cycles than the core's."""

DESIGNS = {
    "qps-tor": Params(**_SMALL),
    "qps-tor-informed": Params.for_scheduler("qps-tor-informed", **_SMALL),
    "long-thin": Params.for_scheduler(
        "qps-tor-informed", message_epochs=3, topology="thin-clos", **_SMALL
    ),
    "thin-clos": Params(tors=6, planes=3, window=6, topology="thin-clos"),
    **NODE_DESIGNS,
}

MUTANTS = {
    mutant.name: (design, mutant)
    for design, mutants in (
        ("qps-tor", _COMMON),
        ("qps-tor-informed", _INFORMED),
        ("long-thin", _LONG_FIBRES + _THIN_CLOS),
        ("thin-clos", _FULL_GROUPS),
        ("node", node.CROSSINGS + node.COUNTERS + node.COINCIDENCES),
        ("wide-node", node.WIDE),
    )
    for mutant in mutants
}
"""By name, each with the design in which it is planted."""
