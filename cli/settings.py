"""The options that `run` and `sweep` share: each is a setting of a run, given as text."""

from collections.abc import Container, Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..golden_model.errors import InputError
from ..golden_model.registry import SCHEDULERS
from ..golden_model.topology import TOPOLOGIES
from ..sim.control import BACKENDS


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


def _choices(names: Iterable[str]) -> str:
    default, *others = names
    return ", ".join([f"{default} (default)", *others])


Scheduler = Annotated[
    str | None,
    _option("NAME", f"{_choices(SCHEDULERS)}, or a FILE.py."),
]
Workload = Annotated[
    str | None, _option("NAME", "hadoop (default), websearch, google, or a distribution's file.")
]
Pattern = Annotated[
    str | None,
    _option(
        "NAME",
        "uniform (default), skewed, permutation, incast, all-to-all, ring, or a matrix's file.",
    ),
]
Job = Annotated[
    str | None,
    _option(
        "NAME", "training, ring-allreduce, halving-doubling, all-to-all; alone, or over --load."
    ),
]
Load = Annotated[str | None, _option("LOAD", "Offered load, as 0.7 (default) or 70%.")]
Duration = Annotated[
    str | None, _option("TIME", "How long flows arrive: 30ms, or all of a flow file.")
]
Seed = Annotated[str | None, _option("N", "Seed of traffic and schedulers (1).")]
Flows = Annotated[str | None, _option("FILE", "Take the flows, or a job, from a file.")]
Tors = Annotated[str | None, _option("N", "Number of ToRs (128).")]
Planes = Annotated[str | None, _option("N", "Optical planes (8).")]
Window = Annotated[str | None, _option("N", "Epochs in the sliding window (16).")]
Knockout = Annotated[str | None, _option("N", "Requests that an output keeps per plane (3).")]
Topology = Annotated[str | None, _option("NAME", f"{_choices(TOPOLOGIES)}.")]
Speedup = Annotated[str | None, _option("X", "Optical capacity over the hosts' capacity (1).")]
Backend = Annotated[str | None, _option("NAME", f"{_choices(BACKENDS)}.")]
ConfigFile = Annotated[
    Path | None, Option("--config", metavar="FILE.toml", help="Settings; flags override them.")
]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Any other setting; see docs/simulator.md."),
]


def given_settings(arguments: dict[str, Any], others: Container[str] = ()) -> dict[str, str]:
    """The settings among a command's `arguments` that the user gave, with those of `--set`.

    `others` are the keys that the command knows besides the simulator's.
    """
    from ..sim.settings.config import Config, check_key

    settings = {
        key: value
        for key, value in arguments.items()
        if key in Config.model_fields and value is not None
    }
    for assignment in arguments["assignments"] or ():
        name, equals, value = assignment.partition("=")
        key = name.strip().lower().replace("-", "_")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not {assignment!r}")
        if key not in others:
            check_key(key)
        if key in settings:
            raise InputError(f"{key} is set twice on the command line")
        settings[key] = value.strip()
    return settings
