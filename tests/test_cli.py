import json
import resource
import subprocess
import sys

import pytest
from runs import command

from qps_tor import Config, InputError, extras

SMALL = ["--tors=8", "--duration=200us"]


def test_json_is_one_object_with_the_promised_keys(call):
    status, output, _ = call("run", *SMALL, "--load=40%", "--set", "link-rate=200Gbps", "--json")
    result = json.loads(output)
    assert status == 0
    assert result.keys() >= {
        *("offered_load", "goodput", "flows", "unfinished_flows", "fct_mean_us", "fct_p99_us"),
        *("mice_fct_mean_us", "mice_fct_p99_us", "schedule_digest", "config", "version"),
    }
    assert (result["config"]["load"], result["config"]["link_rate"]) == (0.4, 200)
    assert 0 < json.loads(call("crossbar", "--slots=100", "--json")[1])["throughput"] < 1


def test_written_flows_replay_to_the_same_run(call):
    first = json.loads(call("run", *SMALL, "--flows-out=a.csv", "--json")[1])
    second = json.loads(call("run", "--tors=8", "--flows=a.csv", "--json")[1])
    for key in ("flows", "fct_mean_us", "schedule_digest"):
        assert first[key] == second[key]


def test_the_summary_of_a_long_trace_stays_readable(call, tmp_path):
    (tmp_path / "slow.csv").write_text(
        "src,dst,bytes,start_ns\n0,1,1500000000,0\n0,1,10,2000000000000\n"
    )
    output = call("run", "--tors=2", "--planes=1", "--set=link_rate=10Gbps", "--flows=slow.csv")[1]
    assert "1 planes, 2000000 ms" in output
    _, flows, mean_us, _, _ = output.splitlines()[-1].split()
    # 1.5 GB take 1.2 s at the full 10 Gb/s.
    assert flows == "1" and float(mean_us.replace(",", "")) > 1.2e6


def test_flags_override_a_file_whose_paths_are_relative_to_it(call, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "sizes.txt").write_text("0 0\n1000 100\n")
    (tmp_path / "study" / "run.toml").write_text(
        'workload = "sizes.txt"\nduration = "2us"\n[network]\ntors = 4\nplanes = 2\n'
    )
    status, output, _ = call("run", "--config=study/run.toml", "--tors=6")
    assert status == 0
    assert "on 6 ToRs, 2 planes" in output
    assert "500" in output


def test_a_file_may_have_a_name_that_is_built_in_for_another_setting(call, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "google").write_text("src,dst,bytes,start_ns\n0,1,500,0\n")
    (tmp_path / "study" / "run.toml").write_text('flows = "google"\ntors = 4\nplanes = 2\n')
    status, output, _ = call("run", "--config=study/run.toml", "--json")
    assert status == 0
    assert json.loads(output)["flows"] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "--load=70"], "write 0.7 or 70%"),
        (["run", "--load=nan"], "load"),
        (["run", "--load=-0.5"], "load"),
        (["run", "--load=0"], "load"),
        (["run", "--window=15"], "even"),
        (["run", "--tors=1"], "2 to 1024"),
        (["run", "--tors=1e9"], "2 to 1024"),
        (["run", "--knockout=0"], "knockout"),
        (["run", "--duration=30"], "unit"),
        (["run", "--duration=0"], "above 0"),
        (["run", "--duration=1e6s"], "100000s"),
        (["run", "--scheduler=negotaitor"], "did you mean 'negotiator'"),
        (["run", "--scheduler=missing.py"], "does not exist"),
        (["run", "--workload=hadop"], "hadoop"),
        (["run", "--set=knokout=2"], "did you mean 'knockout'"),
        (["run", "--set=knockout"], "KEY=VALUE"),
        (["run", "--set=piggyback=maybe"], "piggyback"),
        (["run", "--scheduler=rotornet", "--backend=rtl"], "qps-tor"),
        (["run", "--config=missing.toml"], "missing.toml"),
        (["run", "--flows-out=file/flows.csv"], "cannot write"),
        (["sweep", "-o", "file/results"], "cannot write"),
        (["sweep", "--load=0.1:0.9"], "smaller step"),
        (["sweep", "--seed=1:1000", "--window=2:64:2", "--tors=2:9"], "limit"),
        (["paper", "-o", "file"], "cannot write"),
        (["report", "nowhere"], "holds no sweep"),
        (["crossbar", "--algorithm=islp"], "did you mean 'islip'"),
        (["crossbar", "--ports=1"], "ports"),
    ],
    ids=str,
)
def test_a_mistake_gets_one_message_and_status_2(call, tmp_path, arguments, cause):
    (tmp_path / "file").touch()
    status, output, message = call(*arguments)
    assert (status, output) == (2, "")
    assert message.splitlines()[-1].startswith("error: ")
    assert cause in message


@pytest.mark.parametrize(
    "line",
    [
        "load = 70",
        "laod = 0.7",
        "window = 15",
        'guard = "2s"',
        "tors = [2]",
        'workload = "hadop"',
        'flows = "no.csv"',
    ],
)
def test_a_mistake_in_a_file_gets_its_line(call, tmp_path, line):
    (tmp_path / "run.toml").write_text(f"# A run\nseed = 2\n{line}\n")
    status, _, message = call("run", "--config=run.toml")
    assert status == 2
    assert message.startswith("error: run.toml, line 3: ")


def test_what_a_run_leaves_out_is_said(call, tmp_path):
    (tmp_path / "flows.csv").write_text("src,dst,bytes,start_ns\n0,1,5,0\n0,1,5,9000\n")
    status, _, message = call("run", "--flows=flows.csv", "--load=0.3", "--duration=1us")
    assert status == 0
    assert "load has no effect" in message
    assert "1 flows start after the duration" in message


def test_an_input_is_never_overwritten(call, tmp_path):
    trace = tmp_path / "flows.csv"
    trace.write_text("src,dst,bytes,start_ns,note\n0,1,5,0,mine\n")
    assert call("run", "--flows=flows.csv", "--flows-out", trace)[0] == 2
    assert "mine" in trace.read_text()


def test_a_full_disk_leaves_the_earlier_output(call, tmp_path):
    call("run", *SMALL, "--flows-out=flows.csv")
    before = (tmp_path / "flows.csv").read_bytes()
    done = command(
        *("run", *SMALL, "--seed=2", "--flows-out=flows.csv"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_a_missing_extra_gets_the_command_that_installs_it(call, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    status, _, message = call("report")
    assert status == 2
    assert 'pip install ".[report]"' in message


def test_help_imports_nothing_heavy():
    script = "import sys, qps_tor.cli.main; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "numba", "pydantic", "amaranth", "matplotlib"} & set(imported)


def test_the_api_refuses_with_the_same_errors():
    with pytest.raises(InputError, match="did you mean 'duration'"):
        Config(duraton="1ms")


def test_baselines_do_not_pay_for_a_long_message():
    assert Config(scheduler="negotiator", window=64).params.piggyback_bytes == 595
