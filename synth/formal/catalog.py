"""The proofs, their sizes, and the bugs on which each must fail."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...cocotb_tests.kit.planting import Mutant
from ...cocotb_tests.mutants import MUTANTS
from ...extras import require_extra
from ...golden_model.errors import unknown_name
from ...golden_model.params import Params
from .claims import generator, grant, network, output_side, sampler, scheduler
from .claims.rtl import RtlHarness
from .prover.check import Counterexample, Verdict, prove, refute

_SMALL = {"tors": 5, "planes": 2, "window": 6, "knockout": 2, "weight_bits": 3}


class Proof(NamedTuple):
    build: Callable[[RtlHarness], None]
    full_sizes: dict[str, int]
    """Where they differ from the scheduler's defaults."""
    quick_sizes: dict[str, int]
    bugs: dict[Mutant, str]
    """Each with the claim that it must break."""

    def prove(self, params: Params, bug: Mutant | None = None) -> Verdict:
        harness = RtlHarness(params, bug)
        self.build(harness)
        return prove(harness)

    def refute(self, params: Params, bug: Mutant | None, claim: str) -> Counterexample | None:
        """No signal is cut, so the counterexample is a run of the real RTL."""
        harness = RtlHarness(params, bug, cuts=False)
        self.build(harness)
        return refute(harness, claim)


def _bug(name: str) -> Mutant:
    return MUTANTS[name][1]


_IGNORES_REQUEST = Mutant(
    "input-window-ignored-in-grants", "grant.py", "shortlist.free & output_free", "output_free"
)
_MULTIPLIES_BY_FOUR = Mutant("three-is-four", "generator.py", "bound + (bound << 1)", "bound << 2")

PROOFS = {
    "grant": Proof(grant.grant, {}, _SMALL, {_bug("latest-slot"): grant.EARLIEST}),
    "generator": Proof(generator.generator, {}, _SMALL, {_MULTIPLIES_BY_FOUR: generator.BELOW}),
    "sampler": Proof(
        sampler.sampler,
        {},
        _SMALL,
        {_bug("asks-itself"): sampler.NOT_ITSELF, _bug("boundary-goes-left"): sampler.HAS_WEIGHT},
    ),
    "scheduler": Proof(
        scheduler.scheduler,
        {},
        _SMALL,
        {
            _bug("slot-granted-twice"): output_side.ONCE,
            _IGNORES_REQUEST: output_side.HALF_WINDOW,
            _bug("restart-ignored"): output_side.ONCE_ACROSS_RESTART,
        },
    ),
    "network": Proof(
        network.network,
        {"tors": 4, "planes": 1, "window": 8, "knockout": 2, "weight_bits": 3},
        {"tors": 3, "planes": 1, "window": 4, "knockout": 2, "weight_bits": 3},
        {_bug("requests-in-wrong-half"): network.BOOKED_ONCE},
    ),
}


class Proving(NamedTuple):
    proof: str
    params: Params
    verdict: Verdict

    @property
    def passed(self) -> bool:
        return self.verdict.proved


class Refuting(NamedTuple):
    """A proof's check on a design with a `fault`, which must give a counterexample."""

    proof: str
    params: Params
    fault: str
    counterexample: Counterexample | None

    @property
    def passed(self) -> bool:
        return self.counterexample is not None


def run_proofs(variant: str, names: Sequence[str], quick: bool) -> Iterator[Proving | Refuting]:
    """The proofs `names`, or all. Bugs are planted at the quick sizes, but not in a quick run."""
    for name in names:
        if name not in PROOFS:
            raise unknown_name("proof", name, PROOFS)
    defaults = Params.for_scheduler(variant)
    require_extra("synth", "proving")
    for name in dict.fromkeys(names or PROOFS):
        proof = PROOFS[name]
        small = replace(defaults, **proof.quick_sizes)  # type: ignore[arg-type]
        params = small if quick else replace(defaults, **proof.full_sizes)  # type: ignore[arg-type]
        yield Proving(name, params, proof.prove(params))
        for bug, claim in () if quick else proof.bugs.items():
            yield Refuting(name, small, bug.name, proof.refute(small, bug, claim))
        # Advertisements need a divided window, so the informed scheduler has no other.
        if name == "network" and not small.advert_slots:
            undivided = replace(small, divided=False)
            hazard = proof.refute(undivided, None, network.BOOKED_ONCE)
            yield Refuting(name, undivided, "undivided-window", hazard)
