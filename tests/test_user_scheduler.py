import json
import subprocess
import sys

import pytest
from runs import REPO, SMALL, command

from qps_tor import CheckFailed, Config, InputError, simulate

EXAMPLE = REPO / "examples" / "longest_queue_first.py"
TEMPLATE = """class Scheduler:
    def __init__(self, params, seed): pass
    def match(self, epoch, voq_bytes):
        return {}
"""


def test_the_example_runs_from_the_api_and_the_command_line_alike():
    result = simulate(Config(**SMALL, scheduler=EXAMPLE))
    assert result.unfinished_flows == 0
    # It knows all queues, and knows them at once.
    assert result.goodput > simulate(Config(**SMALL)).goodput
    flags = [f"--{key}={value}" for key, value in SMALL.items()]
    printed = json.loads(command("run", "--scheduler", EXAMPLE, *flags, "--json").stdout)
    assert printed["schedule_digest"] == result.schedule_digest


def test_the_five_line_example_runs(tmp_path):
    script = REPO / "examples" / "five_lines.py"
    assert b"mean FCT" in subprocess.check_output([sys.executable, script], cwd=tmp_path)


@pytest.mark.parametrize(
    ("source", "error", "cause"),
    [
        (TEMPLATE.format("[[2], [2], [-1]]"), CheckFailed, "ToRs 0 and 1 both send to ToR 2"),
        (TEMPLATE.format("[[0], [-1], [-1]]"), CheckFailed, "not another ToR"),
        (TEMPLATE.format("[[65537], [-1], [-1]]"), CheckFailed, "not another ToR"),
        (TEMPLATE.format("[1, 2, 0]"), CheckFailed, r"shape \(3, 1\)"),
        (TEMPLATE.format("None"), CheckFailed, "must return integers"),
        (TEMPLATE.format("1 / 0"), InputError, "line 4: ZeroDivisionError"),
        ("def (", InputError, "SyntaxError"),
        ("x = 1", InputError, "must define a class Scheduler"),
    ],
)
def test_a_faulty_scheduler_is_named(tmp_path, source, error, cause):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(error, match=cause):
        simulate(Config(tors=3, planes=1, duration="1ms", scheduler=tmp_path / "mine.py"))


def test_a_conflict_gives_exit_status_1(tmp_path):
    (tmp_path / "mine.py").write_text(TEMPLATE.format("[[2], [2], [-1]]"))
    done = command("run", "--scheduler", tmp_path / "mine.py", "--tors=3", "--planes=1")
    assert (done.returncode, done.stdout) == (1, "")


def test_a_path_that_thin_clos_does_not_have_is_named(tmp_path):
    (tmp_path / "mine.py").write_text(TEMPLATE.format("[[-1, 1], [-1, -1], [-1, -1], [-1, -1]]"))
    config = Config(tors=4, planes=2, topology="thin-clos", scheduler=tmp_path / "mine.py")
    with pytest.raises(CheckFailed, match="ToR 1 on plane 1, where it reaches only ToRs 2 to 3"):
        simulate(config)
    with pytest.raises(InputError, match="thin-clos cannot run rotornet"):
        config.with_changes(scheduler="rotornet")
