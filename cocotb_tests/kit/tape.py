"""A record of a bench's run at the ports, which can be replayed on a netlist."""

import re
from collections.abc import Container, Sequence
from enum import IntEnum
from typing import Any, NamedTuple


class Use(IntEnum):
    """What a bench makes of an output in one step."""

    UNKNOWN = 0
    """It may choose its stimulus by it."""
    CHECKED = 1
    """Any other value is a mismatch."""
    IGNORED = 2
    """Another value may pass, and would not change the stimulus."""


class Preload(NamedTuple):
    """Before `step`, the register at `path` is given `value`."""

    step: int
    path: str
    value: int


class Tape(NamedTuple):
    """A step ends with a rising edge of one clock or more."""

    values: list[int]
    """[step] All ports' bits just before the edge, the first port's lowest.

    A clock's bit says whether it rises.
    """
    uses: list[bytes]
    """[step, port]"""
    preloads: list[Preload]


class Recorder:
    def __init__(self, dut: Any, ports: Sequence[str], tape: Tape) -> None:
        self._tape = tape
        self._ports = {name: dut[name] for name in reversed(ports)}
        self._places = {name: place for place, name in enumerate(ports)}
        self._uses = bytearray(len(ports))

    def note(self, port: str, use: Use) -> None:
        self._uses[self._places[port]] = use

    def preload(self, path: str, value: int) -> None:
        self._tape.preloads.append(Preload(len(self._tape.values), path, value))

    def step(self, rising: Container[str]) -> None:
        """Call it before the clocks in `rising` are raised."""
        bits = (
            "01"[name in rising] if is_clock(name) else str(port.value)
            for name, port in self._ports.items()
        )
        self._tape.values.append(int("".join(bits), 2))
        self._tape.uses.append(bytes(self._uses))
        self._uses = bytearray(len(self._uses))


def is_clock(port: str) -> bool:
    return port == "clk" or port.endswith("_clk")


def is_reset(port: str) -> bool:
    return port == "rst" or port.endswith("_rst")


def valid_port(port: str) -> str:
    """The AXI signal that says when `port` means something, if it is a payload; or else ""."""
    payload = re.fullmatch(r"(.*_[trb])(data|dest|resp)", port)
    return f"{payload[1]}valid" if payload else ""
