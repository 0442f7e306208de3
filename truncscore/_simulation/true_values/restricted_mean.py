"""The true difference in restricted mean survival time."""

from __future__ import annotations

import numpy as np

from ..._estimands.kinds.restricted_mean import RestrictedMean
from ..outcomes import TrueOutcomes


def true_contrasts(name: str, request: RestrictedMean, outcomes: TrueOutcomes) -> dict[str, float]:
    """The area between the arms' survival curves, up to the horizon."""
    times = outcomes.times(request.horizon or outcomes.scenario.landmark)
    gap = outcomes.active.curves(times).mid_survival - outcomes.control.curves(times).mid_survival
    return {name: float(gap @ np.diff(times))}
