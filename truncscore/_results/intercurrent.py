"""The counts of a fit's intercurrent events, and the words for their strategies."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._base.labels import Labels
from .._data.intercurrent import COMPOSITE, HYPOTHETICAL, TREATMENT_POLICY
from .._data.trial.trial import Trial
from .._estimators.counts import count_by_arm
from .record import FitRecord

STRATEGY_TITLES = {
    TREATMENT_POLICY: "treatment policy",
    HYPOTHETICAL: "hypothetical",
    COMPOSITE: "composite",
}


def event_counts(trial: Trial, name: str, before: float = math.inf) -> np.ndarray:
    """Count by arm the subjects who had an intercurrent event before a time."""
    return count_by_arm(trial, trial.intercurrent_times[name] < before)


def set_aside_counts(trial: Trial) -> dict[str, np.ndarray]:
    """Count by arm the values of each score that were set aside, if any were."""
    return {
        score.name: count_by_arm(trial, score.after_intercurrent)
        for score in trial.scores
        if score.after_intercurrent is not None and score.after_intercurrent.any()
    }


def event_words(name: str, labels: Labels) -> str:
    """What a reader calls an intercurrent event, inside a sentence."""
    return labels.phrase(name) if name in labels.names else name


def intercurrent_rows(record: FitRecord) -> Iterator[list[str]]:
    """The rows of a printed fit that count each event, and the scores that were set aside."""
    labels = record.labels
    for name, event in record.settings.intercurrent.items():
        for time in record.times or [math.inf]:
            when = f" before {labels.time(time)}" if time < math.inf else ""
            title = f"With {event_words(name, labels)}{when} ({STRATEGY_TITLES[event.strategy]})"
            yield [title, *map(str, event_counts(record.trial, name, time))]
    for name, counts in set_aside_counts(record.trial).items():
        yield [f"Scores set aside, and so missing: {name}", *map(str, counts)]


def intercurrent_lines(record: FitRecord) -> list[str]:
    """A sentence for each event whose strategy changes what the estimates mean."""
    lines = []
    for name, event in record.settings.intercurrent.items():
        words = event_words(name, record.labels)
        if event.strategy == HYPOTHETICAL and record.trial.scores:
            lines.append(
                f"Scores are estimated as if {words} had not occurred. Terminal events after it "
                "count as they occurred."
            )
        elif event.strategy == COMPOSITE:
            lines.append(f"The terminal event includes {words}.")
    return lines
