"""Exact mixture weights, by integrating Plackett's identity for all orthants at once.

With O(C) = P(N(0, C) ≥ 0), the weight of k degrees of freedom in the intersection A is

    w_k = Σ over S ⊆ A with |S| = k of O((R_SS)⁻¹) · O(Cov(z_(A∖S) | z_S)).

Along R(t) = (1 − t) I + t R both kinds of orthant probability P_F start at 2^−|F| and obey

    dP_F/dt = Σ over i < j in F of r_ij′ / (2π √(1 − r_ij²)) · P_(F∖{i,j}),

where r is the correlation within F, and dropping i and j conditions on them. Sweeping R(t) on S
gives −(R_SS)⁻¹ inside S and the conditional covariance outside it, so one sweep per set yields
every r, for all intersections. The system is triangular and is integrated set by set on shared
Gauss–Legendre nodes. An intersection uses only its own block of R, so a singular block elsewhere
does it no harm.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ..._base.checks import Floats
from ..._base.compile import compiled

_NODES = 16
_PANEL_WIDTH = 3.0


@cache
def _quadrature() -> tuple[Floats, Floats, Floats]:
    """Nodes and weights on [-1, 1], and ``partial[b, a]``: node b's weight up to node a."""
    nodes, weights = legendre.leggauss(_NODES)
    basis = np.linalg.inv(legendre.legvander(nodes, _NODES - 1))
    partial = legendre.legval(nodes, legendre.legint(basis, lbnd=-1))
    return nodes, weights, np.ascontiguousarray(partial)


def _panels(smallest: float, largest: float) -> Iterator[tuple[Floats, Floats]]:
    """Yield nodes t and dt/dx, even in the logit of t between the integrand's two poles."""
    left, right = -1 / max(largest - 1, 0.1), 1 / max(1 - smallest, 0.1)
    start, stop = np.log(-left / right), np.log((1 - left) / (right - 1))
    count = int(np.ceil((stop - start) / _PANEL_WIDTH))
    half = (stop - start) / count / 2
    for panel in range(count):
        share = 1 / (1 + np.exp(-start - half * (2 * panel + 1 + _quadrature()[0])))
        yield left + (right - left) * share, (right - left) * share * (1 - share) * half


@compiled
def _sweep(source: Floats, target: Floats, k: int) -> None:
    """Sweep on k. Axis 0 holds the upper triangle of the matrix, then of its derivative."""
    size = source.shape[1]
    column, ratio = np.empty((size, 2, _NODES)), np.empty((size, 2, _NODES))
    for n in range(_NODES):
        inverse = 1.0 / source[0, k, k, n]
        target[0, k, k, n] = -inverse
        target[1, k, k, n] = source[1, k, k, n] * inverse * inverse
    for i in range(size):
        low, high = min(i, k), max(i, k)
        for n in range(_NODES):
            value, slope = source[0, low, high, n], source[1, low, high, n]
            column[i, 0, n], column[i, 1, n] = value, slope
            ratio[i, 0, n] = -value * target[0, k, k, n]
            ratio[i, 1, n] = -slope * target[0, k, k, n] - value * target[1, k, k, n]
    for i in range(size):
        for j in range(i, size):
            if i != k and j != k:
                for n in range(_NODES):
                    target[0, i, j, n] = source[0, i, j, n] - ratio[i, 0, n] * column[j, 0, n]
                for n in range(_NODES):
                    target[1, i, j, n] = source[1, i, j, n] - (
                        ratio[i, 1, n] * column[j, 0, n] + ratio[i, 0, n] * column[j, 1, n]
                    )
            elif i != j:
                for n in range(_NODES):
                    target[0, i, j, n] = ratio[i + j - k, 0, n]
                    target[1, i, j, n] = ratio[i + j - k, 1, n]


@compiled
def _rates(swept: Floats, free: int, sign: float, speed: Floats, rates: Floats) -> None:
    """Set ``rates[i, j]`` to r_ij′ / (2π √(1 − r_ij²)) for the pairs in ``free``."""
    size = swept.shape[1]
    for i in range(size):
        for j in range(i + 1, size):
            if free >> i & free >> j & 1:
                for n in range(_NODES):
                    a, b, c = swept[0, i, i, n], swept[0, j, j, n], swept[0, i, j, n]
                    growth = swept[1, i, i, n] * b + swept[1, j, j, n] * a
                    rates[i, j, n] = (
                        sign
                        * speed[n]
                        * (2 * a * b * swept[1, i, j, n] - c * growth)
                        / (4 * np.pi * a * b * np.sqrt(a * b - c * c))
                    )


@compiled
def _advance(
    corr: Floats,
    t: Floats,
    speed: Floats,
    weights: Floats,
    partial: Floats,
    inside: bool,
    every: bool,
    ends: Floats,
    path: Floats,
) -> None:
    """Carry the probabilities ``ends`` across one panel; ``path`` holds them at its nodes.

    ``inside``: O((R_SS)⁻¹), at index S. Otherwise O(Cov(z_F | z_S)): with ``every`` for all
    disjoint S and F, at the base-3 index with digits 1 for S and 2 for F; without, for the
    complement F of S, at index F.
    """
    size = len(corr)
    full = (1 << size) - 1
    # stack[d] is R(t) swept on the d highest members of the current set.
    stack, pivots = np.zeros((size + 1, 2, size, size, _NODES)), np.full(size + 1, -1)
    for i in range(size):
        for j in range(i, size):
            for n in range(_NODES):
                stack[0, 0, i, j, n] = 1.0 if i == j else t[n] * corr[i, j]
                stack[0, 1, i, j, n] = 0.0 if i == j else corr[i, j]
    stride = np.array([(3 if every else 2) ** i for i in range(size)])
    rates, slope = np.empty((size, size, _NODES)), np.empty(_NODES)
    members = np.empty(size, np.int64)
    for step in range(full + 1):
        swept_set = step if inside else full - step  # so that smaller orthants come first
        depth, base = 0, 0
        for i in range(size - 1, -1, -1):
            if swept_set >> i & 1:
                if pivots[depth] != i:
                    _sweep(stack[depth], stack[depth + 1], i)
                    pivots[depth], pivots[depth + 1] = i, -1
                depth += 1
                base += stride[i] if every else 0
        _rates(stack[depth], step, -1.0 if inside else 1.0, speed, rates)
        free = step
        while True:
            count, index = 0, base
            for i in range(size):
                if free >> i & 1:
                    members[count] = i
                    count += 1
                    index += stride[i] * (2 if every else 1)
            for n in range(_NODES):
                slope[n] = 0.0
            for a in range(count):
                for b in range(a + 1, count):
                    i, j = members[a], members[b]
                    smaller = index - stride[i] - stride[j]
                    for n in range(_NODES):
                        slope[n] += rates[i, j, n] * path[smaller, n]
            if np.isnan(ends[index]):
                ends[index] = 0.5**count
            for n in range(_NODES):
                path[index, n] = ends[index]
            if count > 1:
                for m in range(_NODES):
                    rise = slope[m]
                    ends[index] += weights[m] * rise
                    for n in range(_NODES):
                        path[index, n] += partial[m, n] * rise
            if not every or free == 0:
                break
            free = (free - 1) & step


def _orthants(corr: Floats, smallest: float, inside: bool, every: bool) -> Floats:
    _, weights, partial = _quadrature()
    corr = np.ascontiguousarray(corr)
    ends = np.full((3 if every else 2) ** len(corr), np.nan)
    path = np.empty((len(ends), _NODES))
    for t, speed in _panels(smallest, np.linalg.eigvalsh(corr)[-1]):
        _advance(corr, t, speed, weights, partial, inside, every, ends, path)
    return ends


@compiled
def _combine(inverse: Floats, conditional: Floats, size: int) -> Floats:
    ternary, sizes = np.zeros(1 << size, np.int64), np.zeros(1 << size, np.int64)
    for mask in range(1, 1 << size):
        ternary[mask] = 3 * ternary[mask >> 1] + (mask & 1)
        sizes[mask] = sizes[mask >> 1] + (mask & 1)
    weights = np.zeros((1 << size, size + 1))
    for whole in range(1 << size):
        part = whole
        while True:
            given = conditional[ternary[part] + 2 * ternary[whole ^ part]]
            weights[whole, sizes[part]] += inverse[part] * given
            if part == 0:
                break
            part = (part - 1) & whole
    return weights


def parity_error(weights: Floats) -> Floats:
    """How far even and odd weights are from summing to ½ each: a free check of the result."""
    return abs(weights[..., ::2].sum(-1) - 0.5) + abs(weights[..., 1::2].sum(-1) - 0.5)


def _checked(weights: Floats) -> Floats:
    if not (parity_error(weights) < 1e-6).all():
        raise ArithmeticError("The exact null failed its own check. Use null='simulate'.")
    return np.maximum(weights, 0.0)


def mixture_weights(corr: Floats) -> Floats:
    """Return the weights of 0 … L degrees of freedom for a positive definite correlation."""
    smallest = np.linalg.eigvalsh(corr)[0]
    inverse = _orthants(corr, smallest, inside=True, every=False)
    conditional = _orthants(corr, smallest, inside=False, every=False)
    sizes = np.bitwise_count(np.arange(len(inverse)))
    return _checked(np.bincount(sizes, inverse * conditional[::-1]).astype(float))


def subset_mixture_weights(corr: Floats, masks: np.ndarray, smallest: float) -> Floats:
    """Return the weights of the subsets ``masks``, whose eigenvalues are at least ``smallest``."""
    inverse = _orthants(corr, smallest, inside=True, every=False)
    conditional = _orthants(corr, smallest, inside=False, every=True)
    return _checked(_combine(inverse, conditional, len(corr))[masks])
