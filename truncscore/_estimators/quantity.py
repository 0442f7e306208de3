"""An estimate with its influence function; arithmetic on it is the delta method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._base.types import Flags, Floats

Positivity = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Quantity:
    value: float
    influence: Floats

    def __add__(self, other: Quantity | float) -> Quantity:
        if isinstance(other, Quantity):
            return Quantity(self.value + other.value, self.influence + other.influence)
        return Quantity(self.value + other, self.influence)

    def __sub__(self, other: Quantity | float) -> Quantity:
        return self + other * -1.0

    def __mul__(self, other: Quantity | float) -> Quantity:
        if isinstance(other, Quantity):
            influence = self.influence * other.value + other.influence * self.value
            return Quantity(self.value * other.value, influence)
        return Quantity(self.value * other, self.influence * other)

    def __truediv__(self, other: Quantity) -> Quantity:
        ratio = self.value / other.value
        return Quantity(ratio, (self.influence - ratio * other.influence) / other.value)


@dataclass(frozen=True, eq=False)
class Augmented:
    """A ``prediction`` for everyone, and its ``residual`` for the subjects ``inside`` the arm."""

    prediction: Floats
    residual: Floats
    inside: Flags

    @cached_property
    def estimate(self) -> Quantity:
        """The mean prediction over all arms plus the mean residual in this one.

        Centring the residuals within the arm is the paper's ξ term: the effect of dividing by
        the observed allocation ratio.
        """
        residual = self.residual[self.inside]
        influence = self.prediction - self.prediction.mean()
        influence[self.inside] += (residual - residual.mean()) * len(influence) / len(residual)
        return Quantity(float(self.prediction.mean() + residual.mean()), influence)


def constant(value: float, inside: Flags) -> Augmented:
    return Augmented(np.full(len(inside), value), np.zeros(len(inside)), inside)


@dataclass(frozen=True, eq=False)
class ArmQuantities:
    """All that is estimated in one arm.

    ``states`` holds, per landmark, the event-free probability and then each named cause's risk.
    ``unobserved`` is the share of the event-free whose score was not seen.
    """

    states: Mapping[float, list[Quantity]]
    scores: Mapping[str, Quantity]
    unobserved: Mapping[str, Quantity]
    positivity: Mapping[str, Positivity] = field(default_factory=dict)
