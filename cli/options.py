"""Options that several commands share."""

from typing import Annotated

from typer import Option

Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
CoreScheduler = Annotated[str, Option("--scheduler", help="qps-tor or qps-tor-informed.")]
Tors = Annotated[int, Option(help="Number of ToRs, 2 to 1024.")]
Planes = Annotated[int, Option(help="Optical planes, one port of each ToR on each.")]
Window = Annotated[int, Option(help="Epochs in the sliding window; even.")]
Knockout = Annotated[int, Option(help="Requests that an output keeps per plane.")]
