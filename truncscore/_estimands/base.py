"""The interface of an estimand."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from swald import SwaldWarning
from swald.plugin import Caution, Table

from .._base.labels import Labels
from .._base.notes import ModelWarning
from .._data.trial.trial import Trial
from .._estimators.counts import FEW_EVENTS, count_by_arm
from .._estimators.estimation import TargetEstimates
from .._estimators.quantity import Quantity
from .._estimators.targets import Target
from .related import RelatedMeasure
from .settings import Settings

Range = tuple[float, float]
UNBOUNDED: Range = (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Estimand(ABC):
    """A treatment effect in one population, at or up to a time since randomisation.

    That time is called ``landmark``, although it need not be one of the trial's landmarks. It is
    NaN for an estimand over all follow-up.

    An estimand says which targets it needs estimated, how their estimates give its value in each
    arm and its contrast with control, on what scale that is, and how to say it. It holds no
    estimates itself.
    """

    trial: Trial
    settings: Settings
    landmark: float

    # The value of the column "kind" in the table of estimates.
    kind: ClassVar[str]

    # What is estimated

    @abstractmethod
    def targets(self) -> Sequence[Target]:
        """The parameters from which it is computed, such as each arm's risk at a time."""

    def arm_values(self, estimates: TargetEstimates) -> Sequence[Quantity]:
        """Its value in each arm, control first. It has none if it exists only as a contrast."""
        return []

    def contrasts(self, estimates: TargetEstimates) -> Sequence[Quantity]:
        """Its contrast of each active arm with control; by default the difference."""
        values = self.arm_values(estimates)
        if not values:
            raise NotImplementedError(f"{type(self).__name__} needs arm_values or contrasts.")
        control, *active = values
        return [value - control for value in active]

    # Its scale

    @property
    def is_ratio(self) -> bool:
        """Whether it is a ratio. Its arm values and contrasts must then be logarithms."""
        return False

    @property
    def in_percent(self) -> bool:
        """Whether a report shows an arm's value as a percentage."""
        return False

    @property
    def direction(self) -> str:
        """It is ">" if a larger contrast favours active treatment, and "<" for a harm."""
        return ">"

    @property
    def direction_is_known(self) -> bool:
        """Whether ``direction`` is a fact, as for survival, or only a default, as for a score."""
        return self.measures_survival

    @property
    def measures_survival(self) -> bool:
        """Whether it measures survival free of the terminal event, where harm is always stated."""
        return False

    @property
    def is_bound(self) -> bool:
        """Whether it only bounds an effect. It is then tested only on request."""
        return False

    def arm_range(self) -> Range:
        """The values that it can take in an arm."""
        return UNBOUNDED

    def contrast_range(self) -> Range:
        """The values that its contrast can take."""
        low, high = self.arm_range()
        return low - high, high - low

    def unit(self, labels: Labels) -> str:
        """The unit of its values, or "" if it has none."""
        return ""

    # Its names, as claims use them

    @abstractmethod
    def name(self) -> str:
        """The name of its value in an arm, before the arm and the subgroup are added."""

    def contrast_name(self) -> str:
        """The name of its contrast, before the arms and the subgroup are added."""
        return self.name()

    def label(self) -> str:
        """Its name with the subgroup, which is unique in a fit."""
        return self._with_subgroup(self.name())

    def arm_names(self) -> list[str]:
        return [self._with_subgroup(f"{self.name()}[{arm}]") for arm in self.trial.arm_names]

    def contrast_names(self) -> list[str]:
        return self._for_each_active_arm(self.contrast_name())

    def _for_each_active_arm(self, name: str) -> list[str]:
        control, *active = self.trial.arm_names
        if len(active) == 1:
            return [self._with_subgroup(name)]
        return [self._with_subgroup(f"{name}[{arm} vs {control}]") for arm in active]

    def _with_subgroup(self, name: str) -> str:
        if self.settings.subgroup:
            return f"{name} in {self.settings.subgroup}"
        return name

    # Its words

    @abstractmethod
    def description(self) -> str:
        """What is estimated, for a statistician. For a ratio, leave out "logarithm of the"."""

    def contrast_phrases(self) -> list[str]:
        """What a test's conclusions call each contrast."""
        contrast = "the ratio for" if self.is_ratio else "the difference in"
        return [f"{contrast} {name}" for name in self._for_each_active_arm(self.name())]

    def variable(self, labels: Labels) -> str:
        """What is estimated, as the subject of a sentence for a clinical reader."""
        return f"{self.name()} ({self.description()})"

    def ratio_name(self, labels: Labels) -> str:
        """For a ratio that has no value in each arm, its name in a sentence; otherwise empty."""
        return ""

    def short(self, labels: Labels) -> str:
        """What is estimated, in a few words for a plot."""
        return self._with_landmark(labels.name(self.name()), labels)

    def _with_landmark(self, words: str, labels: Labels) -> str:
        if len(self.trial.landmarks) > 1:
            return f"{words} at {labels.time(self.landmark)}"
        return words

    def axis(self) -> str:
        """Differences with the same axis share one scale in a forest plot."""
        return self.name()

    def contrast_title(self) -> str:
        """What a table calls its contrast, such as "Hazard ratio"."""
        return "Ratio" if self.is_ratio else "Difference"

    def ratio_clause(self, labels: Labels, ratio: str, active: str, control: str) -> str:
        """A clause that states a ratio's estimate, to which a report adds the interval."""
        return f"{self.variable(labels)} was {ratio} times as high on {active} as on {control}"

    def intercurrent(self, labels: Labels) -> str:
        """How it treats a terminal event, in the terms of ICH E9(R1)."""
        return ""

    def summary(self) -> str:
        """Its population-level summary, in the terms of ICH E9(R1)."""
        contrast = "Ratio" if self.is_ratio else "Difference"
        return f"{contrast} of {'probabilities' if self.in_percent else 'means'}"

    def subjects_analysed(self) -> np.ndarray:
        """The n that a report shows beside each arm's estimate; by default all its subjects."""
        return count_by_arm(self.trial, np.ones(len(self.trial), dtype=bool))

    def events_observed(self) -> np.ndarray | None:
        """The events, or responders, that a report shows beside that n, if it counts any."""
        return None

    def related_measures(self, estimates: TargetEstimates, level: float) -> list[RelatedMeasure]:
        """The numbers for :meth:`Fit.related_measures`, with any intervals at ``level``."""
        return []

    def detail_tables(
        self, estimates: TargetEstimates, labels: Labels, level: float
    ) -> list[Table]:
        """Further tables to show below its estimates, with any intervals at ``level``."""
        return []

    # What bears on its tests

    def topics(self) -> set[Hashable]:
        """The topics of the cautions from estimation that are shown with its tests.

        Add ``STATES`` if it depends on the models of events and censoring.
        """
        return set(self.targets())

    def outcome_counts(self) -> Mapping[str, np.ndarray]:
        """Counts by arm, for the warning of few events.

        Each key completes the phrase "arm 'A' has only 3 ...". Its first "(s)" marks the noun,
        which is written in the singular or the plural to suit the count.
        """
        return {}

    def remarks(self) -> list[str]:
        """Sentences that every test of its contrasts repeats, such as a further assumption."""
        return []

    def cautions(self, estimates: TargetEstimates, arm: int) -> list[SwaldWarning | Caution]:
        """The warnings for a claim about the contrast of ``arm`` with control, which is arm 0."""
        counts = [
            (int(by_arm[compared]), compared, outcome)
            for outcome, by_arm in self.outcome_counts().items()
            for compared in (0, arm)
        ]
        if not counts or min(counts)[0] >= FEW_EVENTS:
            return []
        count, rarest_arm, outcome = min(counts)
        verdict = "is unreliable"
        if self.contrasts(estimates)[arm - 1].is_corrected:
            verdict = "is corrected for few events, but may still be unreliable"
        amount = f"only {count}" if count else "no"
        outcome = outcome.replace("(s)", "" if count == 1 else "s", 1)
        return [
            ModelWarning(
                f"A test of {self.contrast_names()[arm - 1]!r} {verdict}: arm "
                f"{self.trial.arm_names[rarest_arm]!r} has {amount} {outcome}."
            )
        ]

    def companion(self) -> Estimand | None:
        """The estimand that must be read beside it, if it misleads alone."""
        return None

    @property
    def takes_small_sample_correction(self) -> bool:
        """False if its contrast drops the small-sample correction that its targets have."""
        return True


@dataclass(frozen=True, eq=False)
class EstimandResult:
    """An estimand with its estimates: its value in each arm, if it has any, and its contrasts."""

    estimand: Estimand
    estimates: TargetEstimates
    arms: Sequence[Quantity]
    contrasts: Sequence[Quantity]

    @classmethod
    def of(cls, estimand: Estimand, estimates: TargetEstimates) -> EstimandResult:
        return cls(
            estimand, estimates, estimand.arm_values(estimates), estimand.contrasts(estimates)
        )

    @property
    def arm_names(self) -> list[str]:
        return self.estimand.arm_names() if self.arms else []

    @property
    def is_corrected(self) -> bool:
        """Whether it has the small-sample correction."""
        return self.contrasts[0].is_corrected
