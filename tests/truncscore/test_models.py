import re

import lifelines
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.tree import DecisionTreeClassifier
from statsmodels.duration.hazard_regression import PHReg

import swald
from truncscore._base.notes import DataWarning, ModelWarning
from truncscore._data.covariates.design import DesignMatrix
from truncscore._models.cox import cox_coefficients, fit_cox

from .trials import assert_same, fit, make_trial, says

DATA = make_trial()


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(["breslow", "efron"]))
def test_cox_equals_statsmodels(seed, ties, rule):
    data = make_trial(150, seed, ties=ties).sort_values("time")
    x, time, event = (
        data[["x", "a"]].to_numpy(),
        data["time"].to_numpy(),
        data["status"].to_numpy() > 0,
    )
    _, beta, suspect = cox_coefficients(x, time, event, rule == "efron")
    assert suspect is None
    assert_allclose(beta, PHReg(time, x, event, ties=rule).fit().params, atol=1e-7)


def test_cox_predictions_equal_lifelines():
    data = DATA.assign(event=DATA["status"] > 0)
    rows, times = np.arange(len(data)), np.sort(data["time"])[::40]
    ours = fit_cox(
        DesignMatrix(data[["x"]].to_numpy(), ("x",)),
        rows,
        data["time"].to_numpy(),
        data["event"].to_numpy(),
        False,
        None,
    )
    theirs = lifelines.CoxPHFitter().fit(data, "time", "event", formula="x")
    assert_allclose(
        ours.matrix(rows, times), theirs.predict_cumulative_hazard(data, times).T, rtol=1e-3
    )


@pytest.mark.parametrize(
    ("extra", "note"),
    [
        (lambda d: 0.1 * d["a"], "'extra'.*constant"),
        (lambda d: 3 * d["x"] + 1, "'extra'.*collinear"),
    ],
)
def test_a_useless_covariate_is_left_out_and_reported(extra, note):
    result = fit(DATA.assign(extra=extra), covariates=["x", "extra"])
    assert_same(result.arms, fit(DATA).arms)
    assert any(re.search(note, text) for text in result.notes)
    with pytest.warns(ModelWarning, match=note):
        fit(DATA.assign(extra=extra), covariates=["x", "extra"], method="doubly-robust")


def test_a_covariate_that_never_varies_is_reported_once():
    result = fit(DATA.assign(extra=1), covariates="x + extra")
    assert_same(result.arms, fit(DATA).arms)
    assert sum("'extra'" in note for note in result.notes) == 1


def test_a_level_seen_in_one_arm_only():
    data = DATA.assign(site=np.where((DATA["a"] == 1) & (DATA["group"] == "q"), "new", "main"))
    result = fit(data, covariates="x + site")
    assert any(re.search(r"'0'.*'site\[new\]'.*constant", note) for note in result.notes)
    assert_same(result.arms[["y[0]", "event_free[0]"]], fit(data).arms[["y[0]", "event_free[0]"]])


def test_separation_drops_only_the_covariate_that_causes_it():
    data = DATA.assign(
        lucky=1.0 * (DATA["y"].notna() & (DATA["status"] == 0) & (DATA["group"] == "p"))
    )
    result = fit(data, covariates="x + lucky", score_model="x")
    (note,) = [note for note in result.notes if "separation" in note]
    assert all(
        part in note for part in ("'lucky'", "missingness model", "event model", "'0' and '1'")
    )
    assert_same(result.arms, fit(data).arms)


@pytest.mark.parametrize(
    "model", ["x", lifelines.CoxPHFitter(penalizer=1e-4)], ids=["ours", "lifelines"]
)
def test_double_robustness_survives_separation_and_tied_censoring(model):
    """One subgroup is never censored or missing, and only the weights know about the subgroups."""
    rng, n = np.random.default_rng(0), 12_000
    x, event = rng.integers(0, 2, n), rng.exponential(4, n)
    event, leaving = event / (1 + 2 * x), np.where(x, rng.geometric(0.35, n) / 2, np.inf)
    time = np.minimum(event, leaving)
    seen = (time >= 2) & (rng.random(n) > 0.6 * x)
    columns = {"a": np.arange(n) % 2, "x": x, "time": time, "status": event <= leaving}
    data = pd.DataFrame(columns).assign(y=np.where(seen, 5 * x + rng.normal(size=n), np.nan))
    result = fit(
        data,
        method="doubly-robust",
        score_model="1",
        event_model="1",
        censoring_model=model,
        folds=1,
    )
    free = np.exp([-0.5, -1.5])
    truth = np.repeat([5 * free[1] / free.sum(), free.mean()], 2)
    assert (np.abs(result.arms.values - truth) < 3 * result.arms.se).all()
    assert any("'x'" in note and "separat" in note for note in result.notes)


def test_lifelines_strata_are_the_users_columns():
    data = DATA.assign(x0=DATA["x"], x1=1.0 * (DATA["group"] == "p"))
    result = [
        fit(data, covariates=c, event_model=lifelines.CoxPHFitter(strata=["x1"])).arms
        for c in ("x0 + x1", "x1 + x0")
    ]
    assert_same(*result, rtol=1e-6)


def test_no_events_no_censoring_and_no_missing_scores_give_ancova():
    data = DATA.dropna(subset="y")
    with pytest.warns(DataWarning, match="event_free"):
        result = fit(data, small_sample=False)
    assert all(says(result, text) for text in ("no events", "no censoring", "no missing scores"))
    assert (result.contrasts.values["event_free"], result.contrasts.se["event_free"]) == (0, 0)
    lines = [np.polyfit(part["x"], part["y"], 1) for _, part in data.groupby("a")]
    assert result.contrasts.values["y"] == pytest.approx(
        np.polyval(lines[1] - lines[0], data["x"].mean())
    )
    with pytest.raises(swald.InputError, match=r"standard error.*'event_free > -0.05'"):
        result.test(["event_free > -0.05"])


def test_too_few_outcomes_fall_back_to_no_covariates():
    data = make_trial(24, seed=2).assign(u=lambda d: d["x"] ** 2, v=lambda d: d["x"] ** 3)
    assert says(fit(data, covariates="x + u + v + group"), "no covariates")


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("x + group", ["x", "group"]),
        ("~ factor(group) + scale(x)", ["x", "group"]),
        ("poly(x, 2)", ["x", "square"]),
        ("x + I(x^2)", ["x", "square"]),
        ("np.log(exp(`odd name.é`))", ["x"]),
        ("odd name.é", ["x"]),
        ("C(a2) + I(a2 == 1):x", ["a2", "a2x"]),
        ("x * I(x > 0)", ["x", "sign", "hinge"]),
    ],
)
def test_formulas_equal_the_columns_they_describe(formula, columns):
    x = DATA["x"]
    data = DATA.assign(
        square=x**2,
        sign=x > 0,
        hinge=x.clip(lower=0),
        a2=DATA.index % 2,
        a2x=DATA.index % 2 * x,
        **{"odd name.é": x},
    )
    assert_same(fit(data, covariates=formula).arms, fit(data, covariates=columns).arms, 1e-6)


@pytest.mark.parametrize(
    "formula",
    [
        "I(__import__('os').system('touch pwned'))",
        "open(x)",
        "x.to_csv(group)",
        "I(x)(x)",
        "{x + 1}",
        "I([x for x in x])",
        "I(x + 9 ** 9 ** 9)",
        "poly(x, 1000000)",
        "np.save(group, x)",
        "y ~ x",
        "I(x:x)",
        "x +* (",
    ],
)
def test_a_formula_cannot_run_code(formula):
    with pytest.raises(swald.InputError, match=f"formula {re.escape(repr(formula))}"):
        fit(DATA, covariates=formula)


def test_imputation_is_the_pooled_mean_with_an_indicator():
    gaps = DATA.index % 7 == 0
    data = DATA.assign(x=DATA["x"].mask(gaps), group=DATA["group"].mask(DATA.index % 9 == 0))
    with pytest.raises(swald.InputError, match=r"'x'\D*58\b.*'group'\D*45\b.*'impute'"):
        fit(data, covariates="x + group")
    result = fit(data, covariates="x + group", missing_covariates="impute")
    filled = data.assign(
        x=data["x"].fillna(data["x"].mean()), gap=gaps, group=data["group"].fillna("?")
    )
    assert_same(result.arms, fit(filled, covariates="x + group + gap").arms, 1e-6)
    assert says(result, "imputed")


def magnified(x):
    """Large covariates have small coefficients, on which the default penalty has no effect."""
    return 1000 * x


@pytest.mark.parametrize("folds", [1, 4])
def test_library_models_reproduce_ours(folds):
    options = {"method": "doubly-robust", "folds": folds, "causes": [1, 2]}
    theirs = fit(
        DATA,
        score_model=LinearRegression(),
        missingness_model=(
            make_pipeline(
                FunctionTransformer(magnified),
                LogisticRegression(solver="newton-cholesky", tol=1e-10),
            ),
            "x",
        ),
        event_model=lifelines.CoxPHFitter(),
        censoring_model=lifelines.CoxPHFitter(),
        **options,
    ).arms
    ours = fit(DATA, **options).arms
    assert (np.abs(theirs.values - ours.values) < 0.01 * ours.se).all()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "model",
    [
        "weibull-aft",
        "lognormal-aft ~ x",
        "loglogistic-aft",
        lifelines.AalenAdditiveFitter(),
        lifelines.PiecewiseExponentialRegressionFitter([1.0]),
    ],
    ids=str,
)
@pytest.mark.system
def test_any_lifelines_regression_fitter_serves(model):
    options = {"method": "doubly-robust", "folds": 1}
    result, ours = (
        fit(DATA, event_model=model, censoring_model=model, **options).arms,
        fit(DATA, **options).arms,
    )
    assert (np.abs(result.values - ours.values) < 0.3 * ours.se).all()


def test_a_users_own_hazard_model():
    class Exponential:
        def fit(self, X, time, event):
            self.rate = event.sum() / time.sum()

        def predict_cumulative_hazard(self, X, times):
            return np.tile(self.rate * np.maximum(times, 0), (len(X), 1))

    result, naive = fit(DATA, event_model=Exponential(), folds=1), fit(DATA, method="naive")
    assert_allclose(result.arms.values["event_free[0]"], naive.arms.values["event_free[0]"])


@pytest.mark.filterwarnings("ignore::truncscore._base.notes.IdleModelWarning")
def test_learners_are_cross_fitted_by_default_and_seeded():
    forests = {
        "score_model": RandomForestRegressor(10, min_samples_leaf=5),
        "missingness_model": {"y": RandomForestClassifier(10, min_samples_leaf=20)},
    }
    first = fit(DATA, **forests)
    assert first.to_dict()["folds"] == 5
    assert_same(first.arms, fit(DATA.iloc[::-1], **forests).arms)
    assert first.contrasts.values["y"] != fit(DATA, rng=1, **forests).contrasts.values["y"]
    assert not hasattr(forests["score_model"], "estimators_")


@pytest.mark.filterwarnings("ignore:.*event_free:truncscore._base.notes.DataWarning")
def test_cross_fitting_stops_a_learner_from_memorising_its_errors_away():
    data = DATA.dropna(subset="y").assign(x=lambda d: np.random.default_rng(0).normal(size=len(d)))
    naive = fit(data, method="naive").contrasts.se["y"]
    assert fit(data, score_model=KNeighborsRegressor(1), folds=1).contrasts.se["y"] < naive
    assert fit(data, score_model=KNeighborsRegressor(1)).contrasts.se["y"] > naive


def test_positivity_is_reported_and_warned_of():
    data = make_trial(1500)
    table = fit(data, method="doubly-robust", censoring_model="1", missingness_model="1").positivity
    row, arm_data = table.set_index(["quantity", "arm"]).loc["y", 0], data[data["a"] == 0]
    assert row["min_observed"] == pytest.approx(arm_data["y"][arm_data["time"] >= 2].notna().mean())
    assert row["max_weight"] == pytest.approx(1 / row["min_observed"] / row["min_uncensored"])
    thin = data.assign(
        y=data["y"].where(data["x"] + np.random.default_rng(0).logistic(0, 0.4, 1500) > 0)
    )
    with pytest.warns(ModelWarning, match=r"(?i)positivity.*'y'"):
        fit(thin, method="doubly-robust")
    with pytest.raises(swald.InputError, match=r"arm '0'.*'y'"):
        fit(data, method="doubly-robust", missingness_model=DecisionTreeClassifier())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"censoring_model": "x"}, "'doubly-robust'.*censoring_model"),
        ({"method": "naive", "score_model": "x"}, "'naive'.*score_model"),
        ({"score_model": LinearRegression}, r"score_model.*LinearRegression\(\)"),
        ({"score_model": LogisticRegression()}, "score_model.*regressor"),
        ({"event_model": LinearRegression()}, "predict_cumulative_hazard"),
        ({"score_model": KNeighborsRegressor(5000)}, "'y'.*'0'.*ValueError"),
        ({"score_model": "randomforest ~ x"}, r"'randomforest'[^']*'random-forest'\?"),
        ({"score_model": {"yy": "x"}}, r"'yy'[^']*'y'\?"),
        ({"covariates": "a * x"}, "'a'.*covariate"),
        ({"covariates": "log(x)"}, r"'log\(x\)'.*finite"),
        ({"covariates": ["text"]}, "'text'.*'<15'"),
        ({"covariates": ["when"]}, "'when'.*dates"),
        ({"folds": 500}, "folds=500"),
    ],
)
def test_bad_models(options, message):
    data = DATA.assign(text=["<15", *DATA["x"][1:].astype(str)], when=pd.Timestamp("2020-01-01"))
    with pytest.raises(swald.InputError, match=message):
        fit(data, **options)
