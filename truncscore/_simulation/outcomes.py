"""The true distribution of an arm's outcomes, from which an estimand's true value is computed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.types import Floats
from .._data.naming import baseline_name
from .covariates import covariate_quadrature
from .scenario import Arm, Scenario, Uniform
from .truth import departure_grid, departure_kernel

# The points of a grid in time. They are spaced by a power, since a hazard can be infinite at 0.
_TIME_POINTS = 401
_SPACING_POWER = 2
# Covariate values with less weight than this are left out of the quadrature.
_LEAST_WEIGHT = 1e-13
# Follow-up has ended once less than this share of an arm is still at risk.
_LEAST_AT_RISK = 1e-5


@dataclass(frozen=True, eq=False)
class EventCurves:
    """The ``survival`` at each time of a grid, and by cause the ``events`` between those times."""

    survival: Floats
    events: Floats

    @property
    def mid_survival(self) -> Floats:
        """The mean survival between each time and the next."""
        return (self.survival[:-1] + self.survival[1:]) / 2


@dataclass(frozen=True, eq=False)
class NormalMixture:
    """A distribution that mixes normal ones with these ``means`` and a common ``variance``."""

    weights: Floats
    means: Floats
    variance: float

    @property
    def mean(self) -> float:
        return float(self.weights @ self.means)


def baseline_columns(scenario: Scenario) -> dict[str, str]:
    """Map each baseline column of a simulated trial to the covariate that it holds."""
    columns = {"x1": "x1", "x2": "x2"}
    if scenario.visits is not None:
        columns[baseline_name(scenario.scores[0])] = "x1"
    return columns


class ArmOutcomes:
    """One arm's events, scores and censoring, by quadrature over covariates and trajectories."""

    def __init__(self, scenario: Scenario, arm: Arm) -> None:
        self._scenario = scenario
        self._arm = arm
        self._covariates, weights = covariate_quadrature(scenario)
        self._nodes = weights > _LEAST_WEIGHT
        self._weights = weights[self._nodes] / weights[self._nodes].sum()

    def curves(self, times: Floats) -> EventCurves:
        """Return the curves on a grid from :meth:`TrueOutcomes.times`, as if without censoring."""
        return self._follow(times)[0]

    def uncensored(self, times: Floats) -> Floats:
        """Return the probability of no censoring by each time, apart from any effect of visits."""
        censoring = self._arm.censoring
        if isinstance(censoring, Uniform):
            return np.clip(1 - times / censoring.upper, 0, 1)
        rates = np.exp(self._covariates.linear_predictor(censoring.log_rate)[self._nodes])
        return np.asarray(self._weights @ np.exp(-np.outer(rates, times**censoring.shape)))

    def score(self, name: str, baseline: str | None = None) -> NormalMixture:
        """Return the distribution among the event-free of a score, less any ``baseline``."""
        scenario = self._scenario
        position = scenario.scores.index(name)
        marker = self._arm.markers[position]
        means = self._covariates.linear_predictor(marker.mean)
        if baseline is not None:
            means = means - getattr(self._covariates, baseline_columns(scenario)[baseline])
        # The last visit reveals a part of the first marker's residual, and so of the others'.
        correlation = 1.0 if position == 0 else scenario.marker_correlation
        revealed = scenario.visits.times[-1] / scenario.landmark if scenario.visits else 0.0
        event_free, departures = self._at_landmark
        means = np.add.outer(means[self._nodes], correlation * marker.sd * departures)
        variance = marker.sd**2 * (1 - correlation**2 * revealed)
        return NormalMixture(event_free.ravel() / event_free.sum(), means.ravel(), variance)

    @cached_property
    def _at_landmark(self) -> tuple[Floats, Floats]:
        scenario = self._scenario
        times = np.array([0.0, *scenario.history.values(), scenario.landmark])
        return self._follow(times)[1:]

    def _follow(self, times: Floats) -> tuple[EventCurves, Floats, Floats]:
        """Follow the arm along a grid that starts at 0 and holds every visit within its range.

        Return the curves, the mass that is still event-free by covariates and by the first marker's
        departure from its course at the latest visit, and those departures.
        """
        arm = self._arm
        visits = self._scenario.visits
        log_rates = [self._covariates.linear_predictor(event.log_rate) for event in arm.events]
        rates_at_baseline = np.exp(log_rates)[:, self._nodes, None]
        shapes = np.array([event.shape for event in arm.events])
        increments = np.diff(times[:, None] ** shapes, axis=0)
        event_free = self._weights[:, None]
        departures: Floats = np.zeros(1)
        rates = rates_at_baseline
        latest_visit = 0.0
        survival = [1.0]
        events = []
        for start, increment in zip(times[:-1], increments, strict=True):
            if visits is not None and start in visits.times:
                grid = departure_grid(visits, self._scenario.landmark)
                step_sd = math.sqrt((start - latest_visit) / self._scenario.landmark)
                event_free = event_free @ departure_kernel(departures, grid, step_sd)
                departures = grid
                latest_visit = start
                rates = rates_at_baseline * np.exp(visits.hazard * arm.markers[0].sd * grid)
            hazard = np.tensordot(increment, rates, 1)
            failing = -event_free * np.expm1(-hazard)
            events.append(increment * np.tensordot(rates, failing / np.maximum(hazard, 1e-300), 2))
            event_free = event_free - failing
            survival.append(event_free.sum())
        return EventCurves(np.array(survival), np.array(events).T), event_free, departures


class TrueOutcomes:
    """The outcomes of a scenario's ``control`` and ``active`` arms, followed up to a ``cut``.

    The cut is a calendar time, and infinite in a study without looks.
    """

    def __init__(self, scenario: Scenario, cut: float) -> None:
        self.scenario = scenario
        self.cut = cut
        self.control = ArmOutcomes(scenario, scenario.control)
        self.active = ArmOutcomes(scenario, scenario.active)

    def times(self, end: float) -> Floats:
        """Return a fine grid from 0 to ``end``, which holds the visits before that."""
        grid = end * np.linspace(0, 1, _TIME_POINTS) ** _SPACING_POWER
        return np.union1d(grid, [time for time in self.scenario.history.values() if time < end])

    def followed(self, arm: ArmOutcomes, times: Floats) -> Floats:
        """Return the probability that neither censoring nor the cut comes before each time."""
        accrual = self.scenario.accrual
        if accrual is None or math.isinf(self.cut):
            return arm.uncensored(times)
        return arm.uncensored(times) * np.clip((self.cut - times) / min(accrual, self.cut), 0, 1)

    def end_of_follow_up(self) -> float:
        """Return a time by which one of the arms has practically no one left at risk."""
        visits = list(self.scenario.history.values())
        times = np.array([0.0, *visits, *(self.scenario.landmark * 1.25 ** np.arange(200))])
        with np.errstate(over="ignore", invalid="ignore"):
            at_risk = np.fmin(
                *(
                    arm.curves(times).survival * self.followed(arm, times)
                    for arm in (self.control, self.active)
                )
            )
        has_ended = at_risk < _LEAST_AT_RISK
        end = times[has_ended.argmax()] if has_ended.any() else times[-1]
        return min(float(end), self.cut)
