"""From clinical assumptions to a design."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import truncscore
from swald import InputError
from tests.commands import refusal, run_json
from truncscore.scenarios import scenario

share = st.sampled_from([0, 0.1, 0.6])


@settings(max_examples=5)
@given(st.floats(0.5, 0.9), share, share, share, st.floats(0.3, 0.7), st.floats(0.1, 900))
def test_the_formula_is_the_covariance_of_a_large_trial(
    free, explained, dropout, censoring, allocation, landmark
):
    trial = truncscore.Assumptions(
        (free, 0.8), -2, 7, explained, dropout, censoring, allocation, landmark
    )
    expected, setting = trial.estimates(40_000), trial.scenario()
    found = truncscore.estimate(
        setting.generate(40_000), "a", "time", "status", landmark, "y", "x1"
    ).contrasts
    assert_allclose(setting.truth()[expected.names], expected.values, atol=1e-6)
    assert_allclose(found.se, expected.se, rtol=0.04)
    assert abs(found.corr.iloc[0, 1]) < 0.03


def test_the_command(tmp_path):
    command = ["truncscore", "size", "--event-free", 0.9, 0.9, "--difference", -2, "--sd", 10]
    found = run_json(*command, "--margin", 0.5, "--scenario", tmp_path / "s.toml")
    textbook = 4 * 10**2 / 2**2 * (stats.norm.isf(0.025) + stats.norm.ppf(0.9)) ** 2 / 0.9
    assert abs(found["n"] - textbook) < 3 * found["n_se"]
    assert scenario(tmp_path / "s.toml") == truncscore.Assumptions((0.9, 0.9), -2, 10).scenario()
    assert "exists already" in refusal(*command, "--margin", 0.5, "--scenario", tmp_path / "s.toml")
    assert "0.05" in refusal(*command, "--margin", 5)
    assert "--margin" in refusal(*command)
    looks = run_json(*command, "--claim", "y < 0", "--n", 900, "--look", 0.5, "--look", 1)
    assert len(looks["stopping"]) == 6


@pytest.mark.parametrize(
    "change", [{"event_free": (88, 90)}, {"event_free": 0.9}, {"dropout": 1}, {"sd": 0}]
)
def test_refusals(change):
    with pytest.raises(InputError, match=next(iter(change))):
        truncscore.Assumptions(**{"event_free": (0.8, 0.9), "difference": 1, "sd": 1} | change)
