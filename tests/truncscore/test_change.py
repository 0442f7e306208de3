"""The change from baseline, against a change column, ANCOVA and the jackknife."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import truncscore
from swald import InputError
from tests.combinations import untidy
from truncscore import Change
from truncscore._base.labels import Labels
from truncscore._base.notes import AssumptionWarning
from truncscore._options.declared import METHODS
from truncscore._results.fit import record_of

pytestmark = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
HISTORY = {"y@90": 90, "y@180": 180, "y@270": 270}


def trial(n=300, landmarks=(360,), seed=3):
    wide = untidy.as_wide(untidy.generate(np.random.default_rng(seed), n), list(landmarks))
    return wide[[name for name in wide if not name.endswith("_late")]]


def fit_of(data, score="y", landmark=360, covariates="x + y_base", **options):
    return truncscore.estimate(
        data, "arm", "time", "status", landmark, score, covariates, control="placebo", **options
    )


def assert_same_rows(fit, quantity, other, other_quantity):
    numbers = ["estimate", "se", "lower", "upper"]
    table, other_table = fit.to_frame(), other.to_frame()
    rows = table.loc[table["quantity"] == quantity, numbers]
    assert len(rows) == 3
    assert_allclose(rows, other_table.loc[other_table["quantity"] == other_quantity, numbers])


@pytest.mark.parametrize("small_sample", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_it_is_the_analysis_of_a_change_column_also_after_a_shift(method, small_sample):
    data = trial().assign(chg=lambda rows: rows["y"] - rows["y_base"])
    options = {"method": method, "small_sample": small_sample, "strata": "site"}
    of_score, of_column = {}, {}
    if method == "longitudinal":
        of_score["history"] = {"y": {"y_base": 0, **HISTORY, "y": 360}}
        of_column["history"] = {"y": {"y_base": 0, **HISTORY, "chg": 360}}
    fit = fit_of(data, estimands={"change": Change("y")}, **options | of_score)
    by_hand = fit_of(data, "chg", **options | of_column)
    assert_same_rows(fit, "change", by_hand, "chg")
    shifts = {"low": -3, "placebo": 1}
    assert_same_rows(fit.shift_missing(shifts), "change", by_hand.shift_missing(shifts), "chg")


@pytest.mark.system
def test_its_tipping_point_and_bootstrap_are_those_of_a_change_column():
    data = trial().assign(chg=lambda rows: rows["y"] - rows["y_base"])
    fit = fit_of(data, ["y", "chg"], estimands={"change": Change("y")}, bootstrap=20)
    assert_same_rows(fit, "change", fit, "chg")
    points = [
        fit.tipping_points(f"{name} > -2", score=score, values=[-30, 0, 30]).changes["value"].item()
        for name, score in (("change", "y"), ("chg", "chg"))
    ]
    assert_allclose(*points, rtol=1e-3)


def test_by_ratio_it_is_the_geometric_mean_ratio_to_baseline():
    data = trial().assign(fold=lambda rows: rows["u"] / rows["u_base"])
    options = {"covariates": "log(u_base)", "ratio": ["u", "fold"]}
    fit = fit_of(data, ["u", "fold"], estimands={"change": Change("u")}, **options)
    assert_same_rows(fit, "log_change", fit, "log_fold")
    assert_allclose(fit.test("change < 1").pvalues, fit.test("ratio_fold < 1").pvalues)


def complete_trial(n=60):
    rng = np.random.default_rng(0)
    base, arm = rng.normal(50, 10, n), np.where(np.arange(n) % 3, "low", "placebo")
    y = 10 + 0.7 * base + (arm == "low") * 0.1 * base + rng.normal(0, 5, n)
    return pd.DataFrame({"arm": arm, "time": 400, "status": 0, "y": y, "y_base": base})


def test_without_events_or_missing_scores_it_is_ancova_with_an_interaction():
    data = complete_trial()
    active, centred = 1.0 * (data["arm"] == "low"), data["y_base"] - data["y_base"].mean()
    design = np.column_stack([np.ones(len(data)), active, centred, active * centred])
    control_mean, difference = np.linalg.lstsq(design, data["y"] - data["y_base"], rcond=None)[0][
        :2
    ]
    fit = fit_of(data, covariates="y_base", estimands={"change": Change("y")})
    assert_allclose(fit.arms.values["change[placebo]"], control_mean)
    assert_allclose(fit.contrasts.values[["change", "y"]], difference)


def test_it_differs_from_the_scores_contrast_by_the_survivors_baselines():
    data = complete_trial()
    data.loc[(data["arm"] == "placebo") & (data["y_base"] < 45), ["time", "status"]] = 100, 1
    values = fit_of(data, method="naive", covariates=None, estimands={"c": Change("y")})
    baselines = data[data["status"] == 0].groupby("arm")["y_base"].mean()
    gap = values.contrasts.values["c"] - values.contrasts.values["y"]
    assert_allclose(gap, baselines["placebo"] - baselines["low"])
    assert gap > 1


@pytest.mark.system
@pytest.mark.parametrize("method", METHODS)
def test_the_influence_function_agrees_with_the_jackknife(method):
    data = trial(1500)
    options = {"method": method, "small_sample": False, "estimands": {"change": Change("y")}}
    if method == "longitudinal":
        options["history"] = HISTORY
    whole = fit_of(data, **options).contrasts
    left_out = range(0, len(data), 75)
    others = [fit_of(data.drop(row), **options).contrasts.values["change"] for row in left_out]
    jackknife = (len(data) - 1) * (whole.values["change"] - np.array(others))
    influence = whole.influence["change"].to_numpy()[left_out]
    assert np.linalg.norm(jackknife - influence) < 0.1 * np.linalg.norm(influence)


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.floats(0.1, 10), st.floats(-100, 100))
def test_it_follows_the_unit_and_ignores_the_origin(unit, origin):
    data = trial(120)
    moved = data.assign(y=unit * data["y"] + origin, y_base=unit * data["y_base"] + origin)
    before, after = (
        fit_of(rows, estimands={"c": Change("y")}).to_frame().loc["c[low]", ["estimate", "upper"]]
        for rows in (data, moved)
    )
    assert_allclose(after.astype(float), unit * before.astype(float), rtol=1e-6)


def test_several_landmarks_share_one_table_by_visit():
    data, scores = trial(landmarks=[180, 360]), ["y@180", "y@360"]
    estimands = {"all": Change("y"), "listed": Change(scores), "last": Change("y@360")}
    fit = fit_of(data, scores, [180, 360], estimands=estimands)
    values = fit.contrasts.values
    assert values["all@180"] == values["listed@180"] != values["all@360"] == values["last"]
    results = [result for result in record_of(fit).results if result.estimand.kind == "change"]
    tables = [result.estimand.detail_tables(result.estimates, Labels(), 0.95) for result in results]
    assert [len(table) for table in tables] == [0, 1, 0, 1, 1]
    _, arm, n, baseline, change, difference = tables[1][0].rows[-1]
    scored = data[(data["arm"] == "low") & data["y@360"].notna() & (data["time"] >= 360)]
    assert (len(tables[1][0].rows), arm, int(n)) == (4, "Low", len(scored))
    shown = [float(text.split()[0]) for text in (baseline, change, difference)]
    expected = scored["y_base"].mean(), fit.arms.values["all@360[low]"], values["all@360"]
    assert_allclose(shown, expected, atol=0.05)


def test_selection_on_the_baseline_is_noticed_although_the_score_is_unbiased():
    rng, data = np.random.default_rng(1), complete_trial(900)
    is_missing = (data["arm"] == "low") & (data["y_base"] < 45) & (rng.random(len(data)) < 0.5)
    data["y"] = pd.Series(rng.normal(50, 5, len(data))).mask(is_missing)
    with warnings.catch_warnings(action="error", category=AssumptionWarning):
        fit_of(data, covariates="y_base")
    with pytest.warns(AssumptionWarning, match="doubly-robust"):
        fit_of(data, covariates="y_base", estimands={"change": Change("y")})


@pytest.mark.parametrize(
    ("request_", "options", "named"),
    [
        ({"score": "z", "baseline": "y_base"}, {}, "'z'"),
        ({"score": 3}, {}, "score"),
        ({"score": "y", "baseline": "y@90"}, {}, "'y@90'"),
        ({"score": "y", "baseline": "sex"}, {}, "'sex'"),
        ({"score": "y", "baseline": "gappy"}, {}, "missing_covariates"),
        ({"score": "good", "baseline": "x"}, {"responders": {"good": "y > 50"}}, "responder"),
        ({"score": "u", "baseline": "x"}, {"ratio": "u"}, "'x'"),
        ({"score": ["y", "u"]}, {}, "baseline"),
        ({"score": ["y", "u"], "baseline": "x"}, {}, "landmark"),
    ],
)
def test_what_has_no_change_is_refused(request_, options, named):
    data = trial(100).assign(gappy=lambda rows: rows["x"].mask(rows["id"] == 1001))
    with pytest.raises(InputError, match=named):
        fit_of(data, ["y", "u"], estimands={"c": {"kind": "change", **request_}}, **options)


@pytest.mark.parametrize("by_ratio", [False, True])
def test_a_score_that_is_itself_a_change_is_exact_at_baseline(by_ratio):
    """It is 0 for everyone at time 0, or its logarithm is, which once made it a proportion."""
    data = trial()
    for suffix in ("_base", "@180", ""):
        fold = data[f"u{suffix}"] / data["u_base"]
        data[f"chg{suffix}"] = fold if by_ratio else np.log(fold)
    ratio = "chg" if by_ratio else None
    fit = fit_of(data, "chg", method="longitudinal", history={"chg@180": 180}, ratio=ratio)
    assert (fit.visit_means.loc["chg", 0.0] == 0).all(axis=None)
    assert (fit.visit_means.loc["chg", 180.0]["se"] > 0).all()
    assert not [note for note in fit.notes if "chg_base" in note]
