"""Give influence functions a covariance that was found in another way."""

from __future__ import annotations

import numpy as np

from .._base.checks import Floats

# On the correlation scale, a smaller eigenvalue is an exact dependence.
_DEPENDENT = 1e-11


def _powers(matrix: Floats, *exponents: float) -> list[Floats]:
    """Return these powers of a symmetric matrix, which may be singular."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > _DEPENDENT * values.max(initial=0.0)
    values = values[kept]
    vectors = vectors[:, kept]
    return [(vectors * values**exponent) @ vectors.T for exponent in exponents]


def rescaled_influence(influence: Floats, cov: Floats) -> Floats:
    """Rescale influence functions so that they give the covariance ``cov``.

    Use this when the covariance comes from elsewhere, such as a bootstrap, but the estimates must
    still be stacked with others. The influence functions change as little as possible. Any linear
    combination of them that is zero remains zero.

    Parameters
    ----------
    influence : ndarray
        A row for each subject and a column for each estimate, as for :class:`~swald.Estimates`.
    cov : ndarray
        The covariance matrix to match.

    Returns
    -------
    ndarray
        The rescaled influence functions.

    Examples
    --------
    >>> import numpy as np
    >>> from swald.plugin import rescaled_influence
    >>> rescaled_influence(np.array([[1.0], [-1.0]]), np.array([[2.0]])).round(6).tolist()
    [[2.0], [-2.0]]
    """
    size = np.linalg.norm(influence, axis=0)
    unit = influence / np.where(size > 0, size, np.inf)
    scale = np.where(size > 0, size / len(influence), np.inf)
    # Whiten the columns, and give them the target covariance. The rotation between the two steps
    # is the one that keeps them closest to the originals (orthogonal Procrustes).
    sqrt_corr, inverse_sqrt_corr = _powers(unit.T @ unit, 0.5, -0.5)
    (sqrt_target,) = _powers(cov / np.outer(scale, scale), 0.5)
    left, _, right = np.linalg.svd(sqrt_corr @ sqrt_target)
    return unit @ inverse_sqrt_corr @ left @ right @ sqrt_target * size
