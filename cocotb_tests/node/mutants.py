"""The bugs that `qps-tor mutate` plants in the node: in crossings, counters and coincidences."""

from ..kit.edits import Become, Drop, Narrow, Replace
from ..kit.planting import Mutant

_CROSSING = "node/receiver.Crossing"
_GAIN = "node/time_of_day.TimeGain"
_JOINING = "node/joining.Joining"
_QUEUES = "node/queues.Queues"
_REGISTERS = "node/registers.Registers"


def _carry_stops_at(bit: int) -> Replace:
    return Replace("(A + 1)[:B]", f"Cat((A + 1)[:{bit}], A[{bit}:])")


CROSSINGS = (
    Mutant(
        "header-held-in-wrong-clock",
        f"{_CROSSING}.elaborate",
        Replace("m.d[self._domain]", "m.d.sync"),
    ),
    Mutant("toggle-in-wrong-clock", f"{_CROSSING}:arrival", Replace("self._domain", "'sync'")),
    Mutant("header-copied-from-port", f"{_CROSSING}:copy", Become("self.link.p")),
    Mutant(
        "links-share-a-clock",
        "node/receiver.Receiver:crossing",
        Replace("link_domain(A)", "link_domain(A and 1)"),
    ),
)

COUNTERS = (
    Mutant("seconds-carry-stops-at-16", f"{_GAIN}:successor", _carry_stops_at(16)),
    Mutant("seconds-carry-stops-at-47", f"{_GAIN}:successor", _carry_stops_at(47)),
    Mutant(
        "next-second-compares-32-bits",
        f"{_GAIN}:next_second",
        Replace("A == B", "A[:32] == B[:32]"),
    ),
    Mutant("gain-has-5-bits", f"{_GAIN}:gain_ns", Replace("_GAIN_BITS", "5")),
    Mutant(
        "listen-count-has-8-bits",
        f"{_JOINING}:left",
        Replace("Signal.like(A, reset_less=B)", "Signal(8, reset_less=B)"),
    ),
    Mutant("listen-borrow-stops-at-19", f"{_JOINING}:left", Narrow(19)),
    Mutant("counts-stop-at-the-top", f"{_REGISTERS}:values", Replace("A + 1", "A + ~A.all()")),
    Mutant("repeated-shows-16-bits", "node/node.Node:status.repeated", Become("it[:16]")),
    Mutant("epoch-carry-stops-at-11", "node/clock.Clock:coming", Narrow(11)),
    Mutant("misses-wrap-around", "node/links._patience:count", Drop("count != PATIENCE")),
    Mutant("full-bin-wraps-around", "node/hold.Hold:count", Drop("count[-1]")),
    Mutant(
        "overdrawn-count-too-narrow", f"{_QUEUES}:overdrawn", Replace("signed(A + 1)", "signed(A)")
    ),
)

COINCIDENCES = (
    Mutant(
        "clear-beats-event",
        f"{_REGISTERS}:value",
        Replace("value & A | raised", "(value | raised) & A"),
    ),
    Mutant(
        "clear-beats-missed-epoch",
        f"{_REGISTERS}:value",
        Replace("value & ~Mux(A, B, 0) | raised", "it & ~Mux(A, B & 8, 0)"),
    ),
    Mutant(
        "read-stops-counting",
        f"{_REGISTERS}:values",
        Replace("m.If(A)", "m.If(A & ~self.bus.arready)"),
    ),
    Mutant(
        "close-beats-untimely", f"{_JOINING}:left", Replace("self.untimely", "it & ~self.close")
    ),
    Mutant("joins-as-untimely-comes", f"{_JOINING}:has_listened", Drop("self.untimely")),
    Mutant(
        "join-beats-restart",
        f"{_JOINING}:running",
        Drop("self.restart"),
        Replace("A | joins", "A & ~self.restart | joins"),
    ),
    Mutant("overtaking-is-an-error", f"{_QUEUES}:is_wrong", Drop("amid_enqueues & is_negative")),
    Mutant("enqueues-hide-an-error", f"{_QUEUES}:error", Drop("stays_overdrawn")),
)

WIDE = (
    Mutant("waiting-header-lost", f"{_CROSSING}:waiting", Become("0")),
    Mutant("header-beats-opening", "node/hold.Hold:is_due", Replace("is_open", "it | self.open")),
)
"""These need the wide node. A header waits for its turn only with seven planes or more, and
arrives as the hold opens only with d = 1."""
