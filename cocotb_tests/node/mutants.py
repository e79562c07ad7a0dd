"""The bugs that `qps-tor mutate` plants in the node: in crossings, counters and coincidences."""

from ..kit.planting import Mutant

_STICKY = "value & ~Mux(stores[-1], data, 0) | raised"
_LISTENING = "with m.If(self.forget | self.untimely):"
_LEFT = "Signal.like(self.listen_epochs, reset_less=True)"
_SUCCESSOR = "(seconds + 1)[:SECONDS_BITS]"
_COUNT = "values[each.name].eq(values[each.name] + 1)"


def _in(file: str, *edits: tuple[str, str, str]) -> tuple[Mutant, ...]:
    return tuple(Mutant(name, f"node/{file}", old, new) for name, old, new in edits)


CROSSINGS = _in(
    "receiver.py",
    ("header-held-in-wrong-clock", "m.d[self._domain] += held", "m.d.sync += held"),
    ("toggle-in-wrong-clock", '(self._domain, "sync")', '("sync", "sync")'),
    ("header-copied-from-port", '"copy", held', '"copy", self.link.p'),
    ("links-share-a-clock", "size, link_domain(plane)", "size, link_domain(plane and 1)"),
)

COUNTERS = (
    *_in(
        "time_of_day.py",
        ("seconds-carry-stops-at-16", _SUCCESSOR, "Cat((seconds + 1)[:16], seconds[16:])"),
        ("seconds-carry-stops-at-47", _SUCCESSOR, "Cat((seconds + 1)[:47], seconds[47:])"),
        ("next-second-compares-32-bits", "seconds == successor", "seconds[:32] == successor[:32]"),
        ("gain-has-5-bits", "change[:_GAIN_BITS]", "change[:5]"),
    ),
    *_in(
        "joining.py",
        ("listen-count-has-8-bits", _LEFT, "Signal(8, reset_less=True)"),
        ("listen-borrow-stops-at-19", "left.eq(left - 1)", "left[:19].eq(left - 1)"),
    ),
    *_in(
        "registers.py",
        ("counts-stop-at-the-top", _COUNT, f"{_COUNT[:-2]}~values[each.name].all())"),
    ),
    *_in("node.py", ("repeated-shows-16-bits", "core.repeated_count", "core.repeated_count[:16]")),
    *_in(
        "clock.py",
        ("epoch-carry-stops-at-11", "coming.eq(coming + 1)", "coming[:11].eq(coming + 1)"),
    ),
    *_in("links.py", ("misses-wrap-around", "misses & (count != PATIENCE)", "misses")),
    *_in("hold.py", ("full-bin-wraps-around", " & ~count[-1]", "")),
    *_in("queues.py", ("overdrawn-count-too-narrow", "tors.bit_length() + 1", "tors.bit_length()")),
)

COINCIDENCES = (
    *_in(
        "registers.py",
        ("clear-beats-event", _STICKY, "(value | raised) & ~Mux(stores[-1], data, 0)"),
        ("clear-beats-missed-epoch", _STICKY, f"({_STICKY}) & ~Mux(stores[-1], data & 8, 0)"),
        ("read-stops-counting", "each.name))):", "each.name)) & ~self.bus.arready):"),
    ),
    *_in(
        "joining.py",
        ("close-beats-untimely", _LISTENING, _LISTENING.replace("):", " & ~self.close):")),
        ("joins-as-untimely-comes", "(left == 0) & ~self.untimely", "(left == 0)"),
        (
            "join-beats-restart",
            "(self.running | joins) & ~self.restart",
            "(self.running & ~self.restart | joins)",
        ),
    ),
    *_in(
        "queues.py",
        ("overtaking-is-an-error", " & ~(amid_enqueues & is_negative)", ""),
        ("enqueues-hide-an-error", " | stays_overdrawn", ""),
    ),
)

WIDE = (
    *_in("receiver.py", ("waiting-header-lost", "waiting.eq(pending & stays)", "waiting.eq(0)")),
    *_in(
        "hold.py", ("header-beats-opening", "is_open & (self.h", "(is_open | self.open) & (self.h")
    ),
)
"""A header waits only with seven planes or more, and meets the opening only with d = 1."""
