"""The weighted Simes test, whose closure is Hommel's procedure."""

from __future__ import annotations

import math

import numpy as np

from ..._base.checks import Floats
from .base import LocalTest, Outcome, Route, Rule, or_equal


class Simes(LocalTest):
    name = "hommel"
    title = "Simes (Hommel)"

    def route(self, corr: Floats, equal: bool) -> Route:
        return Route("hommel" if equal else "enumeration")

    def cautions(self, corr: Floats) -> list[str]:
        caution = (
            "Some claims are negatively correlated, and Hommel's procedure is only proven to "
            "control the error when none are."
        )
        return [caution] if corr.min() < 0 else []

    def evaluate(self, z: Floats, corr: Floats, weights: Floats | None) -> Outcome:
        return Outcome(math.nan, float(self._pvalues(z, weights)))

    def rule(self, corr: Floats, weights: Floats | None, level: float) -> Rule:
        return lambda rows: self._pvalues(rows, weights) <= level

    def _pvalues(self, rows: Floats, weights: Floats | None) -> Floats:
        order = np.argsort(-rows, axis=-1)
        spent = or_equal(weights, rows.shape[-1])[order].cumsum(axis=-1)
        return (self.reference.tail(np.take_along_axis(rows, order, axis=-1)) / spent).min(axis=-1)
