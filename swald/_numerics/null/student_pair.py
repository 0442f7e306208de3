"""The seed-free null of two claims with degrees of freedom, whose weights are shares of α.

As for normal claims, it is one integral over the lighter claim's discounted t, x. With both below
√c, the statistic reaches c when arccos(t/√c) + arccos(x/√c) ≤ arccos(ρ). An estimated ρ moves with
the two t, so the range of the heavier t that rejects is searched for.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._base.checks import Floats
from ..projection.tolerances import SINGULAR
from ..reference.base import Common
from .discounts import undiscounted

# The heavier t is scanned in so many cells, and a cell in which the decision changes is halved.
_CELLS, _HALVINGS = 24, 36
_NODES, _MASSES = np.polynomial.legendre.leggauss(6)
_GRADED = np.concatenate([[0.0], 0.25 ** np.arange(10, 1, -1), np.arange(1, 5) / 8])
_FRACTIONS = np.concatenate([_GRADED, 1 - _GRADED[-2::-1]])


def _rule(*ends: float) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and masses, on panels that narrow towards each of the ``ends``."""
    edges = np.array(ends[:-1])[:, None] + np.diff(ends)[:, None] * _FRACTIONS
    start, half = edges[:, :-1].reshape(-1, 1), np.diff(edges).reshape(-1, 1) / 2
    return (start + half * (1 + _NODES)).ravel(), (half * _MASSES).ravel()


@dataclass(frozen=True)
class StudentPair:
    rho: float
    discount: float
    simulated = False

    def tail(self, statistic: float, reference: Common) -> tuple[float, float]:
        root, ratio, df = math.sqrt(statistic), math.exp(-self.discount), reference.df
        alone = float(reference.tail(root))
        if alone == 0 or 1 - abs(self.rho) < SINGULAR:
            return alone * (1 + ratio * (self.rho < 0)), 0.0
        pair = _Pair(self.rho, self.discount, root, reference)
        # From √c on the lighter claim rejects alone; there its p-value is integrated over.
        shares, masses = _rule(0.0, 1.0)
        outer = alone * masses @ pair.below(root, pair.lighter(reference.quantile(alone * shares)))
        angles, masses = _rule(0.0, pair.corner(), math.pi)
        x = root * np.cos(angles)
        log_density = -(df + 1) / 2 * np.log1p(x * x / df) - special.betaln(df / 2, 0.5)
        masses = masses * root * np.sin(angles) * np.exp(log_density) / math.sqrt(df)
        return alone + ratio * float(outer + masses @ pair.chance(angles)), 0.0


@dataclass(frozen=True)
class _Pair:
    """The heavier claim's t, given the lighter one's, y."""

    rho: float
    discount: float
    root: float
    reference: Common

    def lighter(self, x: Floats) -> Floats:
        return undiscounted(x, self.discount, self.reference).clip(-1e100, 1e100)

    def corr(self, t: Floats | float, y: Floats) -> Floats:
        if self.reference.pooled:
            return np.full(np.broadcast(t, y).shape, self.rho)
        df = self.reference.df
        return ((self.rho * np.sqrt((df + t * t) * (df + y * y)) - t * y) / df).clip(-1, 1)

    def below(self, t: Floats | float, y: Floats) -> Floats:
        df, spread = self.reference.df, math.sqrt(1 - self.rho**2)
        if self.reference.pooled:
            return special.stdtr(
                df + 1, (t - self.rho * y) / spread / np.sqrt((df + y * y) / (df + 1))
            )
        cosine = (t * np.sqrt((df + y * y) / (df + t * t)) - self.rho * y) / spread / math.sqrt(df)
        return special.betainc((df - 1) / 2, (df - 1) / 2, (1 + cosine.clip(-1, 1)) / 2)

    def reach(self, y: Floats) -> Floats:
        """The least and the largest t within ±√c that can go with y."""
        if self.reference.pooled:
            return np.full((2, len(y)), [[-self.root], [self.root]])
        scale, turn = math.sqrt(self.reference.df), math.acos(self.rho)
        sines = np.sin(np.arctan(y / scale) + np.array([[-turn], [turn]]))
        t = scale * sines / np.sqrt(np.maximum(1 - sines**2, 1e-200))
        return np.sort(t, axis=0).clip(-self.root, self.root)

    def rejects(self, t: Floats | float, y: Floats, angles: Floats) -> np.ndarray:
        own = np.arccos(np.clip(t / self.root, -1, 1))
        return own + angles <= np.arccos(self.corr(t, y))

    def corner(self) -> float:
        """The angle of the x below which no t short of √c rejects, where the integrand bends."""
        low, high = 0.0, math.pi
        for _ in range(5):
            angles = np.linspace(low, high, 33)
            inside = self.rejects(self.root, self.lighter(self.root * np.cos(angles)), angles)
            first = int(np.append(inside[1:-1], False).argmin())
            low, high = angles[first], angles[first + 1]
        return high

    def chance(self, angles: Floats) -> Floats:
        """That the pair rejects and the heavier claim alone does not, at x = √c·cos(angles)."""
        y = self.lighter(self.root * np.cos(angles))
        reach = self.reach(y)
        grid = np.linspace(reach[0], reach[1], _CELLS + 1)
        inside = self.rejects(grid, y, angles)
        total = inside[-1] * self.below(grid[-1], y) - inside[0] * self.below(grid[0], y)
        cell, node = np.nonzero(inside[1:] != inside[:-1])
        low, high, start = grid[cell, node], grid[cell + 1, node], inside[cell, node]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            same = self.rejects(middle, y[node], angles[node]) == start
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        np.add.at(total, node, np.where(start, 1, -1) * self.below(high, y[node]))
        return total
