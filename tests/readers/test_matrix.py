import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from saved_files import damaged, saved_table, write

from qps_tor.golden_model.errors import InputError
from qps_tor.sim.traffic.readers.matrix import read_matrix

SQUARE = "0,4,0,0\n0,0,2,0\n1,0,0,0\n0,1,0,0\n"
PAIRS = "1,0,1,0.5\n6,1,2,0.25\n8,2,0,0.125\n13,3,1,0.125\n"
SHARES = {(0, 1): 0.5, (1, 2): 0.25, (2, 0): 0.125, (3, 1): 0.125}


def load(folder, content, tors=4, hosts_per_tor=1):
    shares, _, warnings = read_matrix(write(folder, content), tors, hosts_per_tor)
    return {pair: share for pair, share in np.ndenumerate(shares) if share}, warnings


def labelled(names):
    rows = (f"{name},{row}\n" for name, row in zip(names, SQUARE.split(), strict=True))
    return f",{','.join(names)}\n{''.join(rows)}"


@pytest.mark.parametrize(
    "content",
    [
        SQUARE,
        "0,1,2,3\n" + SQUARE,
        "a,b,c,d\n" + SQUARE,
        labelled("0123"),
        labelled("abcd"),
        "0 5e-1 0 0\n0 0 2.5e-01 0\n0.125 0 0 0\n0 0.125 0 0",
        PAIRS,
        "#tor_pair_id,src,dst,pdf_num_bytes\n" + PAIRS,
        "0 1 3\n1 2 2\n2 0 1\n3 1 1\n0 1 1",
        "weight,Destination,Source\n4,1,0\n2,2,1\n1,0,2\n1,1,3",
    ],
)
def test_squares_and_lists_of_pairs(folder, content):
    assert load(folder, content) == (SHARES, ())


@given(st.data())
def test_any_saved_matrix_has_its_shares(folder, data):
    rows = [[f"{cell}.00" for cell in row.split(",")] for row in SQUARE.split()]
    assert load(folder, data.draw(saved_table(rows)))[0] == SHARES


@pytest.mark.parametrize("content", [SQUARE, PAIRS])
def test_hosts_are_summed_by_rack(folder, content):
    shares, (warning,) = load(folder, content, tors=2, hosts_per_tor=2)
    assert shares == {(0, 1): 0.5, (1, 0): 0.5}
    assert "50.0% of the weight is within racks" in warning


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("0 1\n1 0", "only the first 2 of 4"),
        ("0 1 5\n1 2 5\n2 3 5", "add a header that names src"),
        ("0 1 2 3\n1 0 1 1", "it is cut short"),
    ],
)
def test_doubts_are_reported(folder, content, warning):
    assert warning in load(folder, content)[1][0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 1\n-1 0", "line 2: the weight -1 is negative"),
        ("0 nan\n1 0", "line 1: the weight 'nan' is not a number"),
        ("0 2\n1 0\n1 1", "line 3: 3 rows of 2 weights are not a square"),
        ("0 1 1 1 1\n" * 5, "line 5: the row 4 is out of range for 4 ToRs"),
        (SQUARE.replace("0,0,2,0", "0,0,2"), "line 2: expected 4 weights but found 3"),
        ("1,0,4,1.0", "line 1: the dst 4 is out of range"),
        ("src,dst,x,y\n0,1,5,0", "line 1: .* one column of weights"),
        (PAIRS + "Total,1,3,1", "line 5: a row of totals"),
        ("1 0\n0 1", "no weight between two different ToRs"),
        ("", "it is empty"),
    ],
)
def test_mistakes_name_file_line_and_cause(folder, content, message):
    with pytest.raises(InputError, match=rf"input\.txt\b.*{message}"):
        load(folder, content)


@given(damaged(SQUARE) | damaged(PAIRS))
def test_a_damaged_file_gives_shares_or_an_input_error(folder, content):
    try:
        assert sum(load(folder, content)[0].values()) == pytest.approx(1)
    except InputError as error:
        assert "input.txt" in str(error) and "\n" not in str(error)
