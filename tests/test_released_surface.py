# amaranth: UnusedElaboratable=no
"""What the releases offer to programs. Later ones may add to it, and never take from it."""

import inspect
import re

import pytest
from runs import REPO
from typer.main import get_command

import qps_tor
from qps_tor import Config, Params, Result, hdl
from qps_tor.cli.main import app

CORE = "--scheduler --tors --planes --window --knockout --topology --config --set"
NETWORK = (
    f"{CORE} --workload --pattern --load --duration --seed --flows --speedup --backend --job --json"
)
DISTRIBUTION = "--cdf-format --size-unit --interpolation"
BENCH = f"{CORE} --seed --epochs --bench --case"
OUTPUT = "-o --output"
WORKERS = f"{OUTPUT} -j --jobs --dask"
FLAGS = {
    "run": f"{NETWORK} {DISTRIBUTION} --flows-out --hosts-per-tor --flow-format --time-unit "
    "--report",
    "capacity": f"{NETWORK} {DISTRIBUTION} --limit --flows-out --hosts-per-tor --report",
    "workload": f"{DISTRIBUTION} --plot --json",
    "crossbar": "--algorithm --pattern --ports --slots --seed --json",
    "sweep": f"{NETWORK} {WORKERS}",
    "report": f"{OUTPUT} --x",
    "paper": f"{WORKERS} --duration --tors --seed --crossbar-slots",
    "verilog": f"{CORE} {OUTPUT} --part --name",
    "cosim": f"{BENCH} --coverage --json",
    "waves": f"{BENCH} {OUTPUT} --open --no-open",
    "mutate": "--seed --json --design --mechanical",
    "synth": f"{CORE} --seeds --json --part",
    "formal": "--scheduler --quick --json --topology --config --set --every-network",
    "bitstream": OUTPUT,
}
TARGETS = (
    "help sim test lint verilog waves synth formal mutate coverage paper bench clean "
    "bitstream floors intervals bounds long"
)
PARAMS = (
    "tors planes window knockout divided weight_bits advert_slots count_pending link_gbps "
    "propagation_ps guard_ps interval_ps slot_ps scheduled_slots control_bytes header_bytes "
    "piggyback threshold_piggybacks queue_lead_ps message_epochs topology rotation"
)
# A callable, the arguments that it takes in order, and those that it takes by name alone.
CALLS = [
    (qps_tor.simulate, "config", "scheduler flows matrix flows_out progress on_warning"),
    (qps_tor.record, "config", "scheduler flows matrix keep_flows flows_out progress on_warning"),
    (qps_tor.sweep, "config", "cases out jobs dask progress load"),
    (qps_tor.capacity, "config", "scheduler matrix progress fct_mean_us"),
    (qps_tor.Study.to_frame, "self", ""),
    (Config().with_changes, "", "load"),
    (Params, "", PARAMS),
    (Params.for_scheduler, "scheduler", "tors"),
    (Result.load, "path", ""),
    (Result.save, "self path", ""),
    (hdl.verilog, "params part", ""),
    (hdl.cycle_counts, "params", ""),
]


@pytest.mark.parametrize("name", FLAGS)
def test_a_command_keeps_its_flags(name):
    options = get_command(app).commands[name].params
    flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    assert set(FLAGS[name].split()) <= flags


def test_the_package_keeps_its_names():
    names = "CheckFailed Config InputError Params Recording Result Study record simulate sweep"
    for name in [*names.split(), "Capacity", "capacity"]:
        assert name in qps_tor.__all__ and getattr(qps_tor, name).__name__ == name


def test_make_keeps_its_targets():
    targets = re.findall(r"^(\w+):", (REPO / "Makefile").read_text(), re.MULTILINE)
    assert set(TARGETS.split()) <= set(targets)


@pytest.mark.parametrize(("function", "ordered", "named"), CALLS)
def test_a_function_keeps_its_arguments(function, ordered, named):
    ordered = ordered.split()
    call = inspect.signature(function).bind(*ordered, **dict.fromkeys(named.split()))
    assert list(call.arguments)[: len(ordered)] == ordered


@pytest.mark.parametrize(
    ("component", "streams"),
    [
        (hdl.Scheduler, "queue rx epoch tx matching"),
        (hdl.Sampler, "queue booking advert start requests"),
        (hdl.GrantLogic, "request start grants"),
    ],
)
def test_a_component_keeps_its_streams(component, streams):
    members = component(Params.for_scheduler("qps-tor-informed", tors=4)).signature.members
    assert set(streams.split()) <= set(members)
