"""Level and power for the hazard ratio where it is weakest: few events and unequal arms."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from scipy import special

import truncscore
from tests.tables import markdown, publish
from tests.validation.resume import checkpointed
from truncscore._base.errors import NotEstimableError
from truncscore._estimators.hazard_ratio import NON_PROPORTIONAL_LEVEL, LogHazardRatio
from truncscore._results.fit import record_of

pytestmark = pytest.mark.slow
TRIALS, BATCH = 5000, 500
FURTHER_TRIALS = 20_000
POWER_MARGIN_IN_SDS = 2.8
# The correlation of the normal score of the event time with the covariate that predicts it.
PROGNOSIS = 0.7
STRATUM_HAZARDS = np.array([0.5, 2.0])
BLOCK = 6
# With a smaller corrected z the uncorrected test does not reject either, and is not run.
FAR_FROM_REJECTION = 1.2


@dataclass(frozen=True)
class Design:
    """A trial with about so many ``events``, whose hazard ratio is constant and equals ``ratio``.

    Only the first of the ``covariates`` predicts the event; if the model ``is_wrong``, the analysis
    is given a skewed function of it. ``strata`` is "blocks" for permuted blocks within strata, and
    "stratified" if the hazard ratio is stratified too.
    """

    active: int
    control: int
    events: int
    ratio: float = 1.0
    covariates: int = 0
    is_wrong: bool = False
    strata: str = ""

    def analysis(self):
        parts = []
        if self.covariates:
            parts.append(f"{self.covariates} covariates{', wrong model' if self.is_wrong else ''}")
        if self.strata:
            parts.append(self.strata)
        return ", ".join(parts) or "unadjusted"


DESIGNS = [
    Design(50, 50, 20),
    Design(67, 33, 20),
    Design(67, 33, 20, ratio=1.5),
    Design(67, 33, 40, ratio=1.3),
    Design(33, 67, 40, ratio=1.3),
    Design(667, 333, 60, ratio=2),
    Design(50, 50, 20, covariates=2),
    Design(67, 33, 25, ratio=1.3, covariates=2, is_wrong=True),
    Design(67, 33, 60, ratio=1.3, covariates=8),
    Design(50, 50, 60, covariates=10, is_wrong=True),
    Design(67, 33, 25, ratio=1.3, strata="stratified"),
    Design(100, 50, 40, ratio=1.3, covariates=3, strata="stratified"),
    Design(100, 50, 40, ratio=1.3, strata="blocks"),
    Design(50, 50, 30, covariates=2, strata="blocks"),
    Design(600, 300, 420, ratio=1.3, covariates=2, is_wrong=True),
]


def allocate(design, stratum, rng):
    """Randomise each subject by a coin, or by permuted blocks within strata."""
    share = design.active / len(stratum)
    if not design.strata:
        return rng.random(len(stratum)) < share
    block = np.arange(BLOCK) < round(BLOCK * share)
    is_active = np.zeros(len(stratum), dtype=bool)
    for rows in (np.flatnonzero(stratum == 0), np.flatnonzero(stratum == 1)):
        blocks = rng.permuted(np.tile(block, (len(rows) // BLOCK + 1, 1)), axis=1)
        is_active[rows] = blocks.ravel()[: len(rows)]
    return is_active


def generate(design, rng):
    """A normal copula ties the time to the covariate, and leaves it exponential within an arm."""
    subjects = design.active + design.control
    x = rng.normal(size=(subjects, max(design.covariates, 1)))
    latent = PROGNOSIS * x[:, 0] + np.sqrt(1 - PROGNOSIS**2) * rng.normal(size=subjects)
    stratum = 1 * (x[:, 0] > 0)
    hazard = np.ones(subjects)
    if design.strata == "stratified":
        stratum = rng.integers(2, size=subjects)
        hazard = STRATUM_HAZARDS[stratum] / STRATUM_HAZARDS.mean()
    is_active = allocate(design, stratum, rng)
    time = -special.log_ndtr(latent) / (hazard * np.where(is_active, design.ratio, 1))
    mean_hazard = (design.control + design.active * design.ratio) / subjects
    censoring = -np.log1p(-design.events / subjects) / mean_hazard * rng.uniform(0.5, 1.6, subjects)
    if design.is_wrong:
        x[:, 0] = np.exp(x[:, 0])
    columns = {f"x{j}": x[:, j] for j in range(design.covariates)}
    columns |= {"a": 1 * is_active, "stratum": stratum, "time": np.minimum(time, censoring)}
    return pd.DataFrame(columns | {"status": 1 * (time <= censoring)})


def fit(design, data, small_sample):
    return truncscore.estimate(
        data, "a", "time", "status", covariates=[f"x{j}" for j in range(design.covariates)],
        strata="stratum" if design.strata else None, small_sample=small_sample,
        estimands={"hr": truncscore.HazardRatio(stratified=design.strata == "stratified")},
    )  # fmt: skip


def analyse(design, seed):
    """The estimate, its default limits, its uncorrected z, and the p-value of a trend in time.

    A trial that is refused, for an arm without events, makes no claim.
    """
    data = generate(design, np.random.default_rng([DESIGNS.index(design), seed]))
    with warnings.catch_warnings(action="ignore"):
        try:
            corrected = fit(design, data, "auto")
        except NotEstimableError:
            return np.nan, -np.inf, np.inf, 0.0, 1.0
        row = corrected.contrasts.to_frame().iloc[0]
        z = (row["estimate"] - np.log(design.ratio)) / row["se"]
        if abs(z) > FAR_FROM_REJECTION:
            z *= row["se"] / fit(design, data, False).contrasts.se.item()
    target = LogHazardRatio(stratified=design.strata == "stratified")
    risk_sets = target.risk_sets(record_of(corrected).trial, 1)
    trend_pvalue = 2 * special.ndtr(-abs(risk_sets.trend(risk_sets.solve())))
    return row["estimate"], row["lower"], row["upper"], z, trend_pvalue


def is_falsely_lower(design, seed):
    """Whether the default test shows that the hazard ratio is below its true value."""
    data = generate(design, np.random.default_rng([DESIGNS.index(design), seed]))
    with warnings.catch_warnings(action="ignore"):
        upper = fit(design, data, "auto").contrasts.to_frame()["upper"].item()
    return upper < np.log(design.ratio)


def batch(design, start):
    return np.array([analyse(design, seed) for seed in range(start, start + BATCH)], dtype=float)


def trials(design):
    starts = range(0, TRIALS, BATCH)
    return np.concatenate(Parallel(-1)(delayed(batch)(design, start) for start in starts))


def test_level_and_power():
    rows, levels, false_alarms = [], [], []
    for design in DESIGNS:
        results = checkpointed(f"hazard ratio: {design}", lambda design=design: trials(design))
        estimate, lower, upper, z, trend_pvalue = results.T
        true = np.log(design.ratio)
        critical = special.ndtri(0.975)
        pairs = [(z < -critical, upper < true), (z > critical, lower > true)]
        power = np.mean(upper < true + POWER_MARGIN_IN_SDS * np.nanstd(estimate))
        levels += [corrected.mean() for _, corrected in pairs]
        false_alarms.append(np.mean(trend_pvalue < NON_PROPORTIONAL_LEVEL))
        rows.append([
            f"{design.active}:{design.control}", f"{design.events}", f"{design.ratio:g}",
            design.analysis(), *(f"{a.mean():.3f} → {b.mean():.3f}" for a, b in pairs),
            f"{power:.2f}", f"{false_alarms[-1]:.3f}",
        ])  # fmt: skip
    header = ["Subjects", "Events", "Ratio", "Analysis", "Level, lower", "Level, higher", "Power"]
    publish("hazard-ratio", markdown([*header, "Called non-proportional"], rows))
    assert max(levels) <= 0.03 + 2 * np.sqrt(0.03 * 0.97 / TRIALS)
    assert max(false_alarms) <= NON_PROPORTIONAL_LEVEL + 3 * np.sqrt(0.01 * 0.99 / TRIALS)


def test_the_highest_level_in_further_trials():
    """The last design has the table's highest level, so it is estimated anew, and more closely."""
    seeds = range(TRIALS, TRIALS + FURTHER_TRIALS)
    errors = checkpointed(
        "hazard ratio: further trials",
        lambda: Parallel(-1)(delayed(is_falsely_lower)(DESIGNS[-1], seed) for seed in seeds),
    )
    assert np.mean(errors) <= 0.03
