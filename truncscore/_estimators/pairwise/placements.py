"""The one-step estimator of the shares of pairs that are won, lost and tied.

A value's *placement* is the share of the other arm that it beats, less the share that beats it. The
net benefit is the mean placement in the active arm, and also minus that in the control arm. It is
bilinear in the two distributions, so its one-step estimator is the sum of these two estimates, less
the plug-in estimate. Sorting gives all placements in O(n log n).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.types import Floats
from ..quantity import Quantity

# A function of an outcome, applied to an array of outcomes.
Transform = Callable[[Floats], Floats]


class Comparison(NamedTuple):
    """The shares of pairs of an active and a control subject: won less lost, and tied."""

    net: Quantity
    tied: Quantity


@dataclass(frozen=True, eq=False)
class ArmDistribution:
    """An arm's distribution of an outcome for which higher is better.

    The plug-in distribution has the ``masses`` at the sorted ``values``. ``mean_of`` is the
    method's estimator of the integral of a transform over the distribution.
    """

    values: Floats
    masses: Floats
    mean_of: Callable[[Transform], Quantity]

    @classmethod
    def of(
        cls, values: Floats, masses: Floats, mean_of: Callable[[Transform], Quantity]
    ) -> ArmDistribution:
        order = np.argsort(values)
        return cls(values[order], masses[order], mean_of)

    def placements(self, margin: float) -> Transform:
        """The mass more than ``margin`` below an outcome, less the mass as far above it."""
        cumulative = self._cumulative()

        def placement(outcomes: Floats) -> Floats:
            below, up_to = self._bounds(outcomes, margin)
            return np.asarray(cumulative[below] + cumulative[up_to] - cumulative[-1])

        return placement

    def ties(self, margin: float) -> Transform:
        """The mass within ``margin`` of an outcome."""
        cumulative = self._cumulative()

        def tied(outcomes: Floats) -> Floats:
            below, up_to = self._bounds(outcomes, margin)
            return np.asarray(cumulative[up_to] - cumulative[below])

        return tied

    def _cumulative(self) -> Floats:
        return np.append(0.0, self.masses.cumsum())

    def _bounds(self, outcomes: Floats, margin: float) -> tuple[np.ndarray, np.ndarray]:
        below = self.values.searchsorted(outcomes - margin, "left")
        return below, self.values.searchsorted(outcomes + margin, "right")


def compare(active: ArmDistribution, control: ArmDistribution, margin: float) -> Comparison:
    """Estimate the net benefit and the ties. Outcomes that differ by at most ``margin`` tie."""
    against_control = control.placements(margin)
    plug_in = float(active.masses @ against_control(active.values))
    net = active.mean_of(against_control) - control.mean_of(active.placements(margin)) - plug_in

    tied_with_control = control.ties(margin)
    ties = tied_with_control(active.values)
    if not ties.any():
        return Comparison(net, Quantity(0.0, np.zeros(len(net.influence))))
    plug_in = float(active.masses @ ties)
    tied = active.mean_of(tied_with_control) + control.mean_of(active.ties(margin)) - plug_in
    return Comparison(net, tied)
