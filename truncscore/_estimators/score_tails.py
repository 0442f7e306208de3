"""The tails of a score's distribution that the bounds for always-survivors trim.

Of an arm's event-free subjects, a share p would be event-free on the other arm too. Their mean is
at least q + (E[Y] − q − E[max(Y − q, 0)])/p for any cutpoint q, with equality at the p-quantile.
The expression is greatest there, so estimating q adds nothing to its influence function. It trims
a part of the scores that tie with q, and so needs no rule for ties.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base.types import Floats
from .._data.trial.trial import Trial
from .._models.arm import ArmModels
from .arm import ArmFit
from .change import change_score
from .estimation import TargetEstimates
from .pairwise.shifts import shifted_distribution
from .quantity import Quantity
from .score_transforms import transformed_mean
from .targets import EventFreeMean, StateProbability, Target, score_named

# Shares of an arm that are this close differ by round-off alone.
ROUND_OFF = 1e-10
# The signs of the highest scores and of the lowest.
_SIGNS = (1, -1)


class Side(NamedTuple):
    """The highest scores (``sign`` 1) or the lowest (−1) of an ``arm``, beside an ``other`` arm."""

    arm: int
    other: int
    sign: int


class Tail(NamedTuple):
    """A ``cutpoint`` for a side's signed scores, and the mean of their ``excess`` over it."""

    cutpoint: float
    excess: Quantity


def cutpoint(values: Floats, masses: Floats, trimmed_share: float) -> float:
    """Return the value at which the mass from the top reaches ``trimmed_share``.

    ``values`` are sorted. If nothing is trimmed, it is the highest value that has any mass.
    """
    from_top = masses[::-1].cumsum()
    is_reached = from_top >= max(trimmed_share - ROUND_OFF, ROUND_OFF)
    return float(values[::-1][is_reached.argmax()])


def _sides(arms: int) -> list[Side]:
    """Both sides of both arms, for each comparison of an active arm with control."""
    pairs = [pair for active in range(1, arms) for pair in ((0, active), (active, 0))]
    return [Side(*pair, sign) for pair, sign in itertools.product(pairs, _SIGNS)]


@dataclass(frozen=True)
class ScoreTails(Target):
    """The :class:`Tail` of each :class:`Side`, for a score less any ``baseline``.

    The arm with fewer event-free subjects is not trimmed, so its cutpoints are its extremes.
    ``cutpoints`` are given only in a resample. It keeps those of the trial, since the variance of
    an excess must leave out that of its cutpoint, which cancels in the bound.
    """

    score: str
    baseline: str | None
    cutpoints: tuple[float, ...] | None = None

    def estimate(self, arms: Sequence[ArmFit]) -> list[Quantity]:
        """Return a cutpoint, which has no influence, and an excess for each side in turn."""
        trial = arms[0].models.trial
        score = score_named(trial, self.score)
        outcomes = self._outcomes(trial)
        estimates = []
        for position, side in enumerate(_sides(len(arms))):
            arm = arms[side.arm]
            signed = side.sign * outcomes
            if self.cutpoints is None:
                limit = self._cutpoint(arms, side, signed)
            else:
                limit = self.cutpoints[position]
            excess = np.maximum(signed - limit, 0.0)
            estimates.append(Quantity(limit, np.zeros(len(trial))))
            estimates.append(transformed_mean(arm, score, excess, self in arm.corrected))
        return estimates

    def in_resamples(self, estimates: Sequence[Quantity]) -> ScoreTails:
        return replace(self, cutpoints=tuple(limit.value for limit in estimates[::2]))

    def has_small_counts(self, models: ArmModels) -> bool:
        return EventFreeMean(self.score).has_small_counts(models)

    def tail(self, trial: Trial, estimates: TargetEstimates, side: Side, shift: float) -> Tail:
        """Return a side's tail, after a ``shift`` of its arm's unobserved scores.

        As for the win odds, the method's weights give what the shift changes, and no model is
        fitted again.
        """
        position = 2 * _sides(len(trial.arms)).index(side)
        limit, excess = estimates[self][position : position + 2]
        if not shift:
            return Tail(limit.value, excess)
        signed = side.sign * self._outcomes(trial)
        before, after = (
            shifted_distribution(trial, estimates, self.score, signed, side.arm, amount)
            for amount in (0.0, side.sign * shift)
        )
        event_free = estimates[StateProbability(score_named(trial, self.score).landmark)]
        new_limit = cutpoint(after.values, after.masses, _trimmed_share(event_free, side))
        gained = after.mean_of(lambda values: np.maximum(values - new_limit, 0.0))
        lost = before.mean_of(lambda values: np.maximum(values - limit.value, 0.0))
        return Tail(new_limit, excess + gained - lost)

    def _outcomes(self, trial: Trial) -> Floats:
        score = score_named(trial, self.score)
        if self.baseline is None:
            return score.values
        return change_score(trial, score, self.baseline).values

    def _cutpoint(self, arms: Sequence[ArmFit], side: Side, signed: Floats) -> float:
        """The quantile of the arm's observed scores, under the method's weights."""
        arm = arms[side.arm]
        score = score_named(arm.models.trial, self.score)
        scored = np.flatnonzero(score.used & arm.models.in_arm)
        event_free = [fit.probabilities[score.landmark][0] for fit in arms]
        trimmed_share = _trimmed_share(event_free, side)
        if trimmed_share <= 0:
            return float(signed[scored].max())
        scored = scored[np.argsort(signed[scored])]
        weights = arm.score_weights(score)[scored]
        return cutpoint(signed[scored], weights / weights.sum(), trimmed_share)


def _trimmed_share(event_free: Sequence[Quantity], side: Side) -> float:
    """The share of an arm's event-free who would have had the event on the other arm."""
    return max(1 - event_free[side.other].value / event_free[side.arm].value, 0.0)
