"""The test of interaction: that a treatment effect is the same in every level of a factor."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._base.types import Floats


@dataclass(frozen=True)
class InteractionTest:
    """An F ``statistic`` on ``df`` and ``denominator_df`` degrees of freedom; NaN if untested."""

    statistic: float = math.nan
    df: int = 0
    denominator_df: float = math.nan
    pvalue: float = math.nan


def interaction_test(effects: Floats, cov: Floats, dfs: Floats) -> InteractionTest:
    """Test that the ``effects`` are equal, by a Wald test with Welch's (1951) degrees of freedom.

    ``dfs`` are those of each effect's variance. If all are infinite and ``cov`` is diagonal, this
    is Cochran's Q test.
    """
    levels = len(effects)
    if levels < 2:
        return InteractionTest()
    df = levels - 1
    to_differences = np.diff(np.eye(levels), axis=0)
    differences = to_differences @ effects
    wald = float(
        differences @ np.linalg.solve(to_differences @ cov @ to_differences.T, differences)
    )
    weights = 1 / np.diag(cov)
    weight_noise = float(((1 - weights / weights.sum()) ** 2 / dfs).sum()) / (levels**2 - 1)
    statistic = wald / df / (1 + 2 * (levels - 2) * weight_noise)
    if not weight_noise:
        return InteractionTest(statistic, df, math.inf, float(special.chdtrc(df, wald)))
    denominator_df = 1 / (3 * weight_noise)
    pvalue = float(special.fdtrc(df, denominator_df, statistic))
    return InteractionTest(statistic, df, denominator_df, pvalue)
