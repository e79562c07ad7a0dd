"""A sweep's cases, and the settings of a user's scheduler, from the file to the report."""

import csv
import json
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from qps_tor import Config, InputError, Result
from qps_tor.sim.settings.merging import merged_settings
from qps_tor.sim.study.page import settings_list
from qps_tor.sim.study.repeat import repeat_command
from qps_tor.sim.study.store import Store

ODD_NAME = "=1+1 <script> $x_^$ |\N{NO-BREAK SPACE}é"
CASES = f"""tors = 6
planes = 2
duration = "200us"
guard = "20ns"
load = [0.3, 0.6]

[[case]]
name = "fast"
guard = "5ns"
interval = "55ns"

[[case]]
name = "{ODD_NAME}"
interval = "70ns"
"""
# It declares its setting, and takes it whether or not it is given.
MINE = """
import numpy as np

class Scheduler:
    settings = {"patience": 1}

    def __init__(self, params, seed, patience=1):
        self.idle = np.full((params.tors, params.planes), -1)

    def match(self, epoch, voq_bytes):
        return self.idle
"""
TINY = "--tors=4", "--planes=1", "--duration=50us", "--set=drain=20us"


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.fixture
def figures(monkeypatch):
    """The figures that are saved, in order. Each is saved twice, as PDF and PNG."""
    saved, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda *a, **k: (saved.append(a[0]), save(*a, **k)))
    return saved


def legend(figure):
    return [text.get_text() for each in figure.legends for text in each.get_texts()]


def test_cases_are_crossed_with_the_axes_and_named_everywhere(call, figures):
    Path("cases.toml").write_text(CASES)
    assert call("sweep", "--config=cases.toml", "-j1", "-o", "out")[0] == 0
    columns = "case", "guard_ns", "interval_ns", "load_of_capacity"
    assert [tuple(map(row.get, columns)) for row in rows("out/results.csv")] == [
        (*case, load)
        for case in [("fast", "5.0", "55.0"), (f"'{ODD_NAME}", "20.0", "70.0")]
        for load in ("0.3", "0.6")
    ]
    status, table, _ = call("report", "out")
    assert (status, table.split()[:6]) == (0, ["|", "case", "|", "load", "|", "seeds"])
    assert {row["case"] for row in rows("out/by_size.csv")} == {"fast", f"'{ODD_NAME}"}
    page = Path("out/report.html").read_text()
    assert "<td>fast</td><td>5ns</td><td>55ns</td>" in page
    assert "<script" not in page and "&lt;script&gt;" in page and "<dt>guard" not in page
    assert all(legend(figure)[:2] == ["fast", ODD_NAME] for figure in figures)

    figures.clear()
    assert call("report", "out", "--x=guard")[0] == 0
    assert legend(figures[0])[:2] == ["load 0.3", "load 0.6"]
    assert list(figures[0].axes[0].lines[0].get_xdata()) == [0.005, 0.02]
    assert call("report", "out", "--x=case")[0] == 0

    Path("cases.toml").write_text(CASES.replace("fast", "quick"))
    assert "4 of them stored" in call("sweep", "--config=cases.toml", "-o", "out")[1]
    assert Store(Path("out")).results()[0][0].case == "quick"


def test_two_cases_with_the_same_settings_are_both_shown(call):
    Path("cases.toml").write_text("[[case]]\nname = a\n[[case]]\nname = b\nload = 70%")
    assert call("sweep", "--config=cases.toml", *TINY, "-o", "out")[1].startswith("2 points")
    assert [row["case"] for row in rows("out/results.csv")] == ["a", "b"]
    assert len(list(Path("out/points").iterdir())) == 1


@pytest.mark.parametrize("last_line", ["", "fail_at = 0ms"], ids=["valid", "repaired"])
@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ('name = "fast"', "", 7, "this case has no name"),
        (ODD_NAME, "fast", 13, "an earlier case is named 'fast' too"),
        ('"fast"', "1.10", 8, "a name must be one line of text"),
        ('"fast"', r'"a\nb"', 8, "a name must be one line of text"),
        ('"fast"', '" "', 8, "a name must be one line of text"),
        ('guard = "5ns"', "load = 0.5", 9, "case 'fast': load is also swept"),
        ('guard = "5ns"', "seed = 2", 9, "case 'fast': seed is also swept, or set by a flag"),
        ('guard = "5ns"', 'gaurd = "5ns"', 9, "did you mean 'guard'"),
        ('guard = "5ns"', 'workload = "gone.txt"', 9, "cannot read gone.txt"),
        ('"55ns"', "55", 10, "case 'fast': interval: the time 55 has no unit"),
        ('"70ns"', '"70ns"\nwindow = [8, 16]', 15, "above the first [[case]]"),
        ('"20ns"', "20", 4, "guard: the time 20 has no unit"),
        ("[[case]]", "[[cases]]", 7, "begins with the line [[case]]"),
        (CASES[CASES.index("[[") :], '[case]\nname = "a"', 8, "begins with the line [[case]]"),
        (CASES[CASES.index("[[") :], "[case.a]\nwindow = 8", 8, "begins with the line [[case]]"),
        (CASES[CASES.index("[[") :], "case = 4", 7, "begins with the line [[case]]"),
        (CASES[CASES.index("[[") :], 'case = [\n{name = "a"},\n{window = 8},\n]', 9, "no name"),
    ],
)
def test_a_bad_case_is_refused_with_its_line(call, old, new, line, cause, last_line):
    Path("cases.toml").write_text(f"{CASES.replace(old, new)}\n{last_line}")
    status, _, error = call("sweep", "--config=cases.toml", "--seed=1")
    assert status == 2
    assert error.startswith(f"error: cases.toml, line {line}: ") and cause in error


def test_run_refuses_cases(call):
    Path("cases.toml").write_text(CASES)
    status, _, error = call("run", "--config=cases.toml")
    assert status == 2
    assert "cases.toml, line 7: [[case]] makes several runs; give it to qps-tor sweep" in error


def read(text, folder, **flags):
    (folder / "settings.toml").write_text(text)
    with merged_settings(folder / "settings.toml", flags, takes_cases=True) as values:
        return values


@pytest.mark.parametrize(
    "text",
    [
        'scheduler = "mine.py"\nscheduler.patience = 4',
        'scheduler.patience = 4\nscheduler = "mine.py"',
        'scheduler = "mine.py"\n"scheduler.patience" = 4',
        "Scheduler: mine.py\n'scheduler.patience': 4",
        'scheduler = "mine.py"\n[scheduler]\npatience = 4',
        '[scheduler]\nscheduler = "mine.py"\npatience = 4',
        '[scheduler]\nscheduler = "mine.py"\nscheduler.patience = 4',
        '[mine]\nscheduler = "mine.py"\nscheduler.patience = 4',
    ],
)
def test_a_users_setting_may_be_written_in_any_way(text, tmp_path):
    expected = {"scheduler": "mine.py", "scheduler.patience": 4}
    assert read(text, tmp_path) == expected
    in_case = text.replace("[", "[case.")
    cases = read(f'[[case]]\nname = "a"\n{in_case}\n[[case]]\nname = "b"\n{in_case}', tmp_path)
    assert cases == {"case": {"a": expected, "b": expected}}


def test_a_users_setting_may_be_apart_from_its_scheduler(tmp_path):
    assert read("scheduler.patience = 4", tmp_path, scheduler="mine.py")["scheduler.patience"] == 4
    text = 'scheduler = "mine.py"\n[[case]]\nname = "a"\nscheduler.patience = 4'
    assert read(text, tmp_path)["case"] == {"a": {"scheduler.patience": 4}}
    with pytest.raises(InputError, match=r"line 3: scheduler\.patience is already set on line 2"):
        read('scheduler = mine.py\nscheduler.patience = 4\n"scheduler.patience" = 5', tmp_path)


@pytest.mark.parametrize("name", ['"qps-tor"', "qps-tor", '"mine.py"'])
def test_tables_still_only_group_the_built_in_settings(name, tmp_path):
    values = read(f"[scheduler]\nscheduler = {name}\nwindow = 8\n[case]\nload = 0.5", tmp_path)
    assert values == {"scheduler": name.strip('"'), "window": 8, "load": 0.5}


def test_a_misspelt_key_in_the_schedulers_table_is_still_refused(call):
    Path("run.toml").write_text("[scheduler]\nwindw = 8")
    assert "line 2: unknown setting 'windw'; did you" in call("run", "--config=run.toml")[2]


def test_a_users_setting_reaches_the_result_and_the_page(call):
    Path("mine.py").write_text(MINE)
    _, output, _ = call("run", "--scheduler=mine.py", "--set=scheduler.patience=4", *TINY, "--json")
    config = Result.model_validate(json.loads(output)).config
    assert config.users_settings == {"patience": 4}
    assert ("scheduler.patience", "4", True) in settings_list(config)
    assert repeat_command(config).endswith(" --set scheduler.patience=4")
    assert "patience" not in repeat_command(Config())


def test_a_users_setting_is_an_axis(call, figures):
    Path("mine.py").write_text(MINE)
    axes = "--scheduler=mine.py", "--set=scheduler.patience=2,4", "--seed=1,2"
    assert call("sweep", *axes, *TINY, "-j1", "-o", "out")[0] == 0
    assert [row["scheduler.patience"] for row in rows("out/results.csv")] == ["2", "4", "2", "4"]
    for flags in [], ["--x=scheduler.patience"]:
        table = call("report", "out", *flags)[1].splitlines()
        assert [line.split()[1:4:2] for line in table[2:4]] == [["2", "2"], ["4", "2"]]
        assert figures[-3].axes[-1].get_xlabel() == "scheduler.patience"
    for key in ("scheduler.haste", "case"):
        assert f"has no {key}" in call("report", "out", "--x", key)[2]
    assert "did you mean 'load'" in call("report", "out", "--x=laod")[2]


def test_slowdown_by_size_has_all_schedulers_on_logarithmic_axes(call, figures):
    grid = "--scheduler=qps-tor,rotornet", "--load=0.2,0.4", "--tors=8", "--duration=1ms"
    call("sweep", *grid, "-j1", "-o", "out")
    call("report", "out")
    results = [each for each in Store(Path("out")).results()[0] if each.config.load == 0.4]
    assert legend(figures[-1])[:2] == ["qps-tor", "rotornet"]
    for axes, key in zip(figures[-1].axes, ("slowdown_mean", "slowdown_p99"), strict=False):
        assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
        for (line, *_), result in zip(axes.containers, results, strict=True):
            # The first class ends at 1 kB, and the middle of its decade is 1000 / sqrt(10).
            assert list(line.get_xdata()[:2]) == pytest.approx([316.2, 3162], rel=1e-3)
            assert list(line.get_ydata()[:2]) == [getattr(size, key) for size in result.by_size[:2]]


@pytest.mark.filterwarnings("error")
def test_a_sweep_without_flows_is_still_drawn(call):
    call("sweep", "--load=1e-9", *TINY, "-o", "out")
    assert call("report", "out")[0] == 0
    assert Path("out/by_size.png").read_bytes().startswith(b"\x89PNG")
