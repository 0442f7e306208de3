"""The bounds on an effect among always-survivors, and the confidence interval for that effect.

A bound is a smooth function of the estimates, except at two kinds of kink: where the arms have
equal survival, and where the trimmed rate of a 0/1 score reaches 0 or 1. The smooth pieces that
meet there are its *branches*. Near a kink the data cannot tell which branch is the true one, and
the observed branch may have much the smaller standard error.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._estimators.quantity import Quantity
from .._estimators.score_tails import ROUND_OFF, Tail

# A bound's limits at this many standard errors, or fewer, are as wide as those of every branch.
# That covers one-sided levels down to 0.006, which is 0.025 shared among four claims.
_GUARDED_SES = 2.5
# Halving an interval so often takes it to the precision of a float.
_BISECTIONS = 60


@dataclass(frozen=True, eq=False)
class TrimmedArm:
    """An arm's ``mean`` and ``event_free`` probability, with the side that a bound would trim.

    ``sign`` is 1 for its highest scores and −1 for its lowest. There can be several ``tails`` to
    choose from, and the first has the most extreme cutpoint.
    """

    mean: Quantity
    event_free: Quantity
    sign: int
    tails: Sequence[Tail]

    def trimmed_mean(self, tail: Tail, kept_share: Quantity) -> Quantity:
        """The mean of the ``kept_share`` that is furthest from the trimmed side."""
        above = self.mean * self.sign - tail.cutpoint
        # A one-step estimate can fall short of the least excess that the mean allows.
        excess = tail.excess + max(0.0, -tail.excess.value, above.value - tail.excess.value)
        return ((above - excess) / kept_share + tail.cutpoint) * self.sign


@dataclass(frozen=True, eq=False)
class _Branch:
    """A bound as one tail gives it. ``steepness`` is how fast trimming moves it."""

    bound: Quantity
    steepness: float
    is_observed: bool


def binary_tails(rate: Quantity, sign: int) -> list[Tail]:
    """The tails of a 0/1 score at each of its two values, which follow from the response rate."""
    top, bottom = (1.0, 0.0) if sign > 0 else (0.0, -1.0)
    return [Tail(top, Quantity(0.0, 0.0 * rate.influence)), Tail(bottom, rate * sign - bottom)]


def bound(active: TrimmedArm, control: TrimmedArm) -> Quantity:
    """The lower bound on active less control if ``active.sign`` is 1, and otherwise the upper."""
    branches = _branches(active, control, 1) + _branches(control, active, -1)
    # Every cutpoint gives a bound, and the quantile gives the tightest.
    tightest = max(active.sign * branch.bound.value for branch in branches if branch.is_observed)
    return _guarded(active.sign * tightest, branches)


def _branches(trimmed: TrimmedArm, other: TrimmedArm, orientation: int) -> list[_Branch]:
    """The bounds that trim one arm. If it has fewer event-free, they continue past the kink."""
    kept_share = other.event_free / trimmed.event_free
    is_observed = kept_share.value <= 1 + ROUND_OFF
    branches = []
    for tail in trimmed.tails if is_observed else trimmed.tails[:1]:
        mean = trimmed.trimmed_mean(tail, kept_share)
        steepness = abs(tail.cutpoint - trimmed.sign * mean.value)
        branches.append(_Branch((mean - other.mean) * orientation, steepness, is_observed))
    return branches


def _guarded(value: float, branches: Sequence[_Branch]) -> Quantity:
    """Give a bound the influence function of the branch whose limits reach furthest from it.

    Away from a kink that is its own. Otherwise it is scaled to just reach the limit of the other
    branch, so that a claim is shown only if it holds on both, as in an intersection–union test.
    """
    errors = [standard_error(branch.bound) for branch in branches]
    needed = [
        error - abs(branch.bound.value - value) / _GUARDED_SES
        for branch, error in zip(branches, errors, strict=True)
    ]
    # Without events the branches tie. The small-sample correction still allows for some, by slope.
    widest = [i for i, error in enumerate(needed) if error >= max(needed) * (1 - ROUND_OFF)]
    chosen = max(widest or range(len(branches)), key=lambda i: branches[i].steepness)
    scale = max(needed[chosen], 0.0) / errors[chosen] if errors[chosen] else 1.0
    scaled = branches[chosen].bound * scale
    return Quantity(value, scaled.influence, scaled.components)


def standard_error(quantity: Quantity) -> float:
    return float(np.linalg.norm(quantity.influence)) / len(quantity.influence)


def imbens_manski_level(lower: Quantity, upper: Quantity, level: float) -> float:
    """The two-sided level at which the bounds' outer limits cover the effect with ``level``.

    The effect is at most at one end, so bounds that are far apart need only one-sided limits. The
    critical value c solves Φ(c + width / the larger standard error) − Φ(−c) = level.
    """
    error = max(standard_error(lower), standard_error(upper))
    gap = max(upper.value - lower.value, 0.0)
    if not gap:
        return level
    width = gap / error if error else math.inf
    low, high = 0.0, float(special.ndtri((1 + level) / 2))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if special.ndtr(middle + width) - special.ndtr(-middle) < level:
            low = middle
        else:
            high = middle
    return max(float(special.erf(high / math.sqrt(2))), ROUND_OFF)
