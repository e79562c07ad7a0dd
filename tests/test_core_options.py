import subprocess
import sys
from dataclasses import fields

import pytest

from qps_tor import InputError, Params
from qps_tor.cli.options import core_params
from qps_tor.hdl.provenance import flags

UNUSUAL = Params(
    tors=21,
    planes=3,
    window=6,
    knockout=2,
    weight_bits=9,
    advert_slots=2,
    link_gbps=400,
    propagation_ps=1_500_001,
    guard_ps=0,
    interval_ps=50_000,
    slot_ps=45_000,
    scheduled_slots=60,
    control_bytes=21,
    header_bytes=12,
    piggyback=False,
    threshold_piggybacks=5,
    queue_lead_ps=320_000,
    message_epochs=3,
    topology="thin-clos",
)


def parse(words):
    pairs = list(zip(words[::2], words[1::2], strict=True))
    arguments = {flag.removeprefix("--"): value for flag, value in pairs}
    return core_params(arguments | {"assignments": [v for flag, v in pairs if flag == "--set"]})


@pytest.mark.parametrize(
    "params",
    [Params(), Params.for_scheduler("qps-tor-informed"), Params(divided=False), UNUSUAL],
    ids=lambda params: params.tors,
)
def test_flags_give_the_same_parameters_again(params):
    again = parse(flags(params))
    for field in fields(Params):
        assert getattr(again, field.name) == getattr(params, field.name)


def test_flags_win_over_a_sweeps_file_whose_traffic_is_passed_over(tmp_path):
    file = tmp_path / "sweep.toml"
    file.write_text('tors = 32\nplanes = 2\nlink_rate = "400Gbps"\nload = [0.1, 0.5]\n')
    params = core_params({"config_file": file, "planes": "4", "seed": 7})
    assert params == Params(tors=32, planes=4, link_gbps=400)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('scheduler = "rotornet"', r"2: unknown hardware scheduler 'rotornet'"),
        ("windw = 8", r"2: .*did you mean 'window'"),
        ("window = 7", r"2: window must be even"),
    ],
)
def test_an_error_in_the_file_gets_its_line(tmp_path, text, cause):
    (tmp_path / "core.toml").write_text(f"tors = 8\n{text}\n")
    with pytest.raises(InputError, match=cause):
        core_params({"config_file": tmp_path / "core.toml"})


def test_setting_something_that_changes_no_hardware_is_refused():
    with pytest.raises(InputError, match="load is a setting of the simulator"):
        core_params({"assignments": ["load=0.5"]})


def test_hardware_commands_do_not_import_numba(tmp_path):
    program = (
        "import sys; from qps_tor.cli.main import app; import qps_tor.synth.timing;"
        "app(sys.argv[1:], standalone_mode=False); sys.exit('numba' in sys.modules)"
    )
    size = ["--tors", "2", "--planes", "1", "--window", "2", "--set", "link_rate=400G"]
    words = [sys.executable, "-c", program, "verilog", *size, "-o", tmp_path]
    assert subprocess.run(words, timeout=300).returncode == 0
