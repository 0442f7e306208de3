"""The true bounds on the effect among those who would be event-free on either arm."""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize, special

from ..._estimands.kinds.survivor_bounds import SurvivorBounds
from ..outcomes import NormalMixture, TrueOutcomes

# A smaller share than this is not trimmed, since it is the error of the quadrature.
_LEAST_TRIMMED = 1e-12
# The cutpoint is sought within so many standard deviations of the components' means.
_SEARCH_SDS = 10


def true_contrasts(name: str, request: SurvivorBounds, outcomes: TrueOutcomes) -> dict[str, float]:
    """The differences of trimmed means. Only the arm with more event-free subjects is trimmed."""
    times = outcomes.times(outcomes.scenario.landmark)
    arms = outcomes.active, outcomes.control
    event_free = [float(arm.curves(times).survival[-1]) for arm in arms]
    (active_low, active_high), (control_low, control_high) = (
        _trimmed_means(arm.score(request.score, request.baseline), min(event_free) / probability)
        for arm, probability in zip(arms, event_free, strict=True)
    )
    return {f"{name}_lower": active_low - control_high, f"{name}_upper": active_high - control_low}


def _trimmed_means(scores: NormalMixture, kept_share: float) -> tuple[float, float]:
    """The means of the lowest ``kept_share`` of the scores, and of the highest."""
    if kept_share > 1 - _LEAST_TRIMMED:
        return scores.mean, scores.mean
    negated = NormalMixture(scores.weights, -scores.means, scores.variance)
    return _mean_of_lowest(scores, kept_share), -_mean_of_lowest(negated, kept_share)


def _mean_of_lowest(scores: NormalMixture, share: float) -> float:
    sd = math.sqrt(scores.variance)
    quantile = optimize.brentq(
        lambda value: scores.weights @ special.ndtr((value - scores.means) / sd) - share,
        scores.means.min() - _SEARCH_SDS * sd,
        scores.means.max() + _SEARCH_SDS * sd,
    )
    z = (quantile - scores.means) / sd
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return float(scores.weights @ (scores.means * special.ndtr(z) - sd * density)) / share
