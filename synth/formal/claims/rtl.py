"""A harness around this project's RTL."""

from typing import Any

from ....cocotb_tests.kit.planting import Mutant, planted
from ....golden_model.params import Params
from ..prover.harness import Harness


class RtlHarness(Harness):
    def __init__(self, params: Params, bug: Mutant | None = None, *, cuts: bool = True) -> None:
        super().__init__(cuts=cuts)
        self.params, self._bug = params, bug

    def hdl(self, module: str) -> Any:
        """A module of `hdl`, with the bug planted."""
        return planted(self._bug, module)
