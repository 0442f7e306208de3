"""The probability of being event-free at the landmark, and each cause's risk by then."""

from __future__ import annotations

from .._base.types import Flags
from .._data.trial.trial import Trial
from .._estimators.quantity import Quantity
from .base import Endpoint, Settings


class EventFree(Endpoint):
    kind = "event_free"

    @staticmethod
    def sources(trial: Trial, settings: Settings, landmark: float) -> list[str]:
        return [""]

    def name(self) -> str:
        return f"event_free{self.trial.suffix(self.landmark)}"

    def description(self) -> str:
        return f"probability of no terminal event before time {self.landmark:.10g}"

    def in_arm(self, arm: int) -> Quantity:
        return self.estimated[arm].states[self.landmark][0]

    def events(self) -> Flags:
        return self.trial.event


class Risk(Endpoint):
    kind = "risk"
    direction = "<"

    @staticmethod
    def sources(trial: Trial, settings: Settings, landmark: float) -> tuple[str, ...]:
        return trial.causes

    def name(self) -> str:
        return f"risk_{self.source}{self.trial.suffix(self.landmark)}"

    def description(self) -> str:
        return f"risk of cause {self.source} before time {self.landmark:.10g}"

    def in_arm(self, arm: int) -> Quantity:
        return self.estimated[arm].states[self.landmark][1 + self.trial.causes.index(self.source)]

    def events(self) -> Flags:
        return self.trial.cause == self.trial.causes.index(self.source)
