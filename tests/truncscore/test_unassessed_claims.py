"""A sensitivity analysis never reads as a check of a claim that it does not reach."""

import re

import numpy as np
import pandas as pd
import pytest

import truncscore
from truncscore._results.harm import SelectionWarning

pytestmark = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")

OF_Y = {"of_y": {"kind": "survivor-bounds", "score": "y"}}
OF_R = {"of_r": {"kind": "survivor-bounds", "score": "r"}}


def trial_that_kills_the_frail(n=1000):
    rng = np.random.default_rng(1)
    arm = np.arange(n) % 2
    score = rng.normal(50, 10, n)
    died = (rng.random(n) < 0.05) | ((arm == 1) & (score < 41))
    time = np.where(died, rng.uniform(0, 2, n), 3)
    score[died | (np.arange(n) < 20)] = np.nan
    return pd.DataFrame({"a": arm, "time": time, "status": died.astype(int), "y": score})


def analyse(claims=("y > 0", "r > 0"), **tables):
    plan = {
        "format_version": 3,
        "columns": {"treatment": "a", "time": "time", "status": "status", "score": "y"},
        "analysis": {"landmark": 2, "responders": {"r": "y >= 45"}},
        "test": {"claims": list(claims), "test": "holm"},
    }
    return truncscore.run_plan(plan | tables, trial_that_kills_the_frail())


def decisions(analysis, claim):
    rows = analysis.sensitivity.query("kind != 'main'")
    return rows.loc[rows["claim"] == claim, "decision"].tolist()


def test_bounds_of_a_score_do_not_assess_its_responder():
    analysis = analyse(["y > 0", "r > 0", "event_free > -0.5"], estimands=OF_Y)
    assert decisions(analysis, "y > 0") == ["changes: not shown"]
    assert decisions(analysis, "r > 0") == ["not assessed"]
    assert decisions(analysis, "event_free > -0.5") == ["holds: shown"]


def test_the_bounds_of_several_scores_are_tested_together():
    analysis = analyse(estimands=OF_Y | OF_R)
    rows = analysis.sensitivity.query("kind == 'survivor_bounds'")
    by_hand = analysis.fit.test(["of_y_lower > 0", "of_r_lower > 0"], test="holm")
    assert rows["adjusted_pvalue"].tolist() == pytest.approx(by_hand.adjusted_pvalues.tolist())


def test_no_shift_of_a_score_assesses_its_responder():
    analysis = analyse(
        shift_missing=[{"score": "y", "shifts": {1: shift}} for shift in (-1, -2)],
        tipping_points=[{"score": "y", "values": [-1, 0]}],
        tipping_maps=[{"score": "y", "values": [-1, 0]}],
    )
    assert decisions(analysis, "r > 0") == ["not assessed"] * 4
    assert "Neither the estimate" not in repr(analysis)


def test_a_jump_and_its_own_shift_assess_a_responder():
    analysis = analyse(
        jump_to_reference=[{"score": "y"}], shift_missing=[{"score": "r", "shifts": {1: -0.1}}]
    )
    assert decisions(analysis, "r > 0") == ["holds: shown"] * 2


def test_the_limits_in_a_finding_are_those_of_the_tests_of_the_bounds():
    fit = analyse(estimands=OF_Y).fit
    (warning,) = [w for w in fit.test("y > 0").warnings if isinstance(w, SelectionWarning)]
    stated = re.search(r"confidence limits (\S+) to (\S+)\)", str(warning)).groups()
    limits = fit.contrasts.to_frame()
    expected = [limits.loc["of_y_lower", "lower"], limits.loc["of_y_upper", "upper"]]
    assert list(map(float, stated)) == pytest.approx(expected, abs=0.005)
