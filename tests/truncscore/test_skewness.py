"""The warning that a skewed score makes the test of a mean liberal in one direction."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import swald
import truncscore
from truncscore._base.notes import ModelWarning
from truncscore._estimands.skewness import liberal_directions


def trial(control, active):
    """A trial with a lognormal score, in which a fifth die."""
    rng = np.random.default_rng(3)
    n = control + active
    dies = np.arange(n) % 5 == 0
    data = pd.DataFrame({"a": np.repeat([0, 1], [control, active]), "status": 1 * dies})
    data["time"] = np.where(dies, rng.random(n), 2)
    data["y"] = np.where(dies, np.nan, np.exp(0.8 * rng.normal(size=n)))
    return data.assign(y_base=rng.uniform(1, 1.2, n), site=np.arange(n) % 2)


def warned_claims(data, claims, **options):
    estimands = {"change": truncscore.Change("y"), "always": truncscore.SurvivorBounds("y")}
    fit = truncscore.estimate(data, "a", "time", "status", 1, "y", estimands=estimands, **options)
    warned = []
    for claim in claims:
        with warnings.catch_warnings(record=True, action="always") as caught:
            swald.closed_test(fit.contrasts, claim)
        if any(warning.category is ModelWarning for warning in caught):
            warned.append(claim)
    return warned


ABOVE = ["y > 0", "change > 0", "always_lower > 0"]
BELOW = ["y < 0", "change < 0", "always_upper < 0"]


@pytest.mark.parametrize(
    ("sizes", "expected"), [((40, 80), ABOVE), ((80, 40), BELOW), ((60, 60), [])]
)
def test_a_claim_warns_if_the_smaller_arm_would_favour_it_by_lacking_its_tail(sizes, expected):
    assert warned_claims(trial(*sizes), ABOVE + BELOW) == expected


def test_the_warning_follows_the_analysed_subjects_under_strata():
    data = trial(60, 120).sample(frac=1, random_state=0)
    assert warned_claims(data, ABOVE + BELOW, strata="site", where="y_base < 1.17") == ABOVE


def test_a_ratio_removes_the_warning_with_the_skewness():
    claims = ["ratio_y > 1", "change > 1", "always_lower > 1"]
    assert warned_claims(trial(40, 80), claims, ratio="y") == []


@settings(max_examples=25)
@given(st.integers(2, 40), st.integers(2, 40), st.integers(0, 1000), st.floats(1e-30, 1e30))
def test_the_rule_ignores_the_unit_and_turns_with_the_sign_and_the_arms(first, second, seed, unit):
    rng = np.random.default_rng(seed)
    control, active = (rng.lognormal(size=n) / n for n in (first, second))
    directions = liberal_directions(control, active)
    opposite = {">" if direction == "<" else "<" for direction in directions}
    assert liberal_directions(unit * control, unit * active) == directions
    assert set(liberal_directions(-control, -active)) == opposite
    assert set(liberal_directions(active, control)) == opposite


@pytest.mark.system
@pytest.mark.parametrize(
    ("shape", "sizes", "most_warned"),
    [(1, (24, 55), 1.0), (1, (40, 40), 0.03), (1e6, (24, 55), 0.04)],
)
def test_welchs_test_keeps_its_level_unless_it_warns(shape, sizes, most_warned):
    """A gamma distribution of shape 1 has skewness 2, and one of a huge shape is normal."""
    rng = np.random.default_rng(0)
    control, active = (rng.gamma(shape, size=(3000, n)) for n in sizes)
    test = stats.ttest_ind(active, control, axis=1, equal_var=False, alternative="greater")
    pairs = zip(control / sizes[0], active / sizes[1], strict=True)
    warned = np.array([">" in liberal_directions(*pair) for pair in pairs])
    assert np.mean((test.pvalue < 0.025) & ~warned) <= 0.03
    assert warned.mean() <= most_warned
