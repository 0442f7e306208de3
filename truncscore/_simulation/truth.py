"""A scenario's true values, by quadrature over the covariates and time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._endpoints.utility import read_utility
from .generator import predictor

if TYPE_CHECKING:
    from .scenario import Arm, Scenario


def _true_values(scenario: Scenario, arm: Arm, utility: Mapping[str, float]) -> pd.Series:
    # The trapezoid rule converges geometrically for a smooth integrand under a normal density.
    z = np.linspace(-9, 9, 361)
    x2 = np.repeat([0, 1], len(z))
    x1 = np.take(scenario.x1_mean, x2) + np.take(scenario.x1_sd, x2) * np.tile(z, 2)
    mass = np.tile(np.exp(-(z**2) / 2), 2) * np.where(x2, scenario.x2_rate, 1 - scenario.x2_rate)
    mass /= mass.sum()
    # Times close to 0 matter where a hazard is infinite there, or very high.
    times = scenario.landmark * np.linspace(0, 1, 2001) ** 4
    rates = [np.exp(predictor(law.log_rate, scenario, x1, x2)) for law in arm.events]
    hazards = np.array(
        [np.outer(r, times**law.shape) for r, law in zip(rates, arm.events, strict=True)]
    )
    survival, rises = np.exp(-hazards.sum(axis=0)), np.diff(hazards)
    risks = (rises / np.maximum(rises.sum(axis=0), 1e-300) * -np.diff(survival)).sum(axis=2) @ mass
    free = mass * survival[:, -1]
    values = {m.name: free @ predictor(m.mean, scenario, x1, x2) / free.sum() for m in arm.markers}
    values["event_free"] = free.sum()
    values |= {f"risk_{k + 1}": risk for k, risk in enumerate(risks)}
    values |= {
        f"utility_{y}": gamma + (values[y] - gamma) * free.sum() for y, gamma in utility.items()
    }
    return pd.Series(values, name="truth")


def true_contrasts(scenario: Scenario, utility: Mapping[str, float]) -> pd.Series:
    gammas = read_utility(utility, scenario.scores)
    active, control = (
        _true_values(scenario, arm, gammas) for arm in (scenario.active, scenario.control)
    )
    return active - control
