"""The integral ∫ h(u | X) dM_C(u) / G(u | X) that recovers what censored subjects would add.

Censoring times are grouped into bins on which h is constant. Within a bin the compensator
telescopes, ∫ dΛ_C / G = Δ(1/G), so G needs no approximation, and the estimator stays unbiased
for any h whenever G is right. With few distinct times each is its own bin and nothing changes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swald.plugin import compiled

from .._base.types import Flags, Floats, Rows
from .._models.hazards import before

MOST_BINS = 256


@dataclass(frozen=True, eq=False)
class Bins:
    """Bin b ends at ``edges[b]``, the last just before the landmark; h is taken at ``points``."""

    edges: Floats
    points: Floats


def censoring_bins(censoring_times: Floats, landmark: float) -> Bins:
    times = np.unique(censoring_times)
    if not len(times):
        return Bins(before(np.array([landmark])), np.zeros(1))
    edges = points = times
    if len(times) > MOST_BINS:
        ordered = np.sort(censoring_times)
        ranks = np.arange(1, MOST_BINS + 1) * len(ordered) // MOST_BINS - 1
        edges = np.unique(ordered[ranks])
        ends = np.searchsorted(ordered, edges, "right")
        points = ordered[(np.append(0, ends[:-1]) + ends - 1) // 2]
    return Bins(np.append(edges[:-1], before(landmark)), points)


@compiled
def integrate(h: Floats, inverse: Floats, last: Rows, censored: Flags, weight: Floats) -> Floats:
    """Integrate for each subject, whose follow-up ends in bin ``last`` (or after all bins).

    ``inverse`` is 1/G at the edges, and ``weight`` is 1/G just before the subject's event.
    ``h`` and ``inverse`` have a row per subject, or one row for all.
    """
    integrals = np.zeros(len(last))
    for i in range(len(last)):
        row, own = min(i, len(h) - 1), min(i, len(inverse) - 1)
        total, start = 0.0, 1.0
        for b in range(last[i]):
            total -= h[row, b] * (inverse[own, b] - start)
            start = inverse[own, b]
        if last[i] < h.shape[1]:
            total += h[row, last[i]] * (start if censored[i] else start - weight[i])
        integrals[i] = total
    return integrals
