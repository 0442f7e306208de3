"""Degrees of freedom: how estimates carry them, and how every test uses them."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import swald
from swald import Estimates, InputError
from swald._numerics.null.weighted_z import weighted_z
from swald._numerics.null.weighted_z_tables import lookup_tables, weighted_z_rows
from swald._numerics.reference.student import Student
from tests import reference
from tests.commands import refusal, run, run_json

from .families import equicorrelation, holm_graph, random_family, seeds

pytestmark = pytest.mark.filterwarnings("ignore::swald._base.kinds.PowerWarning")

STORED = reference.load("small_samples")
SHARES = {"weighting": "shares"}


def stored_family(case):
    names = [f"e{i}" for i in range(len(case["estimates"]))]
    est = Estimates(case["estimates"], case["covariance"], names=names, df=case["df"], pooled=True)
    return est, [f"{name} {'<' if case['alternative'] == 'less' else '>'} 0" for name in names]


@pytest.mark.parametrize("case", STORED["pooled_variance"])
def test_the_f_mixture_against_restriktor(case):
    result = swald.intersection_test(*stored_family(case))
    assert result.statistic == pytest.approx(case["by_hand"]["signed_wald"], rel=1e-8)
    assert result.pvalue == pytest.approx(case["restriktor_0.7"]["p"], rel=1e-6)


@pytest.mark.parametrize("case", STORED["max_t"])
def test_dunnett_against_mvtnorm(case):
    table = swald.closed_test(*stored_family(case), test="max-z").to_frame()
    allowed = np.maximum(1e-4 * table["adjusted_pvalue"], 4 * table["adjusted_pvalue_se"])
    assert (np.abs(table["adjusted_pvalue"] - case["step_down_p"]) <= allowed).all()
    assert_allclose(
        swald.confidence_bounds(*stored_family(case))["bound"], case["bounds"], atol=1e-3
    )


def test_holm_bounds_with_t_against_gmcplite():
    (case,) = (case for case in reference.load("shares")["bounds"] if case["df"])
    est = Estimates(case["estimates"], se=case["se"], df=case["df"])
    result = swald.closed_test(est, test="holm", graph=holm_graph([1, 1, 1]))
    assert_allclose(result.adjusted_pvalues, case["adjusted_p"], rtol=1e-6)
    assert_allclose(result.bounds()["bound"], case["compatible_lower"], atol=1e-6)


def test_an_estimated_covariance_has_hotellings_mixture_with_the_least_df():
    z, corr = random_family(3, 4)
    result, k = (
        swald.intersection_test(Estimates(z, corr, df=[12, 40, np.inf, 15])),
        np.arange(1, 5),
    )
    tails = stats.f.sf(result.statistic * (13 - k) / (12 * k), k, 13 - k)
    assert result.pvalue == pytest.approx(swald.chibar_weights(corr)[1:] @ tails)


@pytest.mark.parametrize(
    "test", ["holm", "hommel", "hochberg", lambda z, corr: stats.norm.sf(z[0])]
)
@given(seeds)
@settings(max_examples=5)
def test_tests_of_pvalues_use_each_claims_own_t(test, seed):
    (z, corr), df = random_family(seed, 4), [3, 30, np.inf, 7.5]
    from_t, from_pvalues = (
        swald.closed_test(est, test=test, weights=None if callable(test) else [1, 2, 3, 4])
        for est in (Estimates(z, corr, df=df), Estimates.from_pvalues(stats.t.sf(z, df), corr))
    )
    assert_allclose(from_t.adjusted_pvalues, from_pvalues.adjusted_pvalues, rtol=1e-8)
    assert from_t.discoveries() == from_pvalues.discoveries()


@given(seeds)
@settings(max_examples=5)
def test_max_z_with_unequal_df_lies_between_each_alone_and_holm(seed):
    z, corr = random_family(seed, 3)
    est = Estimates(z, corr, df=[3, 50, 12])
    max_z, holm = (swald.closed_test(est, test=test, draws=2000) for test in ("max-z", "holm"))
    assert (max_z.pvalues <= max_z.adjusted_pvalues * (1 + 1e-9)).all()
    assert (max_z.adjusted_pvalues <= holm.adjusted_pvalues * (1 + 1e-9)).all()


@pytest.mark.parametrize("options", [{}, {"test": "max-z"}, {"weights": [3, 2, 1], **SHARES}])
def test_very_many_df_are_the_normal(options):
    z, corr = random_family(1, 3)
    normal, student = (
        swald.closed_test(Estimates(z, corr, df=df), draws=20_000, **options).to_frame()
        for df in (None, 1e9)
    )
    allowed = 1e-6 + 4 * np.hypot(normal["adjusted_pvalue_se"], student["adjusted_pvalue_se"])
    assert (np.abs(normal["adjusted_pvalue"] - student["adjusted_pvalue"]) <= allowed).all()


@pytest.mark.parametrize("df", [1.0, 2.6, 30.0, 5000.0])
def test_far_tails_and_their_quantiles(df):
    student, log_p = Student(df, True), -np.array([1e-20, 0.3, 5.0, 59.0, 61.0, 250.0])
    assert_allclose(student.log_tail(student.log_quantile(log_p)), log_p, rtol=1e-6)
    rows, discounts = np.linspace(-3, 12, 40)[:, None], np.array([0.4])
    tabulated = weighted_z_rows(rows, discounts, lookup_tables(student), df)
    assert_allclose(
        student.tail(tabulated), student.tail(weighted_z(rows, discounts, student)), rtol=1e-3
    )
    if df > 1000:  # where the p-value itself has underflowed
        expected = integrate.quad(lambda t: np.exp(stats.t.logpdf(t, df) + 900), 50, 55)[0]
        assert student.log_tail(np.array(50.0)) == pytest.approx(np.log(expected) - 900, abs=2e-3)


@pytest.mark.parametrize("pooled", [True, False])
@pytest.mark.parametrize("size", [2, 3])
def test_shares_run_from_the_unweighted_test_to_the_one_without_the_claim(pooled, size):
    est = Estimates([2.6, 1.9, 2.2][:size], equicorrelation(size, 0.3), df=9, pooled=pooled)
    for last, kept in ((1 - 1e-9, est), (1e-9, est[est.names[:-1]])):
        result = swald.intersection_test(est, weights=[*[1] * (size - 1), last], **SHARES)
        expected = swald.intersection_test(kept).pvalue
        assert result.pvalue == pytest.approx(expected, rel=1e-5, abs=4 * result.pvalue_se)


@pytest.mark.parametrize("pooled", [True, False])
@pytest.mark.parametrize("rho", [-0.9, 0.0, 0.7])
def test_two_shares_by_quadrature_and_by_sampling(pooled, rho):
    est = Estimates([1.4, 3.1], equicorrelation(2, rho), df=6, pooled=pooled)
    exact, drawn = (
        swald.intersection_test(est, weights=[3, 1], null=null, **SHARES)
        for null in ("exact", "simulate")
    )
    assert exact.pvalue == pytest.approx(drawn.pvalue, abs=4 * drawn.pvalue_se)


@pytest.mark.parametrize("weights", [None, [5, 4, 3, 2, 1]])
def test_searches_equal_each_intersection_tested_by_itself(weights, monkeypatch):
    monkeypatch.setattr("swald._numerics.local.signed_wald.MAX_ENUMERATED", 4)
    z, corr = random_family(2, 5)
    est = Estimates(z + 1, corr, names=list("abcde"), df=[9, 14, np.inf, 30, 14])
    options = {"draws": 20_000, **SHARES}
    result = swald.closed_test(est, weights=weights, **options)
    assert result._analysis.closure.algorithm == ("adaptive-search" if weights else "pruning")
    expected = np.zeros(5)
    for inside in map(np.array, itertools.product([False, True], repeat=5)):
        if inside.any():
            subset_weights = weights and np.array(weights)[inside]
            alone = swald.intersection_test(
                est[np.array(est.names)[inside]], weights=subset_weights, **options
            )
            expected = np.maximum(expected, inside * alone.pvalue)
    assert_allclose(result.adjusted_pvalues, expected, rtol=1e-6)


@pytest.mark.parametrize("test", ["signed-wald", "max-z", "holm", "hommel"])
@pytest.mark.filterwarnings("ignore::swald._base.kinds.PrecisionWarning")
def test_a_bound_is_the_margin_at_which_the_claim_would_be_shown(test):
    est = Estimates([5.0, 1.5, 2.2], equicorrelation(3, 0.4), names=list("abc"), df=[20, 9, 14])
    bound = swald.closed_test(est, test=test, draws=4000).bounds()["bound"]["b > 0"]
    moved = swald.closed_test(est, ["a > 0", f"b > {bound}", "c > 0"], test=test, draws=4000)
    assert moved.adjusted_pvalues.iloc[1] == pytest.approx(0.025, rel=2e-3)


def test_too_few_df_for_the_covariance_are_refused_with_an_alternative():
    est = Estimates([3, 3, 3, 3], np.eye(4), df=3)
    with pytest.raises(InputError, match=r"df.*\b3\b.*test='holm'"):
        swald.closed_test(est)
    assert "liberal" in swald.closed_test(est, test="max-z", draws=1000).notes[0]
    assert not swald.closed_test(Estimates([3] * 4, np.eye(4), df=3, pooled=True)).notes


def test_df_follow_selection_contrasts_and_stacking():
    a = Estimates({"a": 1, "b": 2}, np.diag([4.0, 1]), df=10, pooled=True)
    b = Estimates({"c": 0, "d": 1}, se=[1, 1], df={"d": 7, "c": 5})
    both = swald.stack(a, b, Estimates({"z": 0}, [[1]]), independent=True)
    assert both.df.to_dict() == {"a": 10, "b": 10, "c": 5, "d": 7, "z": np.inf}
    assert (both.pooled, both[["b", "a"]].rename({"a": "x"}).pooled) == (False, True)
    welch = both.contrast({"within": "a - b", "between": "a - c", "known": "a - z"})
    assert_allclose(welch.df, [10, 25 / (16 / 10 + 1 / 5), 25 / (16 / 10)])
    assert a.transform(lambda e: {"ratio": e["a"] / e["b"]}).df.item() == 10
    pair = swald.closed_test(both, ["a > 0", "b > 0", "z > 0"]).intersections["pvalue"]
    assert pair["a > 0 & b > 0"] == pytest.approx(swald.intersection_test(a).pvalue)
    frames = (pd.DataFrame({name: [1.0, -2, 1, k]}) for k, name in enumerate("uv"))
    shared = swald.stack(*(Estimates([0], influence=f, df=3 + k) for k, f in enumerate(frames)))
    assert shared.contrast({"gap": "u - v"}).df.item() == 3


def test_intervals_and_json():
    est = Estimates({"a": 1, "b": 2}, np.eye(2), df=[4, np.inf])
    assert_allclose(est.to_frame()["upper"], [1 + stats.t.isf(0.025, 4), 2 + stats.norm.isf(0.025)])
    stored = json.loads(est.to_json())
    assert (stored["df"], stored["pooled"]) == ([4, None], False)
    claims = json.loads(swald.closed_test(est).to_json())["claims"]
    assert [claim["df"] for claim in claims] == [4, None]
    assert "df" not in Estimates([1], [[1]]).to_dict()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"df": 0}, "df.*'a', 'b'"),
        ({"df": [5, np.nan]}, "df[^']*'b'"),
        ({"df": [1, 2, 3]}, r"df.*\b2\b"),
        ({"df": True}, r"df.*\b2\b"),
        ({"df": {"a": 3, "c": 4}}, "df.*'c'"),
        ({"pooled": True}, "pooled.*df"),
        ({"df": [3, 4], "pooled": True}, "pooled.*3.0, 4.0"),
        ({"df": 3, "pooled": "yes"}, "pooled.*'yes'"),
        ({"notes": {"c": "Few."}}, "notes.*'c'"),
        ({"proportions": [0.5]}, "proportions.*swald.plugin.Proportions"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        Estimates({"a": 1, "b": 2}, np.eye(2), **arguments)


def test_files_give_df(tmp_path):
    path = tmp_path / "e.csv"
    path.write_text("name,Estimate,StdErr,DF\na,2.5,1,7.3\nb,2.5,1,Infty\n")
    stored = run_json("test", path)["claims"]
    assert_allclose([claim["pvalue"] for claim in stored], stats.t.sf(2.5, [7.3, np.inf]))
    path.write_text("name;estimate;df;a;b\na;2,5;8,5;2;1\nb;3;8,5;1;2\n")
    est = Estimates([2.5, 3], [[2, 1], [1, 2]], df=8.5, pooled=True)
    stored = run_json("test", path, "--pooled")
    assert stored["intersections"][0]["pvalue"] == pytest.approx(
        swald.intersection_test(est).pvalue
    )
    assert "pooled variance" in run("test", path, "--pooled", "--verbose").output
    path.write_text("name,estimate,se,df\na,2.5,1,7\nb,2.5,1,\n")
    assert "'df'" in refusal("test", path)
    path.write_text("name,estimate,se\na,2.5,1\n")
    assert all(word in refusal("test", path, "--pooled") for word in ("--pooled", "df"))


@pytest.mark.parametrize("pooled", [True, False])
def test_power_is_that_of_the_t_test_at_every_size(pooled):
    effect = Estimates({"gain": 1.2}, [[4 / 20]], df=18, pooled=pooled)
    result = swald.power(effect, n=[8, 20, 40], reference_n=20)
    for n in (8, 20, 40):
        expected = stats.nct.sf(stats.t.isf(0.025, n - 2), n - 2, 1.2 * np.sqrt(n / 4))
        assert result.probability("all", n=n) == pytest.approx(
            expected, abs=4 * result.se("all", n=n)
        )
    # R's power.t.test(delta = 1.2, power = 0.9) gives 15.6 an arm.
    assert swald.sample_size(effect, reference_n=20, multiple_of=2).n == 32
    with pytest.raises(InputError, match="degrees of freedom"):
        swald.power(effect, n=2, reference_n=20)


@pytest.mark.system
def test_power_with_an_estimated_covariance_is_that_of_whole_trials():
    from .small_fits import sample_means

    rng, trials = np.random.default_rng(0), 1500
    results = (swald.closed_test(sample_means(rng, 2, -0.3, 12, False, 2.0)) for _ in range(trials))
    counted = np.mean([result._analysis.adjusted.min() <= 0.025 for result in results])
    power = swald.power(Estimates([2, 2], equicorrelation(2, -0.3), df=12)).probability("any")
    assert power == pytest.approx(counted, abs=3 * np.sqrt(0.25 / trials))


@given(st.floats(1.5, 1e7), st.booleans(), st.floats(1e-3, 1e4))
def test_the_table_of_mixtures_bounds_them_closely(df, pooled, statistic):
    student, weights = Student(df, pooled), np.array([[0.2, 0.5, 0.3]])
    exact = weights[0, 1:] @ student.wald_tail([1, 2], statistic)
    bound = student.mixture_bounds(np.array([statistic]), weights, np.zeros(1, int), 0.0)[0]
    assert exact < 1e-280 or exact <= bound <= exact * 1.001
    assert student.wald_tail(1, statistic) == pytest.approx(
        2 * special.stdtr(df, -np.sqrt(statistic)), rel=1e-6
    )
