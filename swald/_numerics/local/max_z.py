"""The max-z (Dunnett-type) test, which rejects if any z reaches its weighted threshold.

Each claim keeps the p-value of its own t. The joint null is the multivariate t with the most
degrees of freedom among them, since one with fewer would overstate how their denominators covary.
"""

from __future__ import annotations

import numpy as np

from ..._base.checks import Floats
from ..._base.errors import InputError
from ..null.distributions import invert_tail
from ..reference.base import equivalent_statistic
from ..reference.maximum import MAX_DIMENSIONS
from .base import (
    MIN_DF_PER_CLAIM,
    ClosureAlgorithm,
    LocalResult,
    LocalTest,
    Thresholds,
    in_canonical_order,
    weights_or_equal,
)


class MaxZ(LocalTest):
    """The parametric test of the smallest weighted p-value."""

    name = "max-z"
    title = "max-z (Dunnett-type)"
    if_unknown = "split"
    max_listed = 8  # each intersection needs an integral of its own

    def check(self, size: int) -> None:
        if self.null == "exact":
            raise InputError("test='max-z' has no exact null distribution. Use null='auto'.")
        if size > MAX_DIMENSIONS:
            raise InputError(
                f"test='max-z' takes at most {MAX_DIMENSIONS} claims, not {size}. Use test='holm'."
            )

    def closure_algorithm(self, corr: Floats, equal_weights: bool) -> ClosureAlgorithm:
        return ClosureAlgorithm("step-down" if equal_weights else "enumeration")

    def cautions(self, corr: Floats) -> list[str]:
        joint = self.reference.with_max_df
        if joint.pooled or len(corr) == 1 or joint.df >= MIN_DF_PER_CLAIM * len(corr):
            return []
        return [
            "The max-z test can be liberal here. Its multivariate t distribution assumes one "
            "pooled variance, but these claims have separate variances with few degrees of "
            "freedom. Use test='holm', which keeps its level."
        ]

    def df_note(self) -> str:
        return "Intersections are tested against the multivariate t distribution."

    def evaluate(self, z: Floats, corr: Floats, weights: Floats | None) -> LocalResult:
        statistic = float(z.max())
        joint = self.reference.with_max_df
        z = equivalent_statistic(z, self.reference, joint)
        z, corr, weights = in_canonical_order(z, corr, weights)
        if weights is None:
            limits = np.full(len(z), z.max())
        else:
            min_weighted_p = (joint.tail(z) / weights).min()
            limits = joint.quantile(np.minimum(min_weighted_p * weights, 1.0))
        pvalue, se = joint.any_exceeds(limits, corr, self.draws)
        return LocalResult(statistic, pvalue, se, "simulate" if len(z) > 1 else "exact")

    def thresholds(self, corr: Floats, weights: Floats | None, level: float) -> Thresholds:
        shares = weights_or_equal(weights, len(corr))
        joint = self.reference.with_max_df

        def limits_at(x: float) -> Floats:
            """Return each claim's threshold, if that of the largest weight is x."""
            return joint.quantile(joint.tail(x) * shares / shares.max())

        critical_value = invert_tail(
            lambda x: joint.any_exceeds(limits_at(x), corr, self.draws)[0], level
        )
        limits = limits_at(critical_value)
        _, se = joint.any_exceeds(limits, corr, self.draws)
        return Thresholds(equivalent_statistic(limits, joint, self.reference), se)
