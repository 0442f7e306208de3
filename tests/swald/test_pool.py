"""Rubin's rules."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.imputation import mice

import swald
from swald import Estimates, InputError
from tests import reference

CASE = reference.load("small_samples")["rubin"]
NAMES = ["one", "age", "bmi"]


def analyses(df=CASE["complete_df"]):
    pairs = zip(CASE["estimates"], CASE["covariances"], strict=True)
    return [Estimates(values, cov, names=NAMES, df=df) for values, cov in pairs]


def test_against_mice():
    first, *others = analyses()
    found = swald.pool([first, *(one[NAMES[::-1]] for one in others)])
    table, expected = found.to_frame(), CASE["pooled"]
    for ours, theirs in {
        "estimate": "estimate",
        "df": "barnard_rubin_df",
        "lower": "lower95",
    }.items():
        assert_allclose(table[ours], expected[theirs], rtol=1e-8)
    assert_allclose(found.cov, CASE["by_hand"]["total_covariance"], rtol=1e-8)
    assert_allclose(swald.pool(analyses(None)).df, CASE["by_hand"]["rubin_1987_df"], rtol=1e-8)


def test_a_contrast_has_the_df_that_pooling_it_would_give():
    gap = {"gap": "age - 5 * bmi"}
    before, after = swald.pool(one.contrast(gap) for one in analyses()), swald.pool(analyses())
    assert_allclose(after.contrast(gap).to_frame(), before.to_frame())
    assert swald.closed_test(after, "age > 5 * bmi").to_frame()["df"].item() == pytest.approx(
        before.df.item()
    )


def test_an_unknown_correlation_stays_unknown():
    found = swald.pool([Estimates([1 + k, 2 - k], se=[1, 2]) for k in (0, 0.5)])
    assert np.isnan(found.corr.iloc[0, 1])
    assert_allclose(found.se**2, [1 + 1.5 * 0.125, 4 + 1.5 * 0.125])


def test_statsmodels_imputations():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(40, 3)), columns=list("yax"))
    data.loc[::3, "y"] = np.nan
    model = mice.MICE("y ~ a + x", sm.OLS, mice.MICEData(data), n_skip=1)
    result = model.fit(2, 4)
    with pytest.warns(swald.SwaldWarning, match="cannot be stacked"):
        found = Estimates.from_statsmodels(result)
    each = [Estimates(fit.params, fit.cov_params(), df=37) for fit in model.results_list]
    assert_allclose(found.to_frame(), swald.pool(each).to_frame())
    model.fit(1, 3)
    with pytest.raises(InputError, match="fitted again"):
        Estimates.from_statsmodels(result)


def test_bad_input():
    first, second, *_ = analyses()
    for given, message in [
        (first, "two or more"),
        ([first], "two or more"),
        ([first, second[["age"]]], "Analysis 2 has"),
        ([Estimates.from_pvalues([0.1])] * 2, "only a p-value"),
    ]:
        with pytest.raises(InputError, match=message):
            swald.pool(given)
    with pytest.warns(swald.SwaldWarning, match="the same estimates"):
        swald.pool([first, first])
