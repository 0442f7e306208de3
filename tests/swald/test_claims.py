import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import swald
from swald._base.kinds import ClaimWarning

NAMES = ["a", "b", "high dose", "eGFR é.1", "y[1 vs 0]", "a - b", "x>5", "exp", "10"]
VALUES = np.array([2.0, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0, 19.0, 23.0])
EST = swald.Estimates(VALUES, cov=np.eye(9), names=NAMES)


def claim_row(claim, est=EST):
    return swald.closed_test(est, claim).to_frame().iloc[0]


@pytest.mark.parametrize(
    ("claim", "z"),
    [
        ("a > 0", 2),
        ("a<-1e-1", -2.1),
        ("0.5 < a", 1.5),
        ("a ≥ −1", 3),
        ("high dose > 1", 4),
        ("eGFR e\u0301.1 > 1", 6),
        ("y[1 vs 0] > 1", 10),
        ("a - b > 0", 13),
        ("`a` - `b` > 0", -1 / 2**0.5),
        ("x>5 > 1", 16),
        ("exp > 1", 18),
        ("10 > 1", 22),
        ("`10` - a > 0", 21 / 2**0.5),
        ("b > a + 0.5", 0.5 / 2**0.5),
        ("(a + b) / 2 - high dose < -1", 1.5 / 1.5**0.5),
        ("a / -2 * -4 - -b > 0", 7 / 5**0.5),
        ("exp(a) > 2", 2 - np.log(2)),
        ("b-a < log(1.3)", (np.log(1.3) - 1) / 2**0.5),
    ],
)
def test_claims_give_the_z_worked_out_by_hand(claim, z):
    assert claim_row(claim)["z"] == pytest.approx(z)


@given(st.text(min_size=1).filter(lambda name: name == name.strip()))
def test_any_name_works(name):
    assert claim_row(f"{name} < 5", swald.Estimates([2.0], cov=[[4.0]], names=[name]))["z"] == 1.5


def test_a_ratio_is_tested_as_a_logarithm_and_shown_as_a_ratio():
    est = swald.Estimates({"death": np.log(0.9)}, cov=[[0.01]], log_ratios=["death"])
    row = claim_row("exp(death) < 1.3", est)
    assert (row["estimate"], row["margin"]) == pytest.approx((0.9, 1.3))
    assert (
        "exp(death) is less than 1.3" in swald.closed_test(est, "exp(death) < 1.3").conclusions[0]
    )
    with pytest.warns(ClaimWarning, match=r"'exp\(death\) < 1.3'"):
        swald.closed_test(est[["death"]], "death < 1.3")


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ("hihg dose > 0", "'hihg dose'.*'high dose'.*'a'"),
        ("a", "'a'.*> or <"),
        ("-1 < a < 1", "'-1 < a < 1'.*equivalence"),
        ("a = 0", "'a = 0'.*one-sided"),
        ("a > 0,05", "'0,05' .*'a > 0,05'"),
        ("a * b > 0", r"'a \* b > 0'.*linear"),
        ("a / 0 > 0", "'a / 0 > 0'.*linear"),
        ("a > a", "'a > a'.*cancel"),
        ("10 - a > 0", "'10 - a > 0'.*`10`"),
        ("10 > a", "'10 > a'.*`10`"),
        ("2 > 3", "'2 > 3'.*estimate"),
        ("exp(a) < -1", r"'exp\(a\) < -1'.*ratio"),
        ("exp(a) - b > 1", r"'exp\(a\) - b > 1'.*linear"),
        ("__import__('os').getcwd() > 0", "'__import__'"),
        ([], r"\bclaims\b.*list"),
    ],
)
def test_bad_claims(claim, message):
    with pytest.raises(swald.InputError, match=message):
        swald.closed_test(EST, claim)


def test_a_zero_standard_error_is_refused_even_when_rounding_hides_it():
    est = swald.Estimates([1.0, 2.0], cov=np.outer([0.1, 0.3], [0.1, 0.3]), names=["a", "b"])
    with pytest.raises(swald.InputError, match=r"standard error.*'3 \* a - b > 0'"):
        swald.closed_test(est, "3 * a - b > 0")
