"""Simulate the null of discounted normal z, given that the plain statistic is large.

Discounting lowers every z, so SW(z′) ≥ c needs SW(z) ≥ c. A draw z splits into its projection Rλ
and a rest. With k positive multipliers, SW(z) is χ²_k and independent of both the direction of Rλ
and the rest. So each draw is stretched along Rλ to a new SW above c, and weighted by the density
of that. The relative error then hardly depends on how far out c lies.

That the heaviest claim rejects alone has a known chance. Only the remainder is simulated, so a
p-value is never 0, and a weight next to 0 costs no precision.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..._base.checks import Floats
from ..._base.compile import compiled, thread_map
from ..draws import Draws, square_root
from ..projection.active_set import Integers, converged, solve, workspace
from ..reference.base import Reference
from .simulate import times

# Millions of z are discounted through three tables, to 1e-4: −log p at z from LOW to HIGH; z at the
# square root of that from 0 to ROOT; and, where that is steep, z at its logarithm from LEAST on.
_LOW, _HIGH, _ROOT, _LEAST, _STEEP, _CELLS = -8.0, 40.0, 28.5, -40.0, 0.05, 8192
# The row of ``solve``'s vectors that ends as z − Rλ.
_REST = 0
# A discount costs the statistic up to twice its size, so draws must reach further. A claim with
# more discount than this hardly ever counts.
MOST_COST = 3.0


@cache
def tables(reference: Reference) -> Floats:
    surprise = -reference.log_tail(np.linspace(_LOW, _HIGH, _CELLS + 1))
    z = reference.log_quantile(-(np.linspace(0, _ROOT, _CELLS + 1) ** 2))
    near_one = reference.log_quantile(-np.exp(np.linspace(_LEAST, 0, _CELLS + 1)))
    return np.array([surprise, np.maximum(z, _LOW), near_one])


@compiled
def _between(table: Floats, row: int, share: float) -> float:
    position = min(max(share, 0.0), 1.0) * _CELLS
    cell = min(int(position), _CELLS - 1)
    return table[row, cell] + (position - cell) * (table[row, cell + 1] - table[row, cell])


@compiled
def _surprise(z: float, table: Floats) -> float:
    return _between(table, 0, (z - _LOW) * (1 / (_HIGH - _LOW)))


@compiled
def _discounted(z: float, discount: float, table: Floats) -> float:
    if discount == 0:
        return z
    left = _surprise(z, table) - discount
    if left > _STEEP:
        return _between(table, 1, math.sqrt(left) * (1 / _ROOT))
    return _between(table, 2, 1 - math.log(left) / _LEAST) if left > 0 else -np.inf


@compiled
def discounted_rows(rows: Floats, discounts: Floats, table: Floats) -> Floats:
    found = np.empty(rows.shape)
    for row in range(len(rows)):
        for i in range(len(discounts)):
            found[row, i] = _discounted(rows[row, i], discounts[i], table)
    return found


@compiled
def beyond(floor: float, dimension: int, cost: float, exponential: float) -> tuple[float, float]:
    """Turn an exponential draw into a χ² above ``floor``; return that and its weight.

    Its mean excess is the one that makes the largest weight least, plus the discounts' ``cost``.
    """
    shape, start = dimension / 2, floor / 2
    mean = cost + max(2.0, math.sqrt((start - shape) ** 2 + 4 * start) - start + shape)
    value = floor + mean * exponential
    log_density = (shape - 1) * math.log(value / 2) - value / 2 - math.lgamma(shape)
    return value, mean / 2 * math.exp(log_density + exponential)


@compiled
def stretch(
    draws: Floats, members: Integers, whole: Floats, discounts: Floats, floor: float, table: Floats
) -> Floats:
    """Stretch the ``members`` of each draw; a last, independent coordinate says how far.

    Return rows of: the discounted statistic, the heaviest claim's z, the weight, and k.
    """
    size, heaviest = len(members), np.argmin(discounts)
    corr, z = np.empty((size, size)), np.empty(size)
    for a in range(size):
        for b in range(size):
            corr[a, b] = whole[members[a], members[b]]
    factor, vectors, active = workspace(size)
    found, equal = np.zeros((4, len(draws))), discounts.max() == 0
    for row in range(len(draws)):
        for a in range(size):
            z[a] = draws[row, members[a]]
        plain, k = solve(z, corr, size, factor, vectors, active)
        if not 0 < plain < np.inf:
            found[0, row] = plain if k < 0 else 0.0
            continue
        cost = 0.0
        for a in range(k):
            cost += min(discounts[active[a]], MOST_COST)
        value, weight = beyond(floor, k, cost, _surprise(draws[row, -1], table))
        longer = math.sqrt(value / plain)
        for a in range(size):
            rest = vectors[_REST, a]
            z[a] = _discounted(rest + (z[a] - rest) * longer, discounts[a], table)
        found[1, row], found[2, row], found[3, row] = z[heaviest], weight, k
        found[0, row] = value if equal else solve(z, corr, size, factor, vectors, active)[0]
    return found


def correlated(normals: Floats, root: Floats) -> Floats:
    """Give all but the last coordinate the correlation whose square root is ``root``."""
    return np.column_stack([times(normals[:, :-1], root), normals[:, -1]])


@dataclass(frozen=True, eq=False)
class Conditional:
    """Weighted draws that serve every statistic from the one that they were made for.

    ``unseen`` is the weight of a draw of a kind that is just too rare to have come up.
    """

    values: Floats
    heaviest: Floats
    weights: Floats
    unseen: float
    simulated = True

    def tail(self, statistic: float, reference: Reference) -> tuple[float, float]:
        root = math.sqrt(statistic)
        alone = float(reference.tail(root))
        hits = self.weights * ((self.values >= statistic) & (self.heaviest < root))
        scale = max(hits.max(), self.unseen) or 1.0  # far tails would underflow when squared
        variance = (hits / scale).var() + (self.unseen / scale) ** 2 / len(hits)
        return min(alone + float(hits.mean()), 1.0), float(scale * math.sqrt(variance / len(hits)))


def conditional(
    corr: Floats, discounts: Floats, floor: float, draws: Draws, reference: Reference
) -> Conditional:
    (root, basis), members, table = square_root(corr), np.arange(len(corr)), tables(reference)
    corr = np.ascontiguousarray(corr)

    def block(number: int) -> Floats:
        normal = correlated(draws.block(number, len(corr) + 1), root)
        return stretch(np.ascontiguousarray(normal), members, corr, discounts, floor, table)

    values, heaviest, weights, k = np.concatenate(thread_map(block, draws.blocks), axis=1)
    rarest = min(k[converged(values) >= floor].max(initial=0) + 1, basis.shape[1])
    return Conditional(values, heaviest, weights, float(reference.square_tail(rarest, floor)))
