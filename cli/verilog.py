"""`qps-tor verilog`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from . import options, settings


def verilog(
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="The folder to write into.")
    ] = Path("build/verilog"),
    scheduler: options.Scheduler = None,
    topology: options.Topology = None,
    tors: settings.Tors = None,
    planes: settings.Planes = None,
    window: settings.Window = None,
    knockout: settings.Knockout = None,
    config_file: settings.ConfigFile = None,
    assignments: options.Assignments = None,
) -> None:
    """Write the scheduler's Verilog, clock constraint, lint waivers and FuseSoC core."""
    params = options.core_params(locals())
    from ..files import prepare_folder, write_text
    from ..hdl.export.integration import integration_files
    from ..hdl.scheduler import cycle_counts

    prepare_folder(output)
    for name, text in integration_files(params).items():
        write_text(output / name, text)
        print(output / name)
    print(f"latency: {cycle_counts(params).message} cycles, last message in to first message out")
