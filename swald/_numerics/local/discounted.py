"""The signed Wald statistic at discounted p-values, which makes weights shares of α.

It has the methods of ``Scaled``.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

from ..._base.checks import Floats
from ..draws import Draws
from ..null.choice import refuse_exact, why_not_exact
from ..null.discounted_pair import DiscountedPair
from ..null.discounts import discounted, discounts_of, undiscounted
from ..null.distributions import Distribution, invert_tail
from ..null.student_pair import StudentPair
from .base import LocalTest, Outcome
from .scaled import Scaled

# A relative error above this, at 100,000 draws, shows a tail that rests on rare draws.
_ROUGH = 0.02 * 100_000**0.5
# It takes a statistic this large for that; short of it, a few draws are all that is wrong.
_FAR = 10.0
# Beyond so many times its df a statistic is out of reach, and gets the larger, unweighted p-value.
_HUGE = 1e6
# These draws find the statistic at so many times the level, from which the rest are drawn.
_PILOT_DRAWS, _PILOT_LEVEL = 2048, 1.3


@dataclass(frozen=True, eq=False)
class Discounted:
    test: LocalTest
    corr: Floats
    weights: Floats

    @cached_property
    def _discounts(self) -> Floats:
        return discounts_of(self.weights)

    @cached_property
    def _exact(self) -> bool:
        reason = why_not_exact(self.corr, weighted=True, most=2)
        if reason and self.test.null == "exact":
            raise refuse_exact(reason)
        return not reason and self.test.null != "simulate"

    def moved(self, z: Floats) -> Floats:
        if z.ndim == 1 or len(z) == 1:
            return discounted(z, self._discounts, self.test.reference.least)
        from ..null.discount_tables import discounted_rows, tables

        reference = self.test.reference.least
        return discounted_rows(z, self._discounts, tables(reference), reference.df)

    def needed(self, root: float) -> Floats:
        return undiscounted(root, self._discounts, self.test.reference.least)

    def outcome(self, statistic: float) -> Outcome:
        test, how = self.test, "exact" if self._exact else "simulate"
        if statistic <= 0:
            return Outcome(statistic, 1.0, 0.0, how)
        if test.reference.least.square_tail(len(self.corr), statistic) == 0:
            return Outcome(statistic, 0.0, 0.0, how)
        if statistic > _HUGE * test.reference.least.df:
            return Scaled(test, self.corr, None).outcome(statistic)
        found, se = self._null(statistic, test.draws).tail(statistic, test.reference.least)
        normal = test.reference.least.df == math.inf
        if normal and statistic > _FAR and se * test.draws.count**0.5 > _ROUGH * found:
            from ..null.far_tail import aimed_conditional

            null = aimed_conditional(
                self.corr, self._discounts, statistic, test.draws, test.reference.least
            )
            aimed = null.tail(statistic, test.reference.least)
            # Draws that miss a part of the tail come out low, so the errors are compared as shares.
            found, se = aimed if aimed[1] and aimed[1] / aimed[0] * found < se else (found, se)
        return Outcome(statistic, found, se, how)

    def critical(self, level: float) -> tuple[float, float]:
        draws, reference = self.test.draws, self.test.reference.least
        least = float(reference.quantile(level)) ** 2  # that of the heaviest claim alone
        if not self._exact:
            pilot = replace(draws, count=min(_PILOT_DRAWS, draws.count))
            floor, _ = self._critical_above(least, _PILOT_LEVEL * level, pilot)
            if (found := self._critical_above(floor, level, draws))[0] > floor or floor == least:
                return found
        return self._critical_above(least, level, draws)

    def _critical_above(self, floor: float, level: float, draws: Draws) -> tuple[float, float]:
        null, reference = self._null(floor, draws), self.test.reference.least
        if null.tail(floor, reference)[0] > level:
            floor += invert_tail(lambda excess: null.tail(floor + excess, reference)[0], level)
        return floor, null.tail(floor, reference)[1]

    def _null(self, floor: float, draws: Draws) -> Distribution:
        """A null that serves every statistic from ``floor`` on."""
        if self._exact:
            pair = DiscountedPair if self.test.reference.least.df == math.inf else StudentPair
            return pair(float(self.corr[0, 1]), float(self._discounts.max()))
        from ..null.conditional import conditional

        return conditional(self.corr, self._discounts, floor, draws, self.test.reference.least)
