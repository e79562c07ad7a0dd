"""Finding the tools, and building with them."""

import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from qps_tor import verilator
from qps_tor.cache import cache_folder
from qps_tor.golden_model.errors import InputError
from qps_tor.verilator import BuildError, Model, build_model, find_compiler, find_verilator

INVERTER = Model(
    verilog="module inverter(input [3:0] a, output [3:0] b); assign b = ~a; endmodule",
    top="inverter",
    harness="""
        #include "Vtop.h"
        double sc_time_stamp() { return 0; }
        int main() { Vtop top; top.a = 5; top.eval(); return top.b; }
    """,
    optimize="-O0",
)


def test_builds_in_paths_with_spaces_and_again_only_after_an_edit(tmp_path, monkeypatch):
    root = tmp_path / "my tools"
    root.symlink_to(find_verilator().root)
    installation = verilator.Installation(find_verilator().program, root)
    monkeypatch.setattr(verilator, "find_verilator", lambda: installation)
    # Sharing the compiled runtime saves ten seconds.
    (tmp_path / "my cache").mkdir()
    (tmp_path / "my cache" / "verilator-runtime").symlink_to(cache_folder("verilator-runtime"))
    monkeypatch.setenv("QPS_TOR_CACHE", str(tmp_path / "my cache"))
    program = build_model(INVERTER)
    assert subprocess.run([program]).returncode == 10
    built_ns = program.stat().st_mtime_ns
    assert build_model(INVERTER).stat().st_mtime_ns == built_ns
    edited = replace(INVERTER, verilog=INVERTER.verilog.replace("~a", "a + 1"))
    assert subprocess.run([build_model(edited)]).returncode == 6


def test_a_failed_build_shows_the_tools_message():
    with pytest.raises(BuildError, match="syntax error"):
        build_model(replace(INVERTER, verilog="module inverter(; endmodule"))


def test_a_missing_compiler_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"apt install g\+\+"):
        find_compiler()


def test_a_verilator_on_the_path_is_used_only_when_named(tmp_path, monkeypatch):
    other = tmp_path / "verilator"
    other.write_text("#!/bin/sh\necho /opt/other\n")
    other.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("QPS_TOR_VERILATOR", raising=False)
    assert find_verilator().program != other
    monkeypatch.setenv("QPS_TOR_VERILATOR", "verilator")
    assert tuple(map(str, find_verilator())) == (str(other), "/opt/other")
    monkeypatch.setenv("QPS_TOR_VERILATOR", "absent")
    with pytest.raises(InputError, match="names absent"):
        find_verilator()


def test_without_the_wheel_the_systems_verilator_is_used_if_it_is_new_enough(tmp_path, monkeypatch):
    monkeypatch.setattr(verilator, "find_spec", lambda name: None)
    monkeypatch.delenv("QPS_TOR_VERILATOR", raising=False)

    def find_on_path(version):
        program = tmp_path / version / "verilator"
        program.parent.mkdir()
        program.write_text(
            f'#!/bin/sh\n[ "$1" = --version ] && echo Verilator {version} rev || echo /opt/v\n'
        )
        program.chmod(0o755)
        monkeypatch.setenv("PATH", str(program.parent))
        return find_verilator()

    assert find_on_path("5.036") == (tmp_path / "5.036" / "verilator", Path("/opt/v"))
    with pytest.raises(InputError, match=r"is version 5\.006; install Verilator 5\.036 or newer"):
        find_on_path("5.006")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"needs Verilator.*brew install verilator"):
        find_verilator()
