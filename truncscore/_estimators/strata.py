"""The variance under permuted blocks within strata.

Blocks fix each arm's share of every stratum. That removes from an influence function its part
E[IF | arm, stratum] − E[IF | stratum], which is the correction of Ye, Shao, Yi and Zhao that
RobinCar applies to the covariance. Applied to the influence function itself, it also gives the
right covariance with estimates stacked later.

Blocks do not balance a subgroup. Its influence function is therefore padded with zeros, and
corrected over everyone who was randomised.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from swald import InputError

from .._base.notes import ModelWarning, Notes
from .._data.trial.trial import Trial
from .quantity import Quantity


def stratified(trial: Trial, notes: Notes) -> Callable[[Quantity], Quantity]:
    """Return the correction for the trial's strata."""
    randomisation, arms = trial.randomisation, len(trial.arms)
    if randomisation is None:
        return lambda quantity: quantity
    stratum = randomisation.stratum
    cell = stratum * arms + randomisation.arm
    sizes = np.bincount(cell, minlength=(stratum.max() + 1) * arms).reshape(-1, arms)
    if (sparse := sizes.min(axis=1) < 2).any():
        example = randomisation.ids[sparse[stratum]][0]
        raise InputError(
            f"{sparse.sum()} of the {len(sizes)} strata have fewer than two subjects in an arm, "
            f"such as the stratum of subject {example}. Merge small strata, or leave strata out, "
            "which is conservative."
        )
    expected = np.outer(sizes.sum(axis=1), sizes.sum(axis=0)) / sizes.sum()
    freedom = (len(sizes) - 1) * (arms - 1)
    if freedom and special.chdtrc(freedom, ((sizes - expected) ** 2 / expected).sum()) < 0.001:
        notes.add(
            "The allocation ratio differs between strata by more than chance. The estimators "
            "assume one ratio, and are biased otherwise: analyse such strata apart.",
            ModelWarning,
        )
    if sizes.mean() < 20:
        notes.add(
            f"The strata hold only {sizes.mean():.1f} subjects per arm on average, so standard "
            "errors may be too small. Merge strata, or leave strata out, which is conservative.",
            ModelWarning,
        )

    def correct(quantity: Quantity) -> Quantity:
        influence = randomisation.padded(quantity.influence)
        sums = np.bincount(cell, influence).reshape(sizes.shape)
        imbalance = sums / sizes - (sums.sum(axis=1) / sizes.sum(axis=1))[:, None]
        return Quantity(quantity.value, influence - imbalance.ravel()[cell])

    return correct
