"""Decide from counts alone which quantities get the small-sample correction."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from swald import InputError

from .._base.notes import score_topic
from .._base.types import Flags
from .._data.covariates.design import Covariates
from .._data.trial.scores import Score
from .._data.trial.trial import Trial
from .._models.choice import Choice, Choices

# At these counts in every arm, the paper's tests have a level of about 1.15 times the nominal.
# Scores: so many, and so many for each term of their model.
LEAST_SCORES, SCORES_PER_TERM = 100, 50
# Subjects with an event, and without: so many, and so many for each term. An arm needs more as it
# falls short of the largest, up to a factor, because the skewness of the arms no longer cancels.
LEAST_EVENTS, EVENTS_PER_TERM, _MOST_FACTOR = 25, 10, 3.0


@dataclass(frozen=True)
class Corrections:
    """``states`` are pairs of a landmark and a state: 0 for event-free, then each cause."""

    scores: frozenset[str] = frozenset()
    states: frozenset[tuple[float, int]] = frozenset()

    def topics(self) -> set[Hashable]:
        return {*self.states, *map(score_topic, self.scores)}


def check_small_sample(value: object) -> str | bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not (isinstance(value, str) and value == "auto"):
        raise InputError(
            f"<small_sample> must be 'auto', or true or false without quotes, not {value!r}.",
            options="small_sample",
        )
    return value


def per_arm(trial: Trial, who: Flags) -> np.ndarray:
    return np.bincount(trial.arm[who], minlength=len(trial.arms))


def state_events(trial: Trial, landmark: float, state: int) -> Flags:
    return (trial.time < landmark) & (trial.cause == state - 1 if state else trial.event)


def state_counts(trial: Trial, landmark: float, state: int) -> tuple[np.ndarray, np.ndarray]:
    """By arm: those known to have had the state's event by the landmark, and known not to."""
    had = state_events(trial, landmark, state)
    return per_arm(trial, had), per_arm(trial, ~had & (trial.event | (trial.time >= landmark)))


def response_counts(trial: Trial, score: Score) -> tuple[np.ndarray, np.ndarray]:
    """By arm: the ones and the zeros of a 0/1 score."""
    ones = score.values == 1
    return per_arm(trial, score.used & ones), per_arm(trial, score.used & ~ones)


def everything(trial: Trial) -> Corrections:
    states = ((at, state) for at in trial.landmarks for state in range(1 + len(trial.causes)))
    return Corrections(frozenset(score.name for score in trial.scores), frozenset(states))


def least_events(sizes: np.ndarray) -> np.ndarray:
    """The events, and non-events, that arms of these sizes need to go without the correction."""
    return LEAST_EVENTS * np.minimum(sizes.max() / sizes, _MOST_FACTOR)


def by_counts(trial: Trial, choices: Choices, covariates: Covariates | None) -> Corrections:
    """``covariates`` is ``None`` for an estimator without models."""
    least = least_events(np.bincount(trial.arm))

    def terms(choice: Choice) -> int:
        return 0 if covariates is None else len(covariates.design(choice.formula).names)

    def few(counts: tuple[np.ndarray, np.ndarray], choice: Choice) -> bool:
        return bool(
            (np.minimum(*counts) < np.maximum(least, EVENTS_PER_TERM * terms(choice))).any()
        )

    def small(score: Score) -> bool:
        choice = choices.score[score.name]
        needed = max(LEAST_SCORES, SCORES_PER_TERM * terms(choice))
        if per_arm(trial, score.used).min() < needed:
            return True
        return score.is_binary and few(response_counts(trial, score), choice)

    states = everything(trial).states
    event = choices.event
    return Corrections(
        frozenset(score.name for score in trial.scores if small(score)),
        frozenset(one for one in states if few(state_counts(trial, *one), event)),
    )
