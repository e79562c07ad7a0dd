import json
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from saved_files import SAMPLES, damaged, needs_samples, saved_lines, write

from qps_tor.golden_model.errors import InputError
from qps_tor.sim.settings.file import read_settings
from qps_tor.sim.settings.merging import merged_settings

STRICT = '''
load = 0.7  # a comment
name = "a # b \\"c\\" \\u00b5"
path = 'C:\\x'
count = 1_000
big = 1e6
flag = false
note = """two
lines"""
seeds = [
    1,  # first
    2,
]
inline = { tors = 8, pairs = [[0, 1], [2, 3]] }
dotted.key = -3

[grid]
window = [8, 16]

[[faults]]
tor = 1
[[faults]]
tor = 2
'''


def test_strict_toml_keeps_its_meaning(folder):
    assert read_settings(write(folder, STRICT)).values == tomllib.loads(STRICT)


def merged(path):
    """The settings as a command gets them, and the warnings."""
    warnings = []
    with merged_settings(path, {}, warnings.append) as values:
        return values, warnings


@pytest.mark.parametrize("other_line", ["", "duration = 1ms"], ids=["valid", "repaired"])
@pytest.mark.parametrize(
    ("line", "value", "is_doubtful"),
    [
        (r'failures = "tor 3;\ntor\t4"', "tor 3;\ntor\t4", False),
        ('failures = """tor 3 ; \\\n  tor 4"""', "tor 3 ; tor 4", False),
        (r'flows = "C:\\new\\table.txt"', r"C:\new\table.txt", False),
        (r"flows = 'C:\new\table.txt'", r"C:\new\table.txt", False),
        (r'flows = "C:\Users\new.txt"', r"C:\Users\new.txt", False),
        (r'flows = "C:\new\table.txt"', r"C:\new\table.txt", True),
        (r'workload = ["\\nas\runs\b.txt"]', [r"\\nas\runs\b.txt"], True),
        ("failures = tor 3; tor 4", "tor 3; tor 4", False),
        ("failures = tor 3 ;", "tor 3", False),
        ('failures = "tor 3" ; tor 4', "tor 3", False),
        ("failures = tor 3 ; tor 4", "tor 3; tor 4", True),
        (
            "failures = tor 3 ;plane 1 from 2ms ; tor 900 # x",
            "tor 3; plane 1 from 2ms; tor 900",
            True,
        ),
        ("failures = tor 3 ; tor 4 ; both are old ; tor 5", "tor 3; tor 4", True),
        ("failures = tor 3 ; tor 4 to follow next week", "tor 3", True),
        ("[faults]\nFailures: tor 3 ; tor 4 // two", "tor 3; tor 4", True),
        ("workload = hadoop ; tor 4", "hadoop", False),
    ],
)
def test_backslashes_and_semicolons(folder, other_line, line, value, is_doubtful):
    values, warnings = merged(write(folder, f"{other_line}\n{line}"))
    assert list(values.values())[-1] == value
    assert len(warnings) == is_doubtful and all("input.txt, line " in text for text in warnings)


@given(st.text(st.characters(max_codepoint=0xFFF), max_size=8), st.integers(0, 30))
def test_any_valid_toml_keeps_its_meaning(folder, text, depth):
    content = f"failures = {'[' * depth}{json.dumps(text)}{']' * depth}"
    assert merged(write(folder, content)) == (tomllib.loads(content), [])


@needs_samples
@pytest.mark.parametrize(
    ("name", "failures"), [("escape.toml", "tor 3;\ntor 4"), ("two_failures.toml", "tor 3; tor 4")]
)
def test_samples(name, failures):
    assert merged(SAMPLES / "misread" / name)[0]["failures"] == failures


def test_places(folder):
    path = write(folder, STRICT)
    settings = read_settings(path)
    lines = {"load": 2, "seeds": 10, "inline.tors": 14, "grid": 17, "grid.window": 18, "window": 18}
    for key, line in lines.items():
        assert settings.place(key) == f"{path}, line {line}"
    assert settings.place("absent") == str(path)


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("duration = 30ms  # long enough", {"duration": "30ms"}),
        ("duration = 2 µs", {"duration": "2 µs"}),
        ("load = 70%", {"load": "70%"}),
        ("load = 0,7", {"load": "0,7"}),
        ("load = .7;", {"load": ".7"}),
        ("load: 0.7,", {"load": 0.7}),
        ("load\xa0=\xa00.7", {"load": 0.7}),
        ("; an INI comment\nload = 0.7 ; another", {"load": 0.7}),
        ("```toml\nload = 0.7\n```", {"load": 0.7}),
        ("scheduler = qps-tor", {"scheduler": "qps-tor"}),
        ("scheduler = \u201cqps-tor\u201d", {"scheduler": "qps-tor"}),
        ("scheduler = \u2018qps-tor\u2019", {"scheduler": "qps-tor"}),
        ("piggyback = True", {"piggyback": True}),
        ('flows = "C:\\data\\trace.csv"', {"flows": "C:\\data\\trace.csv"}),
        ("flows = 2024-03-01", {"flows": "2024-03-01"}),
        ("flows = ../my traces/a.csv", {"flows": "../my traces/a.csv"}),
        ("load = [10%, 0.5, hadoop]", {"load": ["10%", 0.5, "hadoop"]}),
        ("[Grid]\nLOAD = 1", {"grid": {"load": 1}}),
        ("ToRs = 4\nHosts-Per-ToR = 6", {"tors": 4, "hosts_per_tor": 6}),
        ("hostsPerToR = 6\n--flows-out = x\nTime Unit = us", None),
    ],
)
def test_what_people_type(folder, content, values):
    expected = values or {"hosts_per_tor": 6, "flows_out": "x", "time_unit": "us"}
    assert read_settings(write(folder, content)).values == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("load = 1\nLoad = 2", "line 2: load is already set on line 1"),
        ("tors = 4\nload =\nseed = 1", "line 2: load has no value"),
        ("My first run\nload = 1", "line 1: expected a setting .* a comment begins with #"),
        ("\nload 0.7", "line 2: expected a setting like load = 0.7, not 'load 0.7'"),
        ('{"load": 0.7}', "line 1: expected a setting"),
        ('\nworkload = "hadoop\nload = 1', "line 2: the quote .* is not closed"),
        ("seeds = [1, 2\nload = 1", r"line 1: the \[ is not closed"),
        ("seeds = [1,\nload = 1", r"line 1: the \[ is not closed"),
        ("tors = [64 128]", "line 1: commas are missing"),
        ("load = 1, seed = 2", "line 1: .* one setting on each line"),
        ('workload = "a" "b"', "line 1: unexpected"),
        ("[grid]\nload = 1\n[grid]\nseed = 1", "line 3: cannot declare"),
        ("load = " + "[" * 50, "line 1: brackets are nested deeper"),
        pytest.param("load = " + "[" * 5000 + "]" * 5000, "line 1: brackets are", id="deep"),
        ('flows = "é.csv"'.encode("cp1252"), "line 1: .* save the file as UTF-8"),
        ("# nothing\n", "no settings"),
        pytest.param("# padding\n" * 110_000, "limit of 1,000,000 characters", id="long"),
    ],
)
def test_mistakes_name_file_line_and_cause(folder, content, message):
    with pytest.raises(InputError, match=rf"input\.txt\b.*{message}"):
        read_settings(write(folder, content))


scalars = st.booleans() | st.integers(-(10**18), 10**18) | st.text("ab #=,[]\"\\'é", max_size=6)
scalars |= st.floats(allow_nan=False, allow_infinity=False)
keys = st.sampled_from(["load", "hosts_per_tor", "flows_out", "seed"])


@given(st.data(), st.dictionaries(keys, scalars | st.lists(scalars, max_size=3), min_size=1))
def test_any_saved_settings_read_back(folder, data, values):
    spell = data.draw(st.sampled_from([str, str.upper, lambda key: key.replace("_", "-").title()]))
    lines = [f"{spell(key)} = {json.dumps(value)}" for key, value in values.items()]
    assert read_settings(write(folder, data.draw(saved_lines(lines)))).values == values


@given(damaged(STRICT))
def test_a_damaged_file_gives_settings_or_an_input_error(folder, content):
    try:
        assert read_settings(write(folder, content)).values
    except InputError as error:
        assert "input.txt, line " in str(error) and "\n" not in str(error)
