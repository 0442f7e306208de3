"""Estimators without covariates: the mean of observed scores, Kaplan–Meier, Aalen–Johansen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.notes import Notes
from .._base.types import Flags, Floats, Rows
from .._data.trial.scores import Score
from .._data.trial.trial import Trial
from .._models.arm import ArmModels
from .._models.hazards import runs
from .._models.specs import ModelSpecs
from .base import Estimator, ScoreMean, States, TimeTransform
from .quantity import AIPWTerms, Quantity
from .time_means import Loss, rounded_to_horizon


def mean_score(
    models: ArmModels, score: Score, states: States, hc2_factor: Floats | None
) -> ScoreMean:
    """Estimate a mean score by the mean of the arm's observed scores."""
    used = score.used & models.in_arm
    scores = score.values.compress(used)
    mean = float(scores.sum() / len(scores))
    influence = used * (score.values - mean) / (len(scores) / len(used))
    return ScoreMean(Quantity(mean, influence if hc2_factor is None else influence * hc2_factor))


@dataclass(frozen=True, eq=False)
class _KaplanMeier:
    """An arm's Kaplan–Meier curve before a landmark, with exact influence functions.

    A subject's influence is the derivative of the estimate with respect to their weight, which
    for the survival probability gives Greenwood's variance.
    """

    in_arm: Flags
    # For each subject of the arm:
    rows: Rows
    failed: Flags
    times_at_risk: Rows  # the number of event times at which they were at risk
    # For each distinct event time:
    at_risk: Rows
    hazard: Floats
    survival: Floats  # just before it, and lastly at the landmark

    @classmethod
    def fit(cls, trial: Trial, in_arm: Flags, landmark: float) -> _KaplanMeier:
        rows = np.flatnonzero(in_arm)
        time = trial.time[rows]
        failed = trial.event[rows] & (time < landmark)
        event_times, _, events = runs(np.sort(time[failed]))
        times_at_risk = np.searchsorted(event_times, time, "right")
        at_risk = len(rows) - np.bincount(times_at_risk).cumsum()[:-1]
        hazard = events / at_risk
        survival = np.concatenate([[1.0], (1 - hazard).cumprod()])
        return cls(in_arm, rows, failed, times_at_risk, at_risk, hazard, survival)

    def event_free(self) -> AIPWTerms:
        """Estimate the probability of no event before the landmark."""
        slope = -self.survival[-1] / (1 - self.hazard)
        return self._terms(self.survival[-1], self._influence(slope, self.failed))

    def mean_at_event(self, values: Floats | Flags) -> AIPWTerms:
        """Estimate the mean of an outcome that is ``values`` after an event, and else 0.

        With the indicator of a cause, this is the Aalen–Johansen estimator of its risk.
        """
        survival = self.survival[:-1]
        rises = survival * self._sum_by_time(values) / self.at_risk
        later = rises.sum() - rises.cumsum()
        through_survival = self._influence(later / (1 - self.hazard), self.failed)
        return self._terms(rises.sum(), self._influence(survival, values) - through_survival)

    def _sum_by_time(self, values: Floats | Flags) -> Floats:
        """Sum the subjects' ``values`` over the events at each event time."""
        positions = self.times_at_risk[self.failed] - 1
        return np.bincount(positions, values[self.failed], len(self.at_risk)).astype(float)

    def _influence(self, slope: Floats, values: Floats | Flags) -> Floats:
        """Return each subject's influence on Σ slope · (sum of events' ``values``) / at risk."""
        jumps = self._sum_by_time(values) / self.at_risk
        compensator = np.concatenate([[0.0], (slope * jumps / self.at_risk).cumsum()])
        influence = -compensator[self.times_at_risk]
        positions = self.times_at_risk[self.failed] - 1
        influence[self.failed] += (slope / self.at_risk)[positions] * values[self.failed]
        return influence * len(influence)

    def _terms(self, value: float, influence: Floats) -> AIPWTerms:
        residual = np.zeros(len(self.in_arm))
        residual[self.rows] = influence
        return AIPWTerms(np.full(len(self.in_arm), value), residual, self.in_arm)


def product_limit(trial: Trial, in_arm: Flags, landmark: float) -> list[AIPWTerms]:
    """Estimate P(T* ≥ landmark) by Kaplan–Meier, then each named cause's risk by Aalen–Johansen."""
    curve = _KaplanMeier.fit(trial, in_arm, landmark)
    risks = [curve.mean_at_event(trial.cause[in_arm] == k) for k in range(len(trial.causes))]
    return [curve.event_free(), *risks]


def _time_mean(models: ArmModels, horizon: float, transform: TimeTransform) -> AIPWTerms:
    """Integrate the ``transform`` over the Kaplan–Meier curve; for g(t) = t, its area."""
    trial = rounded_to_horizon(models, horizon).trial
    in_arm = models.in_arm
    loss = Loss(transform, horizon)
    mean_loss = _KaplanMeier.fit(trial, in_arm, horizon).mean_at_event(loss(trial.time[in_arm]))
    return AIPWTerms(loss.at_horizon - mean_loss.prediction, -mean_loss.residual, in_arm)


def _states(models: ArmModels) -> dict[float, States]:
    trial = models.trial
    unweighted = np.ones(len(trial))
    return {
        at: States(product_limit(trial, models.in_arm, at), unweighted, unweighted)
        for at in trial.landmarks
    }


def _prepare(trial: Trial, specs: ModelSpecs, notes: Notes) -> Trial:
    if specs.event.formula.columns:
        notes.add("The naive method does not use the covariates.")
    return trial


ESTIMATOR = Estimator(
    title="Naive (no covariates)",
    roles=(),
    conditional_on="the arm",
    states=_states,
    score=mean_score,
    time_mean=_time_mean,
    prepare=_prepare,
    description="means of observed scores, and Kaplan-Meier (Aalen-Johansen for causes)",
)
