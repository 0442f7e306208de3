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

# The level of the chi-squared test that all strata have the same allocation ratio.
_ALLOCATION_TEST_LEVEL = 0.001
# With fewer subjects per arm and stratum, on average, the correction removes too much variance.
_LEAST_MEAN_CELL = 20


def strata_adjustment(trial: Trial, notes: Notes) -> Callable[[Quantity], Quantity]:
    """Return the function that adjusts an influence function for stratified randomisation."""
    randomisation = trial.randomisation
    if randomisation is None:
        return lambda quantity: quantity
    arms = len(trial.arms)
    stratum = randomisation.stratum
    cell = stratum * arms + randomisation.arm
    sizes = np.bincount(cell, minlength=(stratum.max() + 1) * arms).reshape(-1, arms)
    is_sparse = sizes.min(axis=1) < 2
    if is_sparse.any():
        example = randomisation.ids[is_sparse[stratum]][0]
        raise InputError(
            f"{is_sparse.sum()} of the {len(sizes)} strata have fewer than two subjects in an arm, "
            f"such as the stratum of subject {example}. Merge small strata, or leave strata out, "
            "which is conservative."
        )
    _warn_of_doubtful_strata(sizes, notes)

    def adjust_for_strata(quantity: Quantity) -> Quantity:
        influence = randomisation.extend_influence(quantity.influence)
        sums = np.bincount(cell, influence).reshape(sizes.shape)
        stratum_means = sums.sum(axis=1) / sizes.sum(axis=1)
        imbalance = sums / sizes - stratum_means[:, None]
        return Quantity(quantity.value, influence - imbalance.ravel()[cell])

    return adjust_for_strata


def _warn_of_doubtful_strata(sizes: np.ndarray, notes: Notes) -> None:
    """Warn of unequal allocation ratios and of small strata. ``sizes`` is strata × arms."""
    expected = np.outer(sizes.sum(axis=1), sizes.sum(axis=0)) / sizes.sum()
    chi_squared = ((sizes - expected) ** 2 / expected).sum()
    df = (sizes.shape[0] - 1) * (sizes.shape[1] - 1)
    if df and special.chdtrc(df, chi_squared) < _ALLOCATION_TEST_LEVEL:
        notes.add(
            "The allocation ratio differs between strata by more than chance. The estimators "
            "assume one ratio, and are biased otherwise. Analyse such strata separately.",
            ModelWarning,
        )
    if sizes.mean() < _LEAST_MEAN_CELL:
        notes.add(
            f"The strata hold only {sizes.mean():.1f} subjects per arm on average, so standard "
            "errors may be too small. Merge strata, or leave strata out, which is conservative.",
            ModelWarning,
        )
