"""The χ̄² distribution of the unweighted statistic, for a given correlation."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Floats, Rng, check_alpha, check_choice, check_correlation
from .._base.errors import warn
from .._base.kinds import PrecisionWarning
from .._base.names import NULLS
from .._numerics.draws import Draws
from .._numerics.null.distributions import ChiBarSquared, critical_statistic
from .._numerics.null.selection import MAX_EXACT_NULL, check_size, null_distribution, why_not_exact
from .._numerics.reference.normal import NORMAL

# The step of the finite difference that gives the density at a critical value.
_DENSITY_STEP = 1e-4


def _mixture(corr: ArrayLike, null: str, draws: int, rng: Rng) -> ChiBarSquared:
    matrix = check_correlation(corr)
    check_size(len(matrix))
    check_choice("null", null, NULLS)
    if null == "auto" and not why_not_exact(matrix, False, MAX_EXACT_NULL):
        null = "exact"  # even if slow, as the result has no place for a simulation error
    mixture = null_distribution(matrix, None, null, Draws.checked(draws, rng))
    assert isinstance(mixture, ChiBarSquared)
    return mixture


def chibar_weights(
    corr: ArrayLike, *, null: str = "auto", draws: int = 100_000, rng: Rng = 0
) -> Floats:
    """Return the chi-bar-squared weights of the null distribution of the signed Wald statistic.

    Parameters
    ----------
    corr : array_like or float
        The correlation of the claims, or one number for two claims.
    null, draws, rng
        As in :func:`intersection_test`. ``"auto"`` is exact for up to 20 claims whose correlation
        is not singular. Otherwise it simulates, and gives the standard error in a warning.

    Returns
    -------
    ndarray
        Entry k is the weight of the χ² distribution with k degrees of freedom.

    References
    ----------
    Robertson, Wright and Dykstra (1988). Order Restricted Statistical Inference. Wiley.

    Plackett (1954). Biometrika 41, 351–360.

    Examples
    --------
    >>> import numpy as np, swald
    >>> swald.chibar_weights(np.eye(3)).tolist()
    [0.125, 0.375, 0.375, 0.125]
    """
    mixture = _mixture(corr, null, draws, rng)
    if mixture.simulated and null == "auto":
        se = max(map(mixture.standard_error, np.eye(len(mixture.weights))))
        warn(
            f"The weights are simulated for this correlation, with SE up to {se:.1e}.",
            PrecisionWarning,
        )
    return mixture.weights


def critical_value(
    corr: ArrayLike, alpha: float = 0.025, *, null: str = "auto", draws: int = 100_000, rng: Rng = 0
) -> float:
    """Return the value of the signed Wald statistic at which the p-value equals ``alpha``.

    Parameters
    ----------
    alpha : float
        The one-sided level.
    corr, null, draws, rng
        As in :func:`chibar_weights`.

    Returns
    -------
    float
        The intersection is rejected at or above this value.

    References
    ----------
    Robertson, Wright and Dykstra (1988). Order Restricted Statistical Inference. Wiley.

    Examples
    --------
    >>> import swald
    >>> round(swald.critical_value(0.5), 4)
    5.0983
    """
    alpha = check_alpha(alpha)
    mixture = _mixture(corr, null, draws, rng)
    value = critical_statistic(mixture, alpha, NORMAL)
    if mixture.simulated and null == "auto":
        density = (alpha - mixture.tail(value + _DENSITY_STEP, NORMAL)[0]) / _DENSITY_STEP
        se = mixture.tail(value, NORMAL)[1] / density
        warn(
            f"The critical value is simulated for this correlation, with SE {se:.1e}.",
            PrecisionWarning,
        )
    return value
