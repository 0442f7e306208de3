"""The weighted Bonferroni test, whose closure is Holm's procedure."""

from __future__ import annotations

import math

from scipy import special

from ..._base.checks import Floats
from .base import Outcome, Rule, Thresholds, or_equal


class Bonferroni:
    name = "holm"
    title = "Bonferroni (Holm)"

    def evaluate(self, z: Floats, corr: Floats, weights: Floats | None) -> Outcome:
        return Outcome(math.nan, float((special.ndtr(-z) / or_equal(weights, len(z))).min()))

    def thresholds(self, corr: Floats, weights: Floats | None, level: float) -> Thresholds:
        return Thresholds(-special.ndtri(level * or_equal(weights, len(corr))))

    def rule(self, corr: Floats, weights: Floats | None, level: float) -> Rule:
        return self.thresholds(corr, weights, level).reached
