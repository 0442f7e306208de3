"""The warning that a skewed score makes a one-sided test of two means liberal.

By Edgeworth's expansion, a t test at a one-sided level of 0.025 has a level of about 0.025 + 0.085κ
against the tail of an estimate whose skewness is κ. That skewness cancels between arms of equal
size and spread.

A false claim arises when an arm happens to lack its tail, and that arm then looks neither skewed
nor variable. So the arms are taken to have the same shape, and κ is computed as if they had the
same spread. If their spread clearly differs, it is computed with that too.
"""

from __future__ import annotations

import math

import numpy as np

from swald.plugin import Caution

from .._base.notes import ModelWarning
from .._base.types import Floats
from .._data.trial.scores import Score
from .._data.trial.trial import Trial
from .._estimators.quantity import Quantity

# An estimate with this skewness raises a level of 0.025 to 0.029.
_TOLERABLE_SKEWNESS = 0.05
# The scores' skewness, and a difference in their spread, count beyond so many standard errors.
_CLEAR_SKEWNESS = 2.0
_CLEAR_SPREAD = 3.0


def skewness_cautions(
    contrast: Quantity, name: str, trial: Trial, score: Score, arm: int
) -> list[Caution]:
    """Warn of the claims that skewness favours, about an ``arm``'s difference from control."""
    if score.is_binary:  # the small-sample correction allows for the skewness of a proportion
        return []
    influence = contrast.influence
    if trial.randomisation is not None:
        influence = influence[trial.randomisation.analysed]
    control, active = (influence[score.used & trial.arm_members[side]] for side in (0, arm))
    cautions = []
    for direction in liberal_directions(-control, active):
        side = "above" if direction == ">" else "below"
        remedy = "Check it with the win odds, which rests on ranks"
        if not score.logged and (score.values[score.used] > 0).all():
            remedy += ", or compare the score by ratio"
        warning = ModelWarning(
            f"A test that {name!r} is {side} a margin may be liberal, because the values are "
            f"skewed and the arms differ in size or spread. {remedy}."
        )
        cautions.append(Caution(warning, direction=direction))
    return cautions


def liberal_directions(control: Floats, active: Floats) -> list[str]:
    """The directions of a liberal claim about the sum of ``active`` less that of ``control``."""
    residuals = [terms - terms.mean() for terms in (control, active)]
    sizes = np.array([len(control), len(active)])
    variances = np.array([terms @ terms for terms in residuals])
    if not variances.any():
        return []
    standardised = np.concatenate(
        [
            terms / math.sqrt(variance) * math.sqrt(len(terms))
            for terms, variance in zip(residuals, variances, strict=True)
            if variance
        ]
    )
    squares = standardised * standardised
    count = len(squares)
    skewness = float(squares @ standardised) / count
    error_if_normal = math.sqrt(6 * (count - 2) / ((count + 1) * (count + 3)))
    if count < 3 or abs(skewness) <= _CLEAR_SKEWNESS * error_if_normal:
        return []
    kurtosis = float(squares @ squares) / count
    of_difference = [skewness * _uncancelled_share(1 / sizes, sizes)]
    if _differ_in_spread(variances * sizes, sizes, kurtosis):
        of_difference.append(skewness * _uncancelled_share(variances, sizes))
    excess = {">": -min(of_difference), "<": max(of_difference)}
    return [direction for direction, amount in excess.items() if amount > _TOLERABLE_SKEWNESS]


def _uncancelled_share(variances: Floats, sizes: np.ndarray) -> float:
    """The skewness of a difference of two means with these ``variances``, if the scores' is 1."""
    control, active = (variances / variances.sum()) ** 1.5 / np.sqrt(sizes)
    return float(active - control)


def _differ_in_spread(variances: Floats, sizes: np.ndarray, kurtosis: float) -> bool:
    """Whether two samples' ``variances`` differ by more than chance, at this kurtosis."""
    if not variances.all():
        return True
    error_variance = (kurtosis - 1) * (1 / sizes).sum()
    return bool(math.log(variances[1] / variances[0]) ** 2 > _CLEAR_SPREAD**2 * error_variance)
