import pytest

from qnpipe.errors import UsageError
from qnpipe.units import parse_duration, show_range


@pytest.mark.parametrize(("text", "seconds"), [("250ms", 0.25), ("3s", 3), ("5m", 300), ("1h", 3600), ("2", 2)])
def test_durations_are_read_as_typed(text, seconds):
    assert parse_duration(text, "--think") == seconds


@pytest.mark.parametrize("text", ["-1s", "soon", "3 weeks", "nan", ""])
def test_what_is_no_duration_is_a_wrong_call(text):
    with pytest.raises(UsageError, match="--think"):
        parse_duration(text, "--think")


def test_a_range_with_no_useful_upper_end_is_left_open():
    assert [show_range(52, 78.7), show_range(542, 2e6), show_range(542, None)] == ["52 to 78.7", *["542 or more"] * 2]
