"""The compiled kernels, and their cache."""

import os
import shutil
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from runs import REPO

from qps_tor import cache, golden_model
from qps_tor.golden_model import grant
from qps_tor.sim import fingerprint
from qps_tor.sim.jit import call, kernel, kernels

# The crossbar compiles fastest of all that calls the golden model's grant.
CROSSBAR = (
    "from qps_tor.sim.study.crossbar import crossbar_throughput\n"
    "print(crossbar_throughput('sw-qps', 'uniform', 8, 999))"
)


class Sample(NamedTuple):
    scale: float
    negate: bool
    cube: np.ndarray


@kernel
def entry(sample: Sample, row: int) -> float:
    value = sample.scale * sample.cube[row, 1, 2]
    return -value if sample.negate else value


@kernel
def difference(counts: np.ndarray, first: int, second: int) -> int:
    counts[0] += 1
    return first - second


@kernel
def apply_twice(stage) -> int:
    return call(stage, call(stage, 10, 3), 5)


def test_numbers_arrays_and_tuples_reach_a_kernel():
    cube = np.arange(24, dtype=np.int16).reshape(2, 3, 4)
    assert entry(Sample(0.5, True, cube), 1) == -9.0
    with pytest.raises(TypeError, match="contiguous"):
        entry(Sample(0.5, True, cube[:, :, 1:]), 1)


def test_a_stage_may_be_compiled_or_any_python_function():
    counts = np.zeros(1, int)
    assert (apply_twice(difference.bind(counts)), counts[0]) == (2, 2)
    assert apply_twice(lambda first, second: first * second) == 150


@pytest.mark.parametrize("part", range(len(kernels.toolchain())))
def test_code_for_another_cpu_or_version_is_never_loaded(part, monkeypatch, tmp_path):
    monkeypatch.setenv("QPS_TOR_CACHE", str(tmp_path))
    kernel(difference.__wrapped__)(np.zeros(1, int), 1, 1)
    machine, other = kernels._machine, list(kernels.toolchain())
    machines = iter([machine(), machine()])
    other[part] += "!"
    monkeypatch.setattr(kernels, "_machine", lambda: next(machines))
    monkeypatch.setattr(kernels, "toolchain", lambda: other)
    kernel(difference.__wrapped__)(np.zeros(1, int), 1, 1)
    assert len(list(tmp_path.glob("kernels/*/kernel.o"))) == 2


def test_first_runs_may_race_and_an_edit_to_the_golden_model_changes_the_next(tmp_path):
    package = shutil.copytree(REPO / "qps_tor", tmp_path / "qps_tor")
    for name in ("golden_model", "sim"):
        shutil.copytree(REPO / name, package / name)

    def start():
        environment = os.environ | {"QPS_TOR_CACHE": str(tmp_path / "cache")}
        words = [sys.executable, "-c", CROSSBAR]
        return subprocess.Popen(words, cwd=tmp_path, env=environment, stdout=subprocess.PIPE)

    [before] = {float(each.communicate()[0]) for each in [start() for _ in range(3)]}
    rule = package / "golden_model" / "grant.py"
    rule.write_text(rule.read_text().replace("& output_free", "& output_free & 1"))
    assert float(start().communicate()[0]) < before - 0.1


def test_cached_kernels_run_without_numba():
    script = (
        "import sys\n"
        "from qps_tor import Config, simulate\n"
        "for name in 'qps-tor', 'negotiator', 'rotornet':\n"
        "    config = Config(scheduler=name, tors=8, duration='99us', drain='0', failed_links=1)\n"
        "    print(simulate(config).goodput)\n"
        "print('numba' in sys.modules)"
    )
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], text=True).split() for _ in range(2)
    )
    assert second == [*first[:-1], "False"]


def test_the_harness_of_the_rtl_is_in_a_results_hash(tmp_path):
    folder = shutil.copytree(REPO / "sim", tmp_path / "sim")
    before = fingerprint._hash_folders(folder)
    with (folder / "control" / "rtl.cpp").open("a") as harness:
        harness.write("// edited\n")
    assert fingerprint._hash_folders(folder) != before


@pytest.mark.parametrize(
    "line",
    [
        "import parts.rule",
        "import os, parts.rule as rule  # the rule",
        "from parts import rule",
        "from parts.rule import (\n    LIMIT,\n)",
        "def later():\n    from parts import os_name, rule",
    ],
)
def test_the_key_of_a_kernel_follows_absolute_imports(line, tmp_path):
    def key(limit):
        (tmp_path / "parts" / "rule.py").write_text(f"LIMIT = {limit}\n")
        script = "import mine, qps_tor.sim.fingerprint as f; print(f.imports_fingerprint('mine'))"
        return subprocess.check_output([sys.executable, "-Bc", script], cwd=tmp_path)

    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "__init__.py").write_text("os_name = 1\n")
    (tmp_path / "mine.py").write_text(f"import numpy\n{line}\n")
    assert key(1) != key(2)


def test_the_key_follows_this_package_wherever_its_folders_are_but_no_library(tmp_path):
    (tmp_path / "mine.py").write_text("import numpy\nfrom qps_tor.golden_model import grant\n")
    files = [file for file, _ in fingerprint._imports(str(tmp_path / "mine.py"), "")]
    assert files == [golden_model.__file__, grant.__file__]
    assert (cache.__file__, "qps_tor") in fingerprint._imports(kernels.__file__, "qps_tor.sim.jit")


@pytest.mark.parametrize(
    ("value", "compiles"), [("", True), ("0", True), ("00", True), ("1", False), (" 2", False)]
)
def test_numbas_switch_is_read_as_numba_reads_it(value, compiles, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", value)
    assert kernels.is_compiled() == compiles


def test_bounds_checking_stops_a_kernel_and_has_its_own_compiled_code():
    # The row beyond the view is still within the array, so reading it unchecked is safe.
    script = (
        "import numpy, test_jit\n"
        "print(test_jit.entry(test_jit.Sample(1.0, False, numpy.ones((2, 3, 4))[:1]), 1))"
    )
    unchecked, checked = (
        subprocess.run(
            [sys.executable, "-c", script],
            cwd=REPO / "tests",
            env=os.environ | {"NUMBA_BOUNDSCHECK": switch},
            capture_output=True,
            text=True,
        )
        for switch in "01"
    )
    assert unchecked.stdout == "1.0\n"
    assert "a kernel failed" in checked.stderr
