"""The kinds of claim, evidence of harm, and the look that showed a claim."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import swald


def results(value, claims, better=None, se=1.0):
    test = swald.closed_test(swald.Estimates({"a": value}, se=[se]), claims, test="holm")
    return test.annotated(better=better).claim_results()


@pytest.mark.parametrize(
    ("claims", "better", "kinds"),
    [
        (["a > 0", "a > 2", "a > -1"], None, ["superiority", "superiority", "non-inferiority"]),
        (["a < 0", "exp(a) < 1.3"], None, ["superiority", "non-inferiority"]),
        (["a + 1 > 0", "a - 1 > 0"], None, ["non-inferiority", "superiority"]),
        (["a > -1", "a < 1"], None, ["equivalence", "equivalence"]),
        (["a > 0", "a < 0"], None, ["", ""]),
        (["a > 0", "a < 0"], {"a": ">"}, ["superiority", "inferiority"]),
        (["a < 1"], {"a": ">"}, [""]),
    ],
)
def test_the_kind_of_each_claim(claims, better, kinds):
    with warnings.catch_warnings(action="ignore"):  # the claims repeat one estimate
        assert [result.kind for result in results(0.5, claims, better)] == kinds


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(-8, 8), st.floats(0.1, 4), st.sampled_from([1, -1]))
def test_harm_is_a_significant_test_in_the_other_direction(value, margin, sign):
    claim = f"a > {-margin}" if sign > 0 else f"a < {margin}"
    (result,) = results(sign * value, [claim])
    critical = stats.norm.ppf(0.025)
    expected = "beyond margin" if value + margin < critical else "worse" if value < critical else ""
    assert result.harm == expected


def test_no_harm_is_read_from_a_direction_that_is_not_the_better_one():
    assert [result.harm for result in results(5.0, ["a > -1", "a < 1"])] == ["", ""]
    assert [result.harm for result in results(5.0, ["a < 0"], {"a": ">"})] == [""]
    assert [result.harm for result in results(5.0, ["a > -1", "a < 1"], {"a": "<"})] == [
        "",
        "beyond margin",
    ]


@pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
def test_a_claim_that_waited_for_alpha_is_worded_with_the_look_at_which_it_passed():
    looks = [
        swald.Estimates({"gate": gate, "a": a}, cov=np.eye(2) * variance)
        for gate, a, variance in ((0.0, 6.0, 1.0), (4.0, -1.0, 0.5))
    ]
    graph = swald.Graph.fixed_sequence(2)
    test = swald.sequential_test(looks, information=[0.5, 1], graph=graph, test="holm")
    gate, claim = test.claim_results()
    assert (gate.when_shown, gate.contradicted) == (None, False)
    assert (claim.rejected_at, claim.when_shown.look, claim.when_shown.estimate) == (2, 1, 6.0)
    verdict = claim.verdict()
    assert verdict.alert
    assert "look 1" in verdict.sentence
    assert verdict.detail.index("6.0") < verdict.detail.index("-1.0")


def test_an_interval_from_a_bounded_pvalue_is_not_given_as_exact(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("name,estimate,p_two_sided\na,2.1000,<.0001\n")
    (result,) = swald.closed_test(swald.Estimates.from_table(path)).claim_results()
    assert "CI within 1.04 to 3.16" in result.verdict().detail
    assert "at most" in result.verdict().detail
