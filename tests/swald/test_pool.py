"""Rubin's rules."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.imputation import mice

import swald
from swald import Estimates, InputError
from swald._base.kinds import FitWarning
from tests import reference

CASE = reference.load("small_samples")["rubin"]
NAMES = ["one", "age", "bmi"]


def analyses(df=CASE["complete_df"]):
    pairs = zip(CASE["estimates"], CASE["covariances"], strict=True)
    return [Estimates(values, cov, names=NAMES, df=df) for values, cov in pairs]


def test_against_mice():
    first, *others = analyses()
    pooled = swald.pool([first, *(analysis[NAMES[::-1]] for analysis in others)])
    table, expected = pooled.to_frame(), CASE["pooled"]
    for column, mice_column in {
        "estimate": "estimate",
        "df": "barnard_rubin_df",
        "lower": "lower95",
    }.items():
        assert_allclose(table[column], expected[mice_column], rtol=1e-8)
    assert_allclose(pooled.cov, CASE["by_hand"]["total_covariance"], rtol=1e-8)
    assert_allclose(swald.pool(analyses(None)).df, CASE["by_hand"]["rubin_1987_df"], rtol=1e-8)


def test_a_contrast_has_the_df_that_pooling_it_would_give():
    gap = {"gap": "age - 5 * bmi"}
    before, after = (
        swald.pool(analysis.contrast(gap) for analysis in analyses()),
        swald.pool(analyses()),
    )
    assert_allclose(after.contrast(gap).to_frame(), before.to_frame())
    assert swald.closed_test(after, "age > 5 * bmi").to_frame()["df"].item() == pytest.approx(
        before.df.item()
    )


def test_an_unknown_correlation_stays_unknown():
    pooled = swald.pool([Estimates([1 + k, 2 - k], se=[1, 2]) for k in (0, 0.5)])
    assert np.isnan(pooled.corr.iloc[0, 1])
    assert_allclose(pooled.se**2, [1 + 1.5 * 0.125, 4 + 1.5 * 0.125])


def test_statsmodels_imputations():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(40, 3)), columns=list("yax"))
    data.loc[::3, "y"] = np.nan
    model = mice.MICE("y ~ a + x", sm.OLS, mice.MICEData(data), n_skip=1)
    result = model.fit(2, 4)
    with pytest.warns(FitWarning, match="influence functions"):
        pooled = Estimates.from_statsmodels(result)
    imputations = [Estimates(fit.params, fit.cov_params(), df=37) for fit in model.results_list]
    assert_allclose(pooled.to_frame(), swald.pool(imputations).to_frame())
    model.fit(1, 3)
    with pytest.raises(InputError, match="fitted again"):
        Estimates.from_statsmodels(result)


def test_bad_input():
    first, second, *_ = analyses()
    for argument, message in [
        (first, "pool.*Estimates"),
        ([first], "pool.*Estimates"),
        ([first, second[["age"]]], r"\b2\b.*'age'"),
        ([Estimates.from_pvalues([0.1])] * 2, "p-value.*'estimate_1'"),
    ]:
        with pytest.raises(InputError, match=message):
            swald.pool(argument)
    with pytest.warns(FitWarning, match="imput"):
        swald.pool([first, first])


def cancelling(size, seed=0):
    """Five imputations that disagree most on the sum of a and b, which has little variance."""
    within, rng = np.eye(size), np.random.default_rng(seed)
    within[0, 1] = within[1, 0] = -0.9
    shifts = 0.3 * np.array([-1.5, -0.5, 0, 0.5, 1.5])[:, None] * (np.arange(size) < 2)
    values = rng.uniform(0.8, 1.2, size) + shifts + rng.normal(0, 0.05, (5, size))
    return [Estimates(row, within, names=list("abcdefghijklmn")[:size]) for row in values]


def test_a_joint_test_has_the_df_of_the_sum_that_it_rests_on():
    pooled = swald.pool(cancelling(2))
    df = pooled.contrast({"sum": (1 / pooled.se).to_dict()}).df.item()
    assert df < 12 < 100 < pooled.df.min()
    result = swald.closed_test(pooled)
    expected = swald.intersection_test(Estimates(pooled.values, pooled.cov, df=df)).pvalue
    assert_allclose(result.intersections["pvalue"], [expected, *result.pvalues])
    assert "negatively correlated" in " ".join(str(result.details()).split())
    typed = Estimates(pooled.values, pooled.cov, df=pooled.df)
    for options in ({"test": "holm"}, {"test": "max-z"}, {"claims": ["a > 0", "b < 2"]}):
        tables = (
            swald.closed_test(estimates, **options).intersections for estimates in (pooled, typed)
        )
        pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize("size", [4, 13])
def test_the_df_of_a_sum_hold_in_every_intersection_that_has_it(size):
    pooled = swald.pool(cancelling(size))
    claims = [f"{name} > -1.5" for name in reversed(pooled.names)]
    table = swald.closed_test(pooled, claims).intersections
    for name, pvalue in table["pvalue"].iloc[: 15 if size == 4 else 1].items():
        alone = swald.intersection_test(pooled, name.split(" & "))
        assert pvalue == pytest.approx(alone.pvalue, rel=1e-6)
