"""The small-sample correction: residuals at their full size, and what swald needs to test."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.types import Flags, Floats
from .._data.trial.scores import Score
from .._data.trial.trial import Trial
from .._models.arm import ArmModels
from .._models.leverage import EXACT_FIT
from .corrections import Corrections
from .quantity import ArmQuantities, Augmented, Quantity, Source


def _stretch(leverage: Floats) -> Floats:
    return 1 / np.sqrt(1 - np.where(leverage < EXACT_FIT, leverage, 0.0))


def score_stretch(models: ArmModels, score: Score) -> Floats:
    """1/√(1 − h) in the score model. Those without a score have their leverage in the arm."""
    choice, inside, used = (
        models.choices.score[score.name],
        models.inside,
        score.used & models.inside,
    )
    leverage, outcomes = np.zeros(len(inside)), int(used.sum()) - 1
    leverage[inside] = models.leverage(choice, inside, outcomes)
    leverage[used] = models.leverage(choice, used, outcomes)
    return _stretch(leverage)


def state_stretch(models: ArmModels, event_free: Augmented) -> Floats:
    """The same for the event model, beyond the 1/n that a binomial variance leaves out too."""
    inside, chance = models.inside, event_free.prediction.clip(1e-9, 1 - 1e-9)
    events, weights = int(models.trial.event[inside].sum()), chance * (1 - chance)
    leverage = np.zeros(len(inside))
    leverage[inside] = models.leverage(models.choices.event, inside, events, weights)
    return _stretch(leverage) * np.sqrt(1 - 1 / inside.sum())


def _sourced(
    quantity: Quantity, inside: Flags, df: float, followed: int | None = None, **outcomes: Any
) -> Quantity:
    """A proportion of 0 or 1 has no variance to give its size, which is then ``followed``."""
    squares, size = (quantity.influence / len(inside)) ** 2, None
    if followed is not None:
        quantity = replace(quantity, value=min(max(quantity.value, 0.0), 1.0))  # by round-off
        binomial = quantity.value * (1 - quantity.value)
        size = binomial / squares.sum() if binomial > 1e-12 and squares.any() else followed
    source = Source(quantity.value, float(squares[inside].sum()), df, size, **outcomes)
    return replace(quantity, sources={source: 1.0})


def _pattern(outcome: Floats, weights: Floats) -> Floats:
    centred = np.sqrt(weights) * (outcome - np.average(outcome, weights=weights))
    return centred / (np.linalg.norm(centred) or 1.0)


def _state_pattern(trial: Trial, inside: Flags, landmark: float, state: int) -> Floats:
    """Over each cause between landmarks, and then no event; each with half a subject more."""
    causes, ends = np.unique(trial.cause[trial.event]), np.sort(trial.landmarks)
    causes = causes if len(causes) else np.zeros(1, dtype=int)
    period = np.searchsorted(ends, trial.time, "right")
    cells = list(itertools.product(causes, range(len(ends))))
    counts = [(inside & (trial.cause == cause) & (period == p)).sum() for cause, p in cells]
    had = [ends[p] <= landmark and state in (0, cause + 1) for cause, p in cells]
    found = _pattern(np.array([*had, 0.0]), np.array([*counts, inside.sum() - sum(counts)]) + 0.5)
    return found if state else -found


def with_sources(
    models: ArmModels, found: ArmQuantities, corrections: Corrections
) -> ArmQuantities:
    trial, inside = models.trial, models.inside
    in_arm = trial.influenced_by.arm == models.arm
    scores, states = dict(found.scores), {at: list(each) for at, each in found.states.items()}
    for score in trial.scores:
        if score.name in corrections.scores:
            used, choice = score.used & inside, models.choices.score[score.name]
            count = int(used.sum())
            rate: dict[str, Any] = {}
            df = max(count - round(models.leverage(choice, used, count - 1).sum()), 1)
            if score.is_binary:  # with half a subject who responds in every score, and in none
                pattern = _pattern(np.append(score.values, [0, 1]), np.append(used, [0.5, 0.5]))
                rate = {"followed": count - 1, "space": ("scores", models.arm), "pattern": pattern}
            scores[score.name] = _sourced(scores[score.name], in_arm, df, **rate)
    for at, state in corrections.states:
        followed = int((inside & (trial.event | (trial.time >= at))).sum())
        outcomes = {"space": models.arm, "pattern": _state_pattern(trial, inside, at, state)}
        states[at][state] = _sourced(states[at][state], in_arm, np.inf, followed, **outcomes)
    return replace(found, states=states, scores=scores)
