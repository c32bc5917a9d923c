"""Durations as typed."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatcher.inputs.durations import parse_duration, write_duration
from dispatcher.inputs.limits import MAX_SECONDS


@pytest.mark.parametrize(
    ("text", "seconds"),
    {
        "90": 90,
        " 90 S ": 90,
        "1.5 min": 90,
        "2,0 s": 2,
        "1h30m": 5400,
        "1 hour, 30 minutes and 5 sec.": 5405,
        "0:01:30": 90,
        "26:00:00,5": 93600.5,
        "01:30.5": 90.5,
        "1:30 min": 90,
        "1:30 h": 5400,
        "12:01:30 AM": 90,
        "1 day, 2:00:00": 93600,
        "PT1M30S": 90,
        "250ms": 0.25,
        "5 µs": 0.000005,
        ".5": 0.5,
        "1e-05": 0.00001,
        "1.500": 1.5,
        "0,125": 0.125,
        "1\xa0500 s": 1500,
        "1,234.5": 1234.5,
        "1.234,5": 1234.5,
        "1.1h": 3960,
        "0": 0,
    }.items(),
)
def test_a_duration_is_read_as_typed(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize(
    ("text", "cause"),
    {
        "1:30": "write 1m30s or 1h30m",
        "1,500": "decimals or thousands; write 1,5 or 1500",
        "1,234 s": "write 1,2340 or 1234",
        "1h30": "30 has no unit",
        "-5": "negative",
        "5 months": 'unknown unit "months"',
        "30m1h": "largest first",
        "0:75:00": "more than 59",
        "1e99": "over the limit",
        **dict.fromkeys(["", "nan", "inf", "1.2.3", "1 5", "2-3", "P", "1_000"], "not a duration"),
    }.items(),
)
def test_a_doubtful_duration_is_refused_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_duration(text)


@given(st.floats(0, MAX_SECONDS).map(abs) | st.integers(0, 100_000).map(float))
def test_a_duration_survives_being_written_and_read(seconds):
    assert parse_duration(write_duration(seconds)) == seconds


@given(st.text("0123456789.,: hmsdPTe-'", max_size=12))
def test_any_text_is_a_duration_in_range_or_a_value_error(text):
    try:
        assert 0 <= parse_duration(text) <= MAX_SECONDS
    except ValueError as error:
        assert str(error).startswith('"')  # noqa: PT017
