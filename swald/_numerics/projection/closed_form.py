"""The statistic for one or two claims."""

from __future__ import annotations

import math

from ..._base.checks import Floats
from .tolerances import EMPTY_NULL, SINGULAR


def statistic(z: Floats, corr: Floats) -> float:
    low, high, rho = float(z.min()), float(z.max()), float(corr[0, -1])
    if high <= 0:
        return 0.0
    gain = low - rho * high
    if gain <= 0:
        return high * high
    if 1 + rho < SINGULAR:
        return math.inf if gain > EMPTY_NULL * math.sqrt(2) else high * high
    return high * high + gain * gain / ((1 - rho) * (1 + rho))
