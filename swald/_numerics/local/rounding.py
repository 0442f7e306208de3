"""Guards that keep the rounding of linearly dependent estimates from deciding a signed Wald test.

If a positive combination of the z is a constant, the intersection null is empty as soon as that
constant is above zero. Rounding can lift it just above zero, and so turn no evidence into p = 0.
The guards lower z, or add a ridge to the correlation. Both are conservative.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base.checks import Flags, Floats
from ..._base.errors import warn
from ..._base.kinds import PrecisionWarning
from ..._base.precision import HIDDEN_ROUNDING_ERROR, ZERO_EIGENVALUE, Precision

# Any z is taken to have been rounded by up to this much.
Z_ROUNDING = 0.05
# Estimates with few digits are allowed more, up to this. Beyond it they are taken as exact.
_MAX_Z_ROUNDING = 0.25
# Lowering every z by ``Z_ROUNDING`` lowers a well-conditioned √SW by far less than this.
_MAX_REGULAR_DROP = 5.0
# A statistic this large rejects at any level, so its exact size does not matter.
_DECISIVE_STATISTIC = 1000.0
# The linear programme resolves nothing smaller than this.
_LP_TOL = 1e-6
# A correlation gets a ridge only if its rounding error can be at least this large.
_MIN_ERROR_FOR_RIDGE = 3 * HIDDEN_ROUNDING_ERROR


def _warn_of_lowering(amount: float) -> None:
    warn(
        "Some estimates are linearly dependent, but appear to have been rounded. Where the "
        f"rounding could decide a test, each z is lowered by {amount:.2g}, which is conservative. "
        "Give unrounded estimates.",
        PrecisionWarning,
    )


def could_collapse(statistic: float) -> bool:
    """Return whether a statistic is large enough for :func:`collapses` to be possible."""
    return statistic > _MAX_REGULAR_DROP**2


def collapses(statistics: Floats, lowered: Floats) -> Flags:
    """Return which statistics fall far more than a well-conditioned one could.

    ``lowered`` are the same statistics with every z lowered by ``Z_ROUNDING``.
    """
    return np.sqrt(statistics) > np.sqrt(lowered) + _MAX_REGULAR_DROP


def hinges_on_rounding(statistics: Floats, lowered: Floats) -> Flags:
    """Return which statistics must be replaced by their ``lowered`` values, and warn if any."""
    hinges = (lowered < _DECISIVE_STATISTIC) & collapses(statistics, lowered)
    if hinges.any():
        _warn_of_lowering(Z_ROUNDING)
    return hinges


@dataclass(frozen=True)
class Rounding:
    """The largest rounding error in any z, and in any correlation, of a family."""

    z_error: float
    corr_error: float

    @classmethod
    def from_precision(
        cls, precision: Precision | None, se: Floats, corr: Floats
    ) -> Rounding | None:
        """Derive the errors from the digits of the input.

        Return ``None`` unless a positive combination of the claims may be a constant.
        """
        if precision is None or corr.min() >= 0:
            return None
        z_error = np.clip((precision.values / se).max(), Z_ROUNDING, _MAX_Z_ROUNDING)
        # A correlation moves with its covariance and with both variances.
        cov_errors = precision.cov / np.outer(se, se)
        corr_error = cov_errors.max() + cov_errors.diagonal().max()
        # Arithmetic on rounded numbers hides their digits, but leaves an eigenvalue near 0.
        eigenvalues = np.abs(np.linalg.eigvalsh(corr))
        if ((eigenvalues > ZERO_EIGENVALUE) & (eigenvalues < HIDDEN_ROUNDING_ERROR)).any():
            corr_error = max(corr_error, HIDDEN_ROUNDING_ERROR)
        rounding = cls(float(z_error), float(corr_error))
        return rounding if rounding.largest_constant(np.ones(len(se)), corr) > 0 else None

    @property
    def is_slight(self) -> bool:
        """Whether :func:`hinges_on_rounding` is the only guard that is needed."""
        return self.corr_error < _LP_TOL and self.z_error == Z_ROUNDING

    def eigenvalue_error(self, size: int) -> float:
        """Return the largest rounding error in an eigenvalue, for ``size`` claims."""
        return size * self.corr_error

    def largest_constant(self, z: Floats, corr: Floats) -> float:
        """Return the largest weighted mean of z whose variance may be zero, or 0 without any.

        The weights w ≥ 0 are found by a linear programme, subject to Rw = 0 within rounding.
        """
        if z.max() <= 0 or np.linalg.eigvalsh(corr)[0] > self.eigenvalue_error(len(z)) + _LP_TOL:
            return 0.0
        from scipy.optimize import linprog

        solution = linprog(
            -z,
            A_ub=np.vstack([corr, -corr]),
            b_ub=np.full(2 * len(z), self.corr_error + _LP_TOL),
            A_eq=[np.ones(len(z))],
            b_eq=[1],
            options={"presolve": False},  # it takes some of these thin regions for empty
        )
        return float(-solution.fun) if solution.success else 0.0

    def _explained_by_corr(self, z: Floats) -> float:
        """Return the largest constant that rounding of the correlation alone would explain."""
        return self.eigenvalue_error(len(z)) * np.abs(z).max() + _LP_TOL

    def guard_intersection(
        self, z: Floats, corr: Floats, statistic: float
    ) -> tuple[Floats, Floats]:
        """Return the z and correlation at which to test an intersection with this ``statistic``."""
        if self.corr_error < _LP_TOL and statistic < _DECISIVE_STATISTIC:
            return z, corr
        constant = self.largest_constant(z, corr)
        if constant > self.z_error:
            # The constant is real, as with margins. Only whether its variance is 0 is in doubt.
            return z, self._with_ridge(corr)
        if constant > self._explained_by_corr(z):  # so the estimates were rounded too
            constant = max(constant, Z_ROUNDING)
            _warn_of_lowering(constant)
        return z - max(constant, 0.0), corr

    def guard_family(self, z: Floats, corr: Floats) -> tuple[Floats, Floats]:
        """Return a z and correlation that are safe for all intersections at once.

        This is more conservative than :meth:`guard_intersection` for those that need no guard.
        """
        if self.largest_constant(z, corr) <= _LP_TOL or self.is_slight:
            return z, corr
        _warn_of_lowering(self.z_error)
        return z - self.z_error, self._with_ridge(corr)

    def check_effects(self, z: Floats, corr: Floats) -> None:
        """Warn if the effects assumed for power miss their linear dependence only by rounding."""
        if self._explained_by_corr(z) < self.largest_constant(z, corr) <= self.z_error:
            warn(
                "Some effects are linearly dependent, but appear to have been rounded, which "
                "overstates the power. Give unrounded effects.",
                PrecisionWarning,
            )

    def _with_ridge(self, corr: Floats) -> Floats:
        """Give every combination of the z the largest variance that the rounding allows."""
        ridge = 0.0
        if self.corr_error >= _MIN_ERROR_FOR_RIDGE:
            ridge = self.eigenvalue_error(len(corr))
        return (corr + ridge * np.eye(len(corr))) / (1 + ridge)
