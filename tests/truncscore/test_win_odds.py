"""The win odds, from Python to a plan, the command and the report."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import swald
import truncscore
from tests import reference
from tests.combinations import untidy
from tests.commands import refusal, run_json
from tests.shared import shared_file
from truncscore import WinOdds
from truncscore._base.notes import AssumptionWarning, ModelWarning
from truncscore._estimators.pairwise.placements import compare
from truncscore._options.declared import METHODS

from . import win_oracle
from .trials import assert_same, make_trial, says

pytestmark = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
CASES = reference.load("win")["cases"]
COLUMNS = ("treatment", "control", "active", "time", "status", "score", "landmark")


@pytest.fixture(scope="module")
def trial():
    data = make_trial(300, ties=True)
    return data.assign(y=data["y"].round(1), before=(8 + data["x"]).round(1))


def fit_of(data, request=None, **options):
    options = {"landmark": 2, "score": "y"} | options
    estimands = {"win": request or WinOdds("y")}
    return truncscore.estimate(data, "a", "time", "status", estimands=estimands, **options)


def win_of(data, request=None, **options):
    return fit_of(data, request, **options).contrasts["log_win"]


def measures_of(fit, contrast="log_win"):
    return fit.related_measures().loc[contrast, "estimate"]


def survivors(control, active):
    """A trial without events, with these scores."""
    arm = np.repeat([0, 1], [len(control), len(active)])
    return pd.DataFrame({"a": arm, "time": 3.0, "status": 0, "y": [*control, *active]})


def reference_data(case):
    if case["name"] == "appendix":
        return truncscore.appendix_trial()
    return pd.read_csv(shared_file(case["file"]))


def reference_fit(data, case, **options):
    estimands = {"win": WinOdds(case["score"]), "margin": WinOdds(case["score"], case["margin"])}
    columns = {key: case[key] for key in COLUMNS}
    return truncscore.estimate(data, **columns, small_sample=False, estimands=estimands, **options)


def assert_measures(fit, contrast, expected):
    """Compare the win ratio and the net benefit, and their standard errors."""
    table = fit.related_measures().loc[contrast]
    estimate = table["estimate"]
    actual = {
        "win": estimate["event_wins"] + estimate["score_wins"],
        "loss": estimate["event_losses"] + estimate["score_losses"],
        "net_benefit": estimate["net_benefit"],
        "se_net_benefit": fit.contrasts.se[contrast] * (1 - estimate["net_benefit"] ** 2) / 2,
        "win_ratio": estimate["win_ratio"],
        "se_log_win_ratio": np.log(table["upper"] / estimate)["win_ratio"] / stats.norm.isf(0.025),
    }
    assert actual == pytest.approx({key: expected[key] for key in actual}, rel=1e-6)


@pytest.mark.parametrize("method", ["naive", pytest.param("adjusted", marks=pytest.mark.system)])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_reference_values_with_censoring_and_missing_scores(case, method):
    fit = reference_fit(reference_data(case), case, method=method)
    expected = case["everyone"]
    assert_measures(fit, "log_win", expected["plug_in"])
    assert_measures(fit, "log_margin", expected["plug_in_margin"])
    assert np.exp(fit.contrasts.values["log_win"]) == pytest.approx(expected["plug_in"]["win_odds"])
    assert measures_of(fit)["win_ratio"] == pytest.approx(expected["WinRS"]["win_ratio"])


@pytest.mark.system
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_complete_data_give_the_values_of_hce_and_buysetest(case):
    data = reference_data(case)
    ended = data[case["time"]] < case["landmark"]
    data = data[np.where(ended, data[case["status"]] > 0, data[case["score"]].notna())]
    expected = case["complete"]
    fit = reference_fit(data, case)
    assert np.exp(fit.contrasts.values["log_win"]) == pytest.approx(expected["hce"]["win_odds"])
    assert fit.contrasts.se["log_win"] == pytest.approx(expected["hce"]["se_log_win_odds"])
    assert_measures(fit, "log_win", expected["BuyseTest"])
    assert_measures(fit, "log_margin", expected["BuyseTest_margin"])
    tier = expected["BuyseTest"]["event_tier"]
    assert_allclose(measures_of(fit)[["event_wins", "event_losses"]], [tier["win"], tier["loss"]])

    # hce adjusts by one pooled linear regression, and we by a Cox and a linear model in each arm.
    adjusted = reference_fit(data, case, covariates=case["baseline"]).contrasts
    theirs = expected["hce"]["adjusted_for_baseline"]
    se = theirs["se_log_win_odds"]
    assert adjusted.values["log_win"] == pytest.approx(np.log(theirs["win_odds"]), abs=0.15 * se)
    assert adjusted.se["log_win"] == pytest.approx(se, rel=0.03)


SUBJECT = st.tuples(st.integers(1, 6), st.integers(0, 1), st.none() | st.integers(2, 6))


@settings(max_examples=15)
@given(
    st.lists(SUBJECT, max_size=20),
    st.sampled_from(METHODS),
    st.integers(0, 2),
    st.tuples(st.integers(-2, 2), st.integers(-2, 2)),
)
def test_without_covariates_every_method_agrees_with_counting_all_pairs(
    subjects, method, margin, shifts
):
    followed = [(6, 0, 2), (6, 0, 3), (6, 0, 6), (6, 0, 5)]
    data = pd.DataFrame(followed + subjects, columns=["time", "status", "y"], dtype=float)
    data["a"] = np.arange(len(data)) % 2
    expected = win_oracle.pair_shares(data, 5, margin, shifts)
    assume(expected["event_wins"] + expected["score_wins"] + expected["ties"] > 0)
    fit = fit_of(data, WinOdds("y", margin), landmark=5, method=method)
    shifted = fit.shift_missing(dict(enumerate(shifts)))
    assert measures_of(shifted)[win_oracle.TIERS].to_dict() == pytest.approx(expected, abs=1e-9)
    won = expected["event_wins"] + expected["score_wins"] + expected["ties"] / 2
    assert expit(shifted.contrasts.values["log_win"]) == pytest.approx(won)


@pytest.mark.parametrize("method", ["adjusted", "doubly-robust"])
def test_the_adjustment_is_a_regression_of_the_placements(trial, method):
    data = trial.dropna(subset="y").assign(status=0)
    fit = fit_of(data, WinOdds("y", 0.75), covariates="x", method=method)
    expected = win_oracle.adjusted_win_probability(data, 0.75)
    assert measures_of(fit)["win_probability"] == pytest.approx(expected)


def test_without_events_the_correction_gives_brunner_and_munzels_variance_and_df():
    rng = np.random.default_rng(0)
    control, active = rng.poisson(3, 14), rng.poisson(4, 25)
    fit = fit_of(survivors(control, active), method="naive")
    probability = measures_of(fit)["win_probability"]
    z = (probability - 0.5) / (fit.contrasts.se["log_win"] * probability * (1 - probability))
    expected = stats.brunnermunzel(control, active)
    assert z == pytest.approx(expected.statistic)
    assert 2 * stats.t.sf(z, fit.contrasts.df["log_win"]) == pytest.approx(expected.pvalue)


def untidy_fit(data, method, history):
    history = history if method == "longitudinal" else None
    estimands = {"win": WinOdds("y", 2, "y_base")}
    return truncscore.estimate(
        data, "arm", "time", "status", 360, "y", ["x", "y_base"], control="placebo",
        method=method, history=history, estimands=estimands, small_sample=False,
    )  # fmt: skip


@pytest.mark.system
@pytest.mark.parametrize("method", METHODS)
def test_the_influence_function_is_the_effect_of_leaving_a_subject_out(method):
    cohort = untidy.generate(np.random.default_rng(0), 4000, blocks=False)
    data = untidy.as_wide(cohort, [360])
    data = data.loc[:, ~data.columns.str.endswith("_late")]
    ended = data["time"] < 360
    kinds = [data["arm"], ended, ended & (data["status"] > 0), data["y"].isna()]
    subjects = data.groupby(kinds).head(1).index
    full = untidy_fit(data, method, {"y@180": 180})
    without = [untidy_fit(data.drop(subject), method, {"y@180": 180}) for subject in subjects]
    # The shifted estimate takes the weights as known, which they are only without their models.
    for shifts in [{}, {"low": -6, "placebo": 3}][: 2 if method in ("naive", "adjusted") else 1]:
        estimate = full.shift_missing(shifts).contrasts
        values = [fit.shift_missing(shifts).contrasts.values["log_win"] for fit in without]
        jackknife = (estimate.values["log_win"] - np.array(values)) * (len(data) - 1)
        influence = estimate.influence["log_win"]
        gap = np.sqrt(np.mean((jackknife - influence[subjects]) ** 2)) / influence.std()
        assert gap < (0.002 if method == "naive" else 0.1)


@pytest.mark.system
def test_the_plug_in_has_the_weights_of_the_longitudinal_method(monkeypatch):
    cohort = untidy.generate(np.random.default_rng(0), 8000, blocks=False, leaving="visits")
    distributions = []

    def recording(active, control, margin):
        distributions.append(active)
        return compare(active, control, margin)

    monkeypatch.setattr("truncscore._estimators.pairwise.targets.compare", recording)
    history = {f"y@{day}": day for day in untidy.DAYS[1:-1]}
    for method in ("longitudinal", "naive"):
        untidy_fit(untidy.as_wide(cohort, [360]), method, history)
    means = [np.average(arm.values, weights=arm.masses) for arm in distributions]
    is_active = (cohort.subjects["arm"] == "low").to_numpy()
    had_event = cohort.event_time < 360
    change = (cohort.y[:, -1] - cohort.y[:, 0])[is_active & ~had_event].mean()
    assert means[0] == pytest.approx(cohort.event_time[is_active & had_event].mean(), abs=3)
    assert abs(means[1] - change) < 0.25 < 0.75 < abs(means[3] - change)


@pytest.mark.parametrize("method", ["naive", "doubly-robust"])
def test_identities(trial, method):
    options = {"covariates": "x", "method": method}
    win = win_of(trial, **options)
    swapped = win_of(trial, control=1, **options)
    assert_allclose([-swapped.values, swapped.se], [win.values, win.se])
    stretched = trial.assign(y=np.exp(3 * trial["y"]), time=trial["time"] ** 3 / 4)
    assert_same(win_of(stretched, **options), win, 1e-6)
    mirrored = trial.assign(y=-trial["y"])
    assert_same(win_of(mirrored, WinOdds("y", better="lower"), **options), win)


def test_a_baseline_gives_the_change_and_a_shift_follows_the_direction(trial):
    fit = fit_of(trial, WinOdds("y", 0.5, "before", "lower"), covariates="x", strata="group")
    fall = trial.assign(y=(trial["before"] - trial["y"]).round(1))
    expected = fit_of(fall, WinOdds("y", 0.5), covariates="x", strata="group")
    assert_same(fit.contrasts["log_win"], expected.contrasts["log_win"])
    shifted = fit.shift_missing({1: 1}).contrasts["log_win"]
    assert_same(shifted, expected.shift_missing({1: -1}).contrasts["log_win"])
    assert shifted.values.item() < fit.contrasts.values["log_win"] - 0.05


@pytest.mark.parametrize("unit", [0.1, 1e-9, 88.42, 1e9])
def test_a_difference_of_exactly_the_margin_ties_in_any_unit(unit):
    data = survivors([31, 35, 38, 40, 44], [33, 36, 37, 42, 46, 47])
    expected = win_oracle.pair_shares(data, 2, margin=2)["ties"]
    scores = data["y"] * unit
    for values in (scores, scores.astype(np.float32) if unit < 100 else scores):
        fit = fit_of(data.assign(y=values), WinOdds("y", 2 * unit), method="naive")
        assert measures_of(fit)["ties"] == pytest.approx(expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_ratio_of_exactly_the_margin_ties(dtype):
    data = survivors([0.8, 1.2, 2.4, 4.4], [1.0, 1.5, 3.0, 5.5]).astype({"y": dtype})
    fit = fit_of(data, WinOdds("y", 1.25), ratio="y", method="naive")
    assert measures_of(fit)["ties"] == pytest.approx(5 / 16)


def test_a_score_that_is_compared_by_ratio_has_a_factor_as_its_margin(trial):
    by_ratio = win_of(trial, WinOdds("y", 1.1, "before"), ratio="y")
    logged = trial.assign(y=np.log(trial["y"] / trial["before"]))
    assert_same(by_ratio, win_of(logged, WinOdds("y", np.log(1.1))))
    with pytest.raises(swald.InputError, match=r"margin of 'win'.*0\.3"):
        fit_of(trial, WinOdds("y", 0.3), ratio="y")
    with pytest.raises(swald.InputError, match="'x'"):
        fit_of(trial, WinOdds("y", baseline="x"), ratio="y")


def test_a_responder_is_compared_like_any_score_with_two_values(trial):
    options = {"responders": {"high": "y > 10"}, "small_sample": False}
    fit = fit_of(trial, WinOdds("high", better="lower"), **options)
    coded = trial.assign(y=(5 + (trial["y"] > 10)).where(trial["y"].notna()))
    expected = fit_of(coded, WinOdds("y", better="lower"), small_sample=False)
    assert_same(fit.contrasts["log_win"], expected.contrasts["log_win"])
    assert_allclose(fit.related_measures(), expected.related_measures())

    shifted = fit.shift_missing({1: 0.1}, score="high")
    assert shifted.contrasts.values["log_win"] < fit.contrasts.values["log_win"]
    with pytest.warns(AssumptionWarning, match="'high'"):
        fit.shift_missing({1: 1}, score="y").test("win > 1")
    with pytest.raises(swald.InputError, match="'high'"):
        fit_of(trial, WinOdds("high", margin=5), **options)


def test_without_a_score_it_compares_the_times(trial):
    fit = fit_of(trial, WinOdds(), score=None, landmark=[1, 2])
    for landmark in (1, 2):
        expected = win_oracle.pair_shares(trial.assign(y=0.0), landmark)
        tiers = measures_of(fit, f"log_win@{landmark}")[["event_wins", "event_losses", "ties"]]
        assert_allclose(tiers, [expected[tier] for tier in tiers.index])


def test_each_arm_and_landmark_is_compared_on_its_own():
    data = make_trial(400, arms=3).rename(columns={"early": "y@1", "y": "y@2"})
    options = {"control": 0, "method": "naive", "small_sample": True}
    fit = fit_of(data, score={"y@1": 1, "y@2": 2}, landmark=[1, 2], **options)
    for arm, landmark in [(1, 2), (2, 1)]:
        pair = data[data["a"].isin([0, arm])].rename(columns={f"y@{landmark}": "y"})
        expected = fit_of(pair, landmark=landmark, **options)
        name = f"log_win@{landmark}[{arm} vs 0]"
        assert_allclose(fit.contrasts[name].to_frame(), expected.contrasts["log_win"].to_frame())
        assert_allclose(measures_of(fit, name), measures_of(expected))


def test_it_changes_no_other_estimate_and_adds_one_default_claim(trial):
    options = {"covariates": "x", "method": "doubly-robust"}
    fit = fit_of(trial, **options)
    plain = truncscore.estimate(trial, "a", "time", "status", 2, "y", **options)
    assert_same(fit.contrasts[["y", "event_free"]], plain.contrasts)
    assert fit.notes == plain.notes
    assert len(fit.test().rejected) == 3
    assert plain.related_measures().empty


def test_the_intervals_of_the_related_measures_agree_with_that_of_the_odds():
    fit = fit_of(make_trial(120), covariates="x")
    odds = np.exp(fit.contrasts.to_frame(0.9).loc["log_win", ["estimate", "lower", "upper"]])
    table = fit.related_measures(0.9).loc["log_win"]
    assert_allclose(table.loc["win_ratio"], odds)  # there are no ties
    assert_allclose(table.loc["net_benefit"], (odds - 1) / (odds + 1))
    assert table.loc[win_oracle.TIERS, "estimate"].sum() == pytest.approx(1)


def test_complete_separation_is_refused_and_a_subgroup_goes_without():
    data = survivors([1, 2, 3, 9, 9], [4, 5, 6, 7, 8]).assign(old=[1, 1, 1, 0, 0] * 2)
    with pytest.raises(swald.InputError, match="'win'"):
        fit_of(data, where="old == 1")
    fit = fit_of(data, subgroups={"older": "old == 1"})
    assert [name for name in fit.contrasts if "win" in name] == ["log_win"]
    assert says(fit, "older", "'win'")


def test_nothing_but_ties_gives_even_odds_and_a_warning():
    fit = fit_of(survivors([2, 3, 4] * 5, [3, 4, 5] * 5), WinOdds("y", 50))
    assert fit.contrasts.values["log_win"] == 0
    assert measures_of(fit)["ties"] == 1
    assert "undefined" in str(fit)
    with pytest.warns(ModelWarning, match="log_win"):
        assert not fit.test("win > 1").rejected.any()


def test_rare_scores_in_unequal_arms_draw_a_warning_unless_they_are_a_proportion():
    data = survivors([1] * 90 + [2] * 10, [1] * 170 + [2] * 30)
    with pytest.warns(ModelWarning, match="log_win"):
        fit_of(data).test("win > 1")
    as_proportion = fit_of(data.assign(y=data["y"] - 1))
    with warnings.catch_warnings(action="error"):
        as_proportion.test("win > 1")


def test_no_events_draw_no_warning_if_the_scores_decide(trial):
    fit = fit_of(trial.assign(status=0, y=trial["y"] + trial["a"]), covariates="x")
    with warnings.catch_warnings(action="error"):
        assert fit.test("win > 1").rejected.all()


@pytest.mark.system
def test_the_bootstrap_agrees_with_the_influence_function(trial):
    request = WinOdds("y", 0.5, "before")
    exact, resampled = (
        win_of(trial, request, covariates="x", strata="group", bootstrap=count)
        for count in (None, 100)
    )
    assert resampled.se.item() != exact.se.item()
    assert resampled.se.item() == pytest.approx(exact.se.item(), rel=3 / np.sqrt(2 * 100))


@pytest.mark.system
def test_the_tipping_point_is_where_the_shifted_claim_fails(trial):
    fit = fit_of(trial, covariates="x")
    [tip] = fit.tipping_points("win > 1").changes["value"]
    for shift, is_shown in ((tip + 0.11, True), (tip - 0.11, False)):
        assert fit.shift_missing({1: shift}).test("win > 1").rejected.item() == is_shown


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"score": ["y", "z"]}, "score"),
        ({"score": "y", "margin": -1}, "margin"),
        ({"score": "y", "margin": "5"}, "margin"),
        ({"score": "y", "better": "less"}, "better"),
        ({"margin": 5}, "score"),
        ({}, "'win'.*score"),
        ({"score": "z"}, "'z'"),
        ({"score": "y", "baseline": "early"}, "'early'"),
    ],
    ids=str,
)
def test_bad_requests_are_refused(trial, arguments, named):
    with pytest.raises(swald.InputError, match=named):
        fit_of(trial, WinOdds(**arguments))


@pytest.mark.system
def test_a_plan_file_the_command_and_the_report_have_it(trial, tmp_path):
    trial.to_csv(tmp_path / "trial.csv", index=False)
    (tmp_path / "plan.toml").write_text(
        'format_version = 3\n[data]\nfile = "trial.csv"\n'
        '[columns]\ntreatment = "a"\ntime = "time"\nstatus = "status"\nscore = "y"\n'
        '[analysis]\nlandmark = 2\ncovariates = "x"\n'
        '[estimands.win]\nkind = "win-odds"\nscore = "y"\nmargin = 0.5\nbaseline = "before"\n'
        '[test]\nclaims = ["win > 1"]\n'
    )
    fit = fit_of(trial, WinOdds("y", 0.5, "before"), covariates="x")
    analysis = truncscore.run_plan(tmp_path / "plan.toml")
    assert_same(analysis.fit.contrasts["log_win"], fit.contrasts["log_win"])
    assert f"{100 * measures_of(fit)['score_wins']:.1f}%" in analysis.to_html()

    command = ["truncscore", "analyze", tmp_path / "trial.csv", "--covariates", "x", "--score", "y"]
    command += ["--treatment", "a", "--time", "time", "--status", "status", "--landmark", 2]
    result = run_json(*command, "--estimand", "win=win-odds,score=y,margin=0.5,baseline=before")
    stored = result["related_measures"]["log_win"]["win_ratio"]
    assert stored == pytest.approx(fit.related_measures().loc["log_win", "win_ratio"].to_dict())
    assert "--estimand" in refusal(*command, "--estimand", "win=win-odds,score=z")
