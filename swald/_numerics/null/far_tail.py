"""Importance sampling for the far tail of a simulated null.

Far out, the p-value comes from the few directions in which the statistic grows fastest, and
uniform draws in many dimensions miss them. The directions are then drawn from a normal with an
adapted covariance (the cross-entropy method), and weighted back to uniform.
"""

from __future__ import annotations

import numpy as np

from ..._base.checks import Floats
from ..._base.compile import thread_map
from ..draws import Draws, square_root
from ..projection.active_set import solve_rows
from ..reference.base import Reference
from .distributions import Directions
from .simulate import times

_PILOT_DRAWS = 16_384
_MOST_ROUNDS = 25
# The shape is final once it has been fitted at the statistic itself this often.
_SETTLING_ROUNDS = 3
# The thresholds to aim at, as shares of the statistic; the last is next to nothing.
_AIMS = 0.85 ** np.arange(60)
# Effective draws that fit a shape: some for each dimension, some more, and at most a twentieth.
_PER_DIMENSION, _SPARE, _MOST_NEEDED = 10, 100, _PILOT_DRAWS / 20
# A variance stretched further than this would leave the other directions unsampled.
_MOST_STRETCH = 1e4


def _sample(
    corr: Floats, loadings: Floats, shape: Floats, draws: Draws
) -> tuple[Floats, Floats, Floats]:
    """Return draws of N(0, shape) at unit Mahalanobis length, their SW(u) and their weights."""
    factor, rank = np.linalg.cholesky(shape), len(shape)

    def block(number: int) -> tuple[Floats, Floats]:
        normals = draws.block(number, rank)
        points = times(normals / np.linalg.norm(normals, axis=1, keepdims=True), factor.T)
        return points, solve_rows(times(points, loadings), corr)[0]

    points, values = map(np.concatenate, zip(*thread_map(block, draws.blocks), strict=True))
    squared = (points**2).sum(axis=1)
    importance = np.exp(np.log(factor.diagonal()).sum() - rank / 2 * np.log(squared))
    return points, values / squared, importance


def _effective_size(weights: Floats) -> float:
    weights = weights / (weights.max() or 1.0)
    return float(weights.sum() ** 2 / max((weights**2).sum(), 1.0))


def _denoised(moments: Floats, size: float) -> Floats:
    """Level the eigenvalues that sampling noise explains, since noise there only adds variance."""
    values, vectors = np.linalg.eigh(moments)
    bulk = values <= np.median(values) * (1 + np.sqrt(len(values) / size)) ** 2
    values = np.where(bulk, 1.0, np.minimum(values / values[bulk].mean(), _MOST_STRETCH))
    return (vectors * values) @ vectors.T


def aimed_directions(
    corr: Floats, scale: Floats, statistic: float, draws: Draws, reference: Reference
) -> Directions:
    root, basis = square_root(corr)
    loadings, rank = basis.T @ root * scale, basis.shape[1]
    shape: Floats = np.eye(rank)
    enough = min(_PER_DIMENSION * rank + _SPARE, _MOST_NEEDED)
    settled = 0
    for round_number in range(_MOST_ROUNDS):
        pilot = Draws(_PILOT_DRAWS, draws.seed + 1 + round_number)
        points, values, importance = _sample(corr, loadings, shape, pilot)
        # Aim at the furthest threshold that these draws still resolve.
        for aim in statistic * _AIMS:
            weights = importance * reference.square_tail(rank, aim / np.maximum(values, 1e-300))
            if _effective_size(weights) >= enough:
                break
        if not weights.any():
            break
        moments = times(points.T * (weights / weights.sum()), points)
        shape = _denoised(moments, _effective_size(weights))
        settled += aim == statistic
        if settled == _SETTLING_ROUNDS:
            break
    _, values, importance = _sample(corr, loadings, shape, draws)
    return Directions(values, rank, importance=importance)
