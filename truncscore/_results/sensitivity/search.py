"""Find the value of an assumption at which a claim's decision changes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

import swald

from ..claims import Test

# Halvings of the gap between two scanned values, which find a tipping point to 1e-7 of it.
_HALVINGS = 24
# A sequential test is slow, and its simulated p-values are far less precise than 1e-4 of the gap.
_HALVINGS_WITH_LOOKS = 13
# Keeps the normal quantile of a p-value finite, and that of alpha on the side of its decision.
_TINY = 1e-15


def tipping_point(
    test_at: Callable[[float], Test], claim: int, low: float, high: float
) -> tuple[float, tuple[float, float]]:
    """Return where a decision changes between two values, and a tested value just on each side.

    The point is that of bisection. Brent's method on the adjusted p-value first narrows the search
    in a few tests, after which nearly every halving has a known outcome.
    """
    first = test_at(low)
    halvings = _HALVINGS_WITH_LOOKS if isinstance(first, swald.SequentialTest) else _HALVINGS
    is_shown_below = first.rejected.iloc[claim]
    below = low
    above = high

    def distance(value: float) -> float:
        """Test a value, and narrow the search. The result is negative below the tipping point."""
        nonlocal below, above
        test = test_at(value)
        pvalue = np.clip(test.adjusted_pvalues.iloc[claim], _TINY, 1 - _TINY)
        size = max(abs(float(special.ndtri(pvalue) - special.ndtri(test.alpha))), _TINY)
        if test.rejected.iloc[claim] == is_shown_below:
            below = max(below, value)
            return -size
        above = min(above, value)
        return size

    optimize.brentq(distance, low, high, xtol=(high - low) / 2 ** (halvings + 1), disp=False)
    for _ in range(halvings):
        middle = (low + high) / 2
        if below < middle < above:
            distance(middle)
        if middle <= below:
            low = middle
        else:
            high = middle
    return (low + high) / 2, (below, above)
