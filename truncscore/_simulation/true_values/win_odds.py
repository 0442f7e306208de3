"""The true win odds of the time to the terminal event, and then of a score."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ..._base.types import Floats
from ..._estimands.kinds.win_odds import WinOdds
from ..outcomes import NormalMixture, TrueOutcomes

# The means of a mixture are gathered at so many points.
_POINTS = 4001


def true_contrasts(name: str, request: WinOdds, outcomes: TrueOutcomes) -> dict[str, float]:
    """The logarithm of (1 + b)/(1 − b), for the net benefit b."""
    times = outcomes.times(outcomes.scenario.landmark)
    active = outcomes.active.curves(times)
    control = outcomes.control.curves(times)
    net_benefit = control.events.sum(axis=0) @ active.mid_survival
    net_benefit -= active.events.sum(axis=0) @ control.mid_survival
    if request.score is not None:
        by_score = _net_benefit(
            outcomes.active.score(request.score, request.baseline),
            outcomes.control.score(request.score, request.baseline),
            request.margin or 0.0,
        )
        sign = 1 if request.better == "higher" else -1
        net_benefit += sign * by_score * active.survival[-1] * control.survival[-1]
    return {f"log_{name}": 2 * math.atanh(net_benefit)}


def _net_benefit(first: NormalMixture, second: NormalMixture, margin: float) -> float:
    """P(first − second > margin) − P(second − first > margin), for independent draws."""
    sd = math.sqrt(first.variance + second.variance)
    low = min(first.means.min(), second.means.min()) - sd
    high = max(first.means.max(), second.means.max()) + sd
    step = (high - low) / (_POINTS - 1)
    weights = np.convolve(_on_grid(first, low, step), _on_grid(second, low, step)[::-1])
    differences = step * np.arange(1 - _POINTS, _POINTS)
    wins = special.ndtr((differences - margin) / sd)
    losses = special.ndtr((-differences - margin) / sd)
    return float(weights @ (wins - losses))


def _on_grid(mixture: NormalMixture, low: float, step: float) -> Floats:
    """Share each component's weight between the two nearest points, so that its mean is kept."""
    below, fraction = np.divmod((mixture.means - low) / step, 1)
    points = below.astype(int)
    lower = np.bincount(points, mixture.weights * (1 - fraction), _POINTS)
    return np.asarray(lower + np.bincount(points + 1, mixture.weights * fraction, _POINTS), float)
