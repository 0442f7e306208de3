"""Tails and quantiles of Student's t that stay accurate where a p-value underflows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._base.checks import Floats

# SciPy's quantile is not to be trusted at a log p much below this.
_FAR = -60.0
# The square of a larger t would overflow.
LARGEST_EXPONENT = 600.0
_STEPS = 8


def compressed(df: Any, t: Floats) -> Floats:
    """Move t to the scale on which its density has the normal's exponent."""
    return np.sign(t) * np.sqrt(df * np.log1p(np.clip(t, -1e150, 1e150) ** 2 / df))


def expanded(df: Any, z: Floats) -> Floats:
    return np.sign(z) * np.sqrt(df * np.expm1(np.minimum(z**2 / df, LARGEST_EXPONENT)))


def log_tail(df: Any, t: Floats) -> Floats:
    size = np.abs(t)
    lesser = special.stdtr(df, -size)
    with np.errstate(divide="ignore", invalid="ignore"):
        found = np.where(t > 0, np.log(lesser), np.log1p(-lesser))
        if (far := (lesser < 1e-300) & (t > 0) & np.isfinite(t)).any():
            # The density times Mills' ratio, which is right to a part in 1,000 out here.
            constant = special.betaln(df / 2, 0.5) + np.log(df) / 2
            exponent = (df - 1) / df * compressed(df, size) ** 2 / 2
            found = np.where(far, -constant - exponent - np.log(size), found)
    return found


def log_quantile(df: Any, log_level: Floats) -> Floats:
    df, log_level = np.broadcast_arrays(df, log_level)
    upper = log_level < np.log(0.5)
    lesser = np.where(upper, np.exp(log_level), -np.expm1(log_level))
    size = np.where(lesser > 0, -special.stdtrit(df, np.maximum(lesser, np.exp(_FAR))), np.inf)
    if (far := (log_level < _FAR) & np.isfinite(log_level)).any():
        size[far] = _far_quantile(df[far], log_level[far])
    return np.where(upper, size, -size)


def quantile(df: Any, level: ArrayLike) -> Any:
    with np.errstate(divide="ignore"):
        return log_quantile(df, np.log(level))[()]


def _far_quantile(df: Floats, log_level: Floats) -> Floats:
    """On the compressed scale the log tail is −z²/2 and a term that hardly varies."""
    z = -special.ndtri_exp(log_level)
    for _ in range(_STEPS):
        z = np.sqrt(z**2 + 2 * (log_tail(df, expanded(df, z)) - log_level))
    return expanded(df, z)
