from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

import swald
import truncscore
from truncscore.scenarios import Linear, Uniform, Weibull, scenario

NAMES = [
    "base",
    "null",
    "strong-covariate",
    "heavy-censoring",
    "two-markers",
    "covariate-dependent",
]


def test_true_values_agree_with_the_papers():
    """The paper's are from 1e8 simulated subjects, so carry errors of 0.0027 and 0.000063."""
    truth = scenario("base").truth()
    assert truth["y"] == pytest.approx(2.790, abs=0.0027)
    assert truth["event_free"] == pytest.approx(0.0259, abs=0.000063)
    assert (scenario("null").truth() == 0).all()


def test_exponential_risks_have_a_closed_form():
    base = scenario("base")
    active = replace(
        base.active, events=(Weibull(Linear(np.log(0.3))), Weibull(Linear(np.log(0.1))))
    )
    control = replace(base.control, events=(Weibull(Linear(-50)),) * 2)
    truth = replace(base, active=active, control=control).truth()
    assert truth[["event_free", "risk_1"]].tolist() == pytest.approx(
        [np.expm1(-0.8), -0.75 * np.expm1(-0.8)]
    )


@pytest.mark.filterwarnings("ignore:.*positivity:swald.SwaldWarning")
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.system
def test_a_large_trial_finds_the_truth(name):
    chosen = scenario(name)
    options = {"causes": [1, 2], "utility": {"y": 0.0}, "method": "doubly-robust"}
    contrasts = truncscore.estimate(
        chosen.generate(30_000), "a", "time", "status", 2, chosen.scores, "x1 + x2", **options
    ).contrasts
    assert (np.abs(contrasts.values - chosen.truth({"y": 0.0})) < 4 * contrasts.se).all()


def test_the_two_missingness_rules():
    text, code = (
        scenario("heavy-censoring", missingness=rule).generate(20_000) for rule in ("text", "code")
    )
    early = text["time"] < 2
    assert text["y"][early].isna().all()
    assert text["y"][~early].notna().mean() == pytest.approx(0.907, abs=4 * 0.003)
    assert code["y"][~early].notna().all()
    assert code["y"][early & (code["status"] > 0)].isna().all()
    assert code["y"][early].notna().any()
    assert (early & (text["status"] == 0)).mean() == pytest.approx(0.48, abs=4 * 0.0035)


@pytest.mark.parametrize("name", NAMES)
def test_a_scenario_file_opens_as_it_was_written(name, tmp_path):
    (tmp_path / "s.toml").write_text(scenario(name).to_toml())
    assert scenario(tmp_path / "s.toml") == scenario(name)


def test_specifications_are_frozen_and_checked(tmp_path):
    with pytest.raises(FrozenInstanceError):
        scenario().landmark = 3
    for build, message in (
        (lambda: scenario(allocation=1), "Scenario.allocation"),
        (lambda: scenario(landmarc=1), "'landmarc'.*'landmark'"),
        (lambda: scenario("bsae"), "'bsae'.*'base'"),
        (lambda: Uniform(-1), "Uniform.upper"),
    ):
        with pytest.raises(swald.InputError, match=message):
            build()
    (tmp_path / "s.toml").write_text(scenario().to_toml().replace("shape", "shpae"))
    with pytest.raises(swald.InputError, match=r"'shpae'.*'shape'"):
        scenario(tmp_path / "s.toml")
