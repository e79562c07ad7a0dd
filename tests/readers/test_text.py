import gzip

import pytest
from saved_files import write

from qps_tor.golden_model.errors import InputError
from qps_tor.sim.traffic.readers import text


def lines_of(path):
    return [
        numbered
        for block in text.read_blocks(path)
        for numbered in enumerate(block.lines, block.first_line)
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("block_characters", [1, 3, 100])
def test_lines_keep_their_numbers_across_blocks(folder, monkeypatch, encoding, block_characters):
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", block_characters)
    path = write(folder, "1 µs\r\n\rthree\nfour".encode(encoding))
    assert lines_of(path) == [(1, "1 µs"), (2, ""), (3, "three"), (4, "four")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04\x14\0", "spreadsheet .* as CSV"),
        (b"\n\n<!DOCTYPE html>", "a web page"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (b"1 2\n3\0\0\0", "line 2: a NUL byte"),
        (b"1\n" + b"2" * 100_001 + b"\n", "line 2: longer than the limit of 100,000 characters"),
        (b"2" * 3_000_000, "line 1: longer than the limit"),
        (gzip.compress(b"1 2\n" * 100)[:-12], "gzip data is cut short"),
    ],
    ids=["xlsx", "html", "lfs", "nul", "long", "endless", "gzip"],
)
def test_what_is_not_a_text_file_is_named(folder, content, cause):
    with pytest.raises(InputError, match=cause):
        lines_of(write(folder, content))


def test_a_missing_file_and_a_folder_are_named(folder):
    with pytest.raises(InputError, match=r"absent\.txt: No such file"):
        lines_of(folder / "absent.txt")
    with pytest.raises(InputError, match="Is a directory"):
        lines_of(folder)
