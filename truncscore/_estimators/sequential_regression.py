"""Sequential regression (Bang and Robins, 2005): chain the intervals' estimates backwards."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Flags, Floats
from .base import States
from .between_visits import VisitIntervalEstimates, loss_by_interval, states_by_interval
from .quantity import AIPWTerms
from .time_means import Loss, check_late_horizon
from .visits import VisitModels

# A total risk below this is round-off, and is not divided among the causes.
_NO_RISK = 1e-12


@dataclass(frozen=True, eq=False)
class ChainedStates(States):
    """The states at a landmark, with the intervals' estimates that they are chained from.

    For each interval, ``conditional_survival`` is the probability of being event-free at the
    landmark, given the history at its start and being at risk at its end.
    """

    visits: VisitModels
    by_interval: Sequence[VisitIntervalEstimates]
    conditional_survival: Sequence[Floats]

    @property
    def followed(self) -> Flags:
        """The subjects of the arm who were followed event-free to the landmark."""
        return self.by_interval[-1].at_risk_at_end

    def expected_event_free(self) -> Floats:
        """Return 1 or 0 for being event-free at the landmark; for the censored, its probability."""
        models = self.visits.models
        expected = self.followed.astype(float)
        at_risk = models.in_arm
        for estimates, survival in zip(self.by_interval, self.conditional_survival, strict=True):
            censored = at_risk & ~estimates.at_risk_at_end & ~models.trial.event
            expected[censored] = (estimates.pseudo_outcomes[0].clip(0, 1) * survival)[censored]
            at_risk = estimates.at_risk_at_end
        return expected

    def ipcw_by_visit(self) -> dict[float, tuple[Floats, Flags]]:
        by_time = {}
        for visit, time in enumerate(self.visits.times[1:], 1):
            so_far = [part for part in self.by_interval if part.interval.visit < visit]
            by_time[time] = _total_ipcw(so_far), so_far[-1].at_risk_at_end
        by_time[self.visits.landmark] = self.ipcw, self.followed
        return by_time

    def ipcw_after(self, visit: int) -> Floats:
        """Return the censoring weights that depend on more than what was known at a visit.

        Off schedule that includes its own interval, whose length depends on the next visit.
        """
        ipcw = np.ones(len(self.ipcw))
        for estimates in reversed(self.by_interval):
            interval = estimates.interval
            if interval.visit > visit or (interval.visit == visit and not interval.is_on_schedule):
                ipcw = ipcw * estimates.ipcw
        return ipcw


def chained_states(visits: VisitModels) -> ChainedStates:
    """Estimate the states at the landmark, when censoring may depend on earlier visits."""
    by_interval = states_by_interval(visits)
    outcomes = by_interval[-1].pseudo_outcomes
    predictions = by_interval[-1].predictions
    conditional_survival = [np.ones(len(visits.models.trial))]
    for estimates in reversed(by_interval[:-1]):
        expected = _expected_states(visits, estimates, outcomes)
        conditional_survival.insert(0, expected[0])
        outcomes = estimates.backward_step(outcomes, expected)
        predictions = expected * estimates.predictions[0]
        # A cause's risk also gains the events of this interval.
        outcomes[1:] += estimates.pseudo_outcomes[1:]
        predictions[1:] += estimates.predictions[1:]
    visits.note_simplifications()
    terms = [
        AIPWTerms(prediction, outcome - prediction, visits.models.in_arm)
        for prediction, outcome in zip(predictions, outcomes, strict=True)
    ]
    ipcw = _total_ipcw(by_interval)
    ipcw_at_exit = np.prod([estimates.ipcw_at_exit for estimates in by_interval], axis=0)
    return ChainedStates(terms, ipcw, ipcw_at_exit, visits, by_interval, conditional_survival)


def chained_time_mean(visits: VisitModels, loss: Loss) -> AIPWTerms:
    """Estimate the mean of g(min(T, horizon)), by carrying the loss back as a cause's risk is."""
    models = visits.models
    by_interval = loss_by_interval(visits, loss)
    outcome = by_interval[-1].pseudo_outcomes[1]
    prediction = by_interval[-1].predictions[1]
    for estimates in reversed(by_interval[:-1]):
        # The regression is held within the range of the losses at later times.
        possible = np.append(loss(models.trial.time[estimates.at_risk_at_end]), 0.0)
        expected = _regress_on_history(visits, estimates, outcome[None, :])[0]
        expected = expected.clip(possible.min(), possible.max())
        outcome = estimates.backward_step(outcome, expected) + estimates.pseudo_outcomes[1]
        prediction = expected * estimates.predictions[0] + estimates.predictions[1]
    visits.note_simplifications()
    check_late_horizon(models, loss.horizon, _total_ipcw(by_interval))
    return loss.mean_of_transform(models, prediction, outcome)


def _total_ipcw(by_interval: Sequence[VisitIntervalEstimates]) -> Floats:
    """Return 1/P(uncensored through all these intervals)."""
    return np.prod([estimates.ipcw for estimates in by_interval], axis=0)


def _regress_on_history(
    visits: VisitModels, estimates: VisitIntervalEstimates, later: Floats
) -> Floats:
    """Regress each row of ``later`` on the history, among those at risk at the interval's end."""
    models = visits.quiet_models
    trial = models.trial
    at_risk = estimates.at_risk_at_end
    events = int(np.count_nonzero(at_risk & trial.event & (trial.time < visits.landmark)))
    event_free = int(np.count_nonzero(at_risk & (trial.time >= visits.landmark)))
    linear = replace(models.specs.event, role="score", learner=None)
    title = "model of later events"
    design = visits.design(title, linear, estimates.interval, at_risk, min(events, event_free))
    return np.array([models.means(linear, title, outcome, at_risk, design) for outcome in later])


def _expected_states(
    visits: VisitModels, estimates: VisitIntervalEstimates, later: Floats
) -> Floats:
    """Predict each state's ``later`` outcome, for someone at risk at the interval's end."""
    expected = _regress_on_history(visits, estimates, later)
    # The event-free probability is held within [0, 1]. What that removes goes to the causes, in
    # proportion to their mean risks, so that the states still sum to 1.
    excess = expected[0] - expected[0].clip(0, 1)
    means = later[:, estimates.at_risk_at_end].mean(axis=1)
    total_risk = 1 - means[0]
    shares = np.zeros(len(means) - 1)
    if abs(total_risk) > _NO_RISK:
        shares = means[1:] / total_risk
    return expected + np.outer(np.append(-1.0, shares), excess)
