"""The share of a machine that a process may use, on made-up /proc and /sys folders."""

import os

import pytest

from qps_tor import cgroups
from qps_tor.processes import usable_cores, usable_memory_bytes

GIB = 2**30
MACHINE = {"SC_PHYS_PAGES": 2**24, "SC_PAGE_SIZE": 4096}
VERSION_2 = ["/ {sys} rw shared:4 - cgroup2 cgroup2 rw"]


def version_1(root):
    return [
        f"{root} {{sys}}/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct",
        f"{root} {{sys}}/cpuset rw - cgroup cgroup rw,cpuset",
        f"{root} {{sys}}/memory rw - cgroup cgroup rw,memory",
        "/ {sys}/unified rw - cgroup2 cgroup2 rw",
    ]


# The process's groups, the mounts, the files; then cores and GiB, of an affinity of 16 and 64 GiB.
SYSTEMS = {
    "no cgroups": ([], [], {}, 16, 64),
    "v2 without limits": (
        ["0::/"],
        VERSION_2,
        {"cpu.max": "max 1000", "memory.max": "max"},
        16,
        64,
    ),
    "Docker, v2": (["0::/"], VERSION_2, {"cpu.max": "2500 1000", "memory.max": 2 * GIB}, 2, 2),
    "half a core": (["0::/"], VERSION_2, {"cpu.max": "500 1000", "memory.max": GIB}, 1, 1),
    "slowed down, but not limited": (["0::/"], VERSION_2, {"memory.high": GIB}, 16, 64),
    "beyond the machine": (["0::/"], VERSION_2, {"cpu.max": "99 1", "memory.max": 2**40}, 16, 64),
    "Slurm, v2": (
        ["0::/job:7/step/task"],
        VERSION_2,
        {
            "job:7/cpu.max": "8000 1000",
            "job:7/step/cpu.max": "4000 1000",
            "job:7/memory.max": 3 * GIB,
            "job:7/step/task/memory.max": 5 * GIB,
            "job:8/memory.max": GIB,
        },
        4,
        3,
    ),
    "Slurm, v1": (
        ["4:memory:/job/step", "3:cpuset:/other", "2:cpu,cpuacct:/job", "0::/"],
        version_1("/"),
        {
            "cpu,cpuacct/job/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/job/cpu.cfs_period_us": 1000,
            "cpu,cpuacct/other/cpu.cfs_quota_us": 1000,
            "cpu,cpuacct/other/cpu.cfs_period_us": 1000,
            "memory/job/memory.limit_in_bytes": 6 * GIB,
            "memory/job/step/memory.limit_in_bytes": 2**63 - 4096,
        },
        16,
        6,
    ),
    "Docker, v1, which mounts only its own group": (
        ["4:memory:/docker/abc", "2:cpu,cpuacct:/docker/abc"],
        version_1("/docker/abc"),
        {
            "cpu,cpuacct/cpu.cfs_quota_us": 3000,
            "cpu,cpuacct/cpu.cfs_period_us": 1000,
            "memory/memory.limit_in_bytes": 4 * GIB,
        },
        3,
        4,
    ),
    "outside of what is mounted": (["0::/../other"], VERSION_2, {"memory.max": GIB}, 16, 64),
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_cores_and_memory_follow_affinity_and_cgroups(system, tmp_path, monkeypatch):
    groups, mounts, files, cores, memory_gib = SYSTEMS[system]
    sys = tmp_path / "my sys"
    for name, content in files.items():
        (sys / name).parent.mkdir(parents=True, exist_ok=True)
        (sys / name).write_text(f"{content}\n")
    if groups:
        escaped = str(sys).replace(" ", r"\040")
        lines = [f"30 20 0:26 {mount.format(sys=escaped)}\n" for mount in mounts]
        (tmp_path / "mountinfo").write_text("".join(["1 0 8:1 / / rw - ext4  rw\n", *lines]))
        (tmp_path / "cgroup").write_text("\n".join(groups))
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(os, "sysconf", MACHINE.get)
    assert (usable_cores(), usable_memory_bytes()) == (cores, memory_gib * GIB)
