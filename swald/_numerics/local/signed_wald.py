"""The signed Wald test, with weights as in the authors' software: SW at (weights ∘ z)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..._base.checks import Floats
from ..._base.errors import warn
from ..null.choice import LEAST_EIGENVALUE, null_distribution
from ..null.distributions import Directions, critical, pvalue
from ..null.draws import Draws
from ..projection.solvers import project
from .base import Flags, Outcome, Rule, Thresholds, canonical
from .rounding import JUMP, ROUNDED_Z, Rounding, rests_on_rounding

# A simulated p-value with a larger relative error than this is redone by importance sampling.
_ROUGH = 0.1


def _scale(weights: Floats | None) -> Floats | None:
    return None if weights is None else weights * len(weights)


@dataclass(frozen=True)
class SignedWald:
    null: str
    solver: str
    draws: Draws
    rounding: Rounding | None = None
    name = "signed-wald"
    title = "signed Wald"

    def evaluate(self, z: Floats, corr: Floats, weights: Floats | None) -> Outcome:
        if len(z) > 2 or self.null == "simulate":
            z, corr, weights = canonical(z, corr, weights)
        scale, statistic = _scale(weights), project(z, corr, self.solver)
        if statistic > JUMP**2 and np.linalg.eigvalsh(corr)[0] < LEAST_EIGENVALUE:
            lowered = project(z - ROUNDED_Z, corr, self.solver)
            if rests_on_rounding(np.array(statistic), np.array(lowered)):
                z, statistic = z - ROUNDED_Z, lowered
        if self.rounding is not None:
            z, corr = self.rounding.allowed_for(z, corr, statistic)
            statistic = project(z, corr, self.solver)
        if statistic == math.inf:  # the null is empty, whatever the weights
            return Outcome(statistic, 0.0)
        if scale is not None:
            statistic = project(scale * z, corr, self.solver)
        distribution = null_distribution(corr, scale, self.null, self.draws)
        if isinstance(distribution, Directions) and np.isinf(distribution.values).any():
            warn(
                "Some claims have unequal weights and a correlation that makes them opposites. "
                "The weighted signed Wald test stays valid there but has little or no power: "
                "give those claims equal weights, or use test='holm'."
            )
        found, se = pvalue(distribution, statistic)
        if se > _ROUGH * found and statistic < math.inf:
            from ..null.far_tail import aimed_directions

            scale = np.ones(len(z)) if scale is None else scale
            found, se = aimed_directions(corr, scale, statistic, self.draws).tail(statistic)
        return Outcome(statistic, found, se, "simulate" if distribution.simulated else "exact")

    def _critical(self, corr: Floats, scale: Floats | None, level: float) -> tuple[float, float]:
        distribution = null_distribution(corr, scale, self.null, self.draws)
        value = critical(distribution, level)
        return value, distribution.tail(value)[1]

    def thresholds(self, corr: Floats, weights: Floats | None, level: float) -> Thresholds:
        """The statistic is never below the square of any one weighted z."""
        scale = _scale(weights)
        value, se = self._critical(corr, scale, level)
        return Thresholds(math.sqrt(value) / (np.ones(len(corr)) if scale is None else scale), se)

    def rule(self, corr: Floats, weights: Floats | None, level: float) -> Rule:
        from ..projection.active_set import solve_rows

        scale = _scale(weights)
        value, _ = self._critical(corr, scale, level)
        may_be_empty = scale is not None and np.linalg.eigvalsh(corr)[0] < LEAST_EIGENVALUE

        def rejects(rows: Floats) -> Flags:
            values, _ = solve_rows(rows if scale is None else rows * scale, corr)
            decided = (values >= value) & (value < math.inf)
            return decided | np.isinf(solve_rows(rows, corr)[0]) if may_be_empty else decided

        return rejects
