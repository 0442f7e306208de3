"""Studies with further estimands, and the true values that they are judged against."""

import json
import math
import pkgutil
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import swald
import truncscore
from tests.commands import run_json
from truncscore import Change, HazardRatio, RestrictedMean, WinOdds
from truncscore._estimands import kinds
from truncscore._simulation import true_values
from truncscore._simulation.estimands import true_requested_contrasts
from truncscore._simulation.outcomes import TrueOutcomes
from truncscore._simulation.scenario import Linear, Weibull
from truncscore.scenarios import scenario

pytestmark = pytest.mark.filterwarnings("ignore::swald.SwaldWarning")
ESTIMANDS = {
    "change": Change("y", baseline="x1"),
    "hr": HazardRatio(),
    "rmst": RestrictedMean(horizon=2.5),
    "win": WinOdds("y", margin=5, baseline="x1"),
}
SMALL = {"n": 300, "replicates": 2, "method": "naive", "workers": 1}


def test_every_kind_of_estimand_has_a_true_value():
    of_kinds, of_values = (
        [module.name for module in pkgutil.iter_modules(package.__path__)]
        for package in (kinds, true_values)
    )
    assert of_kinds == of_values


def test_constant_hazards_give_the_closed_forms():
    assumed = truncscore.Assumptions(
        event_free=(0.7, 0.8), difference=3, sd=10, explained=0.4, censoring=0.1, landmark=1
    )
    estimands = ESTIMANDS | {"win": WinOdds("y", better="lower")}
    truth = true_requested_contrasts(estimands, replace(assumed.scenario(), accrual=2), cut=3)
    control, active = -np.log([0.7, 0.8])
    by_event = (control - active) / (control + active) * (1 - 0.7 * 0.8)
    by_score = 0.7 * 0.8 * math.erf(-3 / 20)
    expected = {
        "change": 3,
        "log_hr": math.log(active / control),
        "rmst": math.expm1(-2.5 * control) / control - math.expm1(-2.5 * active) / active,
        "log_win": 2 * math.atanh(by_event + by_score),
    }
    assert truth == pytest.approx(expected, abs=2e-5)


def test_equal_arms_have_no_effect_whatever_their_censoring():
    """A true value that cleared its margin by round-off would turn type I error into power."""
    null = scenario("null", allocation=0.3)
    null = replace(null, active=replace(null.active, censoring=Weibull(Linear(-2, 0.05))))
    truth = true_requested_contrasts(ESTIMANDS, null, math.inf)
    assert_allclose(list(truth.values()), 0, atol=1e-11)


def test_the_outcomes_agree_with_the_scenarios_own_truth():
    dropout = scenario("dropout")
    outcomes, times = TrueOutcomes(dropout, math.inf), np.linspace(0, 2, 65)
    control, active = (
        [arm.score("y").mean, curves.survival[-1], *curves.events.sum(axis=1)]
        for arm in (outcomes.control, outcomes.active)
        for curves in [arm.curves(times)]
    )
    assert_allclose(np.subtract(active, control), dropout.truth(), atol=1e-5)


@pytest.mark.system
def test_a_study_with_looks_and_a_hierarchy(tmp_path):
    claims = ["hr < 1", "change > 10", "win > 1"]
    design = {"claims": claims, "graph": swald.Graph.fixed_sequence(3), "looks": {4: 0.6, 5: 1}}
    trial = scenario("base", accrual=2)
    options = SMALL | design | {"n": 1000, "checkpoint": tmp_path}
    study = truncscore.simulate(trial, estimands=ESTIMANDS, **options)
    truth = study.estimators["truth"].droplevel("method")
    expected = true_requested_contrasts(ESTIMANDS, trial, cut=5)
    assert truth[list(expected)].to_dict() == expected
    kinds_of_rate = [study.rejections["kind"]["naive", "holm", claim] for claim in claims]
    assert kinds_of_rate == ["power", "type I error", "power"]
    assert study.failures.empty
    assert "hierarchical" in str(study)
    assert "holm" not in str(study).casefold()

    stored = json.loads(study.to_json())["settings"]["options"]["estimands"]
    resumed = truncscore.simulate(trial, estimands=dict(reversed(stored.items())), **options)
    assert resumed.to_json() == study.to_json()
    with pytest.raises(swald.InputError, match="options"):
        truncscore.simulate(trial, estimands=ESTIMANDS | {"hr": HazardRatio(cause=1)}, **options)


@pytest.mark.system
def test_the_command_takes_estimands():
    arguments = [text for key, value in SMALL.items() for text in (f"--{key}", value)]
    arguments += ["--estimand", "hr=hazard-ratio,cause=1", "--claim", "hr < 1"]
    result = run_json("truncscore", "simulate", *arguments)
    study = truncscore.simulate(estimands={"hr": HazardRatio(cause=1)}, claims="hr < 1", **SMALL)
    assert result["estimators"] == study.to_dict()["estimators"]


@pytest.mark.parametrize(
    ("request_", "named"),
    [
        (Change("y"), "'x1'"),
        (Change("z", baseline="x1"), "'z'"),
        (HazardRatio(stratified=True), "strata"),
        (HazardRatio(time="x1", status="x2"), "time"),
        (RestrictedMean(horizon=50), "50"),
    ],
)
def test_an_estimand_that_the_scenario_cannot_give_is_refused(request_, named):
    with pytest.raises(swald.InputError, match=named):
        truncscore.simulate(estimands={"e": request_}, **SMALL)
