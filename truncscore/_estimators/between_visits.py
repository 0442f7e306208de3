"""Doubly robust estimates within one interval between visits, given the history at its start."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Flags, Floats, Rows
from .._data.covariates.formula import Formula
from .._data.trial.events import CENSORED, ROUND_OFF, at_landmark
from .._models.arm import ArmModels
from .censoring import IntervalEnds
from .schedule import VisitInterval
from .states import one_step_states
from .time_means import IntervalLoss, Loss, one_step_loss
from .visits import VisitModels

# This factor moves a time earlier by far more than counts as a tie, and far less than a day.
_CLEARLY_EARLIER = 1 - 1000 * ROUND_OFF


@dataclass(frozen=True, eq=False)
class VisitIntervalEstimates:
    """Each subject's terms in the estimates for one interval between visits.

    Arrays have an entry for every subject, of any arm. ``predictions`` come from the history alone,
    and ``pseudo_outcomes`` are doubly robust. The first row of each is for staying
    event-free, and the others for each cause's risk or for the loss (see ``loss_by_interval``).
    ``ipcw`` is 1/P(uncensored through the interval), and 1 for those who were not at risk.
    ``ipcw_at_exit`` stops at an event in the interval, and is only kept for the states.
    """

    interval: VisitInterval
    predictions: Floats
    pseudo_outcomes: Floats
    ipcw: Floats
    ipcw_at_exit: Floats
    at_risk_at_end: Flags

    def backward_step(self, later: Floats, expected: Floats) -> Floats:
        """Carry a ``later`` outcome back to the interval's start, as in sequential regression.

        The result is Q·S + R·W·(Y − Q). Y is ``later``, which an event in the interval makes 0, and
        Q is ``expected``, its regression on the history among those at risk at the end. S is the
        pseudo-outcome of staying event-free, R is being at risk at the end, and W is ``ipcw``.
        """
        event_free = self.pseudo_outcomes[0]
        return expected * event_free + self.at_risk_at_end * self.ipcw * (later - expected)


def states_by_interval(visits: VisitModels) -> list[VisitIntervalEstimates]:
    """Estimate staying event-free through each interval, and each cause's risk in it."""
    trial = visits.models.trial
    time = _round_to_visits(trial.time, visits.intervals)
    by_interval = []
    for interval in visits.intervals:
        estimates = _initial_estimates(visits, interval, time, 1 + len(trial.causes))
        part = _interval_trial(visits, interval, time)
        if part is not None:
            states_by_landmark = one_step_states(part.models, part.ends)
            states = states_by_landmark[part.length]
            for state, terms in enumerate(states.estimates):
                estimates.predictions[state, part.rows] = terms.prediction
                estimates.pseudo_outcomes[state, part.rows] = terms.prediction + terms.residual
            estimates.ipcw[part.rows] = states.ipcw
            estimates.ipcw_at_exit[part.rows] = states.ipcw_at_exit
        by_interval.append(estimates)
    return by_interval


def loss_by_interval(visits: VisitModels, loss: Loss) -> list[VisitIntervalEstimates]:
    """Estimate staying event-free through each interval, and the ``loss`` from events in it.

    ``loss(t)`` is what an event at t takes from the outcome: horizon − t for the restricted mean.
    """
    trial = visits.models.trial
    time = _round_to_visits(trial.time, visits.intervals)
    observed_loss = loss(trial.time)  # the rounded time only assigns events to intervals
    by_interval = []
    for interval in visits.intervals:
        estimates = _initial_estimates(visits, interval, time, 2)
        part = _interval_trial(visits, interval, time)
        if part is not None:
            interval_loss = IntervalLoss(loss, interval.start[part.rows], observed_loss[part.rows])
            fitted = one_step_loss(part.models, part.length, interval_loss, part.ends)
            estimates.predictions[:, part.rows] = fitted.predictions
            estimates.pseudo_outcomes[:, part.rows] = fitted.outcomes
            estimates.ipcw[part.rows] = fitted.ipcw
        by_interval.append(estimates)
    return by_interval


def _initial_estimates(
    visits: VisitModels, interval: VisitInterval, time: Floats, outcome_count: int
) -> VisitIntervalEstimates:
    """Return the terms of subjects to whom nothing can happen, as in an interval of no length.

    The caller overwrites them for those who are at risk in the interval.
    """
    in_arm = visits.models.in_arm
    predictions = np.zeros((outcome_count, len(time)))
    predictions[0] = in_arm & (time >= interval.start)
    at_risk_at_end = in_arm & (time >= interval.end)
    ipcw, ipcw_at_exit = np.ones((2, len(time)))
    return VisitIntervalEstimates(
        interval, predictions, predictions.copy(), ipcw, ipcw_at_exit, at_risk_at_end
    )


@dataclass(frozen=True, eq=False)
class _IntervalTrial:
    """The subjects ``rows`` as a trial of their own, whose time starts with an interval."""

    models: ArmModels
    rows: Rows
    length: float  # of the interval; the longest, if the dates of visits differ by subject
    ends: IntervalEnds | None  # None if everyone has the same dates


def _interval_trial(
    visits: VisitModels, interval: VisitInterval, time: Floats
) -> _IntervalTrial | None:
    """Set up the trial of those at risk in an interval, if any are, with history as covariates.

    In the last interval, events after the landmark also inform the event model, as they do in an
    analysis without history.
    """
    trial = visits.models.trial
    is_last = interval is visits.intervals[-1]
    at_risk = visits.models.in_arm & (time >= interval.start) & (interval.start < interval.end)
    if not at_risk.any():
        return None
    # Intervals are [start, end), so an event on the day of a visit belongs to the next one.
    exits_in_interval = time < interval.end
    cause = trial.cause if is_last else np.where(exits_in_interval, trial.cause, CENSORED)
    events = int(np.count_nonzero(at_risk & (cause != CENSORED)))
    censorings = int(np.count_nonzero(at_risk & exits_in_interval & (cause == CENSORED)))
    models = _with_history(visits, interval, at_risk, events, censorings)

    # The first interval predicts for every arm, which is how baseline covariates add precision.
    rows = np.flatnonzero(at_risk) if interval.visit > 0 else np.arange(len(trial))
    elapsed, ends = _time_since_start(interval, time, is_last, at_risk & ~exits_in_interval)
    longest = float(ends.actual[rows].max())
    if not is_last:
        elapsed = np.minimum(elapsed, ends.actual)
    within = replace(trial, time=elapsed, cause=cause, landmarks=(longest,), scores=(), history=())
    models = replace(models, trial=within).take(rows)
    if interval.is_on_schedule:
        return _IntervalTrial(models, rows, longest, None)
    return _IntervalTrial(
        models, rows, longest, IntervalEnds(ends.actual[rows], ends.expected[rows])
    )


def _with_history(
    visits: VisitModels, interval: VisitInterval, at_risk: Flags, events: int, censorings: int
) -> ArmModels:
    """Give the event and censoring models as much history as their numbers of outcomes allow."""
    models = visits.quiet_models
    specs = models.specs
    event_design = visits.design("event model", specs.event, interval, at_risk, events)
    censoring_design = visits.design(
        "censoring model", specs.censoring, interval, at_risk, censorings
    )
    event = replace(specs.event, formula=Formula("event", event_design.names))
    censoring = replace(specs.censoring, formula=Formula("censoring", censoring_design.names))
    designs = {event.formula: event_design, censoring.formula: censoring_design}
    return replace(
        models,
        specs=replace(specs, event=event, censoring=censoring),
        covariates=models.covariates.of(designs),
    )


def _round_to_visits(time: Floats, intervals: Sequence[VisitInterval]) -> Floats:
    """Read follow-up that ends within round-off of a visit as ending at that visit."""
    for interval in intervals[1:]:
        time = np.where(at_landmark(time, interval.start), interval.start, time)
    return time


def _time_since_start(
    interval: VisitInterval, time: Floats, is_last: bool, at_risk_at_end: Flags
) -> tuple[Floats, IntervalEnds]:
    """Return the end of follow-up and of the interval, as times since the interval's start.

    A prediction may use only what is known at the start, and the date of a subject's next visit is
    not. So it runs to an *expected* end: the mean date among those of the arm who reach that visit.
    The landmark, and a date that is the same for everyone, are known.
    """
    times = np.array([time, interval.end]) - interval.start
    if not interval.is_on_schedule:
        times = _restore_ties(times, ROUND_OFF * interval.end.max())
    elapsed, length = times
    if is_last or not at_risk_at_end.any() or np.ptp(interval.end) == 0:
        return elapsed, IntervalEnds(length, length)
    # The mean could fall exactly on a day with events, and round-off would then decide the side.
    mean_end = interval.end[at_risk_at_end].mean() * _CLEARLY_EARLIER
    expected = np.clip(mean_end - interval.start, 0, length[at_risk_at_end].max())
    return elapsed, IntervalEnds(length, expected)


def _restore_ties(times: Floats, tolerance: float) -> Floats:
    """Restore the ties that subtracting different dates has broken by round-off."""
    values, positions = np.unique(times, return_inverse=True)
    is_new = np.append(True, np.diff(values) > tolerance)
    # Each run of nearly equal values is replaced by its smallest.
    run_of_value = np.cumsum(is_new) - 1
    smallest_of_run = values[is_new]
    return smallest_of_run[run_of_value[positions]].reshape(times.shape)
