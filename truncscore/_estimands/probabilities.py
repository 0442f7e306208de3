"""The probability of being event-free at the landmark, and the risks of an event by then."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.labels import Labels
from .._base.notes import STATES
from .._estimators.counts import event_counts
from .._estimators.estimation import TargetEstimates
from .._estimators.quantity import Quantity
from .._estimators.targets import StateProbability, Target
from .base import Estimand, Range


class _Probability(Estimand):
    """The probability of a state at the landmark."""

    @property
    def target(self) -> StateProbability:
        return StateProbability(self.landmark)

    def targets(self) -> list[Target]:
        return [self.target]

    def arm_values(self, estimates: TargetEstimates) -> Sequence[Quantity]:
        return estimates[self.target]

    @property
    def in_percent(self) -> bool:
        return True

    @property
    def direction_is_known(self) -> bool:
        return True

    def arm_range(self) -> Range:
        return 0.0, 1.0

    def topics(self) -> set[Hashable]:
        return {STATES, self.target}

    def outcome_counts(self) -> dict[str, np.ndarray]:
        events, non_events = event_counts(self.trial, self.landmark, self.target.state)
        which = f"{self._of_cause()} before time {self.landmark:g}"
        return {
            f"event(s){which}": events,
            f"subject(s) known to be without an event{which}": non_events,
        }

    def events_observed(self) -> np.ndarray:
        return event_counts(self.trial, self.landmark, self.target.state)[0]

    def axis(self) -> str:
        return "probability"

    def _of_cause(self) -> str:
        return ""

    def intercurrent(self, labels: Labels) -> str:
        return "Composite strategy: the terminal event is the outcome."


class EventFree(_Probability):
    """The probability of no terminal event before the landmark."""

    kind = "event_free"

    @property
    def measures_survival(self) -> bool:
        return True

    def name(self) -> str:
        return f"event_free{self.trial.suffix(self.landmark)}"

    def description(self) -> str:
        return f"probability of no terminal event before time {self.landmark:.10g}"

    def variable(self, labels: Labels) -> str:
        return f"the chance of being {labels.event_free} at {labels.time(self.landmark)}"

    def short(self, labels: Labels) -> str:
        first, _, rest = labels.event_free.partition(" ")
        words = f"being {labels.event_free}"
        if labels.event_free.endswith("-free") and not rest:
            words = f"{labels.event_free} survival"
        elif first == "alive" and (not rest or rest.startswith(("without ", "with ", "free "))):
            words = f"survival {rest}".strip()
        return self._with_landmark(words, labels)


class AllCauseRisk(_Probability):
    """The risk of any terminal event before the landmark.

    It is used only in a ratio, since its difference is that of the event-free probability.
    """

    kind = "risk"

    @property
    def measures_survival(self) -> bool:
        return True

    def arm_values(self, estimates: TargetEstimates) -> list[Quantity]:
        return [event_free * -1.0 + 1.0 for event_free in estimates[self.target]]

    @property
    def direction(self) -> str:
        return "<"

    def name(self) -> str:
        return f"risk{self.trial.suffix(self.landmark)}"

    def description(self) -> str:
        return f"risk of any terminal event before time {self.landmark:.10g}"

    def variable(self, labels: Labels) -> str:
        return f"the risk of no longer being {labels.event_free} at {labels.time(self.landmark)}"

    def short(self, labels: Labels) -> str:
        return self._with_landmark("risk of any terminal event", labels)


@dataclass(frozen=True, eq=False)
class CauseRisk(_Probability):
    """The cumulative incidence of one cause at the landmark."""

    cause: str

    kind = "risk"

    @property
    def target(self) -> StateProbability:
        return StateProbability(self.landmark, 1 + self.trial.causes.index(self.cause))

    @property
    def direction(self) -> str:
        return "<"

    def name(self) -> str:
        return f"risk_{self.cause}{self.trial.suffix(self.landmark)}"

    def description(self) -> str:
        return f"risk of cause {self.cause} before time {self.landmark:.10g}"

    def _of_cause(self) -> str:
        return f" of cause {self.cause!r}"

    def variable(self, labels: Labels) -> str:
        return f"the risk of {labels.cause(self.cause)} by {labels.time(self.landmark)}"

    def short(self, labels: Labels) -> str:
        return self._with_landmark(f"risk of {labels.cause(self.cause)}", labels)

    def intercurrent(self, labels: Labels) -> str:
        return "Competing risks: an event of another cause counts as not having the outcome."
