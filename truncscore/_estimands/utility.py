"""The utility: the mean score when a terminal event counts as a fixed value, Γ."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from swald import InputError, SwaldWarning
from swald.plugin import Caution

from .._base.arguments import finite_number
from .._base.labels import Labels
from .._base.notes import UtilityWarning
from .._data.trial.declarations import per_score
from .._estimators.estimation import TargetEstimates
from .._estimators.quantity import Quantity
from .._estimators.targets import Target
from .base import UNBOUNDED, Estimand, Range
from .probabilities import EventFree
from .score import MeanScore, percentage_point_caution


def read_utility(utility: Any, scores: Sequence[str]) -> dict[str, float]:
    """Read the option ``utility``, which maps scores to their values after a terminal event."""
    if utility is None:
        return {}
    if not isinstance(utility, Mapping):
        raise InputError("utility must map a score to its value after an event, as in {'y': 0}.")
    per_score(utility, scores, "utility")
    return {
        name: finite_number(value, f"The utility value of {name!r}")
        for name, value in utility.items()
    }


@dataclass(frozen=True, eq=False)
class Utility(Estimand):
    """The mean over everyone of a score that is ``gamma`` after a terminal event."""

    mean: MeanScore
    gamma: float

    kind = "utility"

    @property
    def event_free(self) -> EventFree:
        return EventFree(self.trial, self.settings, self.landmark)

    def targets(self) -> list[Target]:
        return [*self.mean.targets(), *self.event_free.targets()]

    def arm_values(self, estimates: TargetEstimates) -> list[Quantity]:
        means = self.mean.arm_values(estimates)
        probabilities = self.event_free.arm_values(estimates)
        return [
            (mean - self.gamma) * event_free + self.gamma
            for mean, event_free in zip(means, probabilities, strict=True)
        ]

    @property
    def in_percent(self) -> bool:
        return self.mean.in_percent and self.gamma == 0

    def arm_range(self) -> Range:
        return self.mean.arm_range() if self.in_percent else UNBOUNDED

    def unit(self, labels: Labels) -> str:
        return self.mean.unit(labels)

    def name(self) -> str:
        return f"utility_{self.mean.name()}"

    def description(self) -> str:
        return (
            f"mean {self.mean.name()} at time {self.landmark:.10g}, counting {self.gamma:g} after "
            "a terminal event"
        )

    def variable(self, labels: Labels) -> str:
        when = labels.time(self.landmark)
        if self.in_percent:
            response = self.mean.response(labels)
            return f"the chance of being {labels.event_free} with {response} at {when}"
        gamma = f"{self.gamma:g} {self.unit(labels)}".strip()
        return (
            f"mean {labels.phrase(self.mean.name())} at {when}, counting {gamma} for anyone no "
            f"longer {labels.event_free},"
        )

    def short(self, labels: Labels) -> str:
        return f"{self.mean.short(labels)} with an event counted as {self.gamma:g}"

    def axis(self) -> str:
        return self.mean.axis()

    def intercurrent(self, labels: Labels) -> str:
        return f"Composite strategy: the score is taken to be {self.gamma:g} after the event."

    def topics(self) -> set[Hashable]:
        return self.mean.topics() | self.event_free.topics()

    def outcome_counts(self) -> dict[str, np.ndarray]:
        return self.mean.outcome_counts() | self.event_free.outcome_counts()

    def cautions(self, estimates: TargetEstimates, arm: int) -> list[SwaldWarning | Caution]:
        """Also warn of a claim in whose favour a terminal event counts."""
        cautions = super().cautions(estimates, arm)
        if self.in_percent and self.arm_range() == UNBOUNDED:
            cautions.append(percentage_point_caution(self.contrast_names()[arm - 1]))
        means = [mean.value for mean in self.mean.arm_values(estimates)]
        if self.gamma >= min(means):
            cautions.append(Caution(self._favourable(means, "higher", "below"), direction=">"))
        if self.gamma <= max(means):
            cautions.append(Caution(self._favourable(means, "lower", "above"), direction="<"))
        return cautions

    def _favourable(self, means: Sequence[float], claimed: str, remedy: str) -> UtilityWarning:
        return UtilityWarning(
            f"With a utility value of {self.gamma:g}, a terminal event counts in favour of the "
            f"claim that {self.label()!r} is {claimed}. The mean of {self.mean.name()!r} is from "
            f"{min(means):.4g} to {max(means):.4g} in the arms. Choose a value well {remedy} that."
        )
