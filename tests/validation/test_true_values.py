"""The true values of a study's estimands, against the estimates from one very large trial."""

import math
from dataclasses import replace

import pytest

import truncscore
from tests.truncscore.test_study_estimands import ESTIMANDS
from truncscore import Change, HazardRatio, WinOdds
from truncscore._simulation.estimands import true_requested_contrasts
from truncscore._simulation.scenario import Linear, Uniform, Weibull
from truncscore.scenarios import scenario

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::swald.SwaldWarning")]


def crossing_hazards():
    """Much harm early and much benefit late, with a second marker and earlier visits."""
    visits = replace(scenario("dropout").visits, dropout=(-30, -30), fall=(0, 0), censoring=0)
    base = scenario("two-markers", visits=replace(visits, hazard=-0.08), allocation=0.6, accrual=3)
    arms = {
        name: replace(
            arm,
            events=(Weibull(Linear(log_rate, -0.04), shape), Weibull(Linear(-3, 0, 0.5))),
            censoring=Uniform(upper),
        )
        for name, arm, log_rate, shape, upper in (
            ("control", base.control, -2.4, 2.0, 9),
            ("active", base.active, -1.6, 0.7, 6),
        )
    }
    return replace(base, **arms)


@pytest.mark.parametrize("cut", [math.inf, 2.8])
def test_true_values_agree_with_a_very_large_trial(cut):
    crossing = crossing_hazards()
    estimands = ESTIMANDS | {
        "hr_other": HazardRatio(cause=2),
        "second": WinOdds("y2", margin=0.3, better="lower"),
        "change_second": Change("y2", baseline="x2"),
    }
    data = truncscore.data_cut(
        crossing.generate(1_000_000, rng=1), cut, entry="entry", time="time", status="status",
        measured={"y": 2, "y2": 2},
    )  # fmt: skip
    fit = truncscore.estimate(
        data, "a", "time", "status", 2, ["y", "y2"], method="naive", estimands=estimands
    )
    truth = true_requested_contrasts(estimands, crossing, cut)
    z = (fit.contrasts.values[list(truth)] - list(truth.values())) / fit.contrasts.se[list(truth)]
    assert z.abs().max() < 3, z
