"""Compute a scenario's true contrasts, by quadrature over the covariates and time.

These are the contrasts that every fit has. Those of the estimands that a study requests by name are
in ``true_values``.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base.types import Floats
from .._estimands.utility import read_utility
from .covariates import covariate_quadrature

if TYPE_CHECKING:
    from .scenario import Arm, Scenario, Visits

# The points in time for an interval that starts at 0, and for one that starts at a visit.
_POINTS_FROM_ZERO = 2001
_POINTS_FROM_VISIT = 17
# From 0 they are spaced by this power, since a hazard can be very high or infinite there.
_SPACING_POWER = 4
# The grid for the marker's departure from its straight course, in SDs at the landmark.
_DEPARTURE_LIMIT = 6
_MAX_DEPARTURE_STEP = 0.2


@dataclass(frozen=True, eq=False)
class TrueArm:
    """The true values of one arm at the landmark.

    ``risks`` is the cumulative incidence of each cause, and ``mean_scores`` is each score's mean
    among the event-free.
    """

    event_free: float
    risks: Floats
    mean_scores: Mapping[str, float]

    def mean_utility(self, score: str, after_event: float) -> float:
        """Return the mean of a score that has the value ``after_event`` after a terminal event."""
        return after_event + (self.mean_scores[score] - after_event) * self.event_free


def true_contrasts(scenario: Scenario, utility: Mapping[str, float]) -> pd.Series:
    """Return each estimand's contrast of the active arm with control."""
    utilities = read_utility(utility, scenario.scores)
    active = true_arm(scenario, scenario.active)
    control = true_arm(scenario, scenario.control)
    contrasts = {}
    for score in scenario.scores:
        contrasts[score] = active.mean_scores[score] - control.mean_scores[score]
    contrasts["event_free"] = active.event_free - control.event_free
    for cause, difference in enumerate(active.risks - control.risks, start=1):
        contrasts[f"risk_{cause}"] = difference
    for score, after_event in utilities.items():
        on_active = active.mean_utility(score, after_event)
        on_control = control.mean_utility(score, after_event)
        contrasts[f"utility_{score}"] = on_active - on_control
    return pd.Series(contrasts, name="truth")


def true_arm(scenario: Scenario, arm: Arm) -> TrueArm:
    """Average an arm's outcomes over the distribution of the baseline covariates."""
    covariates, weights = covariate_quadrature(scenario)
    rates = np.array([np.exp(covariates.linear_predictor(event.log_rate)) for event in arm.events])
    if scenario.visits is None:
        survival, risks = _survival_and_risks(arm, rates, 0.0, scenario.landmark)
        residual_moment: Floats = np.zeros(len(survival))
    else:
        survival, risks, residual_moment = _integrate_over_trajectories(
            arm, rates, scenario.visits, scenario.landmark
        )
    event_free = weights * survival
    mean_scores = {}
    for position, marker in enumerate(arm.markers):
        # Events select on the first marker's residual, and on the others' through correlation.
        correlation = 1.0 if position == 0 else scenario.marker_correlation
        selection = (correlation * marker.sd * weights) @ residual_moment
        total = event_free @ covariates.linear_predictor(marker.mean) + selection
        mean_scores[marker.name] = total / event_free.sum()
    return TrueArm(event_free.sum(), risks @ weights, mean_scores)


def _survival_and_risks(arm: Arm, rates: Floats, start: float, end: float) -> tuple[Floats, Floats]:
    """Return the survival and each cause's cumulative incidence at ``end``, from ``start``.

    ``rates`` is causes × nodes, and multiplies the causes' Weibull hazards.
    """
    if start == 0:
        fractions = np.linspace(0, 1, _POINTS_FROM_ZERO) ** _SPACING_POWER
    else:
        fractions = np.linspace(0, 1, _POINTS_FROM_VISIT)
    times = start + (end - start) * fractions
    shapes = np.array([event.shape for event in arm.events])[:, None]
    cumulative_hazards = rates[:, :, None] * (times**shapes - start**shapes)[:, None]
    survival = np.exp(-cumulative_hazards.sum(axis=0))
    increments = np.diff(cumulative_hazards)
    cause_shares = increments / np.maximum(increments.sum(axis=0), 1e-300)
    return survival[:, -1], (cause_shares * -np.diff(survival)).sum(axis=2)


def departure_grid(visits: Visits, landmark: float) -> Floats:
    """Return the grid of the first marker's departures, fine enough for the shortest step."""
    shortest_step_sd = np.sqrt(np.diff([0.0, *visits.times]) / landmark).min()
    points_each_side = int(_DEPARTURE_LIMIT / min(shortest_step_sd, _MAX_DEPARTURE_STEP))
    return np.linspace(-_DEPARTURE_LIMIT, _DEPARTURE_LIMIT, 2 * points_each_side + 1)


def departure_kernel(departures: Floats, grid: Floats, step_sd: float) -> Floats:
    """Return the probabilities of a normal step from each departure to each point of the grid."""
    kernel = np.exp(-(np.subtract.outer(departures, grid) ** 2) / (2 * step_sd**2))
    return np.asarray(kernel / kernel.sum(axis=1, keepdims=True))


def _integrate_over_trajectories(
    arm: Arm, rates: Floats, visits: Visits, landmark: float
) -> tuple[Floats, Floats, Floats]:
    """Return the survival and risks at the landmark, when hazards depend on the first marker.

    The third value is the mean of that marker's standardised residual times the indicator of being
    event-free. The density of the marker's departure among the event-free is updated on a grid,
    from visit to visit.
    """
    log_hazard_ratio = visits.hazard * arm.markers[0].sd
    step_sds = np.sqrt(np.diff([0.0, *visits.times]) / landmark)
    grid = departure_grid(visits, landmark)
    rates_on_grid = (rates[:, :, None] * np.exp(log_hazard_ratio * grid)).reshape(len(rates), -1)

    survival, risks = _survival_and_risks(arm, rates, 0.0, visits.times[0])
    density = survival[:, None]
    departures: Floats = np.zeros(1)  # at baseline, no one has departed
    ends = [*visits.times[1:], landmark]
    for start, end, step_sd in zip(visits.times, ends, step_sds, strict=True):
        density = density @ departure_kernel(departures, grid, step_sd)
        departures = grid
        survival, new_risks = _survival_and_risks(arm, rates_on_grid, start, end)
        risks = risks + (new_risks.reshape(len(rates), *density.shape) * density).sum(axis=2)
        density = density * survival.reshape(density.shape)
    return density.sum(axis=1), risks, density @ grid
