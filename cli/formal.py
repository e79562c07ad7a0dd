"""`qps-tor formal`"""

import json
import sys
import time
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from .. import __version__
from ..golden_model.errors import CheckFailed
from . import options, settings

if TYPE_CHECKING:
    from ..synth.formal.catalog import Proving, Refuting
    from ..synth.formal.prover.check import Counterexample

_SIZES = ("tors", "planes", "window", "knockout", "weight_bits", "message_epochs", "topology")


def formal(
    proofs: Annotated[
        list[str] | None,
        Argument(help="Only these of grant, generator, sampler, scheduler, network and node."),
    ] = None,
    scheduler: options.Scheduler = None,
    topology: settings.Topology = None,
    config_file: settings.ConfigFile = None,
    assignments: options.Assignments = None,
    every_network: Annotated[
        bool, Option("--every-network", help="Also on long fibres and on thin-clos.")
    ] = False,
    quick: Annotated[bool, Option("--quick", help="Small sizes, and no planted bugs.")] = False,
    as_json: options.Json = False,
) -> None:
    """Prove the RTL's safety properties by induction, and show that planted bugs break them."""
    core = options.core_params(locals())
    from ..hdl.provenance import scheduler_name
    from ..synth.formal.catalog import Proving, run_proofs

    print("Proving takes minutes, and Yosys one more to compile itself at first", file=sys.stderr)
    report: dict[str, list[Any]] = {"proofs": [], "refutations": []}
    failed, began = [], time.monotonic()
    for result in run_proofs(core, proofs or [], quick=quick, other_cores=every_network):
        seconds, began = round(time.monotonic() - began), time.monotonic()
        record = {"proof": result.proof, "passed": result.passed, "seconds": seconds}
        record |= {size: getattr(result.params, size) for size in _SIZES}
        if isinstance(result, Proving):
            report["proofs"].append(record | asdict(result.verdict))
            lines = _proof_lines(result, seconds)
        else:
            found = result.counterexample and asdict(result.counterexample)
            report["refutations"].append(record | {"fault": result.fault, "counterexample": found})
            lines = _refutation_lines(result)
        print("\n".join(lines), file=sys.stderr if as_json else None, flush=True)
        if not result.passed:
            failed.append(result.proof)
    if as_json:
        overall = {"scheduler": scheduler_name(core), "passed": not failed, "version": __version__}
        print(json.dumps(overall | report))
    if failed:
        raise CheckFailed(f"these proofs did not pass: {', '.join(dict.fromkeys(failed))}")


def _proof_lines(result: "Proving", seconds: int) -> list[str]:
    verdict = result.verdict
    sizes = ", ".join(f"{size} {getattr(result.params, size)}" for size in _SIZES)
    fate = "proved, unbounded" if verdict.proved else "NOT PROVED"
    lines = [f"{result.proof} ({sizes}): {fate}, {seconds} s"]
    if verdict.counterexample:
        return lines + _counterexample_lines("counterexample", verdict.counterexample)
    if verdict.proved:
        lines += [f"  {claim}" for claim in verdict.claims]
        effort = f"{verdict.lemmas} lemmas, induction depth {verdict.depth}"
        return [*lines, f"  ({effort}; covers reached: all {len(verdict.covers)})"]
    lines += [f"  the induction fails for: {text}" for text in verdict.unproved]
    missed = (text for text, cycle in verdict.covers.items() if cycle is None)
    return lines + [f"  cover not reached: {text}" for text in missed]


def _refutation_lines(result: "Refuting") -> list[str]:
    if result.counterexample is None:
        return [f"  with {result.fault}: NO COUNTEREXAMPLE, where there must be one"]
    return _counterexample_lines(f"with {result.fault}, as it should", result.counterexample)


def _counterexample_lines(label: str, found: "Counterexample") -> list[str]:
    headline = f'  {label}: "{found.claim}" fails {found.cycle} cycles after reset'
    return [headline, *(f"    {line}" for line in found.story)]
