import pytest

from cookplan_ros.files import values


@pytest.mark.parametrize(
    "text",
    [
        "90",
        "90.0",
        "90,0",
        "9E+01",
        "90 s",
        "90sec",
        "1.5 min",
        "1,5 Min.",
        "1 min 30 s",
        "0:01:30",
    ],
)
def test_ninety_seconds_have_many_spellings(text):
    assert values.seconds(text) == 90


@pytest.mark.parametrize("text", ["1:30", "1,200", "1,200 s"])
def test_a_time_with_two_meanings_is_refused(text):
    with pytest.raises(ValueError, match="ambiguous"):
        values.seconds(text)


@pytest.mark.parametrize(
    "text", ["", "nan", "inf", "-1", "1_0", "500 ms", "1-2 min", "1 min 30", "2 s 1 min", "25 h"]
)
def test_anything_else_is_not_a_time(text):
    with pytest.raises(ValueError, match=r"not a time|not between"):
        values.seconds(text)


def test_flags_are_read_in_any_letter_case():
    assert all(map(values.flag, ["1", "1.0", "Yes", "TRUE", "X"]))
    assert not any(map(values.flag, ["0", "0,0", "No", "FALSE", ""]))
