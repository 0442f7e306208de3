"""Conditions: how they are read, the types of their columns, and round-off."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from swald import InputError
from truncscore._data.conditions import Condition

NAN = np.nan
TABLE = pd.DataFrame(
    {
        "a": [1, 2, NAN, 0.7],
        "b c": [1, NAN, 5, 0.4],
        "s": ["Y", "N", "", "Y"],
        "y@1": 2,
        "change": [-1, 0.3 - 0.1 - 0.2, 2, -2],
        "dose": np.array([1, 2, 3, 3]) * 0.1,
        "single": np.array([0.1, 0.3, 0.7, 0.3], dtype=np.float32),
        "flag": [True, False, True, False],
        "coded": pd.Categorical([1, 2, 2, None]),
        "day": pd.to_datetime(["2021-01-01", "2021-01-02", None, "2021-01-02"]),
        "written": ["2021-01-01", "2021-02-01", "", "2021-01-01T23:00"],
        "site": ["A #1", "B\\n", "C  D", "≥65"],
        "id": 10**13 + np.arange(4),
    }
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a >= 1", [1, 1, NAN, 0]),
        ("a - `b c` >= 0.3", [0, NAN, NAN, 1]),
        ("a > 1 or `b c` > 1", [0, 1, 1, 0]),
        ("a > 1 and `b c` > 1", [0, NAN, NAN, 0]),
        ("known(a) and not 0.8 < a <= 2", [0, 0, 0, 1]),
        ("s", [1, 0, NAN, 1]),
        ("s != 'N'", [1, 0, NAN, 1]),
        ("'N' == s", [0, 1, NAN, 0]),
        ("a in [1, 3]", [1, 0, NAN, 0]),
        ("-a / y@1 == -0.5", [1, 0, NAN, 0]),
        ("a ≥ 1 and change ≤ −1", [1, 0, 0, 0]),
        ("s ≠ ‘N’", [1, 0, NAN, 1]),
        ("a > 1\n  or\r\n\tchange < -1", [0, 1, NAN, 1]),
        ("change in [-1, +2]", [1, 0, 1, 0]),
        ("change not in (-1, -2)", [0, 1, 1, 0]),
        ("site in ['A #1', 'C  D', '≥65']", [1, 0, 1, 1]),
        ("site == 'B\\n'", [0, 1, 0, 0]),
        ("change >= 0", [0, 1, 1, 0]),
        ("change == 0", [0, 1, 0, 0]),
        ("1 / change > 0", [0, NAN, 1, 0]),
        ("dose != 0.3", [1, 1, 0, 0]),
        ("dose in [0.1, 0.3]", [1, 0, 1, 1]),
        ("dose - 0.3 <= 0", [1, 1, 1, 1]),
        ("single <= 0.3", [1, 1, 0, 1]),
        ("id == 10000000000001", [0, 1, 0, 0]),
        ("flag == True", [1, 0, 1, 0]),
        ("coded == '2'", [0, 1, 1, NAN]),
        ("day != '2021-01-02'", [1, 0, NAN, 0]),
        ("day >= '2021-01-02'", [0, 1, NAN, 1]),
        ("'2020-12-31' < written < '2021-01-02'", [1, 0, NAN, 1]),
    ],
)
def test_conditions(text, expected):
    assert_array_equal(Condition.read(text).holds(TABLE), expected)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("a != 'M'", "'a'"),
        ("a in [1, 'two']", "'a'"),
        ("a == 'nan'", "'a'"),
        ("flag == 'Y'", "'flag'"),
        ("coded == 'F'", "'coded'"),
        ("day == 2", "'day'"),
        ("day == '2 Jan 2021'", "'day'"),
        ("day > '2 Jan 2021'", "'day'"),
        ("a > '2021-01-01'", "'a'"),
        ("a >= '1'", "'a'"),
        ("s == 1", "'s'"),
        ("s > 1", "'s'"),
        ("s == 'Q'", "'s'"),
        ("a", "'a'"),
        ("a > 1 # and s", "#"),
        ("a > 1 or " * 300 + "a > 1", "2,000"),
    ],
)
def test_a_value_of_the_wrong_type_and_other_slips(text, named):
    with pytest.raises(InputError, match=named):
        Condition.read(text).holds(TABLE)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('x')",
        "a.real > 1",
        "a = 1",
        "1 < 2",
        "a ** 9 > 1",
        "a == None",
        "a in []",
        "(" * 999,
        3,
    ],
)
def test_refused_conditions(text):
    with pytest.raises(InputError):
        Condition.read(text).holds(TABLE)


@given(st.text("as '`<>=()[],+-/1.@notdrin#≥\n", max_size=14))
def test_any_text_is_a_condition_or_a_clear_error(text):
    try:
        assert Condition.read(text).holds(TABLE).shape == (4,)
    except InputError:
        return


@given(st.integers(1, 99), st.lists(st.integers(1, 9999), min_size=1, max_size=20))
def test_every_way_to_write_a_threshold_agrees_with_exact_arithmetic(percent, tenths):
    """Each baseline has a value at the threshold, and one a last digit to either side."""
    share = Fraction(percent, 100)
    rows = [
        (float(Fraction(base, 10)), float(Fraction(base, 10) * share + Fraction(step, 1000)))
        for base in tenths
        for step in (-1, 0, 1)
    ]
    data, k = pd.DataFrame(rows, columns=["b", "y"]), percent / 100
    data["change"] = data["y"] - k * data["b"]
    fall = float(1 - share)
    for text in (
        f"y <= {k} * b",
        f"y - {k} * b <= 0",
        f"0 >= y / b - {k}",
        f"(y - b) / b <= -{fall}",
        f"(y - b) / b + {fall} <= 0",
        f"100 * y / b <= {percent}",
    ):
        assert_array_equal(Condition.read(text).holds(data), [1, 1, 0] * len(tenths), text)
