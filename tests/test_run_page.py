import dataclasses
import html
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from browser import CHROMIUM, look_at
from matplotlib.figure import Figure
from runs import SMALL

from qps_tor import Config, extras, record, simulate
from qps_tor.sim import simulation
from qps_tor.sim.recording import Activities
from qps_tor.sim.study import figures, run_charts
from qps_tor.sim.study.groups import MEAN_FCT, summary_table
from qps_tor.sim.study.repeat import repeat_command
from qps_tor.sim.study.run_charts import busy_shares
from qps_tor.sim.study.run_page import write_run_page

ODD_NAME = "-<img src=x onerror=alert(1)> '$(touch oops)' \"&amp;\" {{7}} $x_^$ é .txt"
# Settings, and what the page must say.
CASES = {
    "healthy": (SMALL | {"load": 0.3, "warmup": "50us"}, "after a warmup of 50us"),
    "overloaded": (SMALL | {"scheduler": "rotornet", "load": 2}, "not those of a steady state"),
    "failures": (SMALL | {"failures": "plane 1 from 50us to 150us"}, "Ports repaired"),
    "job": ({"tors": 4, "job": "all-to-all", "job_iterations": 2, "job_bytes": "1MB"}, "Job time"),
    "no flows": (SMALL | {"load": 1e-9}, "No measured flow finished."),
}


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    sizes = folder / ODD_NAME
    sizes.write_text("0 0\n90000 100\n")
    made = {}
    for name, (settings, _) in CASES.items():
        config = Config(**settings, **{"workload": sizes} if name == "healthy" else {})
        write_run_page(folder / f"{name}.html", record(config))
        made[name] = folder / f"{name}.html", config
    return made


def shell_words(command, folder):
    """What a shell makes of `command`."""
    show = f"{sys.executable} -S -c 'import json, sys; print(json.dumps(sys.argv[1:]))' {command}"
    return json.loads(subprocess.check_output(["bash", "-c", show], cwd=folder))


@pytest.mark.parametrize("name", CASES)
def test_a_page_is_one_file_that_says_what_happened(pages, name):
    text = pages[name][0].read_text()
    assert CASES[name][1] in text
    assert ("Warning:" in text) == (name == "overloaded")
    links = re.findall(r'\b(?:src|srcset|href)="([^"]*)', text)
    assert all(link.startswith(("data:", "#section")) for link in links)
    assert "<img src=x" not in text
    shares = re.findall(r'class="amount">([\d.]+)%', text)
    assert sum(map(float, shares)) == pytest.approx(100, abs=0.04)


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_in_a_browser_wide_and_narrow(pages, tmp_path):
    views = [(name, width) for name in pages for width in (1280, 360)]
    seen = look_at([(pages[name][0], width) for name, width in views], tmp_path)
    for (name, _), view in zip(views, seen, strict=True):
        assert (view["overflow"], view["fetched"]) == (0, [])
        assert len(view["pictures"]) == {"no flows": 1, "job": 8}.get(name, 7)
        # Each has loaded, and is not shrunk so far that its text cannot be read.
        assert all(0 < each["natural"] < 1.7 * each["shown"] for each in view["pictures"])
        assert "script" not in view["tags"]
        assert view["command"] == repeat_command(pages[name][1])
        assert (ODD_NAME in view["text"]) == (name == "healthy")


def test_the_pages_command_repeats_the_run(call):
    Path(ODD_NAME).write_text("0 0\n90000 100\n")
    Path("run.toml").write_text(
        f'workload = {json.dumps(ODD_NAME)}\nduration = "60us"\ntors = 6\npiggyback = false\n'
        'link_rate = "400G"\nfailures = """tor 1 from 20us\r\nplane 2"""\nhot_share = "1e-5"\n'
    )
    status, first, _ = call("run", "--config=run.toml", "--report=new/run.html", "--json")
    assert status == 0
    [command] = re.findall("<code>(.*)</code>", Path("new/run.html").read_text())
    program, *words = shell_words(html.unescape(command), Path.cwd())
    assert (program, call(*words, "--json")[1]) == ("qps-tor", first)
    assert not Path("oops").exists()


@pytest.mark.parametrize(("load", "flag"), [(0, ""), (0.7, " --load 0.7")])
def test_the_command_of_a_job_keeps_its_load(load, flag):
    command = repeat_command(Config(job="all-to-all", load=load))
    assert command == f"qps-tor run --scheduler qps-tor{flag} --job all-to-all"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--flows=in.html", "--report=in.html"], "is an input of this run"),
        (["--flows=in.html", "--report=link.html"], "is an input of this run"),
        (["--config=settings.html", "--report=settings.html"], "is an input of this run"),
        (["--flows-out=a.html", "--report=./a.html"], "both the page and the flows"),
        (["--report=flows.csv"], "must end in .html"),
        (["--report=in.html/a.html"], "not a folder"),
        (["--report=folder.html"], "not a regular file"),
        ([f"--report={'a' * 300}.html"], "too long"),
        (["--report=extra.html"], 'pip install ".[report]"'),
    ],
)
def test_a_page_that_cannot_be_written_stops_the_run_before_it_starts(
    call, monkeypatch, arguments, cause
):
    Path("in.html").write_text(flows := "src,dst,bytes,start_ns\n0,1,5,0\n")
    Path("settings.html").write_text("tors = 4\n")
    Path("folder.html").mkdir()
    os.link("in.html", "link.html")
    monkeypatch.setattr(simulation, "open_source", lambda *_: pytest.fail("it started"))
    if "--report=extra.html" in arguments:
        monkeypatch.setitem(extras._MODULES, "report", ("not_installed",))
    status, _, error = call("run", *arguments)
    assert (status, Path("in.html").read_text()) == (2, flows)
    assert cause in error


def test_a_page_of_1024_tors_and_as_many_busy_ranks_stays_under_5_mb(tmp_path):
    random, count = np.random.default_rng(1), 200_000
    run = record(Config(**CASES["job"][0]))
    start_us = random.random(count) * run.result.job_time_us
    end_us = start_us + random.random(count) * run.result.job_time_us / 400
    noise = dataclasses.replace(
        run,
        pair_backlog_bytes=random.lognormal(8, 2, (1024, 1024)),
        activities=Activities(
            random.integers(1024, size=count), random.random(count) < 0.5, start_us, end_us
        ),
    )
    write_run_page(tmp_path / "run.html", noise)
    assert (tmp_path / "run.html").stat().st_size < 5_000_000


def test_a_ranks_overlapping_transfers_count_once():
    rank, start, end = np.array([[2, 0, 0, 0], [0, 0.5, 1, 3.25], [4, 2, 1.5, 3.5]])
    shares = busy_shares(rank.astype(int), start, end, ranks=3, columns=4)
    assert shares.tolist() == [[0.5, 1, 0, 0.25], [0, 0, 0, 0], [1, 1, 1, 1]]


def test_a_sweep_flags_a_growing_backlog_in_its_table_and_its_figures(tmp_path, monkeypatch):
    results = [simulate(Config(**SMALL, load=load)) for load in (0.1, 2)]
    table = summary_table(results)
    assert [row[table.header.index("Backlog")] for row in table.rows] == ["", "grows"]
    drawn = []
    monkeypatch.setattr(
        figures.Figure, "savefig", lambda figure, path, dpi: (drawn.append(figure), path.touch())
    )
    layout = figures.Layout("load", lambda run: run.config.load, lambda _: "", lambda _: "")
    figures.save_figure(tmp_path / "fct", results, layout, [MEAN_FCT])
    [hollow] = [line for line in drawn[0].axes[0].lines if line.get_markerfacecolor() == "white"]
    assert hollow.get_xydata().tolist() == [[2, results[1].fct_mean_us]]
    assert "grows" in drawn[0].legends[0].get_texts()[0].get_text()


@pytest.mark.parametrize(("tors", "most_bytes"), [(2, 50), (128, 2e8), (1024, 1e9)])
def test_the_heat_maps_labels_are_within_its_picture(tors, most_bytes, monkeypatch):
    saved, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda *a, **k: (saved.append(a[0]), save(*a, **k)))
    run_charts.heat_map(np.random.default_rng(1).random((tors, tors)) * most_bytes)
    drawn, picture = saved[0].get_tightbbox(), saved[0].bbox_inches
    assert picture.contains(*drawn.min) and picture.contains(*drawn.max)


def test_failed_ports_have_a_row_and_a_colour_only_when_there_are_some(tmp_path):
    run, page = record(Config(**SMALL)), tmp_path / "run.html"
    for failed_bytes in (0, 10**6):
        parts = run.capacity_bytes | {"failed ports": failed_bytes}
        write_run_page(page, dataclasses.replace(run, capacity_bytes=parts))
        colours = dict(re.findall(r'title="([^"]*)" style=".*: (#\w+)', page.read_text()))
        assert (
            ("failed ports" in colours) == ("lost while" in page.read_text()) == bool(failed_bytes)
        )
        assert len(set(colours.values())) == len(colours) >= 7
