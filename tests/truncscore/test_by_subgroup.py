"""Descriptive subgroup analyses: the estimates by level, the test of interaction, and the plot."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import truncscore
from swald import InputError
from tests.combinations import untidy
from tests.combinations.learners import QuadraticRidge
from tests.commands import run_json
from truncscore._results.subgroups.interaction import interaction_test

pytestmark = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
NUMBERS = ["estimate", "se", "lower", "upper"]
COLUMNS = {"treatment": "arm", "time": "time", "status": "status", "score": "y"}
ANALYSIS = {"landmark": 360, "control": "placebo", "covariates": "x + y_base + sex"}


def trial(n=400, arms=2):
    return untidy.as_wide(untidy.generate(np.random.default_rng(5), n, arms), [360])


def fit_of(data, **options):
    return truncscore.estimate(data, **COLUMNS | ANALYSIS | options)


def axes():
    return Figure().add_subplot()


def test_a_level_is_the_analysis_of_its_subjects_alone():
    """Sex is a covariate, and constant within its levels."""
    data = trial()
    table = fit_of(data).by_subgroup(["sex", "age >= 60"]).to_frame()
    for level, members in (
        (("sex", "f"), data["sex"] == "f"),
        (("age >= 60", "no"), data["age"] < 60),
        (("", ""), data["age"] > 0),
    ):
        rows = table.xs(level, level=["factor", "level"])
        assert_allclose(rows[NUMBERS], fit_of(data[members]).contrasts.to_frame()[NUMBERS])
        sizes = data["arm"][members].value_counts()[["placebo", "low"]].tolist()
        assert rows[["n_control", "n_active"]].to_numpy().tolist() == [sizes, sizes]


def test_an_estimand_does_not_depend_on_which_others_are_asked_for():
    fit = fit_of(trial(200))
    alone = fit.by_subgroup("sex", "event_free").to_frame()
    pd.testing.assert_frame_equal(alone, fit.by_subgroup("sex").to_frame().loc[["event_free"]])


def test_a_shift_applies_in_every_level_and_is_noted():
    data, shifts = trial(200), {"low": -5}
    analysis = fit_of(data).shift_missing(shifts).by_subgroup("sex", "y")
    expected = fit_of(data[data["sex"] == "m"]).shift_missing(shifts).contrasts.values["y"]
    assert_allclose(analysis.to_frame()["estimate"].iloc[-1], expected)
    assert "'y'" in analysis.notes[0]


def test_two_levels_are_tested_by_their_difference_also_under_strata():
    subgroups = {"women": "sex == 'f'", "men": "sex == 'm'"}
    fit = fit_of(trial(), strata="site", subgroups=subgroups, small_sample=False)
    assert abs(fit.contrasts.corr.loc["y in women", "y in men"]) > 1e-3
    pvalue = fit.test("y in women - y in men > 0").pvalues.item()
    tests = fit.by_subgroup("sex", "y").interactions
    assert_allclose(tests.loc[("y", "sex"), "pvalue"], 2 * min(pvalue, 1 - pvalue))


def test_the_interaction_test_is_welchs_analysis_of_variance():
    from statsmodels.stats.oneway import anova_generic

    means, variances, sizes = np.array([[1.0, 2.5, 0.2, 1.1], [4, 9, 1, 2], [8, 15, 30, 11]])
    expected = anova_generic(means, variances, sizes, use_var="unequal")
    test = interaction_test(means, np.diag(variances / sizes), sizes - 1)
    assert_allclose([test.statistic, test.pvalue], [expected.statistic, expected.pvalue])
    assert_allclose([test.df, test.denominator_df], expected.df)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(2, 6), st.integers(0, 1000), st.floats(-50, 50), st.floats(0.01, 100))
def test_the_interaction_test_ignores_order_origin_and_unit(levels, seed, origin, unit):
    rng = np.random.default_rng(seed)
    effects, dfs = rng.normal(size=levels), rng.uniform(3, 50, levels)
    cov, order = np.cov(rng.normal(size=(levels, 30))), rng.permutation(levels)
    moved = interaction_test(
        unit * effects[order] + origin, unit**2 * cov[np.ix_(order, order)], dfs[order]
    )
    assert_allclose(moved.pvalue, interaction_test(effects, cov, dfs).pvalue, rtol=1e-6)


def test_small_and_missing_levels_are_marked_and_left_out_of_the_test():
    data = trial(600)
    data["region"] = np.where(data["sex"] == "f", "east", "west").astype(object)
    data.loc[:0, "region"] = "lone"
    data.loc[1:14, "region"] = "few"
    data.loc[15:199, "region"] = [None, " ", np.nan, "", None] * 37
    analysis = fit_of(data).by_subgroup("region", "y")
    table = analysis.to_frame().loc["y", "region"]
    assert table.index.tolist() == ["east", "few", "lone", "west", "(missing)"]
    assert table["too_small"].tolist() == [False, True, True, False, False]
    assert table["estimate"].isna().tolist() == [False, False, True, False, False]
    assert (table["n_control"] + table["n_active"]).sum() == len(data)
    alone = fit_of(data.loc[200:]).by_subgroup("region", "y")
    assert_allclose(analysis.interactions, alone.interactions)
    assert "few *" in str(analysis)
    assert json.loads(analysis.to_json())["estimates"][3]["estimate"] is None


def test_a_level_without_scores_keeps_its_other_estimates():
    data = trial()
    data.loc[(data["site"] == "west") & (data["arm"] == "low"), "y"] = np.nan
    table = fit_of(data).by_subgroup("site").to_frame().xs("west", level="level")
    assert table["estimate"].isna().tolist() == [True, False]


def test_the_missing_level_of_an_imputed_covariate_is_estimated():
    data = trial()
    data["x"] = (data["x"] > 0).astype(float).mask(data["id"] % 4 == 0)
    table = fit_of(data, missing_covariates="impute").by_subgroup("x", "y").to_frame()
    expected = fit_of(data[data["x"].isna()], covariates="y_base + sex").contrasts.values["y"]
    assert_allclose(table.loc[("y", "x", "(missing)"), "estimate"], expected)


def test_levels_keep_the_order_of_numbers_and_of_categories():
    data = trial().assign(dose=lambda rows: 5.0 * (1 + rows["id"] % 2))
    data["site"] = pd.Categorical(data["site"], ["west", "east", "north", "south"])
    levels = fit_of(data).by_subgroup(["dose", "site"], "y").to_frame().index.get_level_values(2)
    assert levels.tolist() == ["", "5", "10", "west", "north", "south"]


@pytest.mark.parametrize(
    ("factors", "named"),
    [
        ("age", "'age'"),
        ("arm", "'arm'"),
        ("y > 50", "'y'"),
        ("status", "'status'"),
        ("later", "'later'"),
        ("sexx", "sexx"),
        ("blank", "'blank'"),
        ("spelt", "'spelt'"),
        ("name", "'name'"),
        ([], "factors"),
        ({"old": "age > 60"}, "factors"),
    ],
)
def test_what_is_no_baseline_factor_is_refused(factors, named):
    data = trial()
    data = data.assign(
        later=data["sex"].where(data["time"] >= 360),
        blank=np.nan,
        spelt=data["sex"].mask(data["id"] == 1001, "F"),
        name="s" + data["id"].astype(str),
    )
    with pytest.raises(InputError, match=named):
        fit_of(data, covariates=None).by_subgroup(factors)


def test_later_edits_of_the_frame_or_a_learner_change_nothing():
    data, learner = trial(200), QuadraticRidge()
    fit = fit_of(data, score_model=learner, folds=2)
    before = fit.by_subgroup("sex", "y").to_json()
    data.loc[:100, ["sex", "x"]] = "f", 0.0
    learner.fit = None
    assert fit.by_subgroup("sex", "y").to_json() == before
    assert pickle.loads(pickle.dumps(fit)).by_subgroup("sex", "y").to_json() == before


def test_a_fit_with_a_local_learner_can_still_be_pickled():
    class Local(QuadraticRidge):
        pass

    stored = pickle.loads(pickle.dumps(fit_of(trial(200), score_model=Local(), folds=2)))
    with pytest.raises(InputError, match="learners"):
        stored.by_subgroup("sex")


def test_the_plot_says_which_side_favours_which_arm():
    fit = fit_of(trial(), ratio="risk").labelled(arms={"low": "drug"})
    analysis = fit.by_subgroup("sex", ["y", "ratio_risk"])

    def favoured_on_the_right(ax):
        return next(text.get_text() for text in ax.texts if "→" in text.get_text()).split()[-1]

    assert favoured_on_the_right(analysis.plot("y", axes())) == "drug"
    assert favoured_on_the_right(analysis.plot("y", axes(), better="lower")) == "placebo"
    ratio = analysis.plot("ratio_risk", axes())
    assert (favoured_on_the_right(ratio), ratio.get_xscale()) == ("placebo", "log")
    with pytest.raises(InputError, match="event_free"):
        analysis.plot("event_free", axes())


@pytest.mark.system
def test_a_plan_and_the_command_describe_the_claimed_contrasts(tmp_path):
    data, factors, claim = trial(arms=3), ["site", "age >= 60"], "y[high vs placebo] < 0"
    fit = fit_of(data)
    expected = fit.by_subgroup(factors, "y[high vs placebo]")
    data.to_csv(tmp_path / "trial.csv", index=False)
    plan = {"data": {"file": str(tmp_path / "trial.csv")}, "columns": COLUMNS}
    plan |= {"analysis": ANALYSIS | {"by_subgroup": factors}, "test": {"claims": [claim]}}
    analysis = truncscore.run_plan(plan)
    pd.testing.assert_frame_equal(analysis.by_subgroup.to_frame(), expected.to_frame())
    assert {"by_subgroup", "interactions"} <= set(analysis.tables())
    assert "Lower values favour high" in analysis.to_html()

    arguments = [
        text for key, value in (COLUMNS | ANALYSIS).items() for text in (f"--{key}", value)
    ]
    arguments += ["--claim", claim, "--by-subgroup", factors[0], "--by-subgroup", factors[1]]
    result = run_json("truncscore", "analyze", tmp_path / "trial.csv", *arguments)
    pvalues = [row["pvalue"] for row in result["by_subgroup"]["interactions"]]
    assert_allclose(pvalues, expected.interactions["pvalue"])

    other = fit_of(data, covariates=None)
    with pytest.raises(InputError, match="subgroup analysis"):
        other.to_report(tmp_path / "report.html", other.test(claim), by_subgroup=expected)


FURTHER = {
    "hr": truncscore.HazardRatio(),
    "rmst": truncscore.RestrictedMean(100),
    "change": truncscore.Change("y"),
    "win": truncscore.WinOdds("y"),
}


def followed_briefly(data, subjects, day):
    """Censor some subjects at a day, and hide their later values."""
    data.loc[subjects & (data["time"] > day), ["time", "status"]] = day, 0
    for name in data.filter(regex=r"^[yu](@\d+)?$"):
        data.loc[subjects & (int(name.partition("@")[2] or 360) > day), name] = np.nan
    return data


@pytest.mark.parametrize("method", ["adjusted", "doubly-robust"])
def test_a_level_that_reaches_no_landmark_keeps_what_needs_none(method):
    data = trial()
    is_west = data["site"] == "west"
    data = followed_briefly(data, is_west & (data["arm"] == "low"), 300)
    fit = fit_of(data, estimands=FURTHER, method=method)
    table = fit.by_subgroup("site").to_frame().xs(("site", "west"), level=["factor", "level"])
    kept = {name: FURTHER[name] for name in ("hr", "rmst")}
    alone = fit_of(data[is_west], landmark=100, score=None, estimands=kept, method=method)
    expected = alone.contrasts.to_frame().loc[["log_hr", "rmst"], NUMBERS]
    pd.testing.assert_frame_equal(table[NUMBERS].dropna(), expected, check_names=False)


def test_a_level_that_reaches_one_landmark_keeps_its_estimates_there():
    data = untidy.as_wide(untidy.generate(np.random.default_rng(5), 400), [180, 360])
    is_west = data["site"] == "west"
    data = followed_briefly(data, is_west & (data["arm"] == "low"), 300)
    fit = fit_of(data, landmark=[180, 360], score=["y@180", "y@360"], estimands=FURTHER)
    table = fit.by_subgroup("site").to_frame().xs(("site", "west"), level=["factor", "level"])
    alone = fit_of(data[is_west], landmark=180, score="y@180", estimands=FURTHER)
    assert_allclose(table[NUMBERS].dropna(), alone.contrasts.to_frame()[NUMBERS])


def test_a_level_without_a_score_never_takes_another_visit_for_it():
    """In a fit without the score "y", that name would stand for "y@180"."""
    data = trial()
    data.loc[(data["site"] == "west") & (data["arm"] == "low"), "y"] = np.nan
    fit = fit_of(data, landmark=[180, 360], score={"y@180": 180, "y": 360}, estimands=FURTHER)
    table = fit.by_subgroup("site", ["change", "win"]).to_frame().xs("west", level="level")
    assert table["estimate"].isna().tolist() == [True, True]
