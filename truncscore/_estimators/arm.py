"""Estimate every quantity of one arm by the chosen method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from swald import InputError

from .._base.notes import ModelWarning
from .._data.trial.scores import Score
from .._data.trial.trial import Trial
from .._models.arm import ArmModels
from .base import Estimator
from .positivity import check_positivity
from .quantity import ArmQuantities, Augmented, Positivity, Quantity, constant

FEW_EVENTS = 5


def estimate_arm(
    models: ArmModels, estimator: Estimator, finish: Callable[[Quantity], Quantity]
) -> ArmQuantities:
    """``finish`` is applied to every quantity, for the randomisation scheme."""
    trial, inside, states = models.trial, models.inside, estimator.states(models)
    positivity: dict[str, Positivity] = {}
    for at, found in states.items():
        if estimator.roles and trial.event[inside & (trial.time < at)].all():
            models.notes.add(
                f"Arm {models.name!r} has no censoring before time {at:g}, so no censoring model."
            )
        states[at] = replace(found, estimates=_reviewed(models, at, found.estimates))
        if estimator.relies_on_models:
            name, certain = f"event_free{trial.suffix(at)}", np.ones(len(trial))
            positivity[name] = check_positivity(
                models, name, found.weights, certain, trial.time >= at
            )
    scores, unobserved = {}, {}
    for score in trial.scores:
        event_free = states[score.landmark].estimates[0]
        mean, least = estimator.score(models, score, states[score.landmark])
        positivity |= {score.name: least} if least else {}
        seen = score.values[score.used & inside]
        if np.ptp(seen) == 0:  # leave no rounding error as an SE
            mean = Quantity(float(seen[0]), np.zeros(len(trial)))
        scores[score.name] = finish(mean)
        unobserved[score.name] = finish(_unobserved_share(trial, score, event_free))
    means = {at: [finish(state.estimate) for state in states[at].estimates] for at in states}
    return ArmQuantities(means, scores, unobserved, positivity)


def _reviewed(models: ArmModels, at: float, states: list[Augmented]) -> list[Augmented]:
    """Say where the data leave nothing to model, and refuse an impossible estimate."""
    trial, inside, arm = models.trial, models.inside, f"Arm {models.name!r}"
    early = inside & (trial.time < at)
    events = np.count_nonzero(early & trial.event)
    if not events:
        models.notes.add(
            f"{arm} has no events before time {at:g}, so no event model: its event-free "
            "probability is 1 with standard error 0, which understates the uncertainty."
        )
        return [constant(1.0, inside), *(constant(0.0, inside) for _ in trial.causes)]
    counts = {"events": events}
    for k, cause in enumerate(trial.causes):
        counts[f"events of cause {cause!r}"] = np.count_nonzero(early & (trial.cause == k))
    for what, count in counts.items():
        if count < FEW_EVENTS:
            models.notes.add(
                f"{arm} has few {what} before time {at:g} ({count}), so the standard error of "
                "that probability is unreliable."
            )
    values = [state.estimate.value for state in states]
    if values[0] <= 0:
        raise InputError(
            f"{arm} gets an event-free probability of {values[0]:.3g} at time {at:g}: too few are "
            "followed that long. Choose an earlier landmark, or method='naive'."
        )
    if values[0] > 1 or min(values) < -1e-12:
        models.notes.add(
            f"{arm} gets a probability outside [0, 1] at time {at:g}, as a one-step estimator "
            "can with few events. Use fewer covariates, or method='naive'.",
            ModelWarning,
        )
    return states


def _unobserved_share(trial: Trial, score: Score, event_free: Augmented) -> Quantity:
    """1 − P(score observed) / P(event-free), with both adjusted alike so that noise cancels."""
    inside = event_free.inside
    if (score.used | (trial.event & (trial.time < score.landmark)))[inside].all():
        return Quantity(0.0, np.zeros(len(trial)))
    chance = event_free.estimate
    prediction = event_free.prediction * score.used[inside].mean() / chance.value
    observed = Augmented(prediction, score.used - prediction, inside).estimate
    return (chance - observed) / chance
