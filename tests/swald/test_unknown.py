"""Families without a covariance: standard errors, p-values, and correlations known in blocks."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

import swald
from swald import Estimates, InputError
from swald._base.kinds import PrecisionWarning
from swald.plugin import TESTS
from tests import reference
from tests.commands import refusal, run, run_json

from .families import autoregressive, equicorrelation, estimates

NAN = np.nan
BLOCKS = np.array([[1, 0.5, NAN], [0.5, 1, NAN], [NAN, NAN, 1]])
EST = Estimates({"a": 4.4, "b": 2.0, "c": 0.6}, se=[2, 1, 0.25], corr=BLOCKS)
pvalues = st.lists(st.sampled_from([0.0, 1.0]) | st.floats(1e-300, 1), min_size=2, max_size=7)


@pytest.mark.parametrize("case", reference.load("shares")["graphs"], ids=lambda case: case["name"])
def test_graphs_against_graphicalmcp(case):
    corr, group = np.full((len(case["one_sided_p"]),) * 2, NAN), case["test_groups"][-1]
    if group["corr"]:
        corr[np.ix_(*[np.array(group["claims"]) - 1] * 2)] = group["corr"]
    result = swald.closed_test(
        Estimates.from_pvalues(case["one_sided_p"], corr),
        alpha=case["alpha"],
        test={"parametric": "max-z"}.get(group["test"], group["test"]),
        graph=swald.Graph(**case["graph"]),
    )
    assert_allclose(
        result.adjusted_pvalues, case["expected_adjusted_p"], atol=case["abs_tolerance"]
    )


@given(pvalues, st.sampled_from([test for test in TESTS if test != "consonant"]))
@pytest.mark.system
def test_bare_pvalues_against_statsmodels(values, test):
    method = {"hommel": "hommel", "hochberg": "simes-hochberg"}.get(test, "holm")
    result = swald.closed_test(Estimates.from_pvalues(values), test=test)
    expected = max(values) if test == "all-or-none" else multipletests(values, method=method)[1]
    assert_allclose(result.adjusted_pvalues, expected, rtol=1e-9)
    assert "nan" not in (result.to_json() + str(result)).lower()


@pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
@given(pvalues, st.sampled_from([test for test in TESTS if test != "all-or-none"]), st.booleans())
def test_pvalues_of_zero_and_one_with_a_correlation(values, test, weighted):
    est = Estimates.from_pvalues(values, autoregressive(len(values), 0.5))
    weights = np.arange(len(values)) * weighted + 1
    result = swald.closed_test(est, test=test, weights=weights, weighting="shares", draws=1000)
    adjusted, values = result.adjusted_pvalues.to_numpy(), np.array(values)
    assert (adjusted >= values * (1 - 1e-9)).all()
    assert (adjusted[values == 0] == 0).all()
    assert (adjusted <= 1).all()


def test_weighted_hochberg_lies_between_holm_and_hommel():
    est = Estimates.from_pvalues([0.021, 0.011, 0.008, 0.3])
    result = swald.compare_tests(est, test=["hommel", "hochberg", "holm"], weights=[4, 3, 2, 1])
    assert (result.adjusted_pvalues.diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)
    # The largest p-value of the first three has its weight over its own, the next 3 over 7.
    first = result.results["hochberg"].intersections.iloc[1]
    assert first["pvalue"] == pytest.approx(min(0.021, 0.011 * 7 / 3, 0.008 * 9 / 2))


def test_tied_pvalues_give_weighted_hochberg_the_same_in_any_order():
    family, weights = (
        Estimates.from_pvalues({"a": 0.015, "b": 0.015, "c": 0.03}),
        np.array([4, 6, 3]),
    )
    forward = swald.closed_test(family, test="hochberg", weights=weights)
    back = swald.closed_test(family[["c", "b", "a"]], test="hochberg", weights=weights[::-1])
    assert_allclose(forward.adjusted_pvalues, back.adjusted_pvalues[::-1])


@pytest.mark.parametrize(
    ("corr", "words"), [(None, "unknown"), (0.2, "none of these is"), (-0.2, "only proven")]
)
def test_hochbergs_condition_is_always_stated(corr, words):
    (note,) = swald.closed_test(Estimates.from_pvalues([0.01, 0.02], corr), test="hochberg").notes
    assert (words in note, "negative" in note) == (True, True)


@pytest.mark.parametrize("test", ["signed-wald", "max-z"])
def test_blocks_are_tested_at_the_sum_of_their_shares(test):
    result = swald.closed_test(EST, test=test, weights=[3, 2, 1], weighting="shares")
    pair = swald.closed_test(EST[["a", "b"]], test=test, weights=[3, 2], weighting="shares")
    expected = min(pair.intersections["pvalue"].iloc[0] * 6 / 5, result.pvalues.iloc[2] * 6)
    assert result.intersections["pvalue"].iloc[0] == pytest.approx(expected)
    assert "H1, H2; H3" in result.notes[0]
    bounds = swald.confidence_bounds(EST, test=test)
    within = swald.confidence_bounds(EST[["a", "b"]], alpha=0.025 * 2 / 3, test=test)
    assert_allclose(bounds["critical_z"], [*within["critical_z"], 2.39397980], rtol=1e-7)
    assert "H1, H2; H3" in bounds.attrs["notes"][0]


@pytest.mark.parametrize("between", [-0.7, 0, 0.7])
def test_the_level_holds_whatever_the_unknown_correlation_is(between):
    result = swald.closed_test(EST)
    corr = np.nan_to_num(BLOCKS, nan=between)
    null = np.random.default_rng(0).multivariate_normal(np.zeros(3), corr, 400_000)
    assert 0.015 < result._analysis.test.rule(BLOCKS, None, 0.025)(null).mean() < 0.025 + 0.001


def test_a_whole_correlation_is_a_covariance():
    corr = pd.DataFrame(equicorrelation(2, 0.3), list("ab"), list("ab")).iloc[::-1, ::-1]
    labelled = Estimates({"a": 1.0, "b": 2.0}, se={"b": 3, "a": 2}, corr=corr)
    assert_allclose(labelled.cov, [[4, 1.8], [1.8, 9]])
    assert Estimates([1, 2], se=[2, 3], corr=[[1, NAN], [0.3, 1]]).cov.iloc[0, 1] == pytest.approx(
        1.8
    )


def test_what_is_unknown_stays_unknown():
    mixed = EST.contrast({"gap": "a - b", "twice": "2 * c"})
    assert_allclose(mixed.cov, [[3, NAN], [NAN, 0.25]])
    assert EST.transform(lambda e: [e["a"] / e["b"], e["c"]]).corr.isna().sum().tolist() == [1, 1]
    assert EST.to_dict()["cov"][0] == [4, 1, None]
    other = Estimates.from_pvalues({"p": 0.01, "q": 0.0}).rename({"p": "r"})[["q", "r"]]
    joined = swald.stack(EST, other, independent=True)
    assert joined.to_dict()["pvalues"] == {"q": 0.0, "r": 0.01}
    assert swald.closed_test(joined, test="holm").to_frame()["se"].isna().sum() == 2
    assert "nan" not in str(swald.closed_test(joined, test="holm")) + str(joined)
    with pytest.raises(InputError, match=r"correlation.*'q > 0'.*'r > 0'"):
        swald.closed_test(joined)


@pytest.mark.parametrize(
    "call",
    [
        lambda: EST.contrast({"gap": "a - c"}),
        lambda: EST.transform(lambda e: e["a"] * e["c"]),
        lambda: swald.closed_test(EST, "a > c"),
        lambda: swald.power(EST),
        lambda: swald.sample_size(EST, reference_n=10),
        lambda: swald.closed_test(EST, test=lambda z, corr: 0.5),
        lambda: Estimates(
            [1, 2, 3],
            se=[1, 1, 1],
            corr=[[1, 0, NAN], [0, 1, 0], [NAN, 0, 1]],
            names=["a", "b", "c"],
        ),
    ],
)
def test_what_needs_an_unknown_correlation_names_it(call):
    with pytest.raises(InputError, match=r"correlation.*'a( > 0)?'.*'c( > 0)?'"):
        call()


BARE = Estimates.from_pvalues({"a": 0.01, "b": 0.02}, 0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: swald.closed_test(BARE, "a < 0"), "p-value.*'a > 0'"),
        (lambda: swald.closed_test(BARE, "a > -1"), "p-value.*'a > 0'"),
        (lambda: swald.closed_test(BARE, "a > b"), "p-value.*'a > 0'"),
        (lambda: BARE.contrast({"x": "-a"}), "p-value.*'a'"),
        (lambda: BARE.transform(np.exp), "p-value.*'a'"),
        (lambda: swald.closed_test(BARE).bounds(), "(?i)bounds.*p-value.*'a > 0'"),
        (lambda: swald.confidence_bounds(BARE), "(?i)bounds.*p-value.*'a > 0'"),
        (lambda: swald.power(BARE), "(?i)power.*p-value.*'a > 0'"),
        (lambda: Estimates.from_pvalues({"a": 1.2}), "p-value.*'a'"),
        (lambda: Estimates([1, 2], se=[1, 0]), "standard error.*'estimate_2'"),
        (lambda: Estimates([1, 2], se=[1]), r"\bse\b.*\b2\b"),
        (lambda: Estimates([1, 2], se=[1, 1], corr=[[4, 1], [1, 4]]), "corr.*diagonal"),
        (lambda: Estimates([1, 2], se=[1, 1], corr=[[1, 0.1], [0.2, 1]]), "corr.*symmetric"),
        (lambda: Estimates([1, 2, 3], se=[1, 1, 1], corr=equicorrelation(3, -0.9)), "definite"),
        (lambda: Estimates([1, 2], cov=np.eye(2), corr=0.5), r"corr.*\bse\b"),
        (lambda: Estimates([1, 2], cov=[[1, NAN], [NAN, 1]]), "cov.*NaN.*'estimate_1'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_rounding_is_allowed_for_within_a_block():
    corr = np.full((4, 4), NAN)
    corr[:3, :3] = [[1, -0.58, -0.41], [-0.58, 1, -0.5], [-0.41, -0.5, 1]]
    inside = Estimates([0.03, 0.02, 0.01], se=[1, 1, 1], corr=corr[:3, :3])
    whole = Estimates([0.03, 0.02, 0.01, -1], se=np.ones(4), corr=corr)
    for est in (inside, whole):
        with pytest.warns(PrecisionWarning, match="dependent"):
            assert swald.intersection_test(est).pvalue > 0.5


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name,estimate,se\na,4.4,2\nb,2,1\n", Estimates({"a": 4.4, "b": 2}, se=[2, 1])),
        ("Name;Estimate;StdErr;a;b\na;4,4;2;1;\nb;2;1;0,5;1\nc;0,6;0,25;;\n", EST),
        ("name,pvalue,a,b\na,0.01,1,0.5\nb,0.02,0.5,1\n", BARE),
        ("name,P-value\na,0\nb,1\n", Estimates.from_pvalues({"a": 0, "b": 1})),
        ("name,estimate,se,e0,e1\ne0,1,2,4,1\ne1,2,1,1,1\n", estimates([1, 2], [[4, 1], [1, 1]])),
        ("name,estimate,se,p\nse,1,1,0\np,2,0,1\n", Estimates({"se": 1, "p": 2}, np.eye(2))),
    ],
)
def test_files(text, expected, tmp_path):
    (tmp_path / "e.csv").write_text(text)
    assert run_json("test", tmp_path / "e.csv") == swald.closed_test(expected).to_dict()


def test_the_command_gives_bounds_and_says_what_it_left_out(tmp_path):
    (tmp_path / "e.csv").write_text("name,estimate,se,n\na,6,2,30\nb,1,1,30\n")
    result = run_json("test", tmp_path / "e.csv", "--bounds")
    assert_allclose([row["bound"] for row in result["bounds"]], [0, 1 - 1.959964], atol=1e-6)
    both = run("test", tmp_path / "e.csv", "--bounds", "--test", "holm", "--test", "hommel")
    assert ("bounds under hommel" in both.stdout, "'n'" in both.stderr) == (True, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,pvalue\na,0.01\nb,", "'b'.*p-value"),
        ("name,estimate,se,a,b\na,4,3,1,.5\nb,5,3,.5,0.99", "diagonal.*'a'"),
        ("name,estimate,se,a,b\na,4,3,100,50\nb,5,3,50,100", "100.*'a'"),
        ("name,p,a,b\na,.1,100,50\nb,.1,50,100", "corr.*diagonal"),
        ("name,Probt\na,.1", "'Probt'"),
        ("what,estimate,se\na,4,1", "'name'"),
    ],
)
def test_files_that_are_refused(text, words, tmp_path):
    (tmp_path / "e.csv").write_text(text + "\n")
    assert re.search(words, " ".join(refusal("test", tmp_path / "e.csv").split()))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,estimate,sd,a,b\na,4,3,1,.5\nb,5,3,.5,1", r"'sd'.*standard error.*\b1\b"),
        ("name,estimate,se,x,b\na,4,3,1,.5\nb,5,3,.5,1", "'x'"),
    ],
)
def test_numbers_that_are_not_used_are_named(text, words, tmp_path):
    (tmp_path / "e.csv").write_text(text + "\n")
    assert re.search(words, " ".join(run("test", tmp_path / "e.csv").stderr.split()))


def test_a_pvalue_gets_no_direction_put_in_its_mouth_and_a_closed_gate_is_named():
    family = Estimates.from_pvalues({"pain": 0.001, "sleep": 0.5, "mood": 0})
    result = swald.closed_test(family, graph=swald.Graph.serial_gatekeeping([2, 1]))
    assert result.conclusions[0].startswith("Shown: the claim on pain holds")
    assert all(
        part in str(result.details()) for part in ("No alpha reached H3", "0 is taken as exact")
    )
    assert result.discoveries(["H1", "H3"]) == 1
    with pytest.raises(InputError, match=r"size.*'pain'"):
        swald.Graph.serial_gatekeeping([["pain", "sleep"], ["mood"]])
