"""`qps-tor crossbar`"""

import json
from typing import Annotated

from typer import Option

from .options import Json


def crossbar(
    algorithm: Annotated[str, Option(help="sw-qps, qps-1 or islip.")] = "sw-qps",
    pattern: Annotated[
        str, Option(help="uniform, quasi-diagonal, log-diagonal or diagonal.")
    ] = "uniform",
    ports: int = 64,
    slots: Annotated[int | None, Option(help="Time slots to run (200,000).")] = None,
    seed: int = 1,
    as_json: Json = False,
) -> None:
    """Measure a crossbar scheduler's maximum throughput."""
    from ..sim.study.crossbar import DEFAULT_SLOTS, crossbar_throughput

    slots = DEFAULT_SLOTS if slots is None else slots
    throughput = crossbar_throughput(algorithm, pattern, ports, slots, seed)
    if as_json:
        given = {"algorithm": algorithm, "pattern": pattern, "ports": ports, "slots": slots}
        print(json.dumps({"throughput": throughput, **given, "seed": seed}))
    else:
        print(
            f"{algorithm}, {pattern}, {ports} ports, {slots:,} slots: throughput {throughput:.2%}"
        )
