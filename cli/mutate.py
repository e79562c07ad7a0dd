"""`qps-tor mutate`: how strong the benches are."""

import json
import sys
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from .. import __version__
from ..extras import require_extra
from ..golden_model.errors import CheckFailed, InputError, unknown_name
from .display import progress_bar, warn
from .options import Json

if TYPE_CHECKING:
    from ..synth.mutation.campaign import Finding


def mutate(
    names: Annotated[list[str] | None, Argument(help="Only these named mutants.")] = None,
    design: Annotated[
        list[str] | None,
        Option(help="Only this design. Repeatable.", show_default="all"),
    ] = None,
    mechanical: Annotated[
        bool | None,
        Option("--mechanical/--named", help="Only one kind of mutant.", show_default="both"),
    ] = None,
    seed: Annotated[
        int, Option(min=0, max=2**32 - 1, help="Seed of the stimulus and of the mutations.")
    ] = 1,
    as_json: Json = False,
) -> None:
    """Put bugs into a copy of the RTL, one at a time, and check that the benches catch each."""
    require_extra("cosim", "qps-tor mutate")
    from ..cocotb_tests.mutants import DESIGNS, MUTANTS
    from ..synth.mutation.targets import TARGETS

    known = dict.fromkeys([*DESIGNS, *TARGETS])
    for name in design or ():
        if name not in known:
            raise unknown_name("design", name, known)
    if names and (design or mechanical):
        raise InputError("give either the names of mutants, or --design and --mechanical")
    chosen = design or known
    named = names or [name for name, (home, _) in MUTANTS.items() if home in chosen]
    designs = [name for name in TARGETS if name in chosen]
    if mechanical:
        named = []
    if names or mechanical is False or not _has_yosys(is_needed=not named):
        designs = []
    if not (named or designs):
        kind = "mechanical" if mechanical else "named"
        raise InputError(f"there are no {kind} mutants in {', '.join(chosen)}")

    report: dict[str, Any] = {"mutants": _try_named(named, seed, as_json)}
    survivors = [each["mutant"] for each in report["mutants"] if not each["mismatch"]]
    report["mechanical"] = {}
    for name in designs:
        found = _try_mechanical(name, seed, as_json)
        report["mechanical"][name] = [each._asdict() for each in found]
        survivors += [f"{each.mutant} in {name}" for each in found if each.fate == "survived"]
    if as_json:
        print(json.dumps(report | {"survivors": survivors, "version": __version__}))
    if survivors:
        raise CheckFailed(f"no bench caught {', '.join(survivors)}")


def _has_yosys(is_needed: bool) -> bool:
    try:
        require_extra("synth", "making mechanical mutants")
    except InputError as error:
        if is_needed:
            raise
        warn(f"only the named mutants are tried: {error}")
        return False
    return True


def _try_named(names: Sequence[str], seed: int, as_json: bool) -> list[dict[str, Any]]:
    from ..cocotb_tests.running.mutation import try_mutants

    if not names:
        return []
    print("Running the benches on the real RTL, then on each named mutant", file=sys.stderr)
    verdicts = []
    for verdict in try_mutants(names, seed):
        verdicts.append(verdict._asdict())
        fate = f"caught: {verdict.mismatch}" if verdict.mismatch else "SURVIVED"
        _say(f"{verdict.mutant:<30} {fate}", as_json)
    caught = sum(bool(verdict["mismatch"]) for verdict in verdicts)
    _say(f"{caught} of {len(verdicts)} mutants caught", as_json)
    return verdicts


def _try_mechanical(design: str, seed: int, as_json: bool) -> list["Finding"]:
    from ..synth.mutation.campaign import Fate, findings
    from ..synth.mutation.targets import TARGETS

    with progress_bar(f"Mutating {design}") as update:
        found = findings(
            TARGETS[design], seed, lambda step, *done: update(f"{design}: {step}", *done)
        )
    _say(f"\n{design:<18}{'all':>5}{''.join(f'{fate:>11}' for fate in Fate)}", as_json)
    for kind, drops_reset in (("dropped resets", True), ("netlist bits", False)):
        fates = Counter(each.fate for each in found if each.drops_reset == drops_reset)
        counts = "".join(f"{fates[fate]:>11}" for fate in Fate)
        _say(f"  {kind:<16}{fates.total():>5}{counts}", as_json)
    for each in found:
        if each.fate in (Fate.EXPLAINED, Fate.SURVIVED):
            _say(f"  {each.mutant}: {each.detail or 'SURVIVED'}", as_json)
    return found


def _say(line: str, as_json: bool) -> None:
    print(line, file=sys.stderr if as_json else None, flush=True)
