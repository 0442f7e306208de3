"""Bias, coverage and level of each strategy, when rescue medication follows a poor visit."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from scipy.special import expit

import truncscore
from tests.tables import markdown, publish
from tests.validation.resume import checkpointed

pytestmark = pytest.mark.slow
TRIALS, BATCH, SIZES, COHORT = 1000, 250, (240, 360), 2_000_000
# The hazards of the terminal event, on control and on active treatment.
SURVIVAL = {"Equal": (0.12, 0.12), "Unequal": (0.2, 0.08)}
UNSUPPORTED = "Hypothetical, adjusted"
ANALYSES = (
    "Hypothetical, longitudinal",
    UNSUPPORTED,
    "Hypothetical, longitudinal, jump after rescue",
    "Composite: score",
    "Composite: event-free",
)


def generate(rng, sizes, hazards):
    """Rescue is given on the day of the visit at time 1, or soon after, and raises the score."""
    arm = np.repeat([0, 1], sizes)
    n = len(arm)
    x, shock = rng.normal(size=(2, n))
    benefit = arm * (0.8 + 0.2 * x)
    visit = 0.5 * x + benefit + shock
    y = 0.5 * x + benefit + 0.8 * shock + 0.6 * rng.normal(size=n)
    event = rng.exponential(1 / (np.array(hazards)[arm] * np.exp(-0.4 * x)))
    time = np.minimum(np.minimum(event, rng.exponential(20, n)), 3)
    delay = rng.uniform(-0.5, 0.5, n).clip(0)
    rescue = np.where(rng.random(n) < expit(-1.3 - 0.9 * visit), 1 + delay, np.inf)
    has_score = (time >= 2) & (rng.random(n) > 0.1)
    return pd.DataFrame(
        {
            "a": arm,
            "x": x,
            "time": time,
            "status": 1 * (event == time),
            "y@1": np.where(time >= 1, visit, np.nan),
            "y": np.where(has_score, y + 1.5 * np.isfinite(rescue), np.nan),
            "t_rescue": np.where(rescue < time, rescue, np.nan),
            "unrescued_y": y,
            "benefit": benefit,
            "alive": event >= 2,
            "needs_rescue": np.isfinite(rescue),
        }
    )


def true_values(hazards):
    cohort = generate(np.random.default_rng(0), (COHORT, COHORT), hazards)
    alive = cohort["alive"]
    event_free = alive & ~cohort["needs_rescue"]
    y = cohort["unrescued_y"]
    jumped = y - cohort["benefit"] * cohort["t_rescue"].notna()
    outcomes = [y[alive], y[alive], jumped[alive], y[event_free], event_free]
    return np.array([part.groupby(cohort["a"]).mean().diff().iloc[1] for part in outcomes])


def analyse(hazards, seed):
    """The estimate and the limits of each of the analyses."""
    data = generate(np.random.default_rng([1, seed]), SIZES, hazards)

    def fit(strategy, **options):
        rescue = {"rescue": truncscore.Intercurrent("t_rescue", strategy)}
        return truncscore.estimate(
            data, "a", "time", "status", 2, "y", "x", intercurrent=rescue, **options
        )

    with warnings.catch_warnings(action="ignore"):
        longitudinal = fit("hypothetical", method="longitudinal", history={"y@1": 1})
        fits = [longitudinal, fit("hypothetical"), longitudinal.jump_to_reference(after="rescue")]
        *tables, composite = (each.contrasts.to_frame() for each in [*fits, fit("composite")])
    rows = [*(table.loc["y"] for table in tables), composite.loc["y"], composite.loc["event_free"]]
    return [[row["estimate"], row["lower"], row["upper"]] for row in rows]


def batch(hazards, start):
    def compute():
        return np.array([analyse(hazards, seed) for seed in range(start, start + BATCH)])

    return checkpointed(f"intercurrent: {hazards}: {start}", compute)


def test_bias_coverage_and_level():
    rows, supported, unsupported = [], [], []
    for survival, hazards in SURVIVAL.items():
        batches = Parallel(-1)(delayed(batch)(hazards, at) for at in range(0, TRIALS, BATCH))
        truth = checkpointed(f"intercurrent: {hazards}: truth", partial(true_values, hazards))
        results = np.concatenate(batches).transpose(1, 2, 0)
        for name, true, (estimate, lower, upper) in zip(ANALYSES, truth, results, strict=True):
            bias, error = estimate.mean() - true, estimate.std() / np.sqrt(TRIALS)
            above, below = np.mean(lower > true), np.mean(upper < true)
            figures = [f"{true:.3f}", f"{bias:+.3f} ({error:.3f})", f"{1 - above - below:.3f}"]
            rows.append([survival, name, *figures, f"{above:.3f}", f"{below:.3f}"])
            (unsupported if name == UNSUPPORTED else supported).append(
                (abs(bias) / error, max(above, below))
            )
    header = ["Survival", "Analysis", "True effect", "Bias (SE)", "Coverage"]
    publish("intercurrent-events", markdown([*header, "Level, higher", "Level, lower"], rows))
    most_bias, most_level = np.max(supported, axis=0)
    assert most_bias < 3.3
    assert most_level < 0.025 + 3 * np.sqrt(0.025 * 0.975 / TRIALS)
    assert min(bias for bias, _ in unsupported) > 3.3  # so the study can show a bias
