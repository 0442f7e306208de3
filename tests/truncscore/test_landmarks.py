"""Times at the landmark, several landmarks, and sweeps of a 0/1 score."""

import numpy as np
import pytest

import swald
import truncscore
from tests.truncscore.trials import allow_ties, assert_same, fit, make_trial, says
from truncscore._base.notes import DataWarning

TIED = make_trial(ties=True)


@allow_ties
@pytest.mark.parametrize("error", [-1e-10, -2e-15, 2e-15])
def test_round_off_does_not_end_follow_up_early(error):
    data = TIED.assign(time=TIED["time"] * (1 + error))
    assert_same(fit(data).arms, fit(TIED).arms)
    assert says(fit(data), "round-off")
    long = data.assign(id=data.index, when=2 * (1 - error))
    names = {"id": "id", "visit_time": "when", "time": "time", "score": "y", "baseline_by": 0}
    cut = truncscore.from_visits(long, **names, landmark=2, window=0)
    assert cut["y"].equals(TIED["y"])


def test_events_at_the_landmark_are_counted_in_a_warning():
    tied = ((TIED["time"] == 2) & (TIED["status"] > 0)).sum()
    with pytest.warns(DataWarning, match=rf"\b{tied} subjects.*time 2"):
        fit(TIED)


def test_each_score_is_read_beside_the_difference_at_its_own_landmark():
    plan = {
        "columns": {"treatment": "a", "time": "time", "status": "status", "score": ["y", "early"]},
        "analysis": {"landmark": [2, 1]},
        "test": {"claims": ["y > 0", "early > 0"]},
    }
    analysis = truncscore.run_plan(plan, make_trial())
    page = analysis.to_html()
    for score, at in (("y", 2), ("early", 1)):
        value = analysis.fit.contrasts.values[f"event_free@{at}"]
        note = analysis.fit.test(f"{score} > 0").notes[-1]
        assert f"event_free@{at}: difference {value:.4f}" in note
        assert f"event-free at time {at} was {100 * abs(value):.1f} percentage points" in page


@pytest.mark.parametrize("arm", [0, 1, [0, 1]])
def test_a_sweep_of_responders_ends_at_none_and_at_all(arm):
    data = make_trial()
    result = fit(data.assign(y=(data["y"] > 9).mask(data["y"].isna()) * 1.0), method="naive")
    rates = result.arms.values[[f"y[{code}]" for code in np.ravel(arm)]]
    limits = pytest.approx([-rates.min(), 1 - rates.max()])
    scan = result.tipping_points("y > 0", arm=arm).to_frame()["value"]
    assert [scan.min(), scan.max()] == limits
    with pytest.warns(swald.SwaldWarning, match="response rate"):
        scan = result.tipping_points("y > 0", arm=arm, values=[-2, 0, 2]).to_frame()["value"]
    assert [scan.min(), scan.max()] == limits
    with pytest.warns(swald.SwaldWarning, match="response rate"):
        result.shift_missing({1: 0.9})
