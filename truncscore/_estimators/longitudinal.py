"""The doubly robust estimator with earlier visits, on which dropout and censoring may depend."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._base.findings import Each
from .._base.notes import ModelWarning, Notes
from .._base.types import Floats
from .._data.trial.scores import Score
from .._data.trial.trial import Trial
from .._models.arm import ArmModels
from .._models.specs import ModelSpecs
from .base import Estimator, ScoreMean, States, TimeTransform
from .doubly_robust import ESTIMATOR as DOUBLY_ROBUST
from .doubly_robust import mean_among_event_free
from .dropout import DropoutModels, fit_dropout
from .positivity import ObservationWeights, check_positivity
from .quantity import AIPWTerms, Positivity
from .sequential_regression import ChainedStates, chained_states, chained_time_mean
from .time_means import Loss, rounded_to_horizon
from .visits import VisitModels


def _states(models: ArmModels) -> dict[float, States]:
    """Estimate the states at each landmark: by sequential regression if visits come before it."""
    by_landmark = {at: VisitModels.for_landmark(models, at) for at in models.trial.landmarks}
    without_visits = tuple(at for at, visits in by_landmark.items() if len(visits.intervals) == 1)
    states: dict[float, States] = {}
    if without_visits:
        trial = replace(models.trial, landmarks=without_visits)
        states = DOUBLY_ROBUST.states(replace(models, trial=trial))
    for at, visits in by_landmark.items():
        if at not in states:
            states[at] = chained_states(visits)
    return {at: states[at] for at in by_landmark}


def _time_mean(models: ArmModels, horizon: float, transform: TimeTransform) -> AIPWTerms:
    """Estimate the mean of transform(min(T, horizon)), with the visits before the horizon."""
    visits = VisitModels.for_landmark(rounded_to_horizon(models, horizon), horizon)
    if len(visits.intervals) == 1:
        return DOUBLY_ROBUST.time_mean(models, horizon, transform)
    return chained_time_mean(visits, Loss(transform, horizon))


def _score(models: ArmModels, score: Score, states: States, hc2_factor: Floats | None) -> ScoreMean:
    """Estimate a mean score as the ratio of the means of score × event-free and of event-free."""
    if not isinstance(states, ChainedStates):
        return DOUBLY_ROBUST.score(models, score, states, hc2_factor)
    visits = states.visits.for_score(models, score)
    later_ipcw = [states.ipcw_after(visit) for visit in range(len(visits.times))]
    dropout = fit_dropout(visits, score, later_ipcw, states.expected_event_free())
    visits.note_simplifications()
    if (dropout.prob_observed[0] < 1).any():
        _check_baselines(models, score)
    positivity, most_weight = _check_positivity(models, dropout, states)
    outcome = np.where(states.followed, dropout.outcome(), 0.0)
    for estimates, survival in zip(
        reversed(states.by_interval), reversed(states.conditional_survival), strict=True
    ):
        expected = survival * dropout.expected(estimates.interval, most_weight)
        outcome = estimates.backward_step(outcome, expected)
    event_free = states.estimates[0]
    prediction = dropout.means[0] * event_free.prediction
    total = AIPWTerms(prediction, outcome - prediction, models.in_arm)
    result = mean_among_event_free(score, total, event_free, hc2_factor, positivity)
    weights = states.ipcw * dropout.weights(dropout.attending & states.followed)[-1]
    return replace(result, weights=weights)


def _check_baselines(models: ArmModels, score: Score) -> None:
    """Warn of a marker's baseline that is no covariate, since early dropout may depend on it."""
    formula = models.specs.missingness[score.name].formula
    terms = models.covariates.design(formula).matrix.T
    for measure in models.trial.history:
        if measure.time > 0 or measure.column in formula.columns:
            continue
        values = measure.values[measure.seen]
        is_constant = len(np.unique(values)) < 2  # as a change from baseline is
        if not is_constant and not any(np.array_equal(t[measure.seen], values) for t in terms):
            finding = Each(
                "",
                (measure.column,),
                " is left out of the covariates, so dropout before the first visit is assumed not "
                "to depend on it.",
                "Add baseline values to the covariates, unless treatment may have changed them.",
            )
            models.notes.add(finding, ModelWarning)


def _check_positivity(
    models: ArmModels, dropout: DropoutModels, states: ChainedStates
) -> tuple[Positivity, float]:
    """Check the weights at each visit. Also return the largest dropout weight of the followed."""
    attending = dropout.attending & states.followed
    prob_observed = np.cumprod(np.where(attending[:-1], dropout.prob_observed, 1.0), axis=0)
    by_time = {}
    for visit, (time, (ipcw, _)) in enumerate(states.ipcw_by_visit().items()):
        by_time[time] = ObservationWeights(ipcw, prob_observed[visit], attending[visit + 1])
    positivity = check_positivity(models, dropout.score.name, by_time)
    return positivity, float(1 / prob_observed[attending[1:]].min())


def _prepare(trial: Trial, specs: ModelSpecs, notes: Notes) -> Trial:
    if not trial.history:
        notes.add(
            "No history was given, so this is the doubly robust estimator, which lets dropout "
            "depend only on baseline. Set history to the earlier visits.",
            ModelWarning,
        )
    return DOUBLY_ROBUST.prepare(trial, specs, notes)


ESTIMATOR = Estimator(
    title="Longitudinal",
    roles=DOUBLY_ROBUST.roles,
    conditional_on="the arm, the covariates and what was seen at earlier visits",
    states=_states,
    score=_score,
    time_mean=_time_mean,
    prepare=_prepare,
    relies_on_models=True,
    uses_history=True,
)
