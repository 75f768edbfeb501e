from datetime import datetime

import pytest

from qnpipe.errors import UsageError
from qnpipe.readers.options import make_options
from qnpipe.units import parse_duration, parse_instant, show_count, show_range


@pytest.mark.parametrize(("text", "seconds"), [("250ms", 0.25), ("3s", 3), ("5m", 300), ("1h", 3600), ("2", 2)])
def test_durations_are_read_as_typed(text, seconds):
    assert parse_duration(text, "--think") == seconds


@pytest.mark.parametrize("text", ["-1s", "soon", "3 weeks", "nan", ""])
def test_what_is_no_duration_is_a_wrong_call(text):
    with pytest.raises(UsageError, match="--think"):
        parse_duration(text, "--think")


def test_a_range_with_no_useful_upper_end_is_left_open():
    assert [show_range(52, 78.7), show_range(542, 2e6), show_range(542, None)] == ["52 to 78.7", *["542 or more"] * 2]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("20260102", datetime(2026, 1, 2)),
        (20260102, datetime(2026, 1, 2)),
        (20260102.0, datetime(2026, 1, 2)),
        ("202601020930", datetime(2026, 1, 2, 9, 30)),
        ("20260102093015", datetime(2026, 1, 2, 9, 30, 15)),
        ("1767312000", datetime(2026, 1, 2)),
        ("90", datetime(1970, 1, 1, 0, 1, 30)),
    ],
)
def test_a_date_without_dashes_is_a_date_and_other_numbers_are_epochs(value, expected):
    assert parse_instant(value, "--since") == expected


def test_a_date_without_dashes_is_in_the_given_zone():
    assert make_options({"start": 20260102, "tz": "+02:00"}).start_time == datetime(2026, 1, 1, 22)


def test_an_impossible_date_without_dashes_is_not_taken_for_an_epoch():
    with pytest.raises(UsageError, match="--since: '20261302' is not a time"):
        parse_instant("20261302", "--since")


@pytest.mark.parametrize(
    ("count", "text"), [(0.5, "0.5 servers"), (1.0, "1 server"), (1.25, "1.25 servers"), (2000, "2,000 servers")]
)
def test_a_part_of_a_server_is_not_rounded_away(count, text):
    assert show_count(count, "server") == text
