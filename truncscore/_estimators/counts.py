"""Counts of events and scores by arm, and the rule for when they are too few for a Wald test."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swald import InputError

from .._base.findings import Finding, on_arms, quoted
from .._base.labels import Labels
from .._base.phrases import Phrase
from .._base.types import Flags
from .._data.trial.scores import Score
from .._data.trial.trial import Trial

# With these counts in every arm, the paper's tests have about 1.15 times their nominal level.
# An arm needs a least number of scores, and a number for each term of the score model.
LEAST_SCORES = 100
SCORES_PER_TERM = 50
# It needs a least number of subjects with an event and without, and a number for each term.
LEAST_EVENTS = 25
EVENTS_PER_TERM = 10
# A smaller arm needs more events, up to this factor, since the arms' skewness no longer cancels.
_MOST_IMBALANCE_FACTOR = 3.0
# With fewer events or non-events than this in an arm, even a corrected test draws a warning.
FEW_EVENTS = 5


@dataclass(frozen=True)
class FewOutcomes(Finding):
    """Each of the ``arms`` has only ``count`` of an ``outcome``, which is a plural noun phrase."""

    arms: tuple[str, ...]
    outcome: Phrase
    count: int
    is_corrected: bool

    def fact(self) -> str:
        subject = f"Arm {quoted(self.arms)} has"
        if len(self.arms) > 1:
            subject = f"Arms {quoted(self.arms)} each have"
        if self.count:
            return f"{subject} few {self.outcome} ({self.count})."
        return f"{subject} no {self.outcome}."

    def reported(self, labels: Labels) -> str:
        outcome = f"{self.outcome.reported(labels)} {on_arms(self.arms, labels)}"
        return (
            f"There were few {outcome} ({self.count})."
            if self.count
            else f"There were no {outcome}."
        )

    def meaning(self) -> str:
        return self.advice()

    def advice(self) -> str:
        if self.is_corrected:
            return (
                "The standard error of such a probability is unreliable, so the small-sample "
                "correction computes it at the margin of the claim."
            )
        if self.count:
            return "The standard error of such a probability is unreliable."
        return "Such a probability has standard error 0, which understates the uncertainty."


def check_small_sample(value: object) -> str | bool:
    """Read the option ``small_sample``."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not (isinstance(value, str) and value == "auto"):
        raise InputError(
            f"<small_sample> must be 'auto', or true or false without quotes, not {value!r}.",
            options="small_sample",
        )
    return value


def count_by_arm(trial: Trial, subjects: Flags) -> np.ndarray:
    return np.array([np.count_nonzero(subjects & members) for members in trial.arm_members])


def had_event(trial: Trial, time: float, state: int) -> Flags:
    """Who had an event before ``time``: any for state 0, and otherwise of the state's cause."""
    if state == 0:
        return (trial.time < time) & trial.event
    return (trial.time < time) & (trial.cause == state - 1)


def event_counts(trial: Trial, time: float, state: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Count by arm those known to have had the state's event before ``time``, and known not to."""
    events = had_event(trial, time, state)
    non_events = ~events & (trial.event | (trial.time >= time))
    return count_by_arm(trial, events), count_by_arm(trial, non_events)


def response_counts(trial: Trial, score: Score) -> tuple[np.ndarray, np.ndarray]:
    """Count by arm the ones and the zeros of a 0/1 score."""
    ones = score.values == 1
    return count_by_arm(trial, score.used & ones), count_by_arm(trial, score.used & ~ones)


def least_events(sizes: np.ndarray) -> np.ndarray:
    """The events, and non-events, that arms of these sizes need to go without the correction."""
    return LEAST_EVENTS * np.minimum(sizes.max() / sizes, _MOST_IMBALANCE_FACTOR)


def has_few_events(trial: Trial, counts: tuple[np.ndarray, np.ndarray], terms: int) -> bool:
    """Whether any arm has too few events or non-events, for a model with so many terms."""
    sizes = np.array([len(rows) for rows in trial.arm_rows])
    needed = np.maximum(least_events(sizes), EVENTS_PER_TERM * terms)
    return bool((np.minimum(*counts) < needed).any())


def has_few_scores(trial: Trial, score: Score, terms: int) -> bool:
    """Whether any arm has too few scores, for a model with so many terms."""
    if count_by_arm(trial, score.used).min() < max(LEAST_SCORES, SCORES_PER_TERM * terms):
        return True
    return score.is_binary and has_few_events(trial, response_counts(trial, score), terms)
