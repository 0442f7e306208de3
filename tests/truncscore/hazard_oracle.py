"""A plain, slow hazard ratio for two arms, from the formulas of Ye, Shao and Yi (2024)."""

import numpy as np
from scipy.optimize import brentq


def contributions(log_ratio, time, event, active, stratum):
    """Each subject's contribution to the score, and the information, one event at a time."""
    risk = np.exp(log_ratio * active)
    residuals = np.zeros(len(time))
    information = 0.0
    for failing in np.flatnonzero(event):
        at_risk = (time >= time[failing]) & (stratum == stratum[failing])
        weights = risk * at_risk / risk[at_risk].sum()
        mean = weights @ active
        residuals[failing] += active[failing] - mean
        residuals -= weights * (active - mean)
        information += weights @ (active - mean) ** 2
    return residuals, information


def centred(values, *groups):
    result = np.array(values, dtype=float)
    keys = np.column_stack(groups)
    for key in np.unique(keys, axis=0):
        members = (keys == key).all(axis=1)
        result[members] -= result[members].mean(axis=0)
    return result


def log_hazard_ratio(time, event, active, x, stratum):
    """Return the estimate and its standard error, under simple randomisation."""
    data = time, event, 1.0 * active, stratum

    def solve(score):
        return brentq(lambda value: contributions(value, *data)[0].sum() - score, -9, 9, xtol=1e-12)

    residuals, _ = contributions(solve(0.0), *data)
    within_cells = centred(x, stratum, active)
    control_slopes, active_slopes = (
        np.linalg.pinv(within_cells[arm]) @ residuals[arm] for arm in (~active, active)
    )
    within_strata = centred(x, stratum)
    imbalance = within_strata[active].sum(axis=0)
    difference = active_slopes - control_slopes
    estimate = solve(imbalance @ difference)
    scores = residuals - centred(active, stratum) * (within_strata @ difference)
    _, information = contributions(estimate, *data)
    return estimate, np.linalg.norm(scores - scores.mean()) / information
