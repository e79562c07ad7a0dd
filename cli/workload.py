"""`qps-tor workload`: how a flow-size distribution was read."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .display import warn
from .file_options import CdfFormat, Interpolation, SizeUnit
from .options import Json

_PERCENTILES = (10, 50, 90, 99, 100)


def workload(
    source: Annotated[
        str, Argument(metavar="FILE|NAME", help="A file, or hadoop, websearch or google.")
    ],
    cdf_format: CdfFormat = None,
    size_unit: SizeUnit = None,
    interpolation: Interpolation = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the distribution as .png, .pdf or .svg.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show how a flow-size distribution is read."""
    from ..sim.traffic.readers.distribution import load_workload
    from ..sim.traffic.size_summary import percentile_bytes, plot_distribution

    loaded = load_workload(
        source, cdf_format=cdf_format, size_unit=size_unit, interpolation=interpolation
    )
    sizes = {p: percentile_bytes(loaded.distribution, p) for p in _PERCENTILES}
    if plot:
        plot_distribution(loaded.distribution, Path(source).name, plot)
    for warning in loaded.warnings:
        warn(warning)
    if as_json:
        summary = {
            "description": loaded.description,
            "mean_bytes": loaded.distribution.mean_bytes,
            **{f"p{percent}_bytes": size for percent, size in sizes.items()},
            "warnings": loaded.warnings,
        }
        print(json.dumps(summary, indent=2))
        return
    print(loaded.description)
    for percent, size in sizes.items():
        print(f"{percent:5}% of flows are at most {size:14,.0f} B")
    if plot:
        print(f"wrote {plot}")
