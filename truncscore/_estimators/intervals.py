"""Censoring between visits: the doubly robust states of each interval, chained backwards."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Flags, Floats
from .._data.covariates.formula import Formula
from .._data.trial.events import CENSORED, at_landmark
from .._data.trial.trial import Trial
from .._models.choice import Choice
from .base import States
from .quantity import Augmented
from .states import one_step_states
from .visits import Visits


@dataclass(frozen=True, eq=False)
class Interval:
    """From one visit to the next, or to the landmark. Arrays cover the whole trial.

    For each state, ``predictions`` come from the history alone, and ``outcomes`` are doubly robust.
    ``weights`` are 1/P(uncensored through it), and 1 for those who were not at risk.
    """

    predictions: Floats
    outcomes: Floats
    weights: Floats
    through: Flags

    def earlier(self, later: Floats, expected: Floats) -> Floats:
        """Carry back an outcome of those who got through, given what their history ``expected``."""
        return expected * self.outcomes[0] + self.through * self.weights * (later - expected)


@dataclass(frozen=True, eq=False)
class ChainedStates(States):
    """``onward`` is each interval's chance of the landmark, for someone who gets through it."""

    visits: Visits
    intervals: Sequence[Interval]
    onward: Sequence[Floats]

    def reach(self) -> Floats:
        """1 or 0 for being event-free at the landmark, and for the censored their chance of it."""
        found, at_risk = 1.0 * self.intervals[-1].through, self.visits.models.inside
        for interval, onward in zip(self.intervals, self.onward, strict=True):
            lost = at_risk & ~interval.through & ~self.visits.models.trial.event
            found[lost] = (interval.outcomes[0].clip(0, 1) * onward)[lost]
            at_risk = interval.through
        return found

    def steps(self) -> dict[float, tuple[Floats, Flags]]:
        weights = np.cumprod([one.weights for one in self.intervals], axis=0)
        ends = [*self.visits.times[1:], self.visits.landmark]
        return {
            end: (w, one.through) for end, w, one in zip(ends, weights, self.intervals, strict=True)
        }


def _at_visits(trial: Trial, times: Sequence[float]) -> Floats:
    """Follow-up that ends at a visit but for round-off has reached it."""
    time = trial.time
    for at in times[1:]:
        time = np.where(at_landmark(time, at), at, time)
    return time


def _interval(visits: Visits, visit: int, time: Floats) -> Interval:
    """A trial of its own, of those at risk. The last keeps all follow-up for its event model."""
    models, trial, start = visits.quiet, visits.models.trial, visits.times[visit]
    last = visit == len(visits.times) - 1
    end = visits.landmark if last else visits.times[visit + 1]
    at_risk = models.inside & (time >= start)
    cause = trial.cause if last else np.where(time < end, trial.cause, CENSORED)
    outcomes = {"event": cause != CENSORED, "censoring": (cause == CENSORED) & (time < end)}
    rows = np.flatnonzero(at_risk) if visit else np.arange(len(trial))
    choices, designs = {}, {}
    for role, outcome in outcomes.items():
        choice: Choice = getattr(models.choices, role)
        count = int(np.count_nonzero(outcome & at_risk))
        design = visits.design(f"{role} model", choice, visit, at_risk, count, with_late=False)
        choices[role] = replace(choice, formula=Formula(role, design.names))
        designs[choices[role].formula] = design
    length, ends = end - start, time if last else np.minimum(time, end)
    own = replace(trial, time=ends - start, cause=cause, landmarks=(length,), scores=(), history=())
    part = replace(
        models,
        trial=own,
        choices=replace(models.choices, event=choices["event"], censoring=choices["censoring"]),
        covariates=models.covariates.of(designs),
    ).among(rows)
    found = one_step_states(part)[length]
    predictions, robust = np.zeros((2, len(found.estimates), len(trial)))
    predictions[:, rows] = [state.prediction for state in found.estimates]
    robust[:, rows] = [state.prediction + state.residual for state in found.estimates]
    weights = np.ones(len(trial))
    weights[rows] = found.weights
    return Interval(predictions, robust, weights, at_risk & (time >= end))


def _expected(visits: Visits, visit: int, through: Flags, later: Floats) -> Floats:
    """Regress each state's ``later`` outcome on the history, among those who got ``through``."""
    models, trial = visits.quiet, visits.models.trial
    choice = replace(models.choices.event, role="score", learner=None)
    events = int(np.count_nonzero(through & trial.event & (trial.time < visits.landmark)))
    rarer = min(events, int(np.count_nonzero(through & (trial.time >= visits.landmark))))
    design = visits.design("model of later events", choice, visit, through, rarer, with_late=False)
    found = np.array(
        [models.means(choice, "model of later events", y, through, design) for y in later]
    )
    # What keeps the event-free chance within [0, 1] goes to the causes, so that all still sum to 1.
    excess, risks = found[0] - found[0].clip(0, 1), later[:, through].mean(axis=1)
    shares = risks / (1 - risks[0]) if events else 0 * risks
    return found + np.outer(np.append(-1.0, shares[1:]), excess)


def chained_states(visits: Visits) -> ChainedStates:
    trial, inside = visits.models.trial, visits.models.inside
    time = _at_visits(trial, visits.times)
    intervals = [_interval(visits, visit, time) for visit in range(len(visits.times))]
    later, predictions = intervals[-1].outcomes, intervals[-1].predictions
    onward = [np.ones(len(trial))]
    for visit, interval in reversed(list(enumerate(intervals[:-1]))):
        expected = _expected(visits, visit, interval.through, later)
        onward.insert(0, expected[0])
        later, predictions = interval.earlier(later, expected), expected * interval.predictions[0]
        later[1:] += interval.outcomes[1:]
        predictions[1:] += interval.predictions[1:]
    visits.report()
    estimates = [
        Augmented(*pair, inside) for pair in zip(predictions, later - predictions, strict=True)
    ]
    weights = np.prod([one.weights for one in intervals], axis=0)
    return ChainedStates(estimates, weights, visits, intervals, onward)
