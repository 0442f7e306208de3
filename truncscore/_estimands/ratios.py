"""The ratio of two arms' proportions, which is estimated and tested as its logarithm."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from swald import SwaldWarning
from swald.plugin import Caution

from .._base.errors import NotEstimableError
from .._base.labels import Labels
from .._base.notes import ModelWarning
from .._estimators.estimation import TargetEstimates
from .._estimators.quantity import Quantity
from .._estimators.targets import Target
from .base import Estimand


@dataclass(frozen=True, eq=False)
class LogProportion(Estimand):
    """The logarithm of a ``proportion``: a probability, a risk, or the mean of a 0/1 score."""

    proportion: Estimand

    kind = "log_probability"

    def targets(self) -> Sequence[Target]:
        return self.proportion.targets()

    def arm_values(self, estimates: TargetEstimates) -> list[Quantity]:
        """The logarithms, with the Wald variance.

        The variance at the margin exists only for linear functions of proportions.
        """
        logarithms = []
        for arm, value in zip(
            self.trial.arm_names, self.proportion.arm_values(estimates), strict=True
        ):
            if value.value <= 0:
                raise NotEstimableError(
                    f"{self.proportion.label()} is 0 in arm {arm!r}, so its ratio has no "
                    "logarithm. Test the difference, and leave it out of <ratio>.",
                    f"{self.proportion.name()} is 0 in an arm, so it has no ratio here.",
                    options="ratio",
                )
            logarithms.append(Quantity(math.log(value.value), value.influence / value.value))
        return logarithms

    @property
    def is_ratio(self) -> bool:
        return True

    @property
    def in_percent(self) -> bool:
        return True

    @property
    def direction(self) -> str:
        return self.proportion.direction

    @property
    def direction_is_known(self) -> bool:
        return self.proportion.direction_is_known

    @property
    def measures_survival(self) -> bool:
        return self.proportion.measures_survival

    def name(self) -> str:
        return f"log_{self.proportion.name()}"

    def contrast_name(self) -> str:
        return f"log_ratio_{self.proportion.name()}"

    def description(self) -> str:
        return self.proportion.description()

    def contrast_phrases(self) -> list[str]:
        names = self.proportion.contrast_names()
        return [f"the ratio of probabilities for {name}" for name in names]

    def variable(self, labels: Labels) -> str:
        return self.proportion.variable(labels)

    def short(self, labels: Labels) -> str:
        return self.proportion.short(labels)

    def intercurrent(self, labels: Labels) -> str:
        return self.proportion.intercurrent(labels)

    def axis(self) -> str:
        return self.proportion.axis()

    def subjects_analysed(self) -> np.ndarray:
        return self.proportion.subjects_analysed()

    def events_observed(self) -> np.ndarray | None:
        return self.proportion.events_observed()

    def topics(self) -> set[Hashable]:
        return self.proportion.topics()

    def outcome_counts(self) -> Mapping[str, np.ndarray]:
        return self.proportion.outcome_counts()

    def cautions(self, estimates: TargetEstimates, arm: int) -> list[SwaldWarning | Caution]:
        cautions = super().cautions(estimates, arm)
        if self.proportion.arm_values(estimates)[0].is_corrected:
            cautions.append(
                ModelWarning(
                    f"The test of the ratio for {self.proportion.label()} uses the Wald variance "
                    "of its logarithm, and can be liberal with so few outcomes. The test of the "
                    "difference has a small-sample correction."
                )
            )
        return cautions

    def companion(self) -> Estimand | None:
        return self.proportion.companion()

    @property
    def takes_small_sample_correction(self) -> bool:
        return False
