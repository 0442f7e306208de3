"""Survivor bounds: identities, a second implementation, the jackknife, and what results say."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines import KaplanMeierFitter
from scipy import optimize, stats

import swald
import truncscore
from swald.plugin import Caution, HarmWarning
from tests.combinations import untidy
from tests.truncscore import bounds_oracle
from truncscore import SurvivorBounds
from truncscore._base.notes import AssumptionWarning, ModelWarning
from truncscore._results.fit import record_of
from truncscore._results.harm import SelectionWarning
from truncscore._results.survivor_bounds import bounds_beside
from truncscore._simulation.estimands import true_requested_contrasts
from truncscore.scenarios import scenario

ENDS = ["always_lower", "always_upper"]
METHODS = ["naive", "adjusted", "doubly-robust", "longitudinal"]


def fit_of(data, baseline=None, covariates=None, score="y", **options):
    options = {"estimands": {"always": SurvivorBounds(score, baseline)}} | options
    with warnings.catch_warnings(action="ignore"):
        return truncscore.estimate(data, "a", "time", "status", 1, "y", covariates, **options)


def complete(scores, deaths):
    """A trial without censoring or missing scores, from each arm's scores and number of deaths."""
    rows = []
    for arm, (values, count) in enumerate(zip(scores, deaths, strict=True)):
        rows += [(arm, 2.0, 0, value) for value in values] + [(arm, 0.5, 1, np.nan)] * count
    return pd.DataFrame(rows, columns=["a", "time", "status", "y"])


def trial(n=400, risks=(0.1, 0.35), seed=1):
    """A trial with censoring and missing scores, in which those with a low ``x`` die sooner."""
    rng = np.random.default_rng(seed)
    arm = np.arange(n) % len(risks)
    x = rng.normal(size=n)
    time = rng.exponential(1 / (np.array(risks)[arm] * np.exp(-0.7 * x)))
    follow_up = np.minimum(np.minimum(time, rng.exponential(8, n)), 1.5)
    is_seen = (follow_up >= 1) & (rng.random(n) < 0.85)
    y = np.where(is_seen, x + rng.gamma(4, size=n) / 2, np.nan)
    columns = {"a": arm, "x": x, "time": follow_up, "status": 1 * (time == follow_up), "y": y}
    return pd.DataFrame(columns)


def ends(fit, names=ENDS):
    return fit.contrasts.values[names].to_numpy()


arm_scores = st.lists(st.integers(-3, 3), min_size=3, max_size=12)
arm_deaths = st.integers(0, 9)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.tuples(arm_scores, arm_scores), st.tuples(arm_deaths, arm_deaths))
def test_tied_scores_are_trimmed_in_part(scores, deaths):
    event_free = [len(y) / (len(y) + count) for y, count in zip(scores, deaths, strict=True)]
    fit = fit_of(complete(scores, deaths))
    assert ends(fit) == pytest.approx(bounds_oracle.bounds(scores, event_free), abs=1e-12)


@pytest.mark.parametrize("baseline", [None, "x"])
def test_several_arms_agree_with_kaplan_meier_and_sorted_scores(baseline):
    data = trial(600, (0.25, 0.1, 0.5))
    fit = fit_of(data, baseline, method="naive", control=0)
    arms = [part for _, part in data.groupby("a")]
    event_free = [KaplanMeierFitter().fit(part["time"], part["status"]).predict(1) for part in arms]
    scores = [(part["y"] - (part["x"] if baseline else 0)).dropna().to_numpy() for part in arms]
    for arm in (1, 2):
        expected = bounds_oracle.bounds([scores[0], scores[arm]], [event_free[0], event_free[arm]])
        assert ends(fit, [f"{end}[{arm} vs 0]" for end in ENDS]) == pytest.approx(expected)


def test_weighted_bounds_agree_with_post_stratification():
    """With saturated models, the doubly robust estimator reweights the cells of a covariate."""
    data = trial().query("status == 1 or time >= 1").assign(x=lambda frame: 1.0 * (frame["x"] > 0))
    data.loc[(data["x"] == 1) & (data.index % 3 == 0), "y"] = np.nan
    fit = fit_of(data, covariates="x", method="doubly-robust", event_model="1")
    scores, masses, event_free = [], [], []
    for _, part in data.groupby("a"):
        alive = part[part["time"] >= 1]
        seen = alive["y"].notna()
        scores.append(alive["y"][seen].to_numpy())
        event_free.append(len(alive) / len(part))
        imbalance = data["x"].value_counts(normalize=True) - part["x"].value_counts(normalize=True)
        cells = alive["x"].value_counts(normalize=True) + imbalance
        masses.append(alive["x"][seen].map(cells / alive["x"][seen].value_counts()).to_numpy())
    expected = bounds_oracle.bounds(scores, event_free, masses)
    assert ends(fit) == pytest.approx(expected, abs=0.002)  # its cutpoint ignores the imbalance
    assert abs(ends(fit) - bounds_oracle.bounds(scores, event_free)).min() > 0.05


@pytest.mark.parametrize("threshold", [-0.5, 2.0, 4.5])
def test_a_responder_has_the_closed_form(threshold):
    fit = fit_of(trial(), covariates="x", score="r", responders={"r": f"y > {threshold}"})
    arms = fit.arms.values
    share = arms["event_free[1]"] / arms["event_free[0]"]
    highest, lowest = min(1, arms["r[0]"] / share), max(0, 1 - (1 - arms["r[0]"]) / share)
    assert ends(fit) == pytest.approx([arms["r[1]"] - highest, arms["r[1]"] - lowest])


@pytest.mark.parametrize("method", METHODS)
def test_without_events_both_bounds_are_the_difference(method):
    fit = fit_of(trial(risks=(1e-9, 1e-9)), covariates="x", method=method)
    assert ends(fit) == pytest.approx([fit.contrasts.values["y"]] * 2)
    assert fit.contrasts.se[ENDS].tolist() == pytest.approx([fit.contrasts.se["y"]] * 2)


def test_equal_survival_gives_the_difference_with_a_larger_error():
    scores = np.random.default_rng(1).normal(size=(2, 60))
    fit = fit_of(complete(scores, (20, 20)))
    assert ends(fit) == pytest.approx([fit.contrasts.values["y"]] * 2)
    assert (fit.contrasts.se[ENDS] > 1.2 * fit.contrasts.se["y"]).all()
    assert fit.related_measures().loc[("always_lower", "trimmed_share"), "estimate"] == 0


def test_the_error_does_not_jump_where_survival_changes_sides():
    scores = [np.arange(300) >= 15, np.arange(300) >= 24]
    errors = [
        fit_of(complete(1.0 * np.array(scores), deaths), small_sample=False).contrasts.se[ENDS]
        for deaths in ((150, 151), (150, 150), (151, 150))
    ]
    assert np.ptp(errors, axis=0).max() < 0.03 * np.min(errors)


def test_the_bounds_reach_the_truth_if_exactly_the_lowest_die():
    scores = np.sort(np.random.default_rng(1).normal(size=50))
    assert ends(fit_of(complete([scores, scores[10:] + 2], (5, 15))))[0] == pytest.approx(2)
    assert ends(fit_of(complete([scores[10:], scores + 2], (15, 5))))[1] == pytest.approx(2)


def test_changing_the_control_or_the_sign_swaps_the_bounds():
    data = trial()
    table = fit_of(data, covariates="x").contrasts.to_frame().loc[ENDS]
    negated = fit_of(data.assign(y=-data["y"]), covariates="x")
    for other in (negated, fit_of(data, covariates="x", control=1)):
        swapped = other.contrasts.to_frame().loc[ENDS[::-1], ["estimate", "upper", "lower"]]
        assert -swapped.to_numpy() == pytest.approx(table[["estimate", "lower", "upper"]].values)


def test_a_ratio_is_bounded_on_the_log_scale():
    data = trial()
    logged = fit_of(data, "x", "x")
    ratio = fit_of(data.assign(y=np.exp(data["y"]), b=np.exp(data["x"])), "b", "x", ratio="y")
    assert ends(ratio, [f"log_{end}" for end in ENDS]) == pytest.approx(ends(logged))
    limits = [fit.related_measures().iloc[0][["lower", "upper"]] for fit in (logged, ratio)]
    assert np.exp(limits[0]).tolist() == pytest.approx(limits[1].tolist())
    assert ratio.test("always_lower > 0.1").rejected.all()


def test_a_shift_moves_the_unobserved_part_of_the_distribution():
    data = trial().query("status == 1 or time >= 1")
    shifts = {0: -3.0, 1: 1.5}
    scores, masses, event_free = [], [], []
    for arm, part in data.groupby("a"):
        alive = part["y"][part["time"] >= 1]
        seen = alive.dropna().to_numpy()
        scores.append(np.append(seen, seen + shifts[arm]))
        masses.append(np.repeat([len(seen), len(alive) - len(seen)], len(seen)))
        event_free.append(len(alive) / len(part))
    shifted = fit_of(data).shift_missing(shifts)
    assert ends(shifted) == pytest.approx(bounds_oracle.bounds(scores, event_free, masses))


def test_only_the_bounds_of_a_responder_follow_a_jump_to_reference():
    estimands = {"raw": SurvivorBounds("y"), "always": SurvivorBounds("r")}
    fit = fit_of(trial(), covariates="x", responders={"r": "y > 2"}, estimands=estimands)
    with pytest.warns(AssumptionWarning, match="raw_"):
        jumped = fit.jump_to_reference()
    assert "raw_lower" not in jumped.contrasts.values
    moved = jumped.arms.values - fit.arms.values
    share = fit.arms.values["event_free[1]"] / fit.arms.values["event_free[0]"]
    assert moved["r[1]"]
    assert ends(jumped) - ends(fit) == pytest.approx([moved["r[1]"] - moved["r[0]"] / share] * 2)


def test_the_interval_of_the_effect_is_that_of_imbens_and_manski():
    fit = fit_of(trial(risks=(0.2, 0.3)), small_sample=False)
    (lower, upper), errors = ends(fit), fit.contrasts.se[ENDS].to_numpy()
    width = (upper - lower) / errors.max()
    c = optimize.brentq(lambda z: stats.norm.cdf(z + width) - stats.norm.cdf(-z) - 0.9, 0, 5)
    limits = fit.related_measures(0.9).loc["always_lower", "effect"][["lower", "upper"]]
    assert limits.tolist() == pytest.approx([lower - c * errors[0], upper + c * errors[1]])


@pytest.mark.system
@pytest.mark.parametrize("method", METHODS)
def test_influence_functions_agree_with_the_jackknife(method):
    cohort = untidy.generate(np.random.default_rng(2), 1500, blocks=False, leaving="random")
    data = untidy.as_wide(cohort, [360])
    # Further deaths on placebo keep the bounds away from their kinks.
    dies = (data["arm"] == "placebo") & (data["time"] >= 360) & (np.arange(len(data)) % 4 == 0)
    data.loc[dies, ["time", "status", "y"]] = 350, 1, np.nan
    history = {f"y@{day}": day for day in untidy.DAYS[1:-1]} if method == "longitudinal" else None

    def contrasts(rows):
        with warnings.catch_warnings(action="ignore"):
            fit = truncscore.estimate(
                rows, "arm", "time", "status", 360, "y", ["x", "y_base"], control="placebo",
                method=method, history=history, small_sample=False,
                estimands={"always": SurvivorBounds("y", "y_base")},
            )  # fmt: skip
        return fit.contrasts[ENDS]

    whole = contrasts(data)
    rows = np.arange(0, len(data), 60)
    left_out = np.array([contrasts(data.drop(data.index[row])).values for row in rows])
    jackknife = (len(data) - 1) * (whole.values.to_numpy() - left_out)
    influence = np.asarray(whole.influence)[rows]
    assert (
        np.linalg.norm(jackknife - influence, axis=0) < 0.15 * np.linalg.norm(influence, axis=0)
    ).all()


@pytest.mark.system
def test_the_bootstrap_agrees_with_the_influence_functions():
    data = trial(800)
    analytic, resampled = (
        fit_of(data, bootstrap=count).contrasts.se[ENDS] for count in (None, 400)
    )
    assert resampled.tolist() == pytest.approx(analytic.tolist(), rel=0.11)  # three of its errors


@pytest.mark.system
def test_a_study_knows_the_true_bounds():
    estimands = {"always": SurvivorBounds("y"), "change": SurvivorBounds("y", "x1")}
    names = [*ENDS, "change_lower", "change_upper"]
    truth = pd.Series(true_requested_contrasts(estimands, scenario("base"), np.inf))
    data = scenario("base").generate(300_000)
    fit = truncscore.estimate(
        data, "a", "time", "status", 2, "y", ["x1", "x2"], estimands=estimands
    ).contrasts
    assert (abs(fit.values[names] - truth[names]) < 3 * fit.se[names]).all()


@pytest.fixture(scope="module")
def frail_die():
    """A drug that changes no score, and kills the fifth with the lowest."""
    scores = np.sort(np.random.default_rng(1).normal(size=300))
    return complete([scores, scores[60:]], (30, 90))


def test_bounds_are_claimed_only_on_request(frail_die):
    with warnings.catch_warnings(action="ignore"):
        assert fit_of(frail_die).test().rejected.to_dict() == {
            "y > 0": True,
            "event_free > 0": False,
        }


@pytest.mark.parametrize(("claim", "other"), [("always_upper > 0", 0), ("always_lower < 1", 1)])
def test_a_claim_on_the_wrong_bound_draws_a_warning(frail_die, claim, other):
    with pytest.warns(AssumptionWarning, match=ENDS[other]):
        (result,) = swald.closed_test(fit_of(frail_die).contrasts, claim).claim_results()
    assert not result.kind


def test_a_low_lower_bound_is_no_evidence_of_harm(frail_die):
    fit = fit_of(frail_die.assign(y=-frail_die["y"], a=frail_die["a"]), control=1)
    assert fit.contrasts.to_frame().loc["always_upper", "lower"] > 0
    with warnings.catch_warnings(action="error", category=HarmWarning):
        result = fit.test("always_upper < 0")
        swald.sequential_test([fit.contrasts], "always_upper < 0", information=[0.5])
    assert "harm" not in str(result)
    assert "monotonicity" in str(result)


def test_a_claim_warns_of_few_events():
    scores = np.random.default_rng(1).normal(size=(2, 50))
    with pytest.warns(ModelWarning, match="always_lower"):
        fit_of(complete(scores, (0, 2))).test("always_lower > 0")


def test_an_uninformative_caution_needs_a_direction():
    with pytest.raises(swald.InputError, match="direction"):
        Caution(swald.SwaldWarning("It is a bound."), uninformative=True)


def selection_warning(fit):
    with warnings.catch_warnings(action="ignore"):
        (warning,) = (w for w in fit.test("y > 0").warnings if isinstance(w, SelectionWarning))
    return str(warning)


def test_the_warning_of_selection_gives_the_bounds_or_points_to_them(frail_die):
    assert "SurvivorBounds" in selection_warning(fit_of(frail_die, estimands=None))
    fit = fit_of(frail_die)
    assert "SurvivorBounds" not in selection_warning(fit)
    assert f"to {ends(fit)[1]:.2f}" in selection_warning(fit)


def test_the_bounds_of_a_score_are_found_by_population():
    record = record_of(fit_of(trial(), subgroups={"low": "x < 0"}))
    for population, suffix in ((record, ""), (record.subgroups[0], " in low")):
        score, event_free = (result.estimand for result in population.results[:2])
        (beside,) = bounds_beside(score, 1, record.all_results, 0.95)
        assert beside.contrast_for("<") == f"always_upper{suffix}"
        assert beside.bounds.estimates.lower == record.contrasts.values[f"always_lower{suffix}"]
        assert not bounds_beside(event_free, 1, record.all_results, 0.95)


@pytest.mark.system
def test_a_plan_reports_the_bounds_and_their_assumption(frail_die, tmp_path):
    frail_die.to_csv(tmp_path / "trial.csv", index=False)
    (tmp_path / "plan.toml").write_text(
        "format_version = 3\n"
        '[data]\nfile = "trial.csv"\n[columns]\ntreatment = "a"\ntime = "time"\nstatus = "status"\n'
        'score = "y"\n[analysis]\nlandmark = 1\n'
        '[estimands.always]\nkind = "survivor-bounds"\nscore = "y"\n'
        '[test]\nclaims = ["y > 0", "always_lower > 0"]\n'
    )
    with warnings.catch_warnings(action="ignore"):
        analysis = truncscore.run_plan(tmp_path / "plan.toml")
    assert analysis.test.rejected.tolist() == [True, False]
    analysis.to_report(tmp_path / "report.html")
    assert "principal stratum strategy" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "trimmed_share" in json.dumps(analysis.fit.to_dict(), allow_nan=False)


@pytest.mark.system
def test_a_report_does_not_word_a_claim_on_the_wrong_bound_as_an_effect(frail_die, tmp_path):
    fit = fit_of(frail_die)
    with warnings.catch_warnings(action="ignore"):
        fit.to_report(tmp_path / "report.html", fit.test("always_upper > 0"))
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "always_upper is above 0" in text
    assert "it is higher on" not in text


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"score": "z"}, "'z'"),
        ({"score": ["y"]}, "score"),
        ({"baseline": 3}, "baseline"),
        ({"baseline": "absent"}, "absent"),
        ({"baseline": "x", "score": "r", "responders": {"r": "y > 2"}}, "'r'.*baseline"),
        ({"baseline": "x", "ratio": "y"}, "'x'"),
    ],
)
def test_bad_requests_are_refused(options, named):
    data = trial(100)
    with pytest.raises(swald.InputError, match=named):
        fit_of(data.assign(y=data["y"].abs()), **options)
