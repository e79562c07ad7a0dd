"""Options that say how to read a user's file, where it is not to be recognised."""

from typing import Annotated

from typer import Option

from ..sim.traffic.readers.registry import CDF_FORMATS, FLOW_FORMATS

CdfFormat = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help=f"Format of a size distribution: {', '.join(CDF_FORMATS)}. Default: recognised.",
    ),
]
SizeUnit = Annotated[
    str | None,
    Option(
        metavar="UNIT",
        help="Unit of a file's sizes: bytes, kB, packets (1460 B), or a size like 1500B.",
    ),
]
Interpolation = Annotated[
    str | None,
    Option(metavar="NAME", help="Between a distribution's points: linear or step."),
]
FlowFormat = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help=f"Format of a flow list or a job: {', '.join(FLOW_FORMATS)}. Default: recognised.",
    ),
]
TimeUnit = Annotated[
    str | None,
    Option(metavar="UNIT", help="Unit of a flow list's start times: s, ms, us, ns or ps."),
]
HostsPerTor = Annotated[
    int | None,
    Option(metavar="N", help="A file or a job names hosts; host h is under ToR h // N."),
]
