"""The group-sequential test of one intersection hypothesis."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..._base.checks import Floats
from ..._base.errors import InputError
from ..draws import Draws
from ..local.base import LocalResult, LocalTest, evaluate_intersection
from ..local.signed_wald import SignedWald
from ..null.selection import (
    MAX_EXACT_BY_DEFAULT,
    exact_null_error,
    null_distribution,
    why_not_exact,
)
from ..null.weighted_z import log_weight_ratios, weighted_z
from ..projection.correlation import SINGULAR_TOL, square_root
from ..reference.base import equivalent_statistic
from ..reference.maximum import MAX_DIMENSIONS
from ..reference.normal import NORMAL
from .boundaries import MAX_CRITICAL_VALUE, BoundarySolver, LookNull
from .max_z import max_z_look_null
from .one_claim import one_claim_look_null
from .spending import MIN_INFORMATION_GROWTH, Spending
from .two_claims import two_claim_look_null

# One claim is integrated on these points whatever the seed, with a relative error near 1e-5.
_FIXED_POINTS = Draws(131_072, 0)
# With more claims times looks than this, max-z uses a quarter of the points.
_MAX_DIMENSIONS_AT_FULL_DRAWS = 6
# Weighted sets of more claims than this get half the draws, since a graph has very many of them.
_MAX_CLAIMS_AT_FULL_DRAWS = 3
# √SW has an atom at 0, so its critical value must be positive.
_MIN_SIGNED_WALD_VALUE = 1e-9


@dataclass(frozen=True, eq=False)
class GroupSequentialIntersection:
    """The test of one intersection over the looks. It chooses a numerical method for each look.

    Attributes
    ----------
    test
        The local test, which decides the statistic and holds the options.
    corrs
        The correlation of the claims at each look.
    weights
        The claims' weights, with sum 1, or ``None`` if they are equal.
    information
        The information fraction of each look.
    joint_corr
        The correlation of all claims at all looks, ordered by look. ``None`` stands for independent
        increments.
    spending
        The alpha-spending function.
    alpha
        The level near which importance sampling is concentrated. Boundaries can be for any level.
    """

    test: LocalTest
    corrs: Sequence[Floats]
    weights: Floats | None
    information: Floats
    joint_corr: Floats | None
    spending: Spending
    alpha: float

    def __post_init__(self) -> None:
        if not self._is_signed_wald and len(self.corrs) * self.size > MAX_DIMENSIONS:
            raise InputError(
                f"With test={self.test.name!r}, claims times looks can be at most "
                f"{MAX_DIMENSIONS}. Use test='signed-wald' or 'holm'."
            )

    @property
    def size(self) -> int:
        """The number of claims."""
        return len(self.corrs[0])

    @cached_property
    def log_ratios(self) -> Floats:
        """Each claim's log(largest weight / its weight)."""
        return np.zeros(self.size) if self.weights is None else log_weight_ratios(self.weights)

    @property
    def _is_signed_wald(self) -> bool:
        return isinstance(self.test, SignedWald)

    def _joint_corr_of(self, looks: int) -> Floats:
        """Return the correlation of all claims at the first ``looks`` looks."""
        if self.joint_corr is not None:
            return self.joint_corr[: looks * self.size, : looks * self.size]
        # With independent increments, looks j < k have the block √(t_j/t_k) R_j^½ R_k^½.
        sqrt_corrs = np.vstack([square_root(corr)[0] for corr in self.corrs[:looks]])
        t = self.information[:looks]
        ratios = np.minimum.outer(t, t) / np.maximum.outer(t, t)
        return sqrt_corrs @ sqrt_corrs.T * np.kron(np.sqrt(ratios), np.ones((self.size, self.size)))

    def _successive_corr(self, looks: int) -> list[float] | None:
        """Return the correlation of each look with the next, if those determine all the others."""
        if self.joint_corr is None or looks == 1:
            return np.sqrt(self.information[: looks - 1] / self.information[1:looks]).tolist()
        if self.size == 1 and looks == 2:
            corr = self.joint_corr[0, 1]
            if corr**2 < 1 - MIN_INFORMATION_GROWTH:
                return [float(corr)]
        return None

    def _look_null(self, looks: int) -> LookNull:
        """Return the null distribution at the last of ``looks`` looks, by its best method."""
        successive_corr = self._successive_corr(looks)
        if self.size == 1:
            if successive_corr is not None:
                return one_claim_look_null(successive_corr)
            return self._max_z_on_fixed_points(looks)
        if not self._is_signed_wald:
            count = self.test.draws.count
            if looks * self.size > _MAX_DIMENSIONS_AT_FULL_DRAWS:
                count //= 4
            draws = Draws(count, self.test.draws.seed)
            return max_z_look_null(self._joint_corr_of(looks), self.log_ratios, draws)
        if self.size == 2 and successive_corr is not None and self.test.null != "simulate":
            rhos = [float(corr[0, 1]) for corr in self.corrs[:looks]]
            singular = [1 - abs(rho) < SINGULAR_TOL for rho in rhos]
            if all(singular):  # for two equal or opposite claims, √SW is the larger z
                return self._max_z_on_fixed_points(looks)
            if not any(singular):
                return two_claim_look_null(rhos, successive_corr, float(self.log_ratios.max()))
        return self._general_signed_wald_look_null(looks)

    def _max_z_on_fixed_points(self, looks: int) -> LookNull:
        joint_corr = self._joint_corr_of(looks)
        return max_z_look_null(joint_corr, self.log_ratios, _FIXED_POINTS, simulated=False)

    def _general_signed_wald_look_null(self, looks: int) -> LookNull:
        """Return an exact null for a first look that allows one, and otherwise a simulated one."""
        exact_tail = self._exact_tail(self.corrs[looks - 1])
        if looks == 1 and exact_tail is not None:

            def crossing(critical_value: float) -> tuple[float, float]:
                return exact_tail(critical_value), 0.0

            return LookNull(lambda earlier: crossing)
        if self.test.null == "exact":
            raise exact_null_error(
                "with interim analyses, it needs at most two claims and independent increments"
            )
        from .importance_sampling import importance_sampling_look_null  # numba is slow to import

        spent = float(self.spending.spent(self.alpha)[looks - 1])
        draws = self.test.draws
        if self.size > _MAX_CLAIMS_AT_FULL_DRAWS and self.weights is not None:
            draws = replace(draws, count=draws.count // 2)
        joint_corr = self._joint_corr_of(looks)
        return importance_sampling_look_null(joint_corr, self.log_ratios, spent, draws, exact_tail)

    def _exact_tail(self, corr: Floats) -> Callable[[float], float] | None:
        """Return the null tail of √SW at a single look, if it is an exact chi-bar-squared one."""
        if self.weights is not None:
            return None
        if why_not_exact(corr, weighted=False, max_claims=MAX_EXACT_BY_DEFAULT) is not None:
            return None
        null = null_distribution(corr, None, "auto", self.test.draws)
        return lambda value: null.tail(value * value, NORMAL)[0]

    def boundary_solver(self) -> BoundarySolver:
        """Build the solver. It draws and holds any sample, so keep it no longer than needed."""
        look_nulls = [self._look_null(look + 1) for look in range(len(self.corrs))]
        minimum = _MIN_SIGNED_WALD_VALUE if self._is_signed_wald else -MAX_CRITICAL_VALUE
        return BoundarySolver(look_nulls, self.spending, self.size, minimum)

    def row_statistics(self, rows: Floats, look: int) -> Floats:
        """Return the statistic on the z scale, for each row of normal z at a look."""
        if self.weights is not None:
            from ..null.weighted_z_tables import lookup_tables, weighted_z_rows

            rows = weighted_z_rows(rows, self.log_ratios, lookup_tables(NORMAL), math.inf)
        if self.size == 1 or not self._is_signed_wald:
            return rows.max(axis=1)
        from ..projection.active_set import solve_rows

        return np.sqrt(solve_rows(rows, self.corrs[look])[0])

    def evaluate_look(
        self, solver: BoundarySolver, look: int, test: LocalTest, z: Floats
    ) -> tuple[float, float, float]:
        """Return the observed statistic at a look, its repeated p-value, and that p-value's error.

        ``test`` has this look's degrees of freedom. If they are finite, the statistic is the one
        that would have the same nominal p-value with normal z.
        """
        has_joint_t = self.size > 1 and test.reference != NORMAL
        nominal = None
        if look == 0 or has_joint_t:
            everyone = np.ones(self.size, dtype=bool)
            nominal = evaluate_intersection(test, z, self.corrs[look], everyone, self.weights)
        if has_joint_t:
            assert nominal is not None
            statistic = _statistic_with_pvalue(solver, look, nominal.pvalue)
        elif self.size > 1 and isinstance(test, SignedWald):
            statistic = math.sqrt(test.guarded_statistic(z, self.corrs[look], self.weights)[0])
        else:
            z = equivalent_statistic(z, test.reference, NORMAL)
            statistic = float(weighted_z(z, self.log_ratios, NORMAL).max())
        if look == 0:
            assert nominal is not None
            pvalue, se = self._first_repeated_pvalue(nominal)
        else:
            pvalue, se = solver.repeated_pvalue(look, statistic)
        return statistic, pvalue, se

    def _first_repeated_pvalue(self, nominal: LocalResult) -> tuple[float, float]:
        """Return the α at which the first look spends its ``nominal`` p-value, and its error."""
        pvalue = self.spending.overall_alpha(0, min(nominal.pvalue, 1.0))
        one_se_higher = self.spending.overall_alpha(0, min(nominal.pvalue + nominal.se, 1.0))
        return pvalue, one_se_higher - pvalue


def _statistic_with_pvalue(solver: BoundarySolver, look: int, pvalue: float) -> float:
    """Return the statistic of normal z that has this nominal p-value at a look."""
    if pvalue < 1:
        return solver.critical_value(look, [math.inf] * look, pvalue, -special.ndtri(pvalue))
    return solver.min_critical_value
