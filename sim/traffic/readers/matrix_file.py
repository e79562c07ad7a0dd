"""A traffic matrix while it is being read: what its reader is given, and what that finds out."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ....golden_model.errors import InputError
from ..poisson import Floats
from .flow_values import FlowRules
from .table import PLAIN_NUMBER, NumberStyle
from .text import Block


@dataclass
class MatrixFile:
    path: Path
    rules: FlowRules
    blocks: Iterator[Block] = field(default_factory=lambda: iter(()))
    layout: str = ""
    """How the file was read, in a few words."""
    warnings: list[str] = field(default_factory=list)

    def warn(self, cause: str) -> None:
        self.warnings.append(f"{self.path}: {cause}")

    def check_hosts(self, hosts: int, noun: str) -> None:
        """Refuse a matrix that is larger than the network, and warn of a smaller one."""
        try:
            self.rules.check_host(hosts - 1, noun)
        except InputError as error:
            # A larger network is the wrong remedy if the layout was mistaken.
            doubts = (f" ({text.removeprefix(f'{self.path}: ')})" for text in self.warnings)
            raise InputError(f"{error}{''.join(doubts)}") from None
        if hosts < self.rules.hosts:
            self.warn(f"the matrix covers only the first {hosts} of {self.rules.hosts}; see --tors")

    def between_tors(self, host_weights: Floats) -> Floats:
        """Sum the weights between hosts into those between their ToRs."""
        tor = np.arange(len(host_weights)) // self.rules.hosts_per_tor
        weights = np.zeros((self.rules.tors, self.rules.tors))
        for src, row in zip(tor, host_weights, strict=True):
            weights[src] += np.bincount(tor, row, self.rules.tors)
        return weights


def read_weight(cell: str, style: NumberStyle) -> float:
    point_is_decimal = style.decimal_mark == "." and "." not in style.distrust
    if point_is_decimal and PLAIN_NUMBER.fullmatch(cell):
        return float(cell)
    return float(style.read(cell, "weight", {"%": 1}, 1))
