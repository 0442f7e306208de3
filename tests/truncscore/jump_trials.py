"""Trials with dropout and rescue medication, and a plain conditional mean imputation of them."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import truncscore

METHODS = "naive", "adjusted", "doubly-robust", "longitudinal"
RESCUE = {"rescue": truncscore.Intercurrent("t_rescue", "treatment-policy")}


def generate(rng, sizes, effect=1.0, hazards=(0.15, 0.15), leaving="random", curved=0.0, lost=0.15):
    """A trial with a visit at time 1 and a score at time 2, and what was not seen of it.

    ``leaving`` is "random", or depends on "baseline" or on the "visit". ``curved`` is the
    coefficient of x², which the working models lack. ``lost`` is the hazard of censoring.
    """
    arm = np.repeat(np.arange(len(sizes)), sizes)
    n = len(arm)
    x = rng.normal(size=n)
    shock = rng.normal(size=n)
    benefit = effect * arm * (1 + 0.5 * x)
    visit = x + 0.5 * benefit + shock
    y = x + curved * x**2 + benefit + 0.8 * shock + 0.6 * rng.normal(size=n)
    event = rng.exponential(1 / (np.array(hazards)[arm] * np.exp(-0.4 * x)))
    risk = {"random": 0.0 * x, "baseline": -0.7 * x, "visit": -0.7 * visit}[leaving]
    censoring_risk = 0.0 if leaving == "random" else -0.3 * x
    censoring = rng.exponential(size=n) / (max(lost, 1e-12) * np.exp(censoring_risk))
    time = np.minimum(np.minimum(event, censoring), 3)
    stays = rng.random(n) > expit(-1.5 + risk)
    rescue = np.where(rng.random(n) < 0.6, rng.uniform(0, 2.5, n), np.inf)
    return pd.DataFrame(
        {
            "a": arm,
            "x": x,
            "time": time,
            "status": 1 * (event == time),
            "y@1": np.where(time >= 1, visit, np.nan),
            "y": np.where(stays & (time >= 2), y, np.nan),
            "t_rescue": np.where(rescue < time, rescue, np.nan),
            "true_y": y,
            "benefit": benefit,
            "alive": event >= 2,
        }
    )


def true_difference(cohort, after=None):
    """The contrast of arm 1 when its unobserved lose their benefit, from a very large cohort."""
    alive = cohort[cohort["alive"]]
    jumps = alive["y"].isna()
    if after:
        jumps &= alive["t_rescue"] < 2
    means = (alive["true_y"] - jumps * alive["benefit"]).groupby(alive["a"]).mean()
    return means[1] - means[0]


def cut(data):
    """Cut the trial when a quarter of its subjects have not yet reached the landmark."""
    data = data.assign(entry=np.random.default_rng(0).uniform(0, 4, len(data)))
    return truncscore.data_cut(
        data,
        5,
        entry="entry",
        time="time",
        status="status",
        measured={"y@1": 1, "y": 2},
        intercurrent=RESCUE,
    )


def fit(data, method="adjusted", rescue=False, **options):
    defaults = {"landmark": 2, "score": "y", "method": method, "control": 0, "small_sample": False}
    if method != "naive":
        defaults["covariates"] = "x"
    if method == "longitudinal":
        defaults["history"] = {"y@1": 1}
    if rescue:
        defaults["intercurrent"] = RESCUE
    with warnings.catch_warnings(action="ignore"):
        return truncscore.estimate(data, "a", "time", "status", **defaults | options)


def _regression(rows, outcome, columns):
    """Least squares, as a function that predicts for other rows."""

    def terms(frame):
        return np.column_stack([np.ones(len(frame)), *(frame[name] for name in columns)])

    coefficients = np.linalg.lstsq(terms(rows), outcome)[0]
    return lambda frame: terms(frame) @ coefficients


def imputed_means(data, covariates, after=None, uses_visit=False):
    """Each arm's mean after conditional mean imputation, in a trial without censoring."""
    arms = [rows for _, rows in data[data["time"] >= 2].groupby("a")]
    at_baseline, own = [], []
    for rows in arms:
        seen = rows[rows["y"].notna()]
        if uses_visit:
            own.append(_regression(seen, seen["y"], [*covariates, "y@1"]))
            at_baseline.append(_regression(rows, own[-1](rows), covariates))
        else:
            own.append(_regression(seen, seen["y"], covariates))
            at_baseline.append(own[-1])
    means = []
    for arm, rows in enumerate(arms):
        jumps = rows["t_rescue"] < 2 if after else True
        imputed = own[arm](rows) + jumps * (at_baseline[0](rows) - at_baseline[arm](rows))
        means.append(np.where(rows["y"].isna(), imputed, rows["y"]).mean())
    return np.array(means)
