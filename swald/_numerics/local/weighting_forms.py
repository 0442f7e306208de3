"""The two ways in which weights enter the signed Wald test: ``"scale"`` and ``"shares"``.

Each form transforms z before the statistic is taken, and has its own null distribution.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ..._base.checks import Floats
from ..._base.errors import warn
from ..._base.kinds import ClaimWarning
from ..draws import Draws
from ..null.distributions import (
    DirectionalNull,
    NullDistribution,
    critical_statistic,
    invert_tail,
    pvalue,
)
from ..null.selection import exact_null_error, null_distribution, why_not_exact
from ..null.weighted_pair import NormalPairNull, StudentPairNull
from ..null.weighted_z import log_weight_ratios, unweighted_z, weighted_z
from ..reference.base import CommonReference
from .base import LocalResult, LocalTest

# With "scale", a p-value with a larger relative error is redone by the cross-entropy method.
_MAX_RELATIVE_SE = 0.1
# With "shares", the limit is on the relative error of a single draw: 2% at 100,000 draws.
_MAX_RELATIVE_SD = 0.02 * 100_000**0.5
# A statistic below this is not in the far tail, so a large error means only too few draws.
_FAR_TAIL = 10.0
# A statistic above so many times its df cannot be sampled, and gets the larger, unweighted p-value.
_MAX_STATISTIC_PER_DF = 1e6
# A pilot sample finds the critical value at this multiple of the level. The main sample is then
# drawn from there upwards.
_PILOT_DRAWS = 2048
_PILOT_LEVEL_FACTOR = 1.3


class WeightingForm(Protocol):
    """The weighting of one intersection's z, and the null distribution that goes with it."""

    def apply_weights(self, z: Floats) -> Floats:
        """Return the z, or rows of z, at which the statistic is taken."""

    def unweighted(self, critical_value: float) -> Floats:
        """Return the z of each claim that :meth:`apply_weights` turns into ``critical_value``."""

    def result(self, statistic: float) -> LocalResult:
        """Return the p-value of a statistic that was taken at the weighted z."""

    def critical_statistic(self, level: float) -> tuple[float, float]:
        """Return the critical value of SW, and the Monte Carlo error in its level."""


@dataclass(frozen=True, eq=False)
class ScaleForm:
    """Weights that multiply z, as in the software of Holst et al. This also covers no weights."""

    test: LocalTest
    corr: Floats
    weights: Floats | None

    @property
    def _scale(self) -> Floats | None:
        """The weights rescaled to have mean 1."""
        return None if self.weights is None else self.weights * len(self.weights)

    def apply_weights(self, z: Floats) -> Floats:
        return z if self._scale is None else z * self._scale

    def unweighted(self, critical_value: float) -> Floats:
        return critical_value / self.apply_weights(np.ones(len(self.corr)))

    def result(self, statistic: float) -> LocalResult:
        draws = self.test.draws
        reference = self.test.reference.with_min_df
        null = null_distribution(self.corr, self._scale, self.test.null, draws)
        if isinstance(null, DirectionalNull) and np.isinf(null.unit_statistics).any():
            warn(
                "Some claims with unequal weights are opposites, as the two halves of an "
                "equivalence test are. The weighted signed Wald test is still valid, but has "
                "little or no power. Give those claims equal weights, or use weighting='shares'.",
                ClaimWarning,
            )
        p, se = pvalue(null, statistic, reference)
        if se > _MAX_RELATIVE_SE * p and statistic < math.inf:
            from ..null.far_tail import cross_entropy_directions

            scale = self.apply_weights(np.ones(len(self.corr)))
            far_null = cross_entropy_directions(self.corr, scale, statistic, draws, reference)
            p, se = far_null.tail(statistic, reference)
        return LocalResult(statistic, p, se, "simulate" if null.simulated else "exact")

    def critical_statistic(self, level: float) -> tuple[float, float]:
        reference = self.test.reference.with_min_df
        null = null_distribution(self.corr, self._scale, self.test.null, self.test.draws)
        critical = critical_statistic(null, level, reference)
        return critical, null.tail(critical, reference)[1]


@dataclass(frozen=True, eq=False)
class SharesForm:
    """Weights as shares of α: the statistic is taken at the z of the weighted p-values."""

    test: LocalTest
    corr: Floats
    weights: Floats

    @property
    def _reference(self) -> CommonReference:
        return self.test.reference.with_min_df

    @cached_property
    def _log_ratios(self) -> Floats:
        return log_weight_ratios(self.weights)

    @cached_property
    def _is_exact(self) -> bool:
        """Whether the null is exact. It raises an error if that was asked for and cannot be."""
        reason = why_not_exact(self.corr, weighted=True, max_claims=2)
        if reason is not None and self.test.null == "exact":
            raise exact_null_error(reason)
        return reason is None and self.test.null != "simulate"

    def apply_weights(self, z: Floats) -> Floats:
        reference = self._reference
        if z.ndim == 1 or len(z) == 1:
            return weighted_z(z, self._log_ratios, reference)
        from ..null.weighted_z_tables import lookup_tables, weighted_z_rows

        return weighted_z_rows(z, self._log_ratios, lookup_tables(reference), reference.df)

    def unweighted(self, critical_value: float) -> Floats:
        return unweighted_z(critical_value, self._log_ratios, self._reference)

    def result(self, statistic: float) -> LocalResult:
        draws = self.test.draws
        reference = self._reference
        method = "exact" if self._is_exact else "simulate"
        if statistic <= 0:
            return LocalResult(statistic, 1.0, 0.0, method)
        if reference.wald_tail(len(self.corr), statistic) == 0:  # even an upper bound underflows
            return LocalResult(statistic, 0.0, 0.0, method)
        if statistic > _MAX_STATISTIC_PER_DF * reference.df:
            return ScaleForm(self.test, self.corr, None).result(statistic)
        p, se = self._null_above(statistic, draws).tail(statistic, reference)
        imprecise = se * draws.count**0.5 > _MAX_RELATIVE_SD * p
        if reference.df == math.inf and statistic > _FAR_TAIL and imprecise:
            from ..null.far_tail import cross_entropy_tail_sample

            far_null = cross_entropy_tail_sample(
                self.corr, self._log_ratios, statistic, draws, reference
            )
            far_p, far_se = far_null.tail(statistic, reference)
            # A sample that misses part of the tail has a low p-value and a low error, so the one
            # with the smaller relative error is kept.
            if far_se != 0 and far_se / far_p * p < se:
                p, se = far_p, far_se
        return LocalResult(statistic, p, se, method)

    def critical_statistic(self, level: float) -> tuple[float, float]:
        draws = self.test.draws
        # It cannot be below the critical value of the heaviest claim by itself.
        lowest = float(self._reference.quantile(level)) ** 2
        if not self._is_exact:
            pilot = replace(draws, count=min(_PILOT_DRAWS, draws.count))
            threshold, _ = self._critical_above(lowest, _PILOT_LEVEL_FACTOR * level, pilot)
            critical, se = self._critical_above(threshold, level, draws)
            if critical > threshold or threshold == lowest:  # otherwise the pilot overshot
                return critical, se
        return self._critical_above(lowest, level, draws)

    def _critical_above(self, threshold: float, level: float, draws: Draws) -> tuple[float, float]:
        """Return the critical value, or ``threshold`` if that is larger, and the level's error."""
        null = self._null_above(threshold, draws)
        reference = self._reference
        critical = threshold
        if null.tail(threshold, reference)[0] > level:
            critical += invert_tail(
                lambda excess: null.tail(threshold + excess, reference)[0], level
            )
        return critical, null.tail(critical, reference)[1]

    def _null_above(self, threshold: float, draws: Draws) -> NullDistribution:
        """Return a null distribution that is valid for statistics from ``threshold`` upwards."""
        reference = self._reference
        if self._is_exact:
            pair_null = NormalPairNull if reference.df == math.inf else StudentPairNull
            return pair_null(float(self.corr[0, 1]), float(self._log_ratios.max()))
        from ..null.radial_sampling import sample_tail

        return sample_tail(self.corr, self._log_ratios, threshold, draws, reference)
