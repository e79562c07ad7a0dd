"""Yosys turns a harness into gates, and the ABC inside it checks them with Glucose."""

import re

from ....files import scratch_folder
from ....golden_model.errors import CheckFailed
from ...tools import run_tool
from .circuit import Circuit
from .harness import ANY_INIT

LIMIT_S = 3600
"""For each call of a tool."""

_TO_GATES = (
    "read_rtlil harness.il",
    "hierarchy -top top",
    "proc -norom",
    "delete t:$meminit_v2",
    f"setattr -unset init a:{ANY_INIT}",
    "flatten",
    "opt_clean",
    "check -assert",
    "memory_collect",
    # A read beyond a RAM's last word is left undriven, and becomes a free input.
    "memory_map",
    "opt_expr -keepdc",
    "opt_clean",
    "techmap",
    "dffunmap",
    "aigmap",
    "write_aiger -ascii -zinit -symbols harness.aag",
)

_NONE_SATISFIABLE = r"No output asserted in 1 frames"
_SOME_SATISFIABLE = r"(Some outputs are|All \d+ outputs are found to be) SAT .*after 1 frames"

# Yosys lends its ABC only for mapping, so the script ends by mapping this one gate.
_TO_ABC = "read_verilog gate.v; simplemap; abc -script check.abc"
_GATE = "module gate(a, b, y); input a, b; output y; assign y = a & b; endmodule\n"


def to_gates(rtlil: str) -> Circuit:
    with scratch_folder() as folder:
        (folder / "harness.il").write_text(rtlil, encoding="utf-8")
        run_tool("yosys", ["-q", "-p", "; ".join(_TO_GATES)], folder, limit_s=LIMIT_S)
        return Circuit.parse((folder / "harness.aag").read_text(encoding="utf-8"))


def satisfiable_goals(problems: list[Circuit]) -> list[list[int]]:
    """[problem] Which bits of its output "goal" some input can set. No answer is an error."""
    return read_answers(run_abc(problems, "bmc3 -a -g -F 1"), len(problems))


def run_abc(problems: list[Circuit], commands: str) -> str:
    """What ABC prints for `commands` on each problem, whose outputs are the bits of "goal"."""
    script = ["set abcout abc.log", "write_blif gate.blif"]
    script += [f"read_aiger {index}.aig; {commands}" for index in range(len(problems))]
    script += ["read_blif gate.blif; strash; map", ""]
    with scratch_folder() as folder:
        for index, problem in enumerate(problems):
            (folder / f"{index}.aig").write_bytes(problem.encode(problem.outputs["goal"]))
        (folder / "check.abc").write_text("\n".join(script), encoding="utf-8")
        (folder / "gate.v").write_text(_GATE, encoding="utf-8")
        run_tool("yosys", ["-q", "-p", _TO_ABC], folder, limit_s=LIMIT_S)
        return (folder / "abc.log").read_text(encoding="utf-8")


def read_answers(log: str, problems: int) -> list[list[int]]:
    answers: list[list[int]] = []
    goals: list[int] = []
    for line in log.splitlines():
        if found := re.match(r"Output +(\d+) was asserted", line):
            goals.append(int(found[1]))
        elif re.match(_SOME_SATISFIABLE if goals else _NONE_SATISFIABLE, line):
            answers.append(goals)
            goals = []
    if len(answers) != problems or goals:
        raise CheckFailed(f"ABC answered {len(answers)} of {problems} problems:\n{log[-2000:]}")
    return answers
