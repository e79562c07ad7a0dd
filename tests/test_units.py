import pytest
from hypothesis import given
from hypothesis import strategies as st

from qps_tor.golden_model.errors import InputError
from qps_tor.sim.settings.units import (
    format_time,
    parse_bytes,
    parse_count,
    parse_fraction,
    parse_rate_gbps,
    parse_time_ps,
)

PARSERS = (parse_time_ps, parse_rate_gbps, parse_bytes, parse_fraction, parse_count)


@pytest.mark.parametrize(
    ("parse", "value", "expected"),
    [
        (parse_time_ps, "30ms", 30_000_000_000),
        (parse_time_ps, " 2 \N{MICRO SIGN}s", 2_000_000),
        (parse_time_ps, "2\N{NO-BREAK SPACE}\N{GREEK SMALL LETTER MU}s", 2_000_000),
        (parse_time_ps, "1.5e3ns", 1_500_000),
        (parse_time_ps, "3,66 microseconds", 3_660_000),
        (parse_time_ps, "99999.999999999999s", 10**17 - 1),
        (parse_time_ps, 0, 0),
        (parse_rate_gbps, "100Gbps", 100),
        (parse_rate_gbps, "1.6 Tb/s", 1600),
        (parse_rate_gbps, "400G", 400),
        (parse_rate_gbps, 25.0, 25),
        (parse_bytes, "10kB", 10_000),
        (parse_bytes, "2MiB", 2_097_152),
        (parse_bytes, "1e6", 1_000_000),
        (parse_bytes, "1.1 KB", 1100),
        (parse_fraction, 0.7, 0.7),
        (parse_fraction, "70%", 0.7),
        (parse_fraction, "0,7", 0.7),
        (parse_fraction, "0,125", 0.125),
        (parse_fraction, ".5", 0.5),
        (parse_fraction, 70, 70.0),
        (parse_count, 128.0, 128),
        (parse_count, "1e6", 1_000_000),
        (parse_count, "1,000,000", 1_000_000),
        (parse_count, "1.000.000", 1_000_000),
        (parse_count, "1 000", 1000),
        (parse_count, "1_000", 1000),
        (parse_count, "\uff11\uff12\uff18", 128),
        (parse_count, "\N{MINUS SIGN}3", -3),
    ],
)
def test_quantities(parse, value, expected):
    assert parse(value) == expected


@pytest.mark.parametrize(
    ("parse", "value", "cause"),
    [
        (parse_time_ps, 30, "has no unit"),
        (parse_time_ps, "30m", "unknown unit 'm'"),
        (parse_time_ps, "0.5ps", "not a whole number of ps"),
        (parse_time_ps, "1,500ms", "ambiguous; write 1500 for thousands or 1,5000 for decimals"),
        (parse_rate_gbps, "100GB/s", "bytes per second"),
        (parse_rate_gbps, "2.5Gbps", "not a whole number of Gb/s"),
        (parse_bytes, "1.5", "not a whole number of bytes"),
        (parse_count, "12.5", "not a whole number"),
        (parse_count, "12ms", "not a whole number"),
        (parse_count, "1e999999999", "exponent"),
        (parse_count, "10\N{SUPERSCRIPT SIX}", "not a whole number"),
        (parse_count, "1,2,3", "not a whole number"),
        pytest.param(parse_count, 10**5000, "out of range", id="huge"),
    ],
)
def test_mistakes_name_their_cause(parse, value, cause):
    with pytest.raises(InputError, match=cause):
        parse(value)


@pytest.mark.parametrize("parse", PARSERS)
def test_what_is_no_number_is_refused(parse):
    for value in (True, float("nan"), float("inf"), "nan", "", "ms", "9" * 5000, 1e300, [1]):
        with pytest.raises(InputError):
            parse(value)


def test_times_are_written_in_the_largest_unit():
    times_ps = (0, 999, 1500, 3_660_000, 30 * 10**9, 2 * 10**12 + 1)
    expected = ["0s", "999ps", "1.5ns", "3.66us", "30ms", "2.000000000001s"]
    assert list(map(format_time, times_ps)) == expected


@given(st.integers(-(10**18), 10**18))
def test_written_times_read_back(ps):
    assert parse_time_ps(format_time(ps)) == ps


@given(st.sampled_from(PARSERS), st.text("0123456789.,e-+ _'%msk", max_size=8) | st.text())
def test_any_text_gives_a_number_or_an_input_error(parse, text):
    try:
        assert isinstance(parse(text), int | float)
    except InputError as error:
        assert "\n" not in str(error)
