"""The signed Wald test, with weights as in the authors' software: SW at (weights ∘ z)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._base.checks import Flags, Floats
from ..._base.errors import InputError, warn
from ..._base.kinds import ClaimWarning
from ..null.choice import (
    LEAST_EIGENVALUE,
    check_size,
    null_distribution,
    refuse_exact,
    why_not_exact,
)
from ..null.distributions import Directions, critical, pvalue, tails_by_dimension
from ..projection.solvers import project
from .base import MOST_ENUMERATED, LocalTest, Outcome, Route, Rule, Thresholds, canonical
from .rounding import JUMP, ROUNDED_Z, rests_on_rounding

# A simulated p-value with a larger relative error than this is redone by importance sampling.
_ROUGH = 0.1
_MOST_EXACT_CLOSURE = 14  # the shared recursion holds 3^L paths: 650 MB here
MOST_PRUNED = 20


def _scale(weights: Floats | None) -> Floats | None:
    return None if weights is None else weights * len(weights)


def _least_eigenvalues(corr: Floats, members: Flags, enough: float) -> Floats:
    whole = np.linalg.eigvalsh(corr)[0]
    if whole >= enough:  # no block is worse than the whole
        return np.full(len(members), whole)
    blocks = np.where(members[:, :, None] & members[:, None, :], corr, np.eye(len(corr)))
    return np.linalg.eigvalsh(blocks)[:, 0]


class SignedWald(LocalTest):
    name = "signed-wald"
    title = "signed Wald"

    def check(self, size: int) -> None:
        check_size(size)

    def route(self, corr: Floats, equal: bool) -> Route:
        size, most = len(corr), _MOST_EXACT_CLOSURE if self.null == "exact" else MOST_ENUMERATED
        if not equal:
            return Route("enumeration")
        if size > MOST_PRUNED:
            raise InputError(
                f"A closed signed Wald test takes at most {MOST_PRUNED} claims, not {size}. Use "
                "test='max-z' or 'holm', or intersection_test for the global null alone."
            )
        if self.null == "exact" and (reason := why_not_exact(corr, False, most)):
            raise refuse_exact(reason)
        return Route("pruning" if size > most and self.solver == "qp" else "enumeration", most)

    def together(self, z: Floats, corr: Floats, masks: Any, members: Flags) -> dict[int, Outcome]:
        """Exact tests of all well-conditioned sets, from one shared recursion."""
        if self.null == "simulate" or len(z) <= 2:
            return {}
        from ..null.exact import subset_mixture_weights
        from ..projection.active_set import subset_statistics

        enough = max(LEAST_EIGENVALUE, self.rounding.eigenvalue(len(z)) if self.rounding else 0.0)
        least = _least_eigenvalues(corr, members, enough)
        regular = least >= enough
        weights = subset_mixture_weights(corr, masks[regular], least[regular].min())
        if self.solver == "qp":
            values = subset_statistics(z, corr)[masks[regular]]
        else:
            values = np.array([project(z[s], corr[s][:, s], self.solver) for s in members[regular]])
        tails = tails_by_dimension(values, len(z), self.reference)
        pvalues = np.where(values > 0, (weights * tails).sum(axis=1), 1.0)
        outcomes = map(Outcome, values.tolist(), pvalues.tolist())
        return dict(zip(masks[regular].tolist(), outcomes, strict=True))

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
                "give those claims equal weights, or use test='holm'.",
                ClaimWarning,
            )
        found, se = pvalue(distribution, statistic, self.reference)
        if se > _ROUGH * found and statistic < math.inf:
            from ..null.far_tail import aimed_directions

            scale = np.ones(len(z)) if scale is None else scale
            aimed = aimed_directions(corr, scale, statistic, self.draws, self.reference)
            found, se = aimed.tail(statistic, self.reference)
        return Outcome(statistic, found, se, "simulate" if distribution.simulated else "exact")

    def _critical(self, corr: Floats, scale: Floats | None, level: float) -> tuple[float, float]:
        distribution = null_distribution(corr, scale, self.null, self.draws)
        value = critical(distribution, level, self.reference)
        return value, distribution.tail(value, self.reference)[1]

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
