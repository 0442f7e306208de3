"""Compiled passes over the sets that may still hold a claim's largest p-value."""

from __future__ import annotations

import math

import numpy as np

from ..._base.checks import Floats
from ..._base.compile import compiled
from .tables import DOUBT, Masks


@compiled
def mixture_tail(statistic: float, weights: Floats, draws: float) -> float:
    """The mixture's tail, raised by ``DOUBT`` standard errors if it came from ``draws`` draws."""
    if statistic <= 0:
        return 1.0
    half = min(statistic, 1e4) / 2
    # Q(k + 2) = Q(k) + half^(k/2) e^(−half) / Γ(k/2 + 1), for even and for odd k.
    tail, term = 0.0, math.exp(-half)
    next_tail, next_term = math.erfc(math.sqrt(half)), term * 2 * math.sqrt(half / math.pi)
    mean, square = 0.0, 0.0
    for k in range(len(weights)):
        mean += weights[k] * tail
        square += weights[k] * tail * tail
        tail, next_tail = next_tail, tail + term
        term, next_term = next_term, term * half / (k / 2 + 1)
    return mean + DOUBT * math.sqrt(max(square - mean * mean, 0.0) / draws)


@compiled
def tails_by_size(masks: Masks, statistics: Floats, weights: Floats) -> Floats:
    """The tail of each set under the mixture ``weights[size of the set]``."""
    tails = np.empty(len(masks))
    for row in range(len(masks)):
        mask, size = masks[row], 0
        while mask:
            mask &= mask - 1
            size += 1
        tails[row] = mixture_tail(statistics[masks[row]], weights[size], np.inf)
    return tails


@compiled
def tighten(
    masks: Masks,
    bounds: Floats,
    covers: Masks,
    statistics: Floats,
    cover: int,
    cover_size: int,
    weights: Floats,
    draws: float,
) -> None:
    """Bound the subsets of ``cover`` by its null; ``covers`` keeps the smallest size used."""
    for row in range(len(masks)):
        if masks[row] & ~cover == 0:
            bounds[row] = min(bounds[row], mixture_tail(statistics[masks[row]], weights, draws))
            covers[row] = min(covers[row], cover_size)


@compiled
def discard(
    masks: Masks, bounds: Floats, covers: Masks, best: Floats, order: Masks, alpha: float
) -> tuple[int, int]:
    """Move the sets that can still beat ``best`` to the front; return their count and the next.

    The next set has the largest bound, among those that could change a decision if any can.
    """
    kept, chosen, top = 0, -1, -1.0
    for row in range(len(masks)):
        to_beat = 0.0
        for claim in order:
            if masks[row] >> claim & 1:
                to_beat = best[claim]
                break
        if bounds[row] > to_beat * (1 + 1e-9):
            priority = bounds[row] + (2.0 if to_beat <= alpha < bounds[row] else 0.0)
            if priority > top:
                chosen, top = kept, priority
            masks[kept], bounds[kept], covers[kept] = masks[row], bounds[row], covers[row]
            kept += 1
    return kept, chosen
