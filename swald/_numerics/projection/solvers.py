"""The signed Wald statistic, SW = max over λ ≥ 0 of 2 λᵀz − λᵀRλ.

This dual form needs no inverse of R. It is infinite exactly when no parameter value satisfies
all the nulls at once, as with the two halves of an equivalence claim.
"""

from __future__ import annotations

from ..._base.checks import Floats


def project(z: Floats, corr: Floats, solver: str = "qp") -> float:
    """Compute the statistic. Solvers load on demand: numba and cvxpy are slow to import."""
    if solver == "dykstra":
        from .dykstra import statistic
    elif solver == "cvxpy":
        from .convex import statistic
    elif len(z) <= 2:
        from .closed_form import statistic
    else:
        from .active_set import statistic
    return statistic(z, corr)
