"""How the comparison of two scores changes when the unobserved scores are shifted.

Let G be an arm's distribution of scores among the event-free, H that of its observed scores, and r
the observed share. The unobserved have the mass G − rH, and it is this that moves. The change is
estimated with the method's weights, and without its model of the score, so that a scan over many
shifts fits no model. Its variance takes the weights as known, which is conservative.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._base.notes import Notes
from ..._base.types import Floats
from ..._data.trial.trial import Trial
from ..estimation import TargetEstimates
from ..quantity import Quantity
from ..strata import strata_adjustment
from ..targets import UnobservedShare, score_named
from .placements import ArmDistribution, Comparison, Transform, compare
from .targets import ScorePairs, by_active_arm


def shifted_comparisons(
    target: ScorePairs, trial: Trial, estimates: TargetEstimates, shifts: Sequence[float]
) -> list[Comparison]:
    """Return each active arm's comparison with control, with a shift for each arm."""
    comparisons = by_active_arm(estimates[target])
    if not any(shifts):
        return comparisons
    unshifted = _weighted_comparisons(target, trial, estimates, [0.0] * len(shifts))
    shifted = _weighted_comparisons(target, trial, estimates, shifts)
    return [
        Comparison(estimate.net + (after.net - was.net), estimate.tied + (after.tied - was.tied))
        for estimate, was, after in zip(comparisons, unshifted, shifted, strict=True)
    ]


def _weighted_comparisons(
    target: ScorePairs, trial: Trial, estimates: TargetEstimates, shifts: Sequence[float]
) -> list[Comparison]:
    outcomes = target.outcomes(trial)
    control, *active = (
        shifted_distribution(trial, estimates, target.score, outcomes, arm, target.sign * shift)
        for arm, shift in enumerate(shifts)
    )
    margin = target.largest_tie(trial)
    return [compare(arm, control, margin) for arm in active]


def shifted_distribution(
    trial: Trial, estimates: TargetEstimates, score: str, outcomes: Floats, arm: int, shift: float
) -> ArmDistribution:
    """Shift an arm's whole distribution of ``outcomes``, and move the observed part back."""
    adjust_for_strata = strata_adjustment(trial, Notes(quiet=True))
    weights = estimates.score_weights[arm][score]
    observed = (score_named(trial, score).used & trial.arm_members[arm]).astype(float)
    observed_share = estimates[UnobservedShare(score)][arm] * -1 + 1
    rows = np.flatnonzero(observed)
    values = outcomes[rows]

    def mean(terms: Floats, subject_weights: Floats) -> Quantity:
        shares = subject_weights[rows] / subject_weights.sum()
        value = float(shares @ terms)
        influence = np.zeros(len(outcomes))
        influence[rows] = shares * (terms - value) * len(outcomes)
        return adjust_for_strata(Quantity(value, influence))

    def mean_of(transform: Transform) -> Quantity:
        moved = transform(values + shift)
        return mean(moved, weights) + observed_share * mean(transform(values) - moved, observed)

    staying = np.full(len(rows), observed_share.value / len(rows))
    moving = weights[rows] / weights.sum() - staying
    return ArmDistribution.of(
        np.append(values, values + shift), np.append(staying, moving), mean_of
    )
