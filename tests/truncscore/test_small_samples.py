"""The small-sample correction, and the cautions that reach claims."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.stats.proportion import proportion_confint

import swald
import truncscore
from tests.commands import error_line, run_json
from truncscore._base.notes import ModelWarning

from .small_trials import Cell, rejections
from .trials import assert_same, fit, make_trial, says

pytestmark = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
SMALL = make_trial(120, arms=3)
EXTRAS = {"causes": [1, 2], "utility": {"y": 0}, "control": 0}


def counted(events, sizes, **options):
    status = np.concatenate([np.arange(n) < k for k, n in zip(events, sizes, strict=True)])
    score = np.where(status, np.nan, np.random.default_rng(0).normal(50, 1, len(status)))
    columns = {"a": np.repeat(range(len(sizes)), sizes), "time": 3 - 2.5 * status, "y": score}
    data = pd.DataFrame(columns).assign(status=1 * status)
    return fit(data, covariates=None, control=0, **options)


def farrington_manning(events, sizes, margin):
    """The statistic, and its skewness."""

    def deviance(risk):
        return -stats.binom.logpmf(events, sizes, [risk, risk + margin]).sum()

    limits = (max(0, -margin), min(1, 1 - margin))
    risk = optimize.minimize_scalar(deviance, bounds=limits, options={"xatol": 1e-12}).x
    variances, skews = stats.binom.stats(sizes, [risk, risk + margin], moments="vs")
    se, seen = np.sqrt(variances @ sizes**-2.0), np.divide(events, sizes)
    third = skews * (variances**0.5 / sizes) ** 3
    return (seen[0] - seen[1] + margin) / se, (third[0] - third[1]) / se**3


@pytest.mark.parametrize("method", ["naive", "adjusted", "doubly-robust"])
@given(
    st.lists(st.integers(0, 12), min_size=2, max_size=2),
    st.lists(st.integers(15, 150), min_size=2, max_size=2),
    st.sampled_from([0.2, 0.05, 0.01, -0.03]),
)
@settings(max_examples=15)
def test_probabilities_have_farrington_and_mannings_test(method, events, sizes, margin):
    analysis = counted(events, sizes, method=method)
    z = analysis.test(f"event_free > {-margin}").to_frame()["z"].item()
    expected, skewness = farrington_manning(events, np.array(sizes), margin)
    excess = max(skewness - 0.1, 0) * (z > 1)
    assert z + excess * (z**2 - 1) / 6 == pytest.approx(expected, abs=1e-5)
    wilson, _ = proportion_confint(np.subtract(sizes, events), np.array(sizes), method="wilson")
    lower = analysis.arms.to_frame().loc[["event_free[0]", "event_free[1]"], "lower"].to_numpy()
    rare = np.array(events) * 4 <= sizes
    assert_allclose(lower[rare], wilson[rare])


@given(
    st.lists(st.integers(0, 6), min_size=2, max_size=2),
    st.lists(st.integers(8, 300), min_size=2, max_size=2),
)
@pytest.mark.system
def test_a_nearer_margin_is_never_easier_to_show(events, sizes):
    claims = [f"event_free > {margin:.3f}" for margin in np.linspace(-0.3, 0.3, 61)]
    z = swald.closed_test(counted(events, sizes).contrasts, claims, test="holm").to_frame()["z"]
    assert (np.diff(z) < 0).all()


def test_one_event_against_none():
    analysis = counted((1, 0), (30, 30), utility={"y": 0})
    assert analysis.test("event_free > -0.05").pvalues.item() == pytest.approx(0.051, abs=5e-4)
    assert analysis.test("utility_y > -2.5").pvalues.item() > 0.04
    assert "0.8865 to 1.0000" in str(analysis.details())
    assert "1 to 1" not in str(counted((1, 0), (30, 30), small_sample=False).details())
    assert counted((0, 0), (30, 30)).test("event_free > 0").pvalues.item() == 0.5


def test_everyone_responds():
    data = pd.DataFrame({"a": np.repeat([0, 1], 32), "y": 1 * (np.arange(64) > 3)})
    analysis = fit(data.assign(time=3, status=0), covariates=None)
    with pytest.warns(ModelWarning, match="'y'.*arm '1'"):
        assert not analysis.test("y > 0").rejected.item()
    assert analysis.arms.to_frame().loc["y[1]", "lower"] < 0.9


def test_a_score_has_welchs_test_and_with_covariates_hc2():
    data = make_trial(90).dropna(subset="y")
    groups = [data[data.a == arm] for arm in (1, 0)]
    welch = stats.ttest_ind(*(group.y for group in groups), equal_var=False, alternative="greater")
    row = fit(data, method="naive").test("y > 0").to_frame().iloc[0]
    assert (row["pvalue"], row["df"]) == pytest.approx((welch.pvalue, welch.df))
    influence = pd.Series(0.0, data.index)
    for sign, group in zip((1, -1), groups, strict=True):
        model = sm.OLS(group.y, sm.add_constant(group.x)).fit()
        predicted = model.predict(sm.add_constant(data.x))
        residuals = (
            model.resid
            / np.sqrt(1 - model.get_influence().hat_matrix_diag)
            * len(data)
            / len(group)
        )
        influence += sign * (predicted - predicted.mean()).add(residuals, fill_value=0)
    assert_allclose(fit(data).contrasts.influence["y"], influence, atol=1e-10)


@pytest.mark.parametrize("method", ["naive", "adjusted", "doubly-robust"])
def test_intervals_agree_with_tests_and_estimates_stay(method):
    data = SMALL.assign(z=(SMALL.z > 9.5).where(SMALL.z.notna()).astype(float))
    options = {**EXTRAS, "score": ["y", "z"], "utility": {"y": 0, "z": 0}, "method": method}
    analysis = fit(data, **options).shift_missing({1: -1}, score="y")
    for estimates in (analysis.contrasts, analysis.arms):
        table = estimates.to_frame().query("lower < estimate < upper")
        claims = [f"`{n}` > {x!r}" for n, x in table["lower"].items()]
        claims += [f"`{n}` < {x!r}" for n, x in table["upper"].items()]
        assert_allclose(swald.closed_test(estimates, claims, test="holm").pvalues, 0.025, rtol=1e-6)
    chances = analysis.arms.to_frame().filter(regex="^(event|risk|z)", axis=0)
    assert 0 <= chances["lower"].min() < chances["upper"].max() <= 1
    paper = fit(data, small_sample=False, **options).shift_missing({1: -1}, score="y")
    assert_allclose(analysis.contrasts.values, paper.contrasts.values)


def test_bounds_of_probabilities_agree_with_their_tests():
    analysis = counted((3, 1), (40, 25))
    claims = ["y > -5", "event_free > -0.02"]
    bound = analysis.test(claims, test="holm").bounds()["bound"].iloc[1]
    assert bound == pytest.approx(analysis.contrasts.to_frame().loc["event_free", "lower"])


@pytest.mark.parametrize("seed", range(6))
def test_dependent_claims_do_not_prove_each_other_at_their_margins(seed):
    analysis = fit(make_trial(70, seed), **EXTRAS)
    for sign in "<>":
        claims = [f"{name} {sign} 0" for name in ("event_free", "risk_1", "risk_2")]
        assert swald.intersection_test(analysis.contrasts, claims, draws=2000).pvalue > 0.01


@pytest.mark.parametrize("events", [(0, 0), (2, 1)])
def test_one_claim_in_several_forms_has_one_pvalue(events):
    status = np.concatenate([np.arange(60) < k for k in events]) * 1
    data = pd.DataFrame({"a": np.repeat([0, 1], 60), "time": 3 - 2.5 * status, "status": status})
    data.loc[59, "status"] = 1
    contrasts = fit(data, score=None, covariates=None, landmark=[1, 2], causes=[1]).contrasts

    def pvalue(*claims):
        return swald.intersection_test(contrasts, claims).pvalue

    expected = pvalue("event_free@1 > -0.05")
    assert pvalue("event_free@1 - risk_1@1 > -0.1") == pytest.approx(expected)
    assert expected < pvalue("event_free@1 > -0.05", "risk_1@1 < 0.05") < 1.25 * expected
    with pytest.raises(swald.InputError, match="standard error") as caught:
        pvalue("event_free@2 - event_free@1 > -0.001")
    assert "'event_free@2 - event_free@1 > -0.001'" in str(caught.value)


def test_a_difference_within_subjects_says_that_it_is_not_corrected():
    test = fit(make_trial(100), score=None, landmark=[1.8, 2]).test("event_free@2 > event_free@1.8")
    assert says(test, "Wald", "subjects")


def test_auto_leaves_the_appendix_trial_alone_and_says_what_it_did():
    options = {"covariates": "x1 + x2", "observed": "r", **EXTRAS}
    auto, paper = (
        fit(truncscore.appendix_trial(), small_sample=choice, **options)
        for choice in ("auto", False)
    )
    assert auto.to_frame().equals(paper.to_frame())
    assert auto.to_dict()["corrected"] == []
    assert "small-sample" in str(auto.details())
    rare = counted((5, 9), (500, 500), utility={"y": 0})
    assert rare.to_dict()["corrected"] == ["event_free", "utility_y"]
    assert "'event_free', 'utility_y'" in str(rare.details())
    assert_same(fit(SMALL, **EXTRAS).contrasts, fit(SMALL, small_sample=True, **EXTRAS).contrasts)


def test_the_correction_survives_stacking_and_pooling_and_notes_its_loss():
    contrasts = counted((2, 0), (30, 30)).contrasts
    other = swald.Estimates([1.0], influence=contrasts.influence["y"].to_frame("other"))
    expected = swald.closed_test(contrasts, "event_free > -0.05").pvalues.item()
    percent = swald.stack(other, contrasts).contrast({"percent": "100 * event_free"})
    assert swald.closed_test(percent, "percent > -5").pvalues.item() == pytest.approx(expected)
    pooled = swald.pool([contrasts, contrasts])
    assert swald.closed_test(pooled, "event_free > -0.05").pvalues.item() == pytest.approx(expected)
    ratio = counted((2, 0), (30, 30)).arms.transform(
        lambda e: {"r": e["event_free[0]"] / e["event_free[1]"]}
    )
    assert says(swald.closed_test(ratio), "Wald")


@pytest.mark.parametrize("small_sample", ["auto", False])
def test_a_caution_reaches_the_claims_that_rest_on_it_and_no_others(small_sample):
    analysis = counted((20, 2, 20), (60, 60, 60), utility={"y": 0}, small_sample=small_sample)
    claims = ["y[1 vs 0] > 0", "utility_y[1 vs 0] > 0", "event_free[2 vs 0] > 0"]
    claims.append("y[2 vs 0] + 10 * event_free[1 vs 0] > 0")
    with pytest.warns(ModelWarning, match=r"\[1 vs 0\]'.*arm '1'") as caught:
        result = analysis.test(claims, test="holm")
    assert sum(warning.category is ModelWarning for warning in caught) == 2
    for claim in ("H2", "H4"):
        assert sum(f"for {claim}:" in note and "2 events" in note for note in result.notes) == 1
    assert says(swald.closed_test(analysis.contrasts, claims, test="holm"), "for H2:", "'1'")
    late = make_trial().assign(z=lambda data: data.z.fillna(1.0))
    notes = fit(late, score=["y", "z"], utility={"z": 0}).test(["y > 0", "utility_z > 0"]).notes
    assert any(
        "H2" in note and "H1" not in note and "'z'" in note and "landmark" in note for note in notes
    )


def test_two_events_in_the_smaller_arm_prove_nothing():
    """Farrington and Manning's p is 0.023 here, and Fisher's mid-p 0.055."""
    assert not counted((2, 0), (67, 133)).test("event_free > 0").rejected.item()


@pytest.mark.parametrize("margin", [-5, 1.5])
def test_a_margin_that_no_probabilities_reach(margin):
    with pytest.raises(swald.InputError, match=rf"'event_free > {margin}'.*-1\b"):
        swald.closed_test(counted((2, 4), (30, 30)).contrasts, f"event_free > {margin}")


def test_an_impossible_estimate_gives_way_to_the_unadjusted_one():
    class Overshoots:
        def fit(self, X, time, event):
            return self

        def predict_cumulative_hazard(self, X, times):
            return np.outer(X["x"] * 3, np.clip(times, 0, None))

    # The model sees a high risk in subjects who are mostly on control, and never have the event.
    data = pd.DataFrame({"a": np.repeat([0, 1], 30), "status": 1 * (np.arange(60) % 30 == 0)})
    data = data.assign(x=1.0 * ((data.a == 0) & (data.index % 2 == 1)), time=3.0 - 2 * data.status)
    analysis, paper = (
        fit(data, score=None, event_model=Overshoots(), folds=1, small_sample=choice)
        for choice in ("auto", False)
    )
    assert says(analysis, "'0'", "without covariates")
    assert analysis.arms.values["event_free[0]"] == pytest.approx(29 / 30)
    assert analysis.arms.to_frame()["upper"].max() <= 1 < paper.arms.values.max()


@pytest.mark.system
def test_the_level_in_a_trial_of_forty():
    cell, seeds = Cell(13, 27, 4, 0.03, False), range(300)
    paper, default = (
        rejections(cell, seeds, choice, [0.0]).mean(0)[0] for choice in (False, "auto")
    )
    assert default.max() < 0.025 + 3 * np.sqrt(0.025 / 300) < paper.max()


def test_the_option_on_the_command_line(tmp_path):
    make_trial(100).to_csv(tmp_path / "t.csv", index=False)
    command = ["truncscore", "analyze", tmp_path / "t.csv", "--treatment", "a", "--time", "time"]
    command += ["--status", "status", "--landmark", "2", "--claim", "event_free > -0.1"]
    assert run_json(*command)["corrected"] == ["event_free"]
    output = run_json(*command, "--small-sample", "false", "--bootstrap", "20")
    assert (output["corrected"], output["bootstrap"]) == ([], 20)
    assert "small_sample = false" in output["provenance"]["plan"]
    assert "--small-sample" in error_line(*command, "--small-sample", "maybe")
    with pytest.raises(swald.InputError) as caught:
        fit(SMALL, small_sample=1)
    assert caught.value.options == ("small_sample",)
