from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from saved_files import SAMPLES, damaged, needs_samples, saved_table, write

from qps_tor.golden_model.errors import InputError
from qps_tor.sim.traffic.readers import distribution
from qps_tor.sim.traffic.readers.distribution import load_workload


def load(folder, content, **options):
    return load_workload(str(write(folder, content)), **options)


@needs_samples
@pytest.mark.parametrize(
    ("name", "options", "mean_bytes", "said"),
    [
        ("hpcc_google.txt", {}, 2892, "HPCC"),
        ("hpcc_hadoop.txt", {}, 120_421, "HPCC"),
        ("hpcc_websearch.txt", {}, 1_711_250, "linear"),
        ("trafficgenerator_dctcp.txt", {}, 1_711_250, "TrafficGenerator"),
        ("homa_hadoop.txt", {}, 127_797, "as steps"),
        ("yaps_dctcp.txt", {}, 1_665_831, "1,460 B"),
        ("opera_websearch.csv", {}, 1_490_033, "opera-sim"),
        ("opera_websearch.csv", {"interpolation": "step"}, 1_875_928, "as steps"),
    ],
)
def test_published_files(name, options, mean_bytes, said):
    workload = load_workload(str(SAMPLES / "cdf" / name), **options)
    assert round(workload.distribution.mean_bytes) == mean_bytes
    assert said in workload.description and f"mean {mean_bytes:,} B" in workload.description
    assert bool(workload.warnings) == (name.startswith(("yaps", "opera")) and not options)


# Half of the flows average 1,000 B and half 3,000 B.
@pytest.mark.parametrize(
    "content",
    [
        "0 0\n2000 50\n4000 100\n",
        "0 0\n2e3 5e-1\n4E+03 1.0",
        "0 0%\n2kB 50%\n4kB 100%",
        "0 0\n2000 0.5 # the median\n// a remark\n% another\n4000 1",
        "0 0\n2,000 0.5\n4,000 1",
        '0,0\n"2,000",50\n"4,000",100',
        "0;0\n2.000;0,5\n4.000;1",
        "0;0\n2\xa0000;0,5\n4\xa0000;1\n;\n",
        "sep=;\nFlow sizes;\n;\n0;0\n2000;0,5\n4000;1",
        "0 0\n0.5 2000\n1 4000",
        "4000 1\n2000 0.5\n0 0",
        "3\n0 0\n2000 0.5\n4000 1",
        "flow size\n0 0\n2000 0.5\n4000 1",
        "CDF websearch\n0 0\n2000 0.5\n4000 1",
        "CDF,Size (kB)\n0,0\n0.5,2\n1,4",
        "Size,CDF\nkB,%\n0,0\n2,50\n4,100",
        "kB,%\n0,0\n2,50\n4,100",
        "# size_kb cdf\n0 0\n2 0.5\n4 1",
        ",size,pdf,cdf,note\n0,0,0,0,\n1,2000,0.5,0.5,median\n2,4000,0.5,1,",
        "| size | cdf |\n|---|---|\n| 0 | 0 |\n| 2000 | 0.5 |\n| 4000 | 1 |",
        "0\t\t0\n2000\t0.5\n4000 \t1",
    ],
)
def test_ordinary_variants(folder, content):
    workload = load(folder, content)
    assert workload.distribution.mean_bytes == 2000
    assert not workload.warnings


@pytest.mark.parametrize(
    ("content", "options", "mean_bytes"),
    [
        ("100 0.5\n300 1", {}, 0.5 * 100 + 0.5 * 200),
        ("100 0.5\n300 1", {"interpolation": "Steps"}, 200),
        ("100 0.5\n300 1", {"cdf_format": "homa"}, 200),
        ("100,0.5\n300,1", {"cdf_format": "opera"}, 200),
        ("100,0.5\n300,1", {"cdf_format": "opera", "interpolation": "linear"}, 150),
        ("100 1 0.5\n300 1 1", {"size_unit": "bytes"}, 150),
        ('"size\n(kB)",cdf\n0.1,0.5\n0.3,1', {}, 150),
        ("200.0\n100 0.5\n300 1", {}, 200),
        ("200.0\n100 0.5\n300 1", {"interpolation": "linear"}, 150),
        ("100 0.5\n300 1", {"size_unit": "KiB"}, 150 * 1024),
        ("100 0.5\n300 1", {"size_unit": "packets"}, 150 * 1460),
        ("1 1 0\n1 1 0.5\n3 1 1", {}, 1.5 * 1460),
        ("flow size CDF\n1 1 0\n1 1 0.5\n3 1 1", {}, 1.5 * 1460),
        ("size unused cdf\n1 1 0\n1 1 0.5\n3 1 1", {}, 1.5 * 1460),
        ("1 1 0\n1 1 0.5\n3 1 1", {"size_unit": "1500B"}, 1.5 * 1500),
        ("1 0 0\n1 7 0.5\n3 7 1", {"cdf_format": "YAPS"}, 1.5 * 1460),
        ("500 1", {}, 500),
    ],
)
def test_formats_and_overrides(folder, content, options, mean_bytes):
    assert load(folder, content, **options).distribution.mean_bytes == mean_bytes


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        ("0 0\n10 0.999999", {}, "line 2: ends at 0.999999"),
        (
            "# all sizes are in KB\n0 0\n10 1",
            {},
            "line 1: mentions KB, but sizes were read as bytes",
        ),
        ("100 1 0.5\n300 1 1", {}, "give --size-unit bytes"),
        ("100,0.5\n300,1", {}, "linear (mean 150 B), but opera-sim reads steps (mean 200 B)"),
        ("zero 0\n5 0.5\n10 1", {}, "line 1: 'zero 0' was taken for a title"),
        ("2010 websearch\n0 0\n10 1", {}, "line 1: '2010 websearch' was taken for a title"),
        ("70\n5 0.5\n10 1", {"cdf_format": "homa"}, "line 1: the stated mean 70 is not"),
    ],
)
def test_doubts_are_reported(folder, content, options, warning):
    (only,) = load(folder, content, **options).warnings
    assert warning in only


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("0 0\n10 0.6\n20 0.5\n30 1", {}, "line 3: the distribution falls from 0.6 to 0.5"),
        ("0 0\n20 0.5\n\n10 1", {}, "line 4: the size falls from 20 to 10"),
        ("0 0\n10 0.9", {}, "line 2: the distribution ends at 0.9, not at 1 or 100"),
        ("0 0\n10 0", {}, "line 2: the distribution ends at 0,"),
        ("0 0%\n10 1%", {}, "line 2: the distribution ends at 1, not at 100"),
        ("size,percent\n0,0\n10,1", {"cdf_format": "hpcc"}, "line 3: .* check --cdf-format"),
        ("-5 0\n10 1", {}, "line 1: the size -5 is negative"),
        ("0 -0.1\n10 1", {}, "line 1: the cumulative probability -0.1 is negative"),
        ("0 NaN\n10 1", {}, "line 1: the cumulative probability 'NaN' is not a number"),
        ("#N/A,0\n10,1", {}, "line 1: the size '#N/A' is not a number"),
        (",0\n5,0.5\n10,1", {}, "line 1: the size is missing"),
        ("0 0\n5\n10 1", {}, "line 2: expected 2 values but found 1"),
        ("0,0\n5,0,5\n10,1", {}, "line 2: expected 2 values but found 3.*comma inside a number"),
        ("0 0\n1e14 1", {}, "line 2: the size 1e14 is over the limit"),
        ("0 0 0\n10 5 1", {}, "line 1: .*ambiguous.*--cdf-format yaps"),
        ("0 0\n10 1", {"cdf_format": "yaps"}, "line 1: found 2 columns"),
        ("70\n5 0.5\n10 1", {}, "line 1: 70 stands alone.*--cdf-format"),
        ("0;0\n1.500;0,5\n2000;0.75\n3000;1", {}, "line 2: '1.500' is ambiguous"),
        ("src,dst,bytes,start_ns\n0,1,500,0", {}, "line 2: found 4 columns.*--flows"),
        ("0 0\n0.5 1", {}, "mean size is under 1 byte; set --size-unit"),
        ("size (cells),cdf\n0,0\n8,1", {}, "line 1: .* in cells; give --size-unit"),
        ("size,cdf\n", {}, "no rows of a size"),
        ("", {}, "the file is empty"),
    ],
)
def test_mistakes_name_file_line_and_cause(folder, content, options, message):
    with pytest.raises(InputError, match=rf"input\.txt\b.*{message}"):
        load(folder, content, **options)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("hadop", {}, "did you mean 'hadoop'"),
        ("", {}, "choose from hadoop, websearch, google"),
        ("data/hadoop.txt", {}, "cannot read data/hadoop.txt"),
        ("hadoop", {"size_unit": "kB"}, "for files"),
        ("x.txt", {"cdf_format": "hoam"}, "did you mean 'homa'"),
        ("x.txt", {"interpolation": "liner"}, "did you mean 'linear'"),
        ("x.txt", {"size_unit": "pakets"}, "did you mean 'packets'"),
        ("x.txt", {"size_unit": "0B"}, "--size-unit must be from 1"),
    ],
)
def test_misspelt_names(name, options, message):
    with pytest.raises(InputError, match=message):
        load_workload(name, **options)


@pytest.mark.parametrize(
    "name", ["DCTCP_MsgSizeDist.txt", "DCTCP-MsgSizeDist.txt", "my dctcp msg size dist.CSV"]
)
def test_homas_files_in_packets_get_advice(folder, name):
    path = str(write(folder, "2.0\n1 0.5\n3 1", name))
    assert "--size-unit 1442B" in load_workload(path).warnings[0]
    workload = load_workload(path, size_unit="1442B")
    assert (workload.distribution.mean_bytes, workload.warnings) == (2884, ())


def test_built_in_names():
    assert load_workload("Web-Search").distribution.mean_bytes == pytest.approx(1_711_250)
    assert "mean 120,421 B" in load_workload("hadoop").description


def test_the_limit_on_points(folder, monkeypatch):
    monkeypatch.setattr(distribution, "MAX_POINTS", 3)
    assert load(folder, "8 1\n" * 3).distribution.mean_bytes == 8
    with pytest.raises(InputError, match="limit of 3 points"):
        load(folder, "8 1\n" * 4)


@given(st.data(), st.lists(st.integers(1, 10**9), min_size=2, max_size=8), st.booleans())
def test_any_saved_distribution_has_its_mean(folder, data, sizes, named):
    sizes.sort()
    inner = st.lists(st.integers(0, 9999), min_size=len(sizes) - 1, max_size=len(sizes) - 1)
    parts = [*sorted(data.draw(inner)), 10_000]
    rows = [[str(size), f"{part / 10_000:.4f}"] for size, part in zip(sizes, parts, strict=True)]
    content = data.draw(saved_table([["Size", "CDF"]] * named + rows))
    # The mean is the area above the curve.
    spans = zip(pairwise(sizes), pairwise(parts), strict=True)
    area = sizes[0] + sum((b - a) * (1 - (low + high) / 20_000) for (a, b), (low, high) in spans)
    assert load(folder, content).distribution.mean_bytes == pytest.approx(area, rel=1e-9)


@given(damaged("size,cdf\n0,0\n20,0.5\n400,1\n") | damaged("21\n2 0.5\n40 1\n"))
def test_a_damaged_file_gives_a_distribution_or_an_input_error(folder, content):
    try:
        result = load(folder, content).distribution
    except InputError as error:
        assert "input.txt" in str(error) and "\n" not in str(error)
        return
    assert (result.fractions[0], result.fractions[-1]) == (0, 1)
    assert list(result.fractions) == sorted(result.fractions)
    assert list(result.sizes_bytes) == sorted(result.sizes_bytes)
