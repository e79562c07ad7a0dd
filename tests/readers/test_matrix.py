import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from saved_files import SAMPLES, damaged, needs_samples, saved_table, write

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
        PAIRS + "Total,1,3,1",
        "pair,i,j,total\n0,0,1,0.5\n1,1,2,0.25\n2,2,0,0.125\n3,3,1,0.125",
        ",id,from tor,to tor,weight\n" + "".join(f",{row}\n" for row in PAIRS.split()),
        ",d,a,b,c\na,0,0,4,0\nb,0,0,0,2\nc,0,1,0,0\nd,0,0,1,0",
        "src" + labelled("0123"),
        "- 4 - -\n- - 2 -\n1 - - -\n- 1 - -",
        "  4 0 0\n0   2 0\n1 0   0\n0 1 0",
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
        ("0 2 1\n1 0 2\n2 1 0\n3 1 2", "its totals are not the sums"),
        ("0 1 2\n1 2 5\n2 3 5\n3 0 5", "the first row was read as labels"),
        (",1,2\n1,,5\n2,3,", "read as labels; if they are weights"),
        (",0,2\n0,,5\n2,3,", "read as weights; if they are labels"),
        ("0 1 2 3\n1 0 7 7\n2 7 0 7\n3 7 7 0", "read as weights; if they are labels"),
        ("0 1 2 0\n0 2 3 0\n0 3 1 5\n0 1 3 7\n1 2 3 9", "read as pair,src,dst,share"),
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
        ("0,5,\n3,0,1\n1,4,0", "line 1: expected 3 weights but found 2"),
        ("0,,1\n3,0,1\n1,4,0", "line 1: .* only the diagonal may be blank"),
        (",0,2,3\n0,0,1,1\n2,1,0,1\n3,1,1,0", "line 1: .* labels, they must count from 0 or 1"),
        ("0 1 1 1 1\n" * 6, "line 6: .* the last row is not their totals"),
        ("0 1 1 1 1 1 1 1 1\n1 0 1 1 1 1 1 1 1", "line 2: 2 rows of 9 weights are not a square"),
        ("0 1 1 1 0 1 1 1 0\n0 1 1", "line 2: expected 9 weights but found 3"),
        ("1 " * 25, "line 1: the row 4 is out of range for 4 ToRs"),
        ("Total 3 3", "only totals"),
        (",a,b,c\na,-,about 5,1\nb,3,-,1\nc,1,4,-", "line 2: the weight 'about 5' is not a number"),
        ("1 0\n0 1", "no weight between two different ToRs"),
        ("", "it is empty"),
    ],
)
def test_mistakes_name_file_line_and_cause(folder, content, message):
    with pytest.raises(InputError, match=rf"input\.txt\b.*{message}"):
        load(folder, content)


@given(
    st.sampled_from([SQUARE, PAIRS, labelled("0123"), ",5,1\n3,,1\n1,4,\n4,9,2"]).flatmap(damaged)
)
def test_a_damaged_file_gives_shares_or_an_input_error(folder, content):
    try:
        assert sum(load(folder, content)[0].values()) == pytest.approx(1)
    except InputError as error:
        assert "input.txt" in str(error) and "\n" not in str(error)


def shares_of(square):
    """By plain division, of a square with an empty diagonal."""
    total = sum(map(sum, square))
    cells = ((src, dst, cell) for src, row in enumerate(square) for dst, cell in enumerate(row))
    return pytest.approx({(src, dst): cell / total for src, dst, cell in cells if cell})


@st.composite
def squares(draw, sizes):
    """Weights from 11 up cannot be taken for the numbers of rows or columns."""
    size = draw(sizes)
    weights = st.lists(st.integers(11, 999), min_size=size**2, max_size=size**2, unique=True)
    square = np.reshape(draw(weights), (size, size))
    np.fill_diagonal(square, 0)
    return square.tolist()


@pytest.mark.parametrize("totals", ["", "row", "column", "row and column"])
@pytest.mark.parametrize("labels", ["", "numbers", "words"])
@given(st.data(), squares(st.sampled_from([2, 3, 4, 5, 8, 9])))
def test_labels_totals_and_blank_diagonals_are_no_weights(folder, labels, totals, data, square):
    size = len(square)
    rows = [[*row, sum(row)] if "column" in totals else list(row) for row in square]
    rows += [list(map(sum, zip(*rows, strict=True)))] * ("row" in totals)
    blank = data.draw(st.sampled_from(["0", "", "-", "\N{EN DASH}", "x", "NaN", "n/a"]))
    for at in range(size):
        rows[at][at] = blank
    if labels:
        names = [f"{'tor' * (labels == 'words')}{at}" for at in range(size)]
        names.append(data.draw(st.sampled_from(["Total", "Grand Total", "All", "sum"])))
        body = [[name, *row] for name, row in zip(names, rows, strict=False)]
        rows = [["", *names[: len(rows[0])]], *body]
    separator = data.draw(st.sampled_from(",;\t"))
    content = "\n".join(separator.join(map(str, row)) for row in rows)
    shares, warnings = load(folder, content, tors=size)
    assert shares == shares_of(square)
    assert len(warnings) == bool(totals and not labels)
    assert all(f"the last {totals}" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("0,5,1\n3,0,1\n1,4,0\n4,9,2", "the last row .* if the file is a list of pairs, add a"),
        ("4,9,2\n0,5,1\n3,0,1\n1,4,0", "the first row"),
        ("0,1,2\n0,5,1\n3,0,1\n1,4,0\n4,9,2", "the last row"),
        ("0,5,1,6\n3,0,1,4\n1,4,0,5\n4,9,2,", "the last row and column .* write 0 where"),
        ("0,5,1,6.05\n3,0,1,3.98\n1,4,0,5", "the last column"),
        ("a,b,c,Total\n0,5,1,6\n3,0,1,4\n1,4,0,5\n4,9,2,15", "the last row"),
        ("0,5,1\n3,0,1\n1,4,0\nTotal,4,9,2", None),
        ("a b c Sum\na - 5 1 6\nb 3 - 1 4\nc 1 4 - 5\nSum 4 9 2 15", None),
        (
            "Sum of bytes,0,1,2,Grand Total\n0,,5,1,6\n1,3,,1,4\n2,1,4,,5\nGrand Total,4,9,2,15",
            None,
        ),
        ("Sum of bytes,c,a,b,All\na,1,,5,6\nb,1,3,,4\nc,,1,4,5", None),
        ("Sum of bytes\n0 5 1\n3 0 1\n1 4 0", None),
        ("Traffic in total\n0 5 1\n3 0 1\n1 4 0", None),
        ("|a|b|c|\n|-|-|-|\n|0|5|1|\n|3|0|1|\n|1|4|0|", None),
        ("Traffic - 2015\n0 5 1\n3 0 1\n1 4 0", None),
    ],
)
def test_other_ways_to_write_totals(folder, content, warning):
    shares, warnings = load(folder, content, tors=3)
    assert shares == shares_of([[0, 5, 1], [3, 0, 1], [1, 4, 0]])
    assert len(warnings) == bool(warning) and all(re.search(warning, text) for text in warnings)


@pytest.mark.parametrize(
    ("content", "square"),
    [
        (",1,1\n1,,1\n1,1,", [[0, 1, 1], [1, 0, 1], [1, 1, 0]]),
        (",1,2\n3,,1\n1,4,", [[0, 1, 2], [3, 0, 1], [1, 4, 0]]),
        (
            "0,5,1,6\n3,0,1,4\n1,4,0,5\n4,9,2,0",
            [[0, 5, 1, 6], [3, 0, 1, 4], [1, 4, 0, 5], [4, 9, 2, 0]],
        ),
    ],
)
def test_weights_that_resemble_totals_or_labels(folder, content, square):
    assert load(folder, content, tors=len(square)) == (shares_of(square), ())


@pytest.mark.parametrize("lines", [1, 2, 8, 10, 40])
@pytest.mark.parametrize("labels", ["", "index", "times"])
def test_whole_matrices_on_lines_give_their_mean(folder, lines, labels):
    rows = [f"0,{at + 1},0,0,0,7,2,0,0" for at in range(lines)]
    if labels == "index":
        rows = [",0,1,2,3,4,5,6,7,8", *(f"{at},{row}" for at, row in enumerate(rows))]
    if labels == "times":
        rows = [f"12:{at:02},{row}" for at, row in enumerate(rows)]
    shares, (warning,) = load(folder, "\n".join(rows), tors=3)
    assert shares == shares_of([[0, (lines + 1) / 2, 0], [0, 0, 7], [2, 0, 0]])
    assert "a whole 3 × 3 matrix" in warning and ("mean" in warning) == (lines > 1)


def test_as_many_matrices_as_columns_may_be_one_square(folder):
    content = "0 1 0 0 0 7 2 0 0\n" * 9
    assert "write all the lines twice" in load(folder, content, tors=9)[1][0]
    mean = shares_of([[0, 1, 0], [0, 0, 7], [2, 0, 0]])
    assert load(folder, content * 2, tors=3)[0] == mean
    with pytest.raises(InputError, match=r"out of range .* write all the lines twice"):
        load(folder, content, tors=3)


def test_a_whole_matrix_may_be_a_long_line(folder):
    line = ",".join(f'"{float(at == 5)}"' for at in range(200 * 200))
    assert load(folder, line, tors=200)[0] == {(0, 5): 1}


@needs_samples
@pytest.mark.parametrize(
    ("name", "square", "warning"),
    [
        ("totals_row.csv", [[0, 2, 1], [1, 0, 2], [2, 1, 0]], "list of pairs"),
        ("blank_diagonal.csv", [[0, 5, 1], [3, 0, 1], [1, 4, 0]], "first 3 of 4"),
        ("flat_matrices.txt", [[0, 4, 2], [2, 0, 1], [6, 4, 0]], "mean"),
        ("sndlib.xml", [[0, 3, 0], [0, 0, 0], [1, 0, 0]], "first 3 of 4"),
    ],
)
def test_samples(folder, name, square, warning):
    shares, warnings = load(folder, (SAMPLES / "misread" / name).read_bytes())
    assert shares == shares_of(square) and warning in warnings[0]
