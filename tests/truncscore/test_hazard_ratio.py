"""The hazard ratio: its values, its influence function, its refusals and its cautions."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import swald
import truncscore
from tests import reference
from tests.combinations import untidy
from tests.shared import shared_file
from truncscore import HazardRatio
from truncscore._base.errors import NotEstimableError
from truncscore._base.notes import DataWarning, ModelWarning
from truncscore._estimators.risk_sets import RiskSets
from truncscore._options.declared import METHODS

from . import hazard_oracle

pytestmark = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
CASES = pytest.mark.parametrize(
    "case", reference.load("survival")["cases"], ids=lambda case: case["name"]
)


@pytest.fixture(scope="module")
def trial():
    """Three unequal arms, with tied times in whole days and two causes."""
    cohort = untidy.generate(np.random.default_rng(1), 900, arms=3)
    y = cohort.recorded("y")
    return cohort.subjects.assign(
        time=cohort.time, status=cohort.status, y_base=y[:, 0], y=y[:, -1]
    ).set_index("id")


def fit_of(data, request=None, **options):
    options = {"control": "placebo", "estimands": {"hr": request or HazardRatio()}} | options
    return truncscore.estimate(data, "arm", "time", "status", **options)


def reference_fit(case, data=None, **options):
    columns = {key: case[key] for key in ("treatment", "control", "active", "time", "status")}
    data = reference_data(case) if data is None else data
    return truncscore.estimate(data, **columns, small_sample=False, **options)


def reference_data(case):
    if case["name"] == "appendix":
        return truncscore.appendix_trial()
    return pd.read_csv(shared_file(case["file"]))


@CASES
@pytest.mark.parametrize("follow_up", ["all_follow_up", "before_landmark"])
def test_it_gives_the_values_of_survival_and_robincar2(case, follow_up):
    data = reference_data(case)
    if follow_up == "before_landmark":
        data.loc[data[case["time"]] >= case["landmark"], case["status"]] = 0
    for analysis, expected in case["hazard_ratio"][follow_up].items():
        is_stratified = analysis.startswith("stratified")
        is_adjusted = analysis in ("adjusted", "stratified_adjusted")
        contrasts = reference_fit(
            case,
            data,
            covariates=expected.get("covariates", case["covariates"]) if is_adjusted else None,
            strata=case["stratum"] if is_stratified else None,
            estimands={"hr": HazardRatio(stratified=is_stratified)},
        ).contrasts
        assert contrasts.values.item() == pytest.approx(expected["log_hr"], abs=1e-9)
        # RobinCar2's standard error is model-based, and survival's is robust like ours.
        assert contrasts.se.item() == pytest.approx(
            expected["se"], rel=0.04 if is_adjusted else 0.005
        )


@CASES
def test_its_correlations_with_the_other_estimates_are_those_of_the_reference(case):
    estimands = {"hr": HazardRatio(), "rmst": truncscore.RestrictedMean()}
    fit = reference_fit(case, landmark=case["landmark"], score=case["score"], estimands=estimands)
    corr = fit.contrasts.corr.loc["log_hr"].rename({case["score"]: "score"})
    expected = case["hazard_ratio_correlations"]
    assert corr[list(expected)].to_dict() == pytest.approx(expected, abs=0.005)


def test_cause_specific_ratios_are_those_of_survival():
    """The appendix trial has no ties, so Efron's method is Breslow's."""
    (case,) = [case for case in reference.load("survival")["cases"] if case["name"] == "appendix"]
    estimands = {"first": HazardRatio(cause=1), "second": HazardRatio(cause="death")}
    fit = reference_fit(case, causes={2: "death"}, estimands=estimands)
    expected = pd.DataFrame(case["cause_specific_efron"])
    assert_allclose(fit.contrasts.values, expected["log_hr"], rtol=1e-6)
    assert_allclose(fit.contrasts.se, expected["se"], rtol=1e-6)
    assert fit.to_frame()["description"].str.contains("cause-specific").all()


@pytest.mark.parametrize("stratified", [False, True])
def test_each_active_arm_agrees_with_a_plain_implementation(trial, stratified):
    data = trial.iloc[:300]
    options = {"covariates": "x + y_base", "small_sample": False}
    fit = fit_of(
        data, HazardRatio(stratified=stratified), strata="site" if stratified else None, **options
    )
    for arm in ("low", "high"):
        pair = data[data["arm"].isin(["placebo", arm])]
        estimate, se = hazard_oracle.log_hazard_ratio(
            pair["time"].to_numpy(),
            pair["status"].to_numpy() > 0,
            pair["arm"].to_numpy() == arm,
            pair[["x", "y_base"]].to_numpy(),
            pd.factorize(pair["site"])[0] * stratified,
        )
        name = f"log_hr[{arm} vs placebo]"
        assert fit.contrasts.values[name] == pytest.approx(estimate, abs=1e-9)
        # Permuted blocks take a little more from the variance.
        assert fit.contrasts.se[name] == pytest.approx(se, rel=0.005 if stratified else 1e-9)


SUBJECTS = st.lists(
    st.tuples(st.integers(0, 6), st.booleans(), st.booleans(), st.integers(0, 3)),
    min_size=4,
    max_size=25,
)


@settings(max_examples=40)
@given(SUBJECTS, st.floats(-2, 2))
def test_risk_sets_agree_with_sums_over_events_whatever_the_ties_and_strata(subjects, log_ratio):
    time, event, active, stratum = map(np.array, zip(*subjects, strict=True))
    risk_sets = RiskSets.of(time.astype(float), event, active, stratum)
    residuals, information = hazard_oracle.contributions(
        log_ratio, time, event, 1 * active, stratum
    )
    assert_allclose(risk_sets.score_residuals(log_ratio), residuals, atol=1e-12)
    assert risk_sets.terms(log_ratio)[1].sum() == pytest.approx(information)
    assume(risk_sets.can_reach(0.0))
    swapped = RiskSets.of(np.exp(time), event, ~active, stratum)
    assert swapped.solve() == pytest.approx(-risk_sets.solve(), abs=1e-9)


@pytest.mark.system
@pytest.mark.parametrize("stratified", [False, True])
def test_the_joint_influence_function_is_the_effect_of_leaving_a_subject_out(stratified):
    cohort = untidy.generate(np.random.default_rng(2), 6000, arms=3)
    y = cohort.recorded("y")
    data = cohort.subjects.assign(
        time=cohort.time, status=cohort.status, y_base=y[:, 0], y=y[:, -1]
    )
    estimands = {"hr": HazardRatio(stratified=stratified), "first": HazardRatio(cause=1)}
    options = {"landmark": 360, "score": "y", "covariates": "x + y_base", "small_sample": False}
    if stratified:  # for the other estimates, blocks would remove a part of the influence
        options = {"covariates": "x + y_base", "small_sample": False, "strata": "site"}
        del estimands["first"]

    def analyse(rows):
        return fit_of(rows, estimands=estimands, **options).contrasts

    full = analyse(data)
    subjects = data.index[:20]
    jackknife = np.array([full.values - analyse(data.drop(i)).values for i in subjects])
    gap = jackknife * (len(data) - 1) - full.influence.loc[subjects].to_numpy()
    assert (np.sqrt((gap**2).mean(axis=0)) / full.influence.std().to_numpy()).max() < 0.05


@pytest.mark.system
def test_the_bootstrap_agrees_with_the_influence_function_in_any_order_of_rows(trial):
    data = trial.assign(t=trial["time"].clip(upper=200), s=1 * (trial["x"] + trial["age"] % 3 > 1))
    estimands = {"hr": HazardRatio(stratified=True), "other": HazardRatio("t", "s")}
    options = {"estimands": estimands, "strata": "site"}
    exact = fit_of(data, **options).contrasts
    resampled = fit_of(data, bootstrap=300, **options).contrasts
    assert_allclose(resampled.se, exact.se, rtol=3.5 / np.sqrt(2 * 300))
    assert_allclose(resampled.corr, exact.corr, atol=3.5 / np.sqrt(300))
    forward, backward = (fit_of(rows, bootstrap=20, **options) for rows in (data, data[::-1]))
    assert_allclose(forward.contrasts.cov, backward.contrasts.cov)


def test_it_changes_no_other_estimate_and_needs_no_landmark(trial):
    options = {"landmark": 360, "score": "y", "covariates": "x"}
    joint = fit_of(trial, **options).contrasts
    without = fit_of(trial, estimands=None, **options).contrasts
    alone = fit_of(trial, covariates="x")
    for part in (without, alone.contrasts):
        assert_allclose(joint[part.names].values, part.values)
        assert_allclose(joint[part.names].cov, part.cov)
    assert alone.test().rejected.index.tolist() == [f"{n} < log(1)" for n in alone.contrasts.names]
    assert alone.to_dict()["arms"] == {}
    with pytest.raises(swald.InputError, match="landmark"):
        _ = alone.arms


@pytest.mark.parametrize(
    "options",
    [
        {"score": "y"},
        {"ratio": "risk"},
        {"responders": {"high": "y > 50"}},
        {"estimands": {"rmst": truncscore.RestrictedMean()}},
        {"estimands": None},
    ],
    ids=str,
)
def test_anything_else_needs_a_landmark(trial, options):
    with pytest.raises(swald.InputError) as caught:
        fit_of(trial, **options)
    assert caught.value.options == ("landmark",)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("landmark", [None, 360])
def test_a_method_that_allows_more_says_which_served(trial, method, landmark):
    fit = fit_of(trial, landmark=landmark, covariates="x", method=method, active="low")
    expected = fit_of(trial, covariates=None if method == "naive" else "x", active="low")
    assert fit.contrasts.values["log_hr"] == pytest.approx(expected.contrasts.values["log_hr"])
    says_so = any("covariate-adjusted method" in note for note in fit.test("hr < 1").notes)
    assert says_so == (method in ("doubly-robust", "longitudinal"))


def test_an_arm_without_events_is_refused_and_a_subgroup_goes_without(trial):
    is_spared = (trial["arm"] == "high") & (trial["age"] < 50)
    data = trial.assign(status=trial["status"].mask(is_spared, 0))
    with pytest.raises(NotEstimableError, match=r"'hr'.*'high'"):
        fit_of(data, where="age < 50")
    with pytest.warns(DataWarning, match="'young'.*'hr'"):
        fit = fit_of(data, subgroups={"young": "age < 50", "old": "age >= 50"})
    assert fit.to_frame()["quantity"].unique().tolist() == ["hr", "hr in old"]


def test_events_after_the_other_arm_has_left_are_refused():
    data = pd.DataFrame({"arm": ["placebo"] * 3 + ["drug"] * 3, "time": range(1, 7), "status": 1})
    with pytest.raises(NotEstimableError, match=r"'placebo'.*'drug'"):
        fit_of(data)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ({"time": "t"}, "status"),
        ({"censored": 1}, "censored"),
        ({"stratified": "site"}, "stratified"),
        ({"stratified": True}, "strata"),
        ({"cause": []}, "cause"),
        ({"cause": {1: "kidney"}}, "cause"),
        ({"cause": 7}, "cause.*7"),
        ({"cause": 0}, "cause 0"),
        ({"time": "gone", "status": "female"}, "'gone'"),
        ({"time": "age", "status": "status"}, "'status'"),
        ({"time": "age", "status": "arm"}, "'arm'"),
        ({"time": "x", "status": "female"}, "'x'"),
        ({"time": "y", "status": "female"}, "'y'"),
    ],
    ids=str,
)
def test_refusals(trial, arguments, name):
    with pytest.raises(swald.InputError, match=name):
        fit_of(trial, HazardRatio(**arguments))


@pytest.mark.parametrize("score", ["hr", "log_hr"])
def test_a_score_with_its_name_or_its_contrasts_is_refused(trial, score):
    with pytest.raises(swald.InputError, match="'hr'") as caught:
        fit_of(trial.rename(columns={"y": score}), landmark=360, score=score)
    assert caught.value.options == ("estimands",)


def test_few_events_get_the_correction_and_very_few_a_warning(trial):
    data = trial.iloc[:150]
    options = {"covariates": "x", "active": "low"}
    plain, corrected = (
        fit_of(data, small_sample=value, **options).contrasts for value in (False, "auto")
    )
    assert corrected.values.item() == plain.values.item()
    assert 1.01 < corrected.se.item() / plain.se.item() < 1.15
    events = np.count_nonzero(data["status"][data["arm"] != "high"])
    assert corrected.to_frame()["df"].item() == pytest.approx(2 * events)
    with pytest.warns(ModelWarning, match="'log_hr'"):
        fit_of(trial.iloc[:25], active="low").test("hr < 1")


def two_arms(control_times, active_times):
    arm = np.repeat(["placebo", "drug"], [len(control_times), len(active_times)])
    return pd.DataFrame({"arm": arm, "time": np.r_[control_times, active_times], "status": 1})


def test_crossing_hazards_are_noted():
    exponential = -np.log1p(-np.linspace(0.01, 0.99, 150))
    for active, word in ((exponential**0.5, "rises"), (exponential**2, "falls")):
        notes = fit_of(two_arms(exponential, active)).test("hr < 1").notes
        assert any("not proportional" in note and word in note for note in notes)
    assert not any(
        "proportional" in n for n in fit_of(two_arms(exponential, 2 * exponential)).notes
    )


def test_heavy_ties_draw_a_warning_only_for_non_inferiority():
    exponential = -np.log1p(-np.linspace(0.001, 0.999, 400))
    tied = fit_of(two_arms(np.ceil(3 * exponential), np.ceil(2.5 * exponential)))
    for claim in ("hr < 1.3", "hr > 0.8"):
        with pytest.warns(ModelWarning, match="tied"):
            tied.test(claim)
    with warnings.catch_warnings(action="error", category=ModelWarning):
        tied.test("hr < 1")
        fit_of(two_arms(np.ceil(300 * exponential), np.ceil(250 * exponential))).test("hr < 1.3")


@pytest.mark.system
def test_the_curves_are_those_of_the_hazard_ratios_event(trial):
    from matplotlib.figure import Figure

    fit = fit_of(trial, HazardRatio(cause=1), subgroups={"old": "age >= 50"})
    ax = fit.plot(Figure().add_subplot(), estimand="hr in old")
    control = trial.query("arm == 'placebo' and age >= 50")
    times, events = np.unique(control["time"][control["status"] == 1], return_counts=True)
    at_risk = (control["time"].to_numpy() >= times[:, None]).sum(axis=1)
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(np.prod(1 - events / at_risk))
    with pytest.raises(swald.InputError, match="'rh'"):
        fit.plot(estimand="rh")
