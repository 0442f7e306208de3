"""Dykstra's cyclic projection onto the half-spaces of the nulls, as the paper proposes.

With u = R^(-1/2) z, the correction kept for half-space j is λ_j times its unit normal. Tracking
λ and z − Rλ in place of u gives the same iterates without a square root or an inverse of R.
"""

from __future__ import annotations

import numpy as np

from ..._base.checks import Floats
from ..._base.compile import compiled
from ..._base.errors import InputError

_SWEEPS = 200_000


@compiled
def _cycle(z: Floats, corr: Floats, sweeps: int) -> float:
    size = len(z)
    multiplier, residual = np.zeros(size), z.copy()
    tolerance = 1e-13 * max(z.max(), 0.0)
    for _ in range(sweeps):
        largest = 0.0
        for j in range(size):
            change = max(residual[j], -multiplier[j])
            multiplier[j] += change
            for i in range(size):
                residual[i] -= change * corr[j, i]
            largest = max(largest, abs(change))
        if largest <= tolerance:
            return (multiplier * (z + residual)).sum()
    return np.nan


def statistic(z: Floats, corr: Floats) -> float:
    value = _cycle(np.ascontiguousarray(z), np.ascontiguousarray(corr), _SWEEPS)
    if np.isnan(value):
        raise InputError(
            f"solver='dykstra' has not converged in {_SWEEPS:,} cycles, as happens when the "
            "correlation is singular or nearly so. Use solver='qp'."
        )
    return float(value)
