"""The mean score among the event-free."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from .._base.notes import STATES, score_topic
from .._data.trial.trial import Trial
from .._estimators.corrections import response_counts
from .._estimators.quantity import Quantity
from .base import Endpoint, Settings
from .probabilities import EventFree


class MeanScore(Endpoint):
    kind = "score"

    @staticmethod
    def sources(trial: Trial, settings: Settings, landmark: float) -> list[str]:
        return [score.name for score in trial.scores if score.landmark == landmark]

    def name(self) -> str:
        return self.source

    def description(self) -> str:
        return f"mean among those event-free at time {self.landmark:.10g}"

    def in_arm(self, arm: int) -> Quantity:
        found, shifts = self.estimated[arm], self.settings.shifts.get(self.source)
        mean = found.scores[self.source]
        return mean + found.unobserved[self.source] * shifts[arm] if shifts else mean

    def topics(self) -> set[Hashable]:
        """Weighted or shifted, it rests on the models of events and censoring too."""
        weighted = self.estimated[0].positivity or self.source in self.settings.shifts
        return {score_topic(self.source), *([STATES] if weighted else [])}

    def events(self) -> np.ndarray | None:
        (score,) = (one for one in self.trial.scores if one.name == self.source)
        return np.minimum(*response_counts(self.trial, score)) if score.is_binary else None

    def read_beside(self) -> Endpoint:
        return self.related(EventFree)
