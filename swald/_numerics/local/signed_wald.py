"""The signed Wald test of Holst et al., as a local test."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._base.checks import Flags, Floats
from ..._base.errors import InputError
from ..._base.reuse import cached_result
from ..null.distributions import tails_by_dimension
from ..null.selection import (
    MIN_EIGENVALUE,
    check_size,
    exact_null_error,
    is_nearly_singular,
    why_not_exact,
)
from ..projection.correlation import square_root
from ..projection.solvers import signed_wald_statistic
from ..reference.mixed import MixedReference
from .base import (
    MAX_ENUMERATED,
    MIN_DF_PER_CLAIM,
    ClosureAlgorithm,
    LocalResult,
    LocalTest,
    Rule,
    Thresholds,
    in_canonical_order,
)
from .rounding import Z_ROUNDING, could_collapse, hinges_on_rounding
from .weighting_forms import ScaleForm, SharesForm, WeightingForm

# The most claims for each closure algorithm.
_MAX_EXACT_CLOSURE = 14  # the shared recursion holds 3^L integrals for L claims: 650 MB here
MAX_PRUNED = 20
MAX_ADAPTIVE_SEARCH = 16
# Up to these sizes, simulating every intersection in full takes well under a second.
_SMALL_WEIGHTED_FAMILY = 4
_SMALL_SINGULAR_FAMILY = 6


def _rank(corr: Floats) -> int:
    _, basis = square_root(corr)
    return int(basis.shape[1])


def _min_eigenvalues(corr: Floats, members: Flags, sufficient: float) -> Floats:
    """Return the smallest eigenvalue of each set, or a lower bound that is ``sufficient``."""
    family_minimum = np.linalg.eigvalsh(corr)[0]
    if family_minimum >= sufficient:  # no submatrix has a smaller eigenvalue than the whole
        return np.full(len(members), family_minimum)
    blocks = np.where(members[:, :, None] & members[:, None, :], corr, np.eye(len(corr)))
    return np.linalg.eigvalsh(blocks)[:, 0]


class SignedWald(LocalTest):
    """The test of the squared Mahalanobis distance from z to the intersection null."""

    name = "signed-wald"
    title = "signed Wald"
    if_unknown = "split"
    uses_joint_distance = True

    def check(self, size: int) -> None:
        check_size(size)

    def check_df(self, corr: Floats) -> None:
        reference = self.reference.with_min_df
        if reference.pooled:
            return
        rank = _rank(corr)
        if reference.df <= rank - 1:
            raise InputError(
                f"With an estimated covariance, the signed Wald test of {rank} claims needs df "
                f"above {rank - 1}, and a claim has {reference.df:.3g}. Use "
                "test='holm'. If all claims share one variance, say so with pooled=True, "
                "--pooled, or errors='model' for a fitted model."
            )

    def cautions(self, corr: Floats) -> list[str]:
        reference = self.reference.with_min_df
        if reference.pooled or len(corr) == 1 or reference.df >= MIN_DF_PER_CLAIM * _rank(corr):
            return []
        return [
            "The signed Wald test has much less power here than Holm's test. Each intersection "
            f"uses the fewest degrees of freedom among its claims, as few as {reference.df:.3g}, "
            "and loses one more for each further claim."
        ]

    def df_note(self) -> str:
        if self.reference.with_min_df.pooled:
            return "Intersections are tested against a mixture of F distributions."
        line = (
            "Intersections are tested against a mixture of Hotelling's T² distributions, with the "
            "fewest degrees of freedom among their claims."
        )
        if isinstance(self.reference, MixedReference) and self.reference.sums:
            line += (
                " After imputation, a sum of negatively correlated claims has fewer degrees of "
                f"freedom, as few as {min(df for _, df in self.reference.sums):.3g}, and the test "
                "allows for that."
            )
        return line

    @property
    def scales_z(self) -> bool:
        return self.weighting == "scale"

    def closure_algorithm(self, corr: Floats, equal_weights: bool) -> ClosureAlgorithm:
        if equal_weights:
            return self._unweighted_algorithm(corr)
        size = len(corr)
        if not self._allows_adaptive_search(size) or size <= _SMALL_WEIGHTED_FAMILY:
            return ClosureAlgorithm("enumeration")
        if size > MAX_ADAPTIVE_SEARCH:
            raise InputError(
                f"With weights or a graph, a closed signed Wald test takes at most "
                f"{MAX_ADAPTIVE_SEARCH} claims, not {size}. Use test='holm'."
            )
        return ClosureAlgorithm("adaptive-search")

    def _unweighted_algorithm(self, corr: Floats) -> ClosureAlgorithm:
        size = len(corr)
        max_enumerated = _MAX_EXACT_CLOSURE if self.null == "exact" else MAX_ENUMERATED
        if (
            self._allows_adaptive_search(size)
            and _SMALL_SINGULAR_FAMILY < size <= max_enumerated
            and is_nearly_singular(corr)
        ):
            return ClosureAlgorithm("adaptive-search")
        if size > MAX_PRUNED:
            raise InputError(
                f"A closed signed Wald test takes at most {MAX_PRUNED} claims, not {size}. Use "
                "test='max-z' or 'holm', or intersection_test for the global null alone."
            )
        if self.null == "exact":
            reason = why_not_exact(corr, weighted=False, max_claims=max_enumerated)
            if reason is not None:
                raise exact_null_error(reason)
        if size > max_enumerated and self.solver == "qp":
            return ClosureAlgorithm("pruning", max_enumerated)
        return ClosureAlgorithm("enumeration", max_enumerated)

    def _allows_adaptive_search(self, size: int) -> bool:
        if self.scales_z or self.solver != "qp" or self.null == "exact":
            return False
        # Enumeration guards against rounding set by set, which costs less power than the search's
        # guard for the whole family. So it is preferred for as long as it is feasible.
        return self.rounding is None or self.rounding.is_slight or size > MAX_ENUMERATED

    def evaluate_subsets(
        self, z: Floats, corr: Floats, masks: Any, members: Flags
    ) -> dict[int, LocalResult]:
        """Test all well-conditioned sets exactly, with weights from one shared recursion."""
        if self.null == "simulate" or len(z) <= 2:
            return {}
        from ..projection.active_set import subset_statistics

        regular, mixtures = cached_result(
            lambda: self._subset_mixtures(corr, masks, members), self, corr, masks
        )
        if not regular.any():
            return {}
        masks = masks[regular]
        if self.solver == "qp":
            statistics = subset_statistics(z, corr)[masks]
        else:
            statistics = np.empty(len(masks))
            for row, inside in enumerate(members[regular]):
                subset_corr = corr[inside][:, inside]
                statistics[row] = signed_wald_statistic(z[inside], subset_corr, self.solver)
        tails = np.empty(mixtures.shape)
        for reference, rows in self.reference.group_sets(masks):
            tails[rows] = tails_by_dimension(statistics[rows], len(z), reference)
        pvalues = np.where(statistics > 0, (mixtures * tails).sum(axis=1), 1.0)
        results = map(LocalResult, statistics.tolist(), pvalues.tolist())
        return dict(zip(masks.tolist(), results, strict=True))

    def _subset_mixtures(self, corr: Floats, masks: Any, members: Flags) -> tuple[Flags, Floats]:
        """Return which sets are well conditioned, and the chi-bar-squared weights of those."""
        from ..null.exact import subset_mixture_weights

        required = MIN_EIGENVALUE
        if self.rounding is not None:
            required = max(required, self.rounding.eigenvalue_error(len(corr)))
        eigenvalues = _min_eigenvalues(corr, members, required)
        regular = eigenvalues >= required
        min_eigenvalue = eigenvalues[regular].min(initial=1)
        return regular, subset_mixture_weights(corr, masks[regular], min_eigenvalue)

    def evaluate(self, z: Floats, corr: Floats, weights: Floats | None) -> LocalResult:
        statistic, form = self.guarded_statistic(z, corr, weights)
        if form is None:
            return LocalResult(statistic, 0.0)
        return form.result(statistic)

    def guarded_statistic(
        self, z: Floats, corr: Floats, weights: Floats | None
    ) -> tuple[float, WeightingForm | None]:
        """Return the weighted statistic, guarded against rounding, and the form with its null.

        If no parameter value satisfies all the nulls, the statistic is infinite and has no form.
        """
        if len(z) > 2 or self.null == "simulate":
            z, corr, weights = in_canonical_order(z, corr, weights)
        statistic = signed_wald_statistic(z, corr, self.solver)
        if could_collapse(statistic) and is_nearly_singular(corr):
            lowered = signed_wald_statistic(z - Z_ROUNDING, corr, self.solver)
            if hinges_on_rounding(np.array(statistic), np.array(lowered)):
                z = z - Z_ROUNDING
                statistic = lowered
        if self.rounding is not None:
            z, corr = self.rounding.guard_intersection(z, corr, statistic)
            statistic = signed_wald_statistic(z, corr, self.solver)
        if statistic == math.inf:  # the null is empty, whatever the weights
            return statistic, None
        form = self._weighting_form(corr, weights)
        if weights is not None:
            z = form.apply_weights(z)
            finite = np.isfinite(z)
            statistic = signed_wald_statistic(z[finite], corr[finite][:, finite], self.solver)
        return statistic, form

    def thresholds(self, corr: Floats, weights: Floats | None, level: float) -> Thresholds:
        # The statistic is never below the square of a positive weighted z.
        form = self._weighting_form(corr, weights)
        critical, level_se = form.critical_statistic(level)
        return Thresholds(form.unweighted(math.sqrt(critical)), level_se)

    def rule(self, corr: Floats, weights: Floats | None, level: float) -> Rule:
        from ..projection.active_set import solve_rows

        form = self._weighting_form(corr, weights)
        critical, _ = form.critical_statistic(level)
        # An empty null is rejected whatever the weights, and only the unweighted z reveal it.
        null_may_be_empty = weights is not None and is_nearly_singular(corr)

        def rejects(rows: Floats, corrs: Floats | None) -> Flags:
            used_corr = corr if corrs is None else corrs
            statistics, _ = solve_rows(form.apply_weights(rows), used_corr)
            rejected = (statistics >= critical) & (critical < math.inf)
            if null_may_be_empty:
                rejected |= np.isinf(solve_rows(rows, used_corr)[0])
            return rejected

        return rejects

    def _weighting_form(self, corr: Floats, weights: Floats | None) -> WeightingForm:
        if weights is None or self.scales_z:
            return ScaleForm(self, corr, weights)
        return SharesForm(self, corr, weights)
