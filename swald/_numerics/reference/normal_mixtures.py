"""Tails of χ² mixtures by a recurrence, which is many times faster than a call for each term."""

from __future__ import annotations

import math

import numpy as np

from ..._base.checks import Floats
from ..._base.compile import compiled

# Every tail has underflowed by here, and an infinite statistic would give 0 × ∞.
_LARGEST = 1e4


@compiled
def mixture_bounds(statistics: Floats, weights: Floats, rows: np.ndarray, errors: float) -> Floats:
    bounds = np.ones(len(statistics))
    for i in np.flatnonzero(statistics > 0):
        half = min(statistics[i], _LARGEST) / 2
        # Q(k + 2) = Q(k) + half^(k/2) e^(−half) / Γ(k/2 + 1), for even and for odd k.
        tail, term = 0.0, math.exp(-half)
        next_tail, next_term = math.erfc(math.sqrt(half)), term * 2 * math.sqrt(half / math.pi)
        mean, square = 0.0, 0.0
        for k in range(weights.shape[1]):
            mean += weights[rows[i], k] * tail
            square += weights[rows[i], k] * tail * tail
            tail, next_tail = next_tail, tail + term
            term, next_term = next_term, term * half / (k / 2 + 1)
        bounds[i] = mean + errors * math.sqrt(max(square - mean * mean, 0.0))
    return bounds
