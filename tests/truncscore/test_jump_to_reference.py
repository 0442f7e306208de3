"""Jump to reference, and shifts that are confined to an intercurrent event."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import truncscore
from swald import InputError
from tests.combinations.learners import QuadraticRidge
from truncscore._base.notes import AssumptionWarning

from .jump_trials import METHODS, cut, fit, generate, imputed_means, true_difference

pytestmark = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")


def trial(seed=0, sizes=(150, 200), **design):
    return generate(np.random.default_rng(seed), sizes, **design)


def means(result, name="y", arms=2):
    return result.arms.values[[f"{name}[{arm}]" for arm in range(arms)]].to_numpy()


def balanced(seed, arms=2):
    """Arms with the same covariates and no censoring, so that adjustment moves no estimate."""
    data = trial(seed, (120,) * arms, hazards=(0.15,) * arms, lost=0, leaving="baseline")
    x = np.tile(data["x"][:120], arms)
    return data.assign(x=x, y=data["y"] + x - data["x"])


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from(METHODS[:3]))
def test_difference_shrinks_by_the_observed_share(seed, method):
    data = trial(seed, lost=0)
    main = fit(data, method, covariates=None)
    share = data.query("a == 1 and time >= 2")["y"].notna().mean()
    jumped = main.jump_to_reference("y")
    assert jumped.contrasts.values["y"] == pytest.approx(share * main.contrasts.values["y"])
    assert jumped.contrasts.values["event_free"] == main.contrasts.values["event_free"]


def test_the_censored_jump_by_their_chance_of_being_event_free():
    data = trial(lost=0.4)
    main = fit(data, "naive")
    observed = data.query("a == 1")["y"].notna().mean() / main.arms.values["event_free[1]"]
    jumped = main.jump_to_reference().contrasts.values["y"]
    assert jumped == pytest.approx(observed * main.contrasts.values["y"])


@pytest.mark.parametrize("after", [None, "rescue"])
@pytest.mark.parametrize(("method", "covariates"), [("naive", []), ("adjusted", ["x"])])
def test_agrees_with_conditional_mean_imputation(method, covariates, after):
    data = balanced(1, arms=3)
    jumped = fit(data, method, rescue=True).jump_to_reference(after=after)
    expected = imputed_means(data, covariates, after)
    np.testing.assert_allclose(means(jumped, arms=3), expected, atol=1e-10)


@pytest.mark.parametrize("after", [None, "rescue"])
@pytest.mark.parametrize("method", METHODS[2:])
def test_weighted_methods_move_as_imputation_does(method, after):
    """Their main estimates add a weighted mean of residuals, which the jump leaves as it is."""
    data = balanced(2)
    uses_visit = method == "longitudinal"
    main = fit(data, method, rescue=True)
    at_random = imputed_means(data.assign(t_rescue=np.nan), ["x"], "rescue", uses_visit)
    expected = imputed_means(data, ["x"], after, uses_visit) - at_random
    moved = means(main.jump_to_reference(after=after)) - means(main)
    np.testing.assert_allclose(moved, expected, atol=1e-10)


@pytest.mark.system
@pytest.mark.parametrize("method", METHODS)
def test_influence_agrees_with_the_jackknife(method):
    data = trial(3, (700, 900), hazards=(0.25, 0.1))

    def moves(rows):
        """Of each analysis, less the main one, so that the main influence hides no error."""
        main = fit(rows, method, rescue=True)
        fits = [main.jump_to_reference(after=after) for after in (None, "rescue")]
        fits.append(main.shift_missing({0: 1, 1: -2}, after="rescue"))
        values = [other.contrasts.values["y"] - main.contrasts.values["y"] for other in fits]
        influence = [
            other.contrasts.influence["y"] - main.contrasts.influence["y"] for other in fits
        ]
        return np.array(values), np.array(influence).T

    values, influence = moves(data)
    rows = np.arange(0, len(data), 40)
    jackknife = np.array([(len(data) - 1) * (values - moves(data.drop(row))[0]) for row in rows])
    error = np.linalg.norm(jackknife - influence[rows], axis=0) / np.linalg.norm(jackknife, axis=0)
    assert (error < 0.05).all()


@pytest.mark.parametrize("method", METHODS)
def test_nothing_moves_if_no_one_is_unobserved(method):
    data = trial(lost=0)
    data["y"] = data["true_y"].where(data["time"] >= 2)
    main = fit(data, method)
    with pytest.warns(AssumptionWarning, match="'y'"):
        jumped = main.jump_to_reference()
    pd.testing.assert_frame_equal(jumped.to_frame(), main.to_frame())


@pytest.mark.parametrize("method", METHODS)
def test_an_event_that_all_without_a_score_had_confines_nothing(method):
    data = trial()
    data["t_rescue"] = (data["time"] / 2).clip(upper=1).where(data["y"].isna())
    main = fit(data, method, rescue=True)
    confined = main.jump_to_reference(after="rescue").to_frame()
    pd.testing.assert_frame_equal(confined, main.jump_to_reference().to_frame())
    main = fit(data, method, rescue=True, covariates=None, history=None)
    shifted = main.shift_missing({1: -2}, after="rescue").to_frame()
    pd.testing.assert_frame_equal(shifted, main.shift_missing({1: -2}).to_frame())


def test_confined_shift_and_scans():
    data = trial(lost=0)
    main = fit(data, "naive", rescue=True)
    alive = data.query("a == 1 and time >= 2")
    share = (alive["y"].isna() & (alive["t_rescue"] < 2)).mean()
    shifted = main.shift_missing({1: -2}, after="rescue")
    assert means(shifted)[1] - means(main)[1] == pytest.approx(-2 * share)
    assert shifted.to_dict()["shifts_after"] == {"y": "rescue"}
    assert means(shifted.shift_missing({1: -2})) == pytest.approx(
        means(main.shift_missing({1: -2}))
    )

    sweep = main.tipping_points("y > 0", after="rescue", values=[-30, 0])
    at_point = main.shift_missing({1: sweep.changes["value"].item()}, after="rescue")
    assert at_point.test("y > 0").adjusted_pvalues.item() == pytest.approx(0.025, abs=1e-4)
    tipping_map = main.tipping_map("y > 0", after="rescue", values=[-2, 0])
    pair = tipping_map.to_frame().query("control == 0 and active == -2")
    assert pair["estimate"].item() == pytest.approx(shifted.contrasts.values["y"])
    assert all("after rescue" in str(scan) for scan in (sweep, tipping_map))
    with pytest.raises(InputError, match="after"):
        shifted.tipping_points("y > 0", arm=0)


def test_derived_estimands_follow_or_are_left_out():
    data = trial().assign(u=lambda rows: np.exp(rows["y"]), z=lambda rows: rows["y"])
    data["good"] = (data["y"] > 0.5).astype(float).where(data["y"].notna())
    estimands = {
        "change": truncscore.Change("y", baseline="x"),
        "win": truncscore.WinOdds("y"),
        "win_z": truncscore.WinOdds("z"),
        "win_better": truncscore.WinOdds("better"),
    }
    main = fit(
        data, "doubly-robust", score=["y", "u", "z", "good"], ratio=["u", "better"],
        responders={"better": "y > 0.5"}, utility={"y": -3}, estimands=estimands,
    )  # fmt: skip
    with pytest.warns(AssumptionWarning, match="'win'"):
        jumped = main.jump_to_reference(["y", "u", "good"])
    values = jumped.contrasts.values
    moved = values - main.contrasts.values[values.index]
    assert set(main.contrasts.names) - set(values.index) == {"log_win"}
    assert set(moved.index[moved == 0]) == {"z", "log_win_z", "event_free"}
    assert moved[["change", "log_ratio_u"]].tolist() == pytest.approx([moved["y"]] * 2)
    assert values["better"] == pytest.approx(values["good"])
    event_free = main.arms.values["event_free[1]"]
    assert moved["utility_y"] == pytest.approx(moved["y"] * event_free)
    assert "log_win" not in jumped.shift_missing({1: -1}, score="y").contrasts.names


def test_a_shift_comes_on_top_in_either_order():
    main = fit(trial())
    jumped = main.jump_to_reference()
    shift = means(main.shift_missing({1: -2})) - means(main)
    for both in (jumped.shift_missing({1: -2}), main.shift_missing({1: -2}).jump_to_reference()):
        assert means(both) == pytest.approx(means(jumped) + shift)
    assert means(jumped.jump_to_reference()) == pytest.approx(means(jumped))


@pytest.mark.parametrize("after", [None, "rescue"])
def test_scan_of_a_jumped_response_rate_runs_from_none_to_all(after):
    data = trial(lost=0)
    data["y"] = (data["y"] > 0.5).astype(float).where(data["y"].notna())
    jumped = fit(data, "naive", rescue=True).jump_to_reference()
    estimates = jumped.tipping_points("y > 0", after=after).to_frame()["estimate"]
    control = data.query("a == 0")["y"].mean()
    alive = data.query("a == 1 and time >= 2")
    scanned = alive["y"].isna() & ((alive["t_rescue"] < 2) if after else True)
    ends = [alive["y"].fillna(control).mask(scanned, end).mean() - control for end in (0, 1)]
    assert [estimates.min(), estimates.max()] == pytest.approx(ends)


def test_each_landmark_of_a_marker_jumps():
    data = trial().rename(columns={"y": "y@2"})
    both = fit(data, landmark=[1, 2], score={"y@1": 1, "y@2": 2}).jump_to_reference("y")
    for landmark in (1, 2):
        name = f"y@{landmark}"
        alone = fit(data, landmark=landmark, score=name).jump_to_reference()
        assert both.contrasts.values[name] == pytest.approx(alone.contrasts.values[name])


def test_subgroups_take_their_own_controls():
    data = trial().assign(g=np.arange(350) % 2, site=np.arange(350) % 3)
    options = {"strata": "site", "small_sample": True}
    jumped = fit(data, subgroups={"odd": "g == 1"}, **options).jump_to_reference()
    alone = fit(data, where="g == 1", **options).jump_to_reference().to_frame().loc["y"]
    in_subgroup = jumped.to_frame().loc["y in odd"]
    level = jumped.by_subgroup("g", "y").to_frame().iloc[-1]
    for column in ("estimate", "se", "lower"):
        assert [in_subgroup[column], level[column]] == pytest.approx([alone[column]] * 2)


def test_small_sample_degrees_of_freedom_are_those_of_the_main_contrast():
    main = fit(trial(sizes=(15, 30)), "naive", small_sample=True)
    jumped = main.jump_to_reference().contrasts.to_frame().loc["y", "df"]
    assert jumped == pytest.approx(main.contrasts.to_frame().loc["y", "df"])


@pytest.mark.system
def test_bootstrap_resamples_the_jump():
    data = trial()
    main = fit(data, bootstrap=200, rng=1)
    jumped = main.jump_to_reference().contrasts
    analytic = fit(data).jump_to_reference().contrasts
    assert jumped.values["y"] == analytic.values["y"]
    assert jumped.se["y"] != analytic.se["y"]
    assert jumped.se["y"] == pytest.approx(analytic.se["y"], rel=3 / np.sqrt(2 * 200))
    assert jumped.se["event_free"] == pytest.approx(main.contrasts.se["event_free"])


@pytest.mark.system
def test_cross_fitted_learner_finds_the_true_value():
    design = {"leaving": "baseline", "curved": 0.5}
    main = fit(trial(4, (5000, 5000), **design), "doubly-robust", score_model=QuadraticRidge())
    jumped = main.jump_to_reference().contrasts
    true = true_difference(trial(5, (300_000, 300_000), **design))
    assert abs(jumped.values["y"] - true) < 3 * jumped.se["y"] < main.contrasts.values["y"] - true


@pytest.mark.parametrize("method", METHODS)
def test_no_one_jumps_for_not_having_reached_the_landmark(method):
    data = trial(lost=0)
    main = fit(cut(data.assign(y=data["true_y"].where(data["time"] >= 2))), method)
    with pytest.warns(AssumptionWarning, match="'y'"):
        assert means(main.jump_to_reference()) == pytest.approx(means(main))


def test_no_one_jumps_whose_visit_fell_just_after_the_cut():
    data = trial(lost=0)
    late = np.random.default_rng(1).choice([0.0, 0.3], len(data))
    main = fit(cut(data.assign(y=data["true_y"].where(data["time"] >= 2), y_late=late)))
    with pytest.warns(AssumptionWarning, match="'y'"):
        assert means(main.jump_to_reference()) == pytest.approx(means(main))


def test_a_cut_estimates_the_jump_of_the_whole_trial():
    data = trial(6, (10_000, 10_000))
    early, final = (fit(rows) for rows in (cut(data), data))
    moves = [means(main.jump_to_reference())[1] - means(main)[1] for main in (early, final)]
    # The two moves differ by a standard error of about 0.01. Counting everyone would add 0.15.
    assert moves[0] == pytest.approx(moves[1], abs=0.03)


def test_refuses_a_cut_that_cannot_be_traced():
    data = cut(trial())
    in_months = data.assign(time=data["time"] * 12)
    for main in (fit(data.drop(columns="entry")), fit(in_months, landmark=24)):
        with pytest.raises(InputError, match="data_cut"):
            main.jump_to_reference()


@pytest.mark.system
def test_result_says_what_was_done(tmp_path):
    jumped = pickle.loads(pickle.dumps(fit(trial()))).jump_to_reference()
    with warnings.catch_warnings(action="ignore"):
        test = jumped.test("y > 0")
    jumped.to_report(tmp_path / "report.html", test)
    for text in (str(jumped), str(test), (tmp_path / "report.html").read_text("utf-8")):
        words = " ".join(text.split())
        assert "jump to reference" in words
        assert "Rubin" in words
    assert jumped.to_dict()["jumps"] == {"y": {"after": None}}


@pytest.mark.parametrize(
    ("claim", "warns"),
    [
        ("y > -1", True),
        ("y < 2", True),
        ("y > 0", False),
        ("y < 0", False),
        ("event_free > -0.2", False),
    ],
)
def test_warns_that_a_jump_favours_non_inferiority(claim, warns):
    test = fit(trial()).jump_to_reference().test(claim)
    assert any(isinstance(warning, AssumptionWarning) for warning in test.warnings) == warns


def test_bad_arguments():
    data = trial()
    with pytest.raises(InputError, match="'z'"):
        fit(data).jump_to_reference("z")
    with pytest.raises(InputError, match="score"):
        fit(data, score=None).jump_to_reference()
    for main in (fit(data), fit(data, rescue=True)):
        with pytest.raises(InputError, match="'stopped'"):
            main.jump_to_reference(after="stopped")
        with pytest.raises(InputError, match="'stopped'"):
            main.shift_missing({1: -1}, after="stopped")
