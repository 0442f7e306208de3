"""The one-step (AIPW) estimator of the mean of g(min(T, horizon)), for a known function g.

T is the time to the terminal event, and g(t) = t gives the restricted mean survival time. What is
estimated is the mean *loss*, g(horizon) − g(T) after an event before the horizon and else 0: for
g(t) = t, the restricted mean time lost. Losses add over intervals, as the risks of a cause do.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swald.plugin import compiled

from .._base.types import Floats, Rows
from .._data.trial.events import at_landmark
from .._models.arm import ArmModels
from .._models.hazards import Hazard, before, conditional_survival, kaplan_meier, stepwise_survival
from .base import TimeTransform
from .censoring import IntervalEnds, censoring_bins, censoring_weights, chunks, quantile_bins
from .positivity import ObservationWeights, check_positivity
from .quantity import AIPWTerms, constant

# A computed time can fall on a step of g, and round-off would then decide on which side. This
# factor moves it to the earlier side, whatever the unit of time.
_JUST_EARLIER = 1 - 1e-12


@dataclass(frozen=True, eq=False)
class Loss:
    """The function g(horizon) − g(t), for the ``transform`` g."""

    transform: TimeTransform
    horizon: float

    @property
    def at_horizon(self) -> float:
        """The value g(horizon), from which losses are counted."""
        return float(self.transform(np.array([self.horizon], dtype=float))[0])

    def __call__(self, times: Floats) -> Floats:
        values = self.transform(np.minimum(times, self.horizon).ravel())
        return self.at_horizon - np.asarray(values, dtype=float).reshape(times.shape)

    def mean_of_transform(
        self, models: ArmModels, prediction: Floats, outcome: Floats
    ) -> AIPWTerms:
        """Turn a prediction and a doubly robust outcome of the loss into the terms for g."""
        trial, in_arm = models.trial, models.in_arm
        if not (in_arm & trial.event & (trial.time < self.horizon)).any():
            return constant(self.at_horizon, in_arm)
        return AIPWTerms(self.at_horizon - prediction, prediction - outcome, in_arm)


@dataclass(frozen=True, eq=False)
class IntervalLoss:
    """The loss in an interval whose times are counted from each subject's ``start``.

    ``observed`` is the loss of an event at the end of each subject's follow-up.
    """

    loss: Loss
    start: Floats
    observed: Floats


@dataclass(frozen=True, eq=False)
class LossEstimates:
    """Predictions and doubly robust outcomes by subject, of being event-free and of the loss.

    Each has these two as its rows. ``ipcw`` is 1/P(uncensored at the end), and 1 outside the arm.
    """

    predictions: Floats
    outcomes: Floats
    ipcw: Floats


@dataclass(frozen=True, eq=False)
class _LossGrid:
    """Steps of time, from one of ``edges`` to the next, within which all events count alike.

    Each step has the mean time and the mean loss of the arm's events in it.
    """

    edges: Floats
    mean_times: Floats
    mean_losses: Floats


@dataclass(frozen=True, eq=False)
class _ConditionalLoss:
    """The event model's survival and mean loss to the end, for someone event-free so far."""

    event: Hazard
    grid: _LossGrid
    interval: IntervalLoss
    ends: IntervalEnds | None

    def predict(self, rows: Rows, times: Floats) -> tuple[Floats, Floats]:
        """Return both as rows × ``times``, which must be edges of the grid."""
        edges = self.grid.edges
        columns = np.searchsorted(edges, times)
        if self.ends is None:
            survival = conditional_survival(self.event, rows, times, edges[-1])
            step_survival = stepwise_survival(self.event, rows, edges)
            losses = self.grid.mean_losses[None, :]
        else:
            end = self.ends.expected[rows]
            at_end = self.event.each(rows, before(end))[:, None]
            hazard = np.minimum(self.event.matrix(rows, edges), at_end)
            survival = np.exp(hazard[:, columns] - at_end)
            step_survival = np.exp(np.minimum(hazard[:, :-1] - hazard[:, 1:], 0.0))
            elapsed = np.minimum(self.grid.mean_times, end[:, None])
            losses = self.interval.loss((self.interval.start[rows, None] + elapsed) * _JUST_EARLIER)
        later_loss = _later_loss(np.ascontiguousarray(step_survival), np.ascontiguousarray(losses))
        return survival, later_loss.take(columns, axis=1)


@compiled
def _later_loss(step_survival: Floats, losses: Floats) -> Floats:
    """Return the mean loss after each edge, from each step's conditional survival and loss."""
    subjects, steps = step_survival.shape
    later = np.zeros((subjects, steps + 1))
    for i in range(subjects):
        loss_row = min(i, len(losses) - 1)
        mean = 0.0
        for step in range(steps - 1, -1, -1):
            survival = step_survival[i, step]
            mean = (1 - survival) * losses[loss_row, step] + survival * mean
            later[i, step] = mean
    return later


def _loss_grid(
    models: ArmModels, end: float, censoring_times: Floats, interval: IntervalLoss
) -> _LossGrid:
    """Cut time at the arm's events, or their quantiles, and at the ``censoring_times``.

    Events are weighted by their Kaplan–Meier mass, so that the grid loses nothing when there are
    no covariates. A step without events, where a smooth model has mass too, takes its midpoint.
    """
    in_arm = models.in_arm
    time = models.trial.time[in_arm]
    event = models.trial.event[in_arm]
    failed = event & (time < end)
    event_times = time[failed]
    bins = quantile_bins(event_times, end, models.most_time_steps)
    event_edges = np.append(bins.edges, event_times.max(initial=0.0))
    edges = np.unique(np.concatenate([before(np.zeros(1)), censoring_times, event_edges]))
    mean_times = np.maximum((edges[:-1] + edges[1:]) / 2, 0.0)
    mean_losses = interval.loss((interval.start.min() + mean_times) * _JUST_EARLIER)

    at_risk = len(time) - np.searchsorted(np.sort(time), event_times)
    mass = np.exp(-kaplan_meier(time, event).baseline(before(event_times))) / at_risk
    step = np.searchsorted(edges, event_times) - 1
    total = np.bincount(step, mass, len(mean_times))
    has_events = total > 0
    for means, values in ((mean_times, time), (mean_losses, interval.observed[in_arm])):
        sums = np.bincount(step, mass * values[failed], len(means))
        means[has_events] = sums[has_events] / total[has_events]
    return _LossGrid(edges, mean_times, mean_losses)


def one_step_loss(
    models: ArmModels, end: float, interval: IntervalLoss, ends: IntervalEnds | None = None
) -> LossEstimates:
    """Estimate survival and the loss up to the ``end``, which with ``ends`` is their latest."""
    trial, in_arm = models.trial, models.in_arm
    bins = censoring_bins(trial, in_arm, end, ends, models.most_time_steps)
    grid = _loss_grid(models, end, bins.points, interval)
    censoring_end = end if ends is None else ends.censoring_model_end(trial.time, in_arm)
    predictions, outcomes = np.zeros((2, 2, len(trial)))
    ipcw = np.ones(len(trial))
    for fitted, new in models.splits():
        event = models.event_hazard(fitted, trial.event, "event model")
        censoring = models.censoring_hazard(fitted, censoring_end)
        conditional = _ConditionalLoss(event, grid, interval, ends)
        for rows in chunks(new[~in_arm[new]], len(grid.edges)):
            survival, loss = conditional.predict(rows, grid.edges[:1])
            predictions[0, rows] = survival[:, 0]
            predictions[1, rows] = loss[:, 0]
        for rows in chunks(new[in_arm[new]], len(grid.edges)):
            survival, loss = conditional.predict(rows, np.append(grid.edges[0], bins.points))
            predictions[0, rows] = survival[:, 0]
            predictions[1, rows] = loss[:, 0]
            weights = censoring_weights(trial, rows, end, ends, bins, censoring)
            observed_loss = np.where(weights.failed, interval.observed[rows], 0.0)
            outcomes[0, rows] = weights.augmented(weights.event_free, survival[:, 1:])
            outcomes[1, rows] = weights.augmented(observed_loss, loss[:, 1:])
            ipcw[rows] = weights.at_landmark
    return LossEstimates(predictions, outcomes, ipcw)


def one_step_time_mean(models: ArmModels, horizon: float, transform: TimeTransform) -> AIPWTerms:
    """Estimate the mean of transform(min(T, horizon)) from the baseline covariates."""
    models = rounded_to_horizon(models, horizon)
    time = models.trial.time
    loss = Loss(transform, horizon)
    estimates = one_step_loss(models, horizon, IntervalLoss(loss, np.zeros(len(time)), loss(time)))
    check_late_horizon(models, horizon, estimates.ipcw)
    return loss.mean_of_transform(models, estimates.predictions[1], estimates.outcomes[1])


def rounded_to_horizon(models: ArmModels, horizon: float) -> ArmModels:
    """Read a time that differs from the horizon only by round-off as the horizon."""
    time = models.trial.time
    time = np.where(at_landmark(time, horizon), horizon, time)
    return replace(models, trial=replace(models.trial, time=time))


def check_late_horizon(models: ArmModels, horizon: float, ipcw: Floats) -> None:
    """Check the positivity of censoring at a horizon beyond the landmarks, which have their own."""
    trial = models.trial
    if models.relied_on and horizon > max(trial.landmarks, default=0.0):
        weights = ObservationWeights(ipcw, np.ones(len(trial)), trial.time >= horizon)
        check_positivity(models, f"horizon {horizon:g}", {horizon: weights})
