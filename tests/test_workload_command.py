import json

import pytest
from runs import command

from qps_tor.sim.traffic.size_summary import cumulative_shares
from qps_tor.sim.traffic.workloads import SizeDistribution


def workload(*arguments):
    done = command("workload", *arguments)
    return done.returncode, done.stdout, done.stderr


def test_json_is_one_object_even_with_a_warning(tmp_path):
    path = tmp_path / "sizes.txt"
    path.write_text("Figure 3\n0 0\n2 0.5\n12 1\n")
    status, out, err = workload(path, "--json", "--size-unit", "kB")
    summary = json.loads(out)
    assert (status, summary["mean_bytes"], summary["p50_bytes"]) == (0, 4000, 2000)
    assert summary["p90_bytes"] == pytest.approx(10_000)
    assert err == f"warning: {summary['warnings'][0]}\n"


def test_the_summary_says_how_it_was_read():
    status, out, _ = workload("websearch")
    assert status == 0
    assert "sizes in bytes, 12 points, linear, mean 1,711,250 B" in out
    assert "90% of flows are at most 5,000,000 B" in " ".join(out.split())


def test_a_mistake_is_one_line_and_status_2(tmp_path):
    path = tmp_path / "sizes.txt"
    path.write_text("0 0\n-2 1\n")
    assert workload(path, "--json") == (2, "", f"error: {path}, line 2: the size -2 is negative\n")


def test_a_file_name_stays_text_in_the_plot(tmp_path):
    path = tmp_path / "$\\oops$ <b>.txt"
    path.write_text("0 0\n100 1\n")
    assert workload(path, "--plot", tmp_path / "plot.svg")[0] == 0
    assert "$\\oops$ &lt;b&gt;.txt" in (tmp_path / "plot.svg").read_text()


def test_a_plot_needs_a_picture_suffix(tmp_path):
    status, _, err = workload("hadoop", "--plot", tmp_path / "plot.txt")
    assert status == 2 and ".png, .pdf or .svg" in err


def test_the_smaller_half_of_uniform_flows_carries_a_quarter_of_the_bytes():
    sizes, flows, carried = cumulative_shares(SizeDistribution((0, 100), (0, 1)))
    middle = len(sizes) // 2
    assert (sizes[middle], flows[middle], carried[middle]) == pytest.approx((50, 0.5, 0.25))
