"""Fit one arm by the chosen method: its state probabilities and its mean scores."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from swald import InputError

from .._base.findings import Finding, arms_text, on_arms
from .._base.labels import Labels
from .._base.notes import STATES, ModelWarning, score_topic
from .._base.phrases import CauseName, ColumnName, Phrase, TimePoint, phrase
from .._base.types import Floats
from .._data.trial.scores import Score
from .._models.arm import ArmModels
from .base import Estimator, ScoreMean, States
from .counts import FEW_EVENTS, FewOutcomes, event_counts
from .naive import mean_score, product_limit
from .positivity import ObservationWeights, check_positivity
from .quantity import AIPWTerms, Positivity, Quantity, constant
from .small_samples import event_hc2_factor, score_hc2_factor
from .targets import EventFreeMean, StateProbability, Target

# A probability may be this far below 0 by round-off alone.
_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class NoCensoring(Finding):
    """No subject of the ``arms`` is censored before the ``landmark``."""

    arms: tuple[str, ...]
    landmark: float

    def fact(self) -> str:
        return (
            f"There is no censoring before time {self.landmark:g} in {arms_text(self.arms)}, so no "
            "censoring model is fitted up to then."
        )

    def reported(self, labels: Labels) -> str:
        return (
            f"No subject was censored before {labels.time(self.landmark)} "
            f"{on_arms(self.arms, labels, 'or')}, so no censoring model was fitted there."
        )


@dataclass(frozen=True, eq=False)
class ArmFit:
    """One arm's working models and basic estimates, from which targets are estimated.

    By landmark, ``states`` has the estimator's terms and weights, and ``probabilities`` the
    estimates: of being event-free, and then of each named cause. The targets in ``corrected`` get
    the small-sample correction.
    """

    models: ArmModels
    estimator: Estimator
    corrected: Set[Target]
    states: Mapping[float, States]
    probabilities: Mapping[float, list[Quantity]]
    scores: Mapping[str, ScoreMean]
    positivity: Mapping[str, Positivity]

    def score_weights(self, score: Score) -> Floats:
        """The estimator's weight of each observed score of the arm, and 0 for everyone else."""
        weights = self.scores[score.name].weights
        return (score.used & self.models.in_arm).astype(float) if weights is None else weights


def fit_arm(models: ArmModels, estimator: Estimator, corrected: Set[Target]) -> ArmFit:
    """Estimate the states and then the scores, which need the states' censoring weights."""
    trial = models.trial
    all_corrected = all(StateProbability(landmark) in corrected for landmark in trial.landmarks)
    state_models = models.about(STATES, all_corrected)
    states = {}
    probabilities = {}
    positivity = {}
    for landmark, fitted in estimator.states(state_models).items():
        if estimator.roles and not (models.in_arm & (trial.time < landmark) & ~trial.event).any():
            models.notes.add(NoCensoring((models.name,), landmark))
        is_corrected = [
            StateProbability(landmark, state) in corrected for state in range(len(fitted.estimates))
        ]
        terms = _checked_states(state_models, landmark, fitted.estimates, is_corrected)
        states[landmark] = replace(fitted, estimates=terms)
        probabilities[landmark] = _probabilities(state_models, landmark, terms, is_corrected)
        if estimator.relies_on_models:
            name = f"event_free{trial.suffix(landmark)}"
            positivity[name] = _censoring_positivity(state_models, name, landmark, fitted)

    scores = {}
    for score in trial.scores:
        score_models = models.about(score_topic(score.name), EventFreeMean(score.name) in corrected)
        result = _score_mean(score_models, estimator, score, states[score.landmark])
        scores[score.name] = result
        if result.positivity:
            positivity[score.name] = result.positivity
    return ArmFit(models, estimator, corrected, states, probabilities, scores, positivity)


def _censoring_positivity(
    models: ArmModels, name: str, landmark: float, states: States
) -> Positivity:
    """Check the probability of staying uncensored up to each visit and the landmark."""
    trial = models.trial
    always_observed = np.ones(len(trial))
    by_visit = states.ipcw_by_visit() or {landmark: (states.ipcw, trial.time >= landmark)}
    by_time = {
        time: ObservationWeights(ipcw, always_observed, seen)
        for time, (ipcw, seen) in by_visit.items()
    }
    return check_positivity(models, name, by_time)


def _checked_states(
    models: ArmModels, landmark: float, states: list[AIPWTerms], is_corrected: list[bool]
) -> list[AIPWTerms]:
    """Note few events, make the states exact if there are none, and refuse an impossible one."""
    trial = models.trial
    event_totals = []
    for state, state_is_corrected in enumerate(is_corrected):
        events, non_events = (
            int(by_arm[models.arm]) for by_arm in event_counts(trial, landmark, state)
        )
        event_totals.append(events)
        if min(events, non_events) >= FEW_EVENTS:
            continue
        cause = (" of ", CauseName(trial.causes[state - 1])) if state else ()
        which = phrase(*cause, " before ", TimePoint(landmark))
        counts = {
            phrase("events", which): events,
            phrase("subjects known to be without an event", which): non_events,
        }
        about_state = models.about(StateProbability(landmark, state), state_is_corrected)
        _note_few_outcomes(about_state, counts)
    if not event_totals[0]:
        return [constant(1.0, models.in_arm), *(constant(0.0, models.in_arm) for _ in trial.causes)]
    event_free = states[0].estimate.value
    if event_free <= 0:
        raise InputError(
            f"Arm {models.name!r} gets an event-free probability of {event_free:.3g} at time "
            f"{landmark:g}: too few are followed that long. Choose an earlier landmark, or "
            "method='naive'."
        )
    return states


def _note_few_outcomes(models: ArmModels, counts: Mapping[Phrase, int]) -> None:
    """Add a caution for each outcome that is too rare for a reliable standard error."""
    for outcome, count in counts.items():
        if count < FEW_EVENTS:
            finding = FewOutcomes((models.name,), outcome, count, models.corrected)
            models.notes.caution(finding)


def _probabilities(
    models: ArmModels, landmark: float, states: list[AIPWTerms], is_corrected: list[bool]
) -> list[Quantity]:
    """The estimates of the state probabilities.

    All states get the same HC2 factor or none, so that they still sum to 1. The small-sample
    correction needs a probability within [0, 1], so it replaces any other by the unadjusted one.
    """
    if is_corrected[0]:
        hc2_factor = event_hc2_factor(models, states[0].prediction)
        estimates = [state.with_hc2(hc2_factor) for state in states]
    else:
        estimates = [state.estimate for state in states]
    is_outside = [not -_ROUND_OFF <= estimate.value <= 1 for estimate in estimates]
    if not any(is_outside):
        return estimates

    problem = (
        f"Arm {models.name!r} gets a probability outside [0, 1] at time {landmark:g}, as a "
        "one-step estimator can with few events."
    )
    if not any(compress(is_outside, is_corrected)):
        models.notes.add(f"{problem} Use fewer covariates, or method='naive'.", ModelWarning)
        return estimates
    models.notes.add(
        f"{problem} Its estimate without covariates is used instead. Use fewer covariates.",
        ModelWarning,
    )
    for state, unadjusted in enumerate(product_limit(models.trial, models.in_arm, landmark)):
        if is_outside[0] or is_outside[state]:
            estimates[state] = unadjusted.estimate
    return estimates


def _score_mean(models: ArmModels, estimator: Estimator, score: Score, states: States) -> ScoreMean:
    """The estimator's mean score, with a fallback where that is degenerate or impossible."""
    hc2_factor = score_hc2_factor(models, score) if models.corrected else None
    result = estimator.score(models, score, states, hc2_factor)
    observed = score.values[(score.used & models.in_arm).nonzero()[0]]
    is_binary = score.is_binary
    if is_binary:
        counts = {
            phrase(f"scores of {value} in ", ColumnName(score.name)): int((observed == value).sum())
            for value in (0, 1)
        }
        _note_few_outcomes(models, counts)
    if observed.min() == observed.max():  # round-off must not stand as a standard error
        if not is_binary:
            models.notes.caution(
                f"Arm {models.name!r} has the same {score.name!r} for everyone, so its mean has "
                "standard error 0, which understates the uncertainty."
            )
        exact = Quantity(float(observed[0]), np.zeros(len(models.trial)))
        return ScoreMean(exact, result.positivity, weights=result.weights)
    if is_binary and models.corrected and not 0 < result.mean.value < 1:
        models.notes.add(
            f"Arm {models.name!r} gets a response rate outside [0, 1] for {score.name!r}, as a "
            "one-step estimator can with few scores. The observed rate is used. Use fewer "
            "covariates.",
            ModelWarning,
        )
        hc2_factor = score_hc2_factor(replace(models, has_models=False), score)
        observed_rate = mean_score(models, score, states, hc2_factor).mean
        return ScoreMean(observed_rate, result.positivity, weights=result.weights)
    return result
