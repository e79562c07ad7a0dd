"""`qps-tor synth`"""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Option

from .display import progress_bar
from .options import CoreScheduler, Json, Knockout, Planes, Tors, Window

if TYPE_CHECKING:
    from ..synth.timing import Area, Synthesis


def synth(
    scheduler: CoreScheduler = "qps-tor",
    tors: Tors = 128,
    planes: Planes = 8,
    window: Window = 16,
    knockout: Knockout = 3,
    seeds: Annotated[int, Option(min=1, max=99, help="Placements; the median is reported.")] = 3,
    as_json: Json = False,
) -> None:
    """Place and route the scheduler on an ECP5-85K, and report Fmax, area and latency."""
    from ..golden_model.params import Params
    from ..synth.timing import synthesize

    sizes = {"tors": tors, "planes": planes, "window": window, "knockout": knockout}
    params = Params.for_scheduler(scheduler, **sizes)
    with progress_bar("preparing") as update:
        result = synthesize(params, seeds, update)
    if as_json:
        figures = asdict(result)
        print(json.dumps({"scheduler": scheduler, **sizes, **figures.pop("ecp5"), **figures}))
    else:
        print(f"{scheduler}: {tors} ToRs, {planes} planes, window {window}, knock-out {knockout}")
        print(_summary(result, params.deadline_ps / 1000))


def _summary(result: "Synthesis", deadline_ns: float) -> str:
    path = result.critical_path
    by_seed = ", ".join(f"{fmax:.1f}" for fmax in result.fmax_by_seed_mhz)
    return (
        f"  Fmax           {result.fmax_mhz:.1f} MHz on an ECP5-85K, grade 8 (seeds: {by_seed})\n"
        f"  latency        {result.latency_cycles} cycles, {result.latency_ns:.0f} ns; "
        f"the deadline is {deadline_ns:.0f} ns\n"
        f"  critical path  {path.start} to {path.end}\n"
        f"                 {path.logic_ns:.2f} ns of logic, {path.routing_ns:.2f} ns of routing\n"
        f"  ECP5           {_area(result.ecp5)}\n"
        f"                 the LUTs include carry chains and {result.lut_rams:,} 16×4 RAMs\n"
        f"  UltraScale+    {_area(result.ultrascale)}"
    )


def _area(area: "Area") -> str:
    return (
        f"{area.luts:,} LUTs, {area.flip_flops:,} flip-flops, "
        f"{area.block_rams} block RAMs, {area.multipliers} multipliers"
    )
