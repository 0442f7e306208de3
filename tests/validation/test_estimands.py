"""Planned against simulated power, and the levels of ratios and subgroups."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from scipy import stats

import swald
import truncscore
from tests.tables import markdown, publish, with_error
from truncscore.scenarios import scenario

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::swald.SwaldWarning")]
TRIALS = 2000


def test_planned_power_against_whole_trials():
    designs = {
        "88% and 90%; margin 0.04": (
            truncscore.Assumptions((0.88, 0.9), 2.5, 15, 0.6, 0.1, 0.05),
            0.04,
        ),
        "60% and 70%; superiority; 2:1, heavy losses": (
            truncscore.Assumptions((0.6, 0.7), 4, 12, 0.3, 0.3, 0.3, 2 / 3),
            0,
        ),
        "95% and 95%; margin 0.1; few events": (
            truncscore.Assumptions((0.95, 0.95), 4, 10, 0.5, 0.1),
            0.1,
        ),
    }
    rows = []
    for title, (trial, margin) in designs.items():
        claims = ["y > 0", f"event_free > {-margin}"]
        size = swald.sample_size(trial.estimates(1000), claims, reference_n=1000, power=0.8)
        options = {"claims": claims, "method": "adjusted", "test": "signed-wald"}
        study = truncscore.simulate(trial.scenario(), size.n, TRIALS, **options)
        rate, se = study.rejections.sort_index().loc["adjusted", "signed-wald", "all"][
            ["rate", "rate_mcse"]
        ]
        rows.append([title, size.n, f"{size.power:.3f}", with_error(rate, se, 3)])
        print(rows[-1])
        assert rate > size.power - 3 * se
        # With few events the normal approximation errs on the safe side.
        assert rate < size.power + 3 * se or "few events" in title
    publish("planning", markdown(["Event-free", "n", "Planned power", "Simulated"], rows))


def risk_ratio_z(events, sizes):
    """The library's own statistic, less its margin, for counts without censoring."""
    arm = np.repeat([0, 1], sizes)
    died = np.concatenate([np.arange(n) < k for k, n in zip(events, sizes, strict=True)])
    data = pd.DataFrame({"a": arm, "time": np.where(died, 1, 3), "status": died * 1})
    with warnings.catch_warnings(action="ignore"):
        found = truncscore.estimate(data, "a", "time", "status", 2, method="naive", ratio="risk")
    return found.contrasts.values["log_ratio_risk"], found.contrasts.se["log_ratio_risk"]


def test_the_exact_level_of_a_risk_ratio():
    """By the logarithm's textbook error, which the library's is first checked against."""
    value, se = risk_ratio_z((7, 3), (67, 133))
    assert (value, se) == pytest.approx(
        (np.log(3 / 133 * 67 / 7), (1 / 3 - 1 / 133 + 1 / 7 - 1 / 67) ** 0.5)
    )
    rows = []
    for sizes in [(50, 50), (67, 133), (133, 67), (500, 500)]:
        control, active = np.meshgrid(*(np.arange(1, n) for n in sizes), indexing="ij")
        logs = np.log(active / sizes[1] * sizes[0] / control)
        se = np.sqrt(1 / active - 1 / sizes[1] + 1 / control - 1 / sizes[0])
        levels = {}
        for margin, risk in itertools.product((1, 1.3, 2), np.arange(0.01, 0.305, 0.01)):
            chance = stats.binom.pmf(control, sizes[0], risk) * stats.binom.pmf(
                active, sizes[1], risk * margin
            )
            level = chance[(logs - np.log(margin)) / se <= stats.norm.ppf(0.025)].sum()
            levels[margin] = max(levels.get(margin, 0), level)
        rows.append([f"{sizes[1]}:{sizes[0]}", *(f"{level:.3f}" for level in levels.values())])
    assert max(float(cell) for row in rows for cell in row[1:]) <= 0.034  # as its warning says
    publish("risk-ratio", markdown(["Arms", "Margin 1", "1.3", "2"], rows))


def shows_a_false_claim(number):
    data = scenario("null").generate(400, np.random.default_rng([16, number]))
    data["z"] = np.exp(data["y"] / 15)
    options = {"subgroups": {"low": "x1 < 47"}, "ratio": "z", "responders": {"high": "y > 50"}}
    with warnings.catch_warnings(action="ignore"):
        found = truncscore.estimate(data, "a", "time", "status", 2, ["y", "z"], "x1", **options)
        claims = ["y > 0", "y in low > 0"], ["log_ratio_z > 0", "high > 0", "high in low > 0"]
        return [found.test(one).rejected.any() for one in claims]


def test_the_level_with_subgroups():
    trials = 2 * TRIALS
    rates = np.mean(Parallel(-1)(delayed(shows_a_false_claim)(i) for i in range(trials)), axis=0)
    errors = np.sqrt(rates * (1 - rates) / trials)
    titles = ["A score, in all and in half", "A ratio, and responders in all and in half"]
    rows = [
        [title, with_error(*pair, 3)] for title, *pair in zip(titles, rates, errors, strict=True)
    ]
    publish("subgroups", markdown(["Claims, in 400 subjects", "Family-wise error"], rows))
    assert (rates < 0.025 + 3 * errors).all()
