"""`qps-tor verilog`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from .options import CoreScheduler, Knockout, Planes, Tors, Window


def verilog(
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="The folder to write into.")
    ] = Path("build/verilog"),
    scheduler: CoreScheduler = "qps-tor",
    tors: Tors = 128,
    planes: Planes = 8,
    window: Window = 16,
    knockout: Knockout = 3,
) -> None:
    """Write the scheduler's Verilog, clock constraint, lint waivers and FuseSoC core."""
    from ..files import prepare_folder, write_text
    from ..golden_model.params import Params
    from ..hdl.integration import integration_files
    from ..hdl.scheduler import cycle_counts

    params = Params.for_scheduler(
        scheduler, tors=tors, planes=planes, window=window, knockout=knockout
    )
    prepare_folder(output)
    for name, text in integration_files(params).items():
        write_text(output / name, text)
        print(output / name)
    print(f"latency: {cycle_counts(params).message} cycles, last message in to first message out")
