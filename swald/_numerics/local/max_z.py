"""The Dunnett-type test: the chance that any z reaches its weighted threshold."""

from __future__ import annotations

import numpy as np

from ..._base.checks import Floats
from ..._base.errors import InputError
from ..null.distributions import invert_tail
from ..reference.normal_maximum import MOST_DIMENSIONS
from .base import LocalTest, Outcome, Route, Thresholds, canonical, or_equal


class MaxZ(LocalTest):
    name = "max-z"
    title = "max-z (Dunnett-type)"
    if_unknown = "split"
    most_listed = 8  # each intersection is an integral of its own

    def check(self, size: int) -> None:
        if self.null == "exact":
            raise InputError("test='max-z' integrates on seeded points. Leave null at 'auto'.")
        if size > MOST_DIMENSIONS:
            raise InputError(
                f"test='max-z' takes at most {MOST_DIMENSIONS} claims, not {size}. Use test='holm'."
            )

    def route(self, corr: Floats, equal: bool) -> Route:
        return Route("step-down" if equal else "enumeration")

    def evaluate(self, z: Floats, corr: Floats, weights: Floats | None) -> Outcome:
        z, corr, weights = canonical(z, corr, weights)
        limits = np.full(len(z), z.max())
        if weights is not None:
            least = (self.reference.tail(z) / weights).min()
            limits = self.reference.quantile(np.minimum(least * weights, 1.0))
        found = self.reference.any_exceeds(limits, corr, self.draws)
        return Outcome(float(z.max()), *found, "simulate" if len(z) > 1 else "exact")

    def thresholds(self, corr: Floats, weights: Floats | None, level: float) -> Thresholds:
        shares, reference = or_equal(weights, len(corr)), self.reference

        def limits(x: float) -> Floats:
            """Thresholds at which the heaviest claim needs z = x."""
            return reference.quantile(reference.tail(x) * shares / shares.max())

        x = invert_tail(lambda x: reference.any_exceeds(limits(x), corr, self.draws)[0], level)
        return Thresholds(limits(x), reference.any_exceeds(limits(x), corr, self.draws)[1])
