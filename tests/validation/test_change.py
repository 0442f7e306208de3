"""Level and power for the change from baseline, with 100 subjects and about 20 events."""

import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from scipy.special import expit

import truncscore
from tests.tables import markdown, publish
from tests.validation.resume import checkpointed
from tests.validation.warned import warns

pytestmark = pytest.mark.slow
TRIALS, BATCH = 3000, 250
# The method, the subjects on control and on active treatment, and what else is special.
ROWS = [
    ("naive", (33, 67), ""),
    ("adjusted", (50, 50), ""),
    ("adjusted", (33, 67), ""),
    ("adjusted", (33, 67), "skewed score"),
    ("adjusted", (33, 67), "wrong score model"),
    ("doubly-robust", (50, 50), ""),
    ("doubly-robust", (33, 67), ""),
    ("longitudinal", (33, 67), ""),
]
# Treatment saves frail subjects, so that the contrast of the change is not that of the score.
HAZARDS, FRAILTY, SLOPE, EFFECT = np.array([0.28, 0.16]), -0.6, 0.6, 0.5
POWER_MARGIN_IN_SDS = 2.8
MOST_LEVEL, MOST_FALSE_ALARMS = 0.03, 0.05


def mean_score(baseline, special):
    return SLOPE * baseline + (0.3 * baseline**2 if special == "wrong score model" else 0)


def true_contrast(special):
    baseline, weights = np.polynomial.hermite_e.hermegauss(40)
    control, active = (
        np.average(
            mean_score(baseline, special) - baseline,
            weights=weights * np.exp(-hazard * np.exp(FRAILTY * baseline)),
        )
        for hazard in HAZARDS
    )
    return EFFECT + active - control


def analyse(row, seed):
    """The estimate, its limits, and whether the claims of a higher and a lower change warn."""
    method, sizes, special = row
    rng, arm = np.random.default_rng([*sizes, seed]), np.repeat([0, 1], sizes)
    n = len(arm)
    baseline = rng.normal(size=n)
    steps = rng.normal(size=(2, n))
    if special == "skewed score":  # the score's residual then has skewness 1
        steps = (rng.gamma(2, size=(2, n)) - 2) / np.sqrt(2)
    visit = 0.8 * baseline + 0.6 * steps[0]
    y = mean_score(baseline, special) + EFFECT * arm + 0.6 * steps.sum(axis=0)
    event = rng.exponential(1 / (HAZARDS[arm] * np.exp(FRAILTY * baseline)))
    censoring = rng.uniform(0.6, 6, n)
    time = np.minimum(event, censoring)
    driver = {"doubly-robust": baseline, "longitudinal": visit}.get(method, 0)
    is_seen = (time >= 1) & (rng.random(n) < expit(2.2 + 0.5 * driver))
    data = pd.DataFrame({"a": arm, "time": time, "status": 1 * (event <= censoring)})
    data["y_base"], data["y"] = baseline, np.where(is_seen, y, np.nan)
    data["y@0.5"] = np.where(time >= 0.5, visit, np.nan)
    with warnings.catch_warnings(action="ignore"):
        contrast = truncscore.estimate(
            data, "a", "time", "status", 1, "y", "y_base", method=method,
            history={"y@0.5": 0.5} if method == "longitudinal" else None,
            estimands={"change": truncscore.Change("y")},
        ).contrasts["change"]  # fmt: skip
    warned = [warns(contrast, claim) for claim in ("change > 0", "change < 0")]
    return *contrast.to_frame()[["estimate", "lower", "upper"]].to_numpy()[0], *warned


def batch(row, start):
    def run():
        return np.array([analyse(row, seed) for seed in range(start, start + BATCH)])

    return checkpointed(f"change: {row}: {start}", run)


def simulate(row):
    """A row of the table, its highest level without a warning, and how often a claim warns."""
    method, sizes, special = row
    batches = Parallel(-1)(delayed(batch)(row, start) for start in range(0, TRIALS, BATCH))
    estimate, lower, upper, *warned = np.concatenate(batches).T
    warned = np.array(warned, dtype=bool)
    true = true_contrast(special)
    errors = np.array([lower > true, upper < true])
    power = np.mean(lower > true - POWER_MARGIN_IN_SDS * estimate.std())
    bias = (estimate.mean() - true) / estimate.std()
    cells = [", ".join(filter(None, [method, special])), f"{sizes[1]}:{sizes[0]}", f"{bias:+.2f}"]
    cells += [*(f"{level:.3f}" for level in errors.mean(axis=1)), f"{power:.2f}"]
    return cells, (errors & ~warned).mean(axis=1).max(), warned.mean(axis=1).max()


def test_level_and_power():
    table, unwarned_levels, warned = zip(*map(simulate, ROWS), strict=True)
    header = ["Method", "Subjects", "Bias / SD", "Level, higher", "Level, lower", "Power"]
    publish("change", markdown(header, table))
    assert max(unwarned_levels) <= MOST_LEVEL
    for (method, _, special), share in zip(ROWS, warned, strict=True):
        if method == "adjusted" and not special:
            assert share <= MOST_FALSE_ALARMS
