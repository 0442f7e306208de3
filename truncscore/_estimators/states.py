"""One-step estimators of being event-free at the landmark, and of each cause's risk by then."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swald.plugin import compiled

from .._base.types import Floats, Rows
from .._models.arm import ArmModels
from .._models.hazards import Hazard, before, conditional_survival
from .base import States
from .censoring import IntervalEnds, censoring_bins, censoring_weights, chunks
from .quantity import AIPWTerms

# The causes' shares of the risk are updated at these quantiles of the event times.
_EVENT_QUANTILES = np.linspace(0, 1, 17)
# Each cause starts with this risk, so that the shares are equal where no risk is left.
_TINY_RISK = 1e-300


@dataclass(frozen=True, eq=False)
class _EventModels:
    """One fold's models of any event and of each cause, fitted on all follow-up."""

    fitted: Rows
    new: Rows  # the subjects to predict for
    event: Hazard
    causes: dict[int, Hazard]


@dataclass(frozen=True, eq=False)
class _ConditionalIncidence:
    """The models' survival and cumulative incidences by the landmark, given no event so far."""

    event: Hazard
    causes: dict[int, Hazard]  # those seen in the arm before the landmark
    named_causes: int
    steps: Floats  # times at which the split between causes is updated; the last is landmark−
    ends: IntervalEnds | None

    @property
    def width(self) -> int:
        """About how many numbers a prediction from baseline takes for each subject."""
        return 2 + self.named_causes * (len(_EVENT_QUANTILES) + 3)

    def predict(self, rows: Rows, times: Floats) -> list[Floats]:
        """Return each state's probability, as rows × the ``times`` at which one is event-free."""
        if self.ends is None:
            survival = conditional_survival(self.event, rows, times, self.steps[-1])
        else:
            at_end = self.event.each(rows, before(self.ends.expected[rows]))[:, None]
            survival = np.exp(np.minimum(self.event.matrix(rows, times) - at_end, 0.0))
        if not self.named_causes:
            return [survival]
        shares = self._cause_shares(rows, times)
        risks = [(1 - survival) * shares.get(cause, 0.0) for cause in range(self.named_causes)]
        return [survival, *risks]

    def _cause_shares(self, rows: Rows, times: Floats) -> dict[int, Floats | float]:
        """Split the risk after ``times`` as the cause-specific hazards do.

        Leaving the total to the all-cause model makes the states sum to 1 exactly, and keeps
        the event-free estimate the same whether or not causes are asked for.
        """
        if len(self.causes) < 2:
            return dict.fromkeys(self.causes, 1.0)
        grid = np.union1d(times, self.steps)
        by_cause = [hazard.matrix(rows, grid) for hazard in self.causes.values()]
        hazards = np.array(np.broadcast_arrays(*by_cause))
        shares = _later_shares(hazards, np.exp(-hazards.sum(axis=0)), np.searchsorted(grid, times))
        return dict(zip(self.causes, shares, strict=True))


@compiled
def _later_shares(hazards: Floats, survival: Floats, positions: Rows) -> Floats:
    """Return each cause's share of the risk after the times at ``positions``.

    ``hazards`` are cumulative, as causes × subjects × times. Each fall in ``survival`` is divided
    among the causes in proportion to the rises in their hazards.
    """
    causes, subjects, times = hazards.shape
    shares = np.empty((causes, subjects, len(positions)))
    later = np.empty(causes)
    for i in range(subjects):
        later[:] = _TINY_RISK
        total = causes * _TINY_RISK
        wanted = len(positions) - 1
        for t in range(times - 1, positions[0] - 1, -1):
            fall = survival[i, t] - survival[i, min(t + 1, times - 1)]
            if fall > 0:
                rise = 0.0
                for k in range(causes):
                    rise += max(hazards[k, i, t + 1] - hazards[k, i, t], 0.0)
                for k in range(causes):
                    later[k] += fall / rise * max(hazards[k, i, t + 1] - hazards[k, i, t], 0.0)
                total += fall
            if positions[wanted] == t:
                for k in range(causes):
                    shares[k, i, wanted] = later[k] / total
                wanted -= 1
    return shares


def one_step_states(models: ArmModels, ends: IntervalEnds | None = None) -> dict[float, States]:
    """Estimate the states at every landmark. With ``ends``, the one landmark is the latest."""
    folds = [_fit_event_models(models, fitted, new) for fitted, new in models.splits()]
    return {at: _states_at(models, folds, at, ends) for at in models.trial.landmarks}


def _states_at(
    models: ArmModels, folds: Sequence[_EventModels], landmark: float, ends: IntervalEnds | None
) -> States:
    """Give everyone a prediction from baseline, and the arm's subjects a doubly robust outcome."""
    trial, in_arm = models.trial, models.in_arm
    bins = censoring_bins(trial, in_arm, landmark, ends)
    censoring_end = landmark if ends is None else ends.censoring_model_end(trial.time, in_arm)
    state_count = 1 + len(trial.causes)
    predictions, outcomes = np.zeros((2, state_count, len(trial)))
    ipcw, ipcw_at_exit = np.ones((2, len(trial)))
    for fold in folds:
        incidence = _conditional_incidence(models, fold, landmark, ends)
        censoring = models.censoring_hazard(fold.fitted, censoring_end)
        for rows in chunks(fold.new, incidence.width):
            for state, probability in enumerate(incidence.predict(rows, before(np.zeros(1)))):
                predictions[state][rows] = probability[:, 0]
        for rows in chunks(fold.new.compress(in_arm[fold.new]), len(bins.edges) * state_count):
            weights = censoring_weights(trial, rows, landmark, ends, bins, censoring)
            survival, *risks = incidence.predict(rows, bins.points)
            outcomes[0][rows] = weights.augmented(weights.event_free, survival)
            for cause, risk in enumerate(risks):
                had_cause = weights.failed & (trial.cause[rows] == cause)
                outcomes[1 + cause][rows] = weights.augmented(had_cause, risk)
            ipcw[rows] = weights.at_landmark
            ipcw_at_exit[rows] = weights.at_exit
    estimates = [
        AIPWTerms(prediction, outcome - prediction, in_arm)
        for prediction, outcome in zip(predictions, outcomes, strict=True)
    ]
    return States(estimates, ipcw, ipcw_at_exit)


def _conditional_incidence(
    models: ArmModels, fold: _EventModels, landmark: float, ends: IntervalEnds | None
) -> _ConditionalIncidence:
    trial = models.trial
    failed = models.in_arm & trial.event & (trial.time < landmark)
    causes = {k: hazard for k, hazard in fold.causes.items() if (trial.cause[failed] == k).any()}
    steps = before(np.array([landmark]))
    if len(causes) > 1:
        steps = np.append(np.quantile(trial.time[failed], _EVENT_QUANTILES), steps)
    return _ConditionalIncidence(fold.event, causes, len(trial.causes), steps, ends)


def _fit_event_models(models: ArmModels, fitted: Rows, new: Rows) -> _EventModels:
    trial = models.trial
    event = models.event_hazard(fitted, trial.event, "event model")
    if not trial.causes:
        return _EventModels(fitted, new, event, {})
    present = np.unique(trial.cause[models.in_arm & trial.event]).tolist()
    if len(present) < 2:
        return _EventModels(fitted, new, event, dict.fromkeys(present, event))
    titles = [*(f"cause {name!r}" for name in trial.causes), "the other causes"]
    causes = {
        k: models.event_hazard(fitted, trial.cause == k, f"model of {titles[k]}") for k in present
    }
    return _EventModels(fitted, new, event, causes)
