"""The signed Wald statistic at (weights ∘ z), as in the authors' software, or with no weights."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..._base.checks import Floats
from ..._base.errors import warn
from ..._base.kinds import ClaimWarning
from ..null.choice import null_distribution
from ..null.distributions import Directions, critical, pvalue
from .base import LocalTest, Outcome

# A simulated p-value with a larger relative error than this is redone by importance sampling.
_ROUGH = 0.1


@dataclass(frozen=True, eq=False)
class Scaled:
    test: LocalTest
    corr: Floats
    weights: Floats | None

    @property
    def _scale(self) -> Floats | None:
        return None if self.weights is None else self.weights * len(self.weights)

    def moved(self, z: Floats) -> Floats:
        """The z, or rows of z, at which the statistic is taken."""
        return z if self._scale is None else z * self._scale

    def needed(self, root: float) -> Floats:
        """The z that are moved to ``root``."""
        return root / self.moved(np.ones(len(self.corr)))

    def outcome(self, statistic: float) -> Outcome:
        test, corr = self.test, self.corr
        distribution = null_distribution(corr, self._scale, test.null, test.draws)
        if isinstance(distribution, Directions) and np.isinf(distribution.values).any():
            warn(
                "Some claims have unequal weights and a correlation that makes them opposites. "
                "The weighted signed Wald test stays valid there but has little or no power: "
                "give those claims equal weights, or use weighting='shares'.",
                ClaimWarning,
            )
        found, se = pvalue(distribution, statistic, test.reference.least)
        if se > _ROUGH * found and statistic < math.inf:
            from ..null.far_tail import aimed_directions

            scale = self.moved(np.ones(len(corr)))
            aimed = aimed_directions(corr, scale, statistic, test.draws, test.reference.least)
            found, se = aimed.tail(statistic, test.reference.least)
        return Outcome(statistic, found, se, "simulate" if distribution.simulated else "exact")

    def critical(self, level: float) -> tuple[float, float]:
        """The critical statistic, and the simulation error in its level."""
        distribution = null_distribution(self.corr, self._scale, self.test.null, self.test.draws)
        value = critical(distribution, level, self.test.reference.least)
        return value, distribution.tail(value, self.test.reference.least)[1]
