"""The mean score among the event-free, on its own scale or as a geometric mean."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from swald import SwaldWarning
from swald.plugin import Caution

from .._base.labels import Labels
from .._base.notes import JUMP, STATES, AssumptionWarning, score_topic
from .._data.trial.scores import Score
from .._estimators.base import estimator_named
from .._estimators.counts import count_by_arm, response_counts
from .._estimators.estimation import TargetEstimates
from .._estimators.quantity import Quantity
from .._estimators.targets import EventFreeMean, Target
from .base import UNBOUNDED, Estimand, Range
from .probabilities import EventFree
from .skewness import skewness_cautions
from .unobserved import UnobservedScores


@dataclass(frozen=True, eq=False)
class MeanScore(Estimand):
    """The mean of a score among those who are event-free at the landmark."""

    score: Score

    kind = "score"

    @property
    def unobserved(self) -> UnobservedScores:
        return UnobservedScores(self.settings, self.score)

    def targets(self) -> list[Target]:
        return [EventFreeMean(self.score.name), *self.unobserved.targets()]

    def arm_values(self, estimates: TargetEstimates) -> Sequence[Quantity]:
        """The means, moved by any jump or shift of the unobserved scores."""
        return self.unobserved.means(estimates[EventFreeMean(self.score.name)], estimates)

    @property
    def in_percent(self) -> bool:
        return self.score.is_binary

    def arm_range(self) -> Range:
        """A responder is a proportion. Another score of only 0 and 1 may have a wider scale."""
        return (0.0, 1.0) if self.score.name in self.settings.responders else UNBOUNDED

    def unit(self, labels: Labels) -> str:
        return labels.unit(self.score.name)

    def name(self) -> str:
        return self.score.name

    def description(self) -> str:
        return f"mean among those event-free at time {self.landmark:.10g}"

    def response(self, labels: Labels) -> str:
        """What a 1 means: the score's label if it has one, or else a responder's condition."""
        name = self.score.name
        if name in self.settings.responders and name not in labels.names:
            return self.settings.responders[name]
        return labels.phrase(name)

    def variable(self, labels: Labels) -> str:
        what = f"mean {labels.phrase(self.score.name)}"
        if self.in_percent:
            what = f"the proportion with {self.response(labels)}"
        return f"{what} at {labels.time(self.landmark)} among those {labels.event_free}"

    def short(self, labels: Labels) -> str:
        return self._with_landmark(labels.phrase(self.score.name), labels)

    def intercurrent(self, labels: Labels) -> str:
        return (
            "No score exists after the event, and none is imputed. The event-free subjects of each "
            "arm are compared, and they are not a principal stratum."
        )

    def axis(self) -> str:
        return self.score.name if self.in_percent else self.score.marker

    def subjects_analysed(self) -> np.ndarray:
        return count_by_arm(self.trial, self.score.used)

    def events_observed(self) -> np.ndarray | None:
        return response_counts(self.trial, self.score)[0] if self.score.is_binary else None

    def topics(self) -> set[Hashable]:
        """A weighted or shifted mean also rests on the models of events and censoring."""
        topics = {score_topic(self.score.name)}
        is_weighted = estimator_named(self.settings.method).relies_on_models
        if is_weighted or self.unobserved.is_varied:
            topics.add(STATES)
        if self.score.name in self.settings.jumps:
            topics.add(JUMP)
        return topics

    def outcome_counts(self) -> dict[str, np.ndarray]:
        if not self.score.is_binary:
            return {}
        ones, zeros = response_counts(self.trial, self.score)
        name = self.score.name
        return {f"score(s) of 1 in {name!r}": ones, f"score(s) of 0 in {name!r}": zeros}

    def cautions(self, estimates: TargetEstimates, arm: int) -> list[SwaldWarning | Caution]:
        cautions = super().cautions(estimates, arm)
        contrast = self.contrast_names()[arm - 1]
        if self.in_percent and self.arm_range() == UNBOUNDED:
            cautions.append(percentage_point_caution(contrast))
        difference = self.contrasts(estimates)[arm - 1]
        cautions += skewness_cautions(difference, contrast, self.trial, self.score, arm)
        shifted = [name for name in self.score.made_from if name in self.settings.shifts]
        if shifted:
            name = self.score.name
            cautions.append(
                AssumptionWarning(
                    f"A shift of {shifted[0]!r} does not change the responder {name!r}. To test "
                    f"the sensitivity of that claim, shift {name!r} itself."
                )
            )
        return cautions

    def companion(self) -> Estimand:
        return EventFree(self.trial, self.settings, self.landmark)


def percentage_point_caution(contrast: str) -> Caution:
    """The warning for a margin that no difference of 0/1 scores could reach."""
    text = (
        f"{contrast!r} is a difference in a 0/1 score, so write its margin as a proportion. Five "
        "percentage points are 0.05."
    )
    return Caution(AssumptionWarning(text), margin_outside=(-1.0, 1.0))


class GeometricMean(MeanScore):
    """The mean of a score's logarithm, whose contrast is the ratio of geometric means."""

    kind = "log_score"

    @property
    def is_ratio(self) -> bool:
        return True

    def name(self) -> str:
        return f"log_{self.score.name}"

    def contrast_name(self) -> str:
        return f"log_ratio_{self.score.name}"

    def description(self) -> str:
        return f"geometric {super().description()}"

    def contrast_phrases(self) -> list[str]:
        names = self._for_each_active_arm(self.score.name)
        return [f"the ratio of geometric means for {name}" for name in names]

    def variable(self, labels: Labels) -> str:
        return f"geometric {super().variable(labels)}"

    def contrast_title(self) -> str:
        return "Ratio of geometric means"

    def summary(self) -> str:
        return self.contrast_title()
