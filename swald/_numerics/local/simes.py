"""The weighted Simes test, whose closure is Hommel's procedure."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ..._base.checks import Floats
from .base import Outcome, Rule, or_equal


def _pvalues(rows: Floats, weights: Floats | None) -> Floats:
    order = np.argsort(-rows, axis=-1)
    spent = or_equal(weights, rows.shape[-1])[order].cumsum(axis=-1)
    return (special.ndtr(-np.take_along_axis(rows, order, axis=-1)) / spent).min(axis=-1)


class Simes:
    name = "hommel"
    title = "Simes (Hommel)"

    def evaluate(self, z: Floats, corr: Floats, weights: Floats | None) -> Outcome:
        return Outcome(math.nan, float(_pvalues(z, weights)))

    def rule(self, corr: Floats, weights: Floats | None, level: float) -> Rule:
        return lambda rows: _pvalues(rows, weights) <= level
