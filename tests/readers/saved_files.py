"""The ways in which people save a table, for the tests of every reader."""

import gzip
from pathlib import Path

import pytest
from hypothesis import strategies as st

from qps_tor.sim.traffic.readers.trace import open_trace

SAMPLES = Path(__file__).resolve().parents[3] / "shared" / "samples"
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="the samples are absent")

ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")
# A separator, and the decimal mark that goes with it.
DIALECTS = (
    (",", "."),
    (", ", "."),
    (";", ","),
    (";", "."),
    ("\t", "."),
    ("\t", ","),
    (" ", "."),
    ("   ", ","),
)


@st.composite
def saved_lines(draw, lines):
    """The bytes of `lines`, with comments and empty lines, in some encoding and line end."""
    lines = list(lines)
    for extra in draw(st.lists(st.sampled_from(["", "  ", "# déjà vu, 1; 2"]), max_size=3)):
        lines.insert(draw(st.integers(0, len(lines))), extra)
    line_end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = line_end.join(lines) + line_end * draw(st.integers(0, 2))
    data = text.encode(draw(st.sampled_from(ENCODINGS)))
    return gzip.compress(data, mtime=0) if draw(st.booleans()) else data


@st.composite
def saved_table(draw, rows):
    """The bytes of rows of cells in some dialect, perhaps under a title."""
    separator, decimal_mark = draw(st.sampled_from(DIALECTS))
    quote = draw(st.sampled_from(["", '"']))
    end = draw(st.sampled_from(["", separator]))
    lines = [
        separator.join(quote + cell.replace(".", decimal_mark) + quote for cell in row) + end
        for row in rows
    ]
    title = draw(st.sampled_from([[], ["Measured in 2015 at our site"], ["Results", ""]]))
    return draw(saved_lines(title + lines))


@st.composite
def damaged(draw, text):
    """`text` after a few slips of the hand."""
    for _ in range(draw(st.integers(1, 4))):
        place = draw(st.integers(0, len(text)))
        typed = draw(st.text("019.,;-e\"'#%[]{}=>\\ \t\nx\xb5\x7f", max_size=3))
        text = text[:place] + typed + text[place + draw(st.integers(0, 4)) :]
    return text


def read(path, **options):
    """The trace, and its flows as (src, dst, bytes, start_ps)."""
    with open_trace(path, **{"tors": 128} | options) as trace:
        columns = ([column.tolist() for column in chunk] for chunk in trace.chunks())
        return trace, [flow for chunk in columns for flow in zip(*chunk, strict=True)]


def write(folder, content, name="input.txt"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
