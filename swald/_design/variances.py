"""Draw the standard errors and correlations that simulated trials would estimate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from scipy import special

from .._base.checks import Floats
from .._claims.family import Family
from .._numerics.projection.tolerances import SINGULAR


class Noise(Protocol):
    """The part of a random generator that estimated variances are drawn with."""

    def standard_normal(self, size: Any, /) -> Floats: ...

    def random(self, size: Any, /) -> Floats: ...


class AccumulatedNoise:
    """Noise at the last of some looks, to which each look's new data add an independent part.

    With the same seeds it is correlated between looks as the sums of squares of nested data are,
    which have the degrees of freedom ``df``.
    """

    def __init__(self, seeds: Sequence[np.random.SeedSequence], df: Floats) -> None:
        self._generators = [np.random.default_rng(seed) for seed in seeds]
        self._scales = np.sqrt(np.diff(df, prepend=0.0) / df[-1])

    def standard_normal(self, size: Any, /) -> Floats:
        parts = zip(self._scales, self._generators, strict=True)
        return np.sum([scale * rng.standard_normal(size) for scale, rng in parts], axis=0)

    def random(self, size: Any, /) -> Floats:
        return special.ndtr(self.standard_normal(size))


def _squares(df: float, count: int, rng: Noise) -> Floats:
    """χ² by its quantiles, so that it moves smoothly with the size of the trial."""
    return 2 * special.gammaincinv(max(df, 1e-3) / 2, rng.random(count))


def _factor(corr: Floats, order: np.ndarray) -> tuple[Floats, list[int]]:
    """A Cholesky factor in that order, with a column for each claim that is not dependent."""
    left, columns, claims = corr.copy(), [], []
    for claim in order.tolist():
        if left[claim, claim] > SINGULAR:
            columns.append(left[claim] / np.sqrt(left[claim, claim]))
            claims.append(claim)
            left -= np.outer(columns[-1], columns[-1])
    return np.array(columns).T, claims


def estimated_errors(family: Family, count: int, rng: Noise) -> tuple[Floats, Floats | None]:
    """Trials × claims of estimated over true standard errors; and each trial's correlation.

    The covariance is Wishart's, by Bartlett's decomposition. Where the claims differ in their
    degrees of freedom, each adds its own to those that have more, which is an approximation.
    """
    errors, corrs = np.ones((count, len(family))), None
    df = np.where(family.pools > 0, np.inf, family.df)
    if np.isfinite(df).any():
        factor, claims = _factor(family.corr, np.argsort(-df, kind="stable"))
        bartlett = np.tile(np.eye(len(claims)), (count, 1, 1))
        for row, own in enumerate(df[claims].tolist()):
            if own < np.inf:
                bartlett[:, row, :row] = rng.standard_normal((count, row)) / np.sqrt(own)
                bartlett[:, row, row] = np.sqrt(_squares(own - row, count, rng) / own)
        roots = np.einsum("ij,njk->nik", factor, bartlett)
        errors = np.linalg.norm(roots, axis=2).clip(1e-100)
        roots /= errors[:, :, None]
        corrs = np.einsum("nik,njk->nij", roots, roots)
    for pool in np.unique(family.pools[family.pools > 0]):
        inside = family.pools == pool
        own = float(family.df[inside][0])
        errors[:, inside] *= np.sqrt(_squares(own, count, rng) / own)[:, None]
    return errors, corrs
