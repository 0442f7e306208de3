import json
import warnings

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

import swald
from swald._base.kinds import PrecisionWarning

from .families import equicorrelation, estimates, families, from_pvalues, random_family, seeds

TESTS = ["signed-wald", "holm", "hommel", "max-z"]
pytestmark = pytest.mark.filterwarnings("ignore:The decision on:swald.SwaldWarning")
FORMS = st.sampled_from(["scale", "shares"])


def largest_listed(result):
    table = result.intersections
    return [
        table["pvalue"][[claim in c for c in table["claims"]]].max()
        for claim in result.rejected.index
    ]


@given(families, seeds, st.sampled_from(TESTS), st.booleans(), FORMS)
def test_rescaling_reordering_and_flipping_change_nothing(family, seed, test, weighted, form):
    (z, corr), rng = family, np.random.default_rng(seed)
    unit = 10.0 ** rng.integers(-8, 8, len(z)) * rng.choice([-1, 1], len(z))
    order, weights = rng.permutation(len(z)), rng.uniform(1, 1 + weighted, len(z))
    moved = estimates((z + 3) * unit, corr * np.outer(unit, unit))
    claims = [f"e{i} {'>' if unit[i] > 0 else '<'} {3 * unit[i]:.17g}" for i in order]
    plain = swald.closed_test(
        estimates(z, corr), test=test, weights=weights, weighting=form, draws=2000
    )
    result = swald.closed_test(
        moved, claims, test=test, weights=weights[order], weighting=form, draws=2000
    )
    assert_allclose(result.adjusted_pvalues, plain.adjusted_pvalues.iloc[order], rtol=1e-8)


@pytest.mark.filterwarnings("ignore::swald._base.kinds.ClaimWarning")  # scaled opposite claims
@example(random_family(399245, 4, 3), False, "scale")  # three of these look rounded by themselves
@given(
    st.builds(random_family, seeds, st.just(4), st.sampled_from([None, 3])), st.booleans(), FORMS
)
def test_each_row_is_that_intersection_tested_alone(family, weighted, form):
    est, weights = estimates(*family), {f"e{i} > 0": 1 + i * weighted for i in range(4)}
    result = swald.closed_test(est, weights=weights, weighting=form, draws=2000)
    assert result.adjusted_pvalues.tolist() == largest_listed(result)
    for row in result.intersections.itertuples():
        subset = {claim: weights[claim] for claim in row.claims}
        options = {"weights": subset, "weighting": form, "draws": 2000}
        with warnings.catch_warnings(
            record=True, action="always", category=PrecisionWarning
        ) as seen:
            alone = swald.intersection_test(est, row.claims, **options)
        if seen:  # without the other claims, it cannot be told from a rounded singular family
            assert alone.pvalue > row.pvalue
        else:
            assert (row.pvalue, row.null) == (pytest.approx(alone.pvalue, rel=1e-6), alone.null)


@given(
    st.lists(st.floats(1e-6, 0.99), min_size=1, max_size=25), st.sampled_from(["holm", "hommel"])
)
def test_holm_and_hommel_equal_statsmodels(pvalues, test):
    adjusted = swald.closed_test(from_pvalues(pvalues), test=test).adjusted_pvalues
    assert_allclose(adjusted, multipletests(pvalues, method=test)[1], rtol=1e-12)


@given(families, st.sampled_from(TESTS[1:]))
def test_shortcuts_equal_the_full_table(family, test):
    result = swald.closed_test(estimates(*family), test=test, draws=10_000)
    error = 4 * result.intersections["pvalue_se"].max()
    assert_allclose(result.adjusted_pvalues, largest_listed(result), rtol=1e-12, atol=error)


@pytest.mark.parametrize("z", [1.0, 2.5, 12.0])
def test_max_z_of_independent_claims_is_sidak_even_far_out(z):
    adjusted = swald.closed_test(
        estimates([z, 0, 0], np.eye(3)), test="max-z"
    ).adjusted_pvalues.iloc[0]
    assert_allclose(adjusted, -np.expm1(3 * stats.norm.logcdf(z)), rtol=1e-9)


def one_factor_cdf(limits, rho):
    def given(common):
        return stats.norm.cdf((limits - np.sqrt(rho) * common) / np.sqrt(1 - rho)).prod()

    return stats.norm.expect(given)


def test_weighted_and_singular_max_z_against_quadrature():
    corr, weights = equicorrelation(3, 0.6), np.array([0.6, 0.3, 0.1])
    result = swald.closed_test(estimates([2.0, 2.1, 1.0], corr), test="max-z", weights=weights)
    limits = stats.norm.isf(stats.norm.sf(2.0) / 0.6 * weights)
    expected = 1 - one_factor_cdf(limits, 0.6)
    assert result.intersections["pvalue"].iloc[0] == pytest.approx(expected, abs=1e-5)
    same = swald.closed_test(estimates([2.0, 2.0], np.ones((2, 2))), test="max-z")
    assert_allclose(same.adjusted_pvalues, stats.norm.sf(2.0), rtol=1e-5)


def test_a_users_function_goes_through_the_same_closure():
    def bonferroni(z, corr, weights):
        return min(1.0, (stats.norm.sf(z) / weights).min())

    est = estimates(*random_family(1, 4))
    both = swald.compare_tests(
        est, test=[bonferroni, "holm"], weights=[4, 3, 2, 1]
    ).adjusted_pvalues
    assert_allclose(both["bonferroni"], both["holm"])
    with pytest.raises(swald.InputError, match=r"<lambda>.*nan"):
        swald.closed_test(est, test=lambda z, corr: np.nan)
    with pytest.raises(swald.InputError, match=r"(?=.*<lambda>).*weights"):
        swald.closed_test(est, test=lambda z, corr: 0.5, weights=[4, 3, 2, 1])


def test_holm_can_show_what_signed_wald_does_not_and_the_comparison_says_so():
    comparison = swald.compare_tests(estimates([2.3, -1.0], np.eye(2)))
    assert comparison.rejected.loc["e0 > 0", ["signed-wald", "holm"]].tolist() == [False, True]
    assert "0.5667" in repr(comparison.details())


def test_zero_weights():
    est = estimates([3.0, 3.0], np.eye(2))
    adjusted = swald.closed_test(est, weights=[1, 0]).adjusted_pvalues
    assert_allclose(adjusted, [stats.norm.sf(3), 1])
    for test in TESTS:
        assert (swald.closed_test(est, weights=[0, 0], test=test).adjusted_pvalues == 1).all()


def test_a_simulated_decision_near_alpha_is_flagged():
    est = estimates([2.4, 0.5, 0.2], np.eye(3))
    alpha = swald.closed_test(est).adjusted_pvalues.iloc[0]
    with pytest.warns(PrecisionWarning, match="'e0 > 0'"):
        result = swald.closed_test(est, alpha=alpha, null="simulate")
    assert result.borderline.tolist() == [True, False, False]
    assert not swald.closed_test(est, alpha=alpha).borderline.any()


def test_a_printed_pvalue_stays_on_its_side_of_alpha():
    assert "0.0250001" in swald.closed_test(from_pvalues([0.0250001])).conclusions[0]


def test_exports_and_wording():
    est = swald.Estimates([3.0, 0.1], cov=np.eye(2), names=["egfr", "<b>uacr"])
    result = swald.closed_test(est, ["egfr > 0", "<b>uacr < 0.5"])
    assert "The null, that <b>uacr is at least 0.5, is not rejected" in result.conclusions[1]
    assert "<b>" not in result._repr_html_()
    stored = json.loads(result.to_json())
    assert [claim["rejected"] for claim in stored["claims"]] == [True, False]
    assert (stored["format_version"], len(stored["intersections"])) == (1, 3)


@pytest.mark.parametrize("alpha", [0, 0.5, -1, np.nan, "0.025"])
def test_alpha_must_lie_between_zero_and_a_half(alpha):
    with pytest.raises(swald.InputError, match="alpha"):
        swald.closed_test(estimates([1.0], [[1.0]]), alpha=alpha)


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        (21, {}, "20.*21.*test='max-z' or 'holm'"),
        (13, {"weights": range(1, 14)}, "12.*13.*weighting='shares'"),
        (17, {"weights": range(1, 18), "weighting": "shares"}, "16.*17.*test='holm'"),
        (15, {"null": "exact"}, "null='exact'.*14"),
        (51, {"test": "max-z"}, "test='max-z'.*50.*51"),
    ],
)
def test_limits_are_refused_with_an_alternative(size, options, message):
    with pytest.raises(swald.InputError, match=message):
        swald.closed_test(estimates(np.ones(size), np.eye(size)), **options)


def test_progress_goes_to_standard_error(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    swald.closed_test(estimates([1.0, 2.0], np.eye(2)), progress=True)
    captured = capsys.readouterr()
    assert ("Testing intersections" in captured.err, captured.out) == (True, "")
