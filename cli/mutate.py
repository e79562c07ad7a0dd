"""`qps-tor mutate`: how strong the benches are."""

import json
import sys
from typing import Annotated

from typer import Argument

from .. import __version__
from ..golden_model.errors import CheckFailed
from .cosim import Seed
from .options import Json


def mutate(
    names: Annotated[list[str] | None, Argument(help="Only these mutants.")] = None,
    seed: Seed = 1,
    as_json: Json = False,
) -> None:
    """Plant bugs in a copy of the RTL, one at a time, and check that the benches catch each."""
    from ..cocotb_tests.running.mutation import try_mutants

    print("Running the benches on the real RTL, then on each mutant", file=sys.stderr)
    verdicts = []
    for verdict in try_mutants(names or [], seed):
        verdicts.append(verdict)
        fate = f"caught: {verdict.mismatch}" if verdict.mismatch else "SURVIVED"
        print(f"{verdict.mutant:<30} {fate}", file=sys.stderr if as_json else None, flush=True)
    survivors = [verdict.mutant for verdict in verdicts if not verdict.mismatch]
    if as_json:
        mutants = [verdict._asdict() for verdict in verdicts]
        print(json.dumps({"mutants": mutants, "survivors": survivors, "version": __version__}))
    else:
        print(f"{len(verdicts) - len(survivors)} of {len(verdicts)} mutants caught")
    if survivors:
        raise CheckFailed(f"no bench caught {', '.join(survivors)}")
