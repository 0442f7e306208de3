"""Targets of estimation: what an estimand can ask the arms to estimate.

The set is open. A new target subclasses :class:`Target`, and the bootstrap, the adjustment for
strata, subgroups and cuts then apply to it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._data.trial.scores import Score
from .._data.trial.trial import Trial
from .._models.arm import ArmModels
from .._models.specs import ModelSpec
from .counts import event_counts, has_few_events, has_few_scores
from .quantity import AIPWTerms, Quantity
from .small_samples import with_event_component, with_score_component

if TYPE_CHECKING:
    from .arm import ArmFit


@dataclass(frozen=True)
class Target(ABC):
    """A parameter to estimate. Targets that are equal are estimated once."""

    @abstractmethod
    def estimate(self, arms: Sequence[ArmFit]) -> list[Quantity]:
        """Return its estimate in each arm; or, if it compares arms, for each active arm."""

    def check(self, trial: Trial) -> None:  # noqa: B027
        """Refuse a trial, subgroup or resample in which it cannot be estimated."""

    def in_resamples(self, estimates: Sequence[Quantity]) -> Target:
        """The target that the bootstrap estimates anew, given the trial's own ``estimates``."""
        return self

    def has_small_counts(self, models: ArmModels) -> bool:
        """Whether the counts in any arm call for the small-sample correction."""
        return False

    def with_components(
        self, estimates: Sequence[Quantity], models: Sequence[ArmModels]
    ) -> list[Quantity]:
        """Add the variance components of the small-sample correction to its estimates."""
        return list(estimates)


def count_terms(models: ArmModels, spec: ModelSpec) -> int:
    """The number of covariate terms in a working model."""
    if not models.has_models:
        return 0
    return len(models.covariates.design(spec.formula).names)


def score_named(trial: Trial, name: str) -> Score:
    return next(score for score in trial.scores if score.name == name)


@dataclass(frozen=True)
class StateProbability(Target):
    """The probability of being event-free at a landmark (state 0), or the risk of cause k by then.

    The first named cause is state 1.
    """

    landmark: float
    state: int = 0

    def estimate(self, arms: Sequence[ArmFit]) -> list[Quantity]:
        return [arm.probabilities[self.landmark][self.state] for arm in arms]

    def has_small_counts(self, models: ArmModels) -> bool:
        counts = event_counts(models.trial, self.landmark, self.state)
        return has_few_events(models.trial, counts, count_terms(models, models.specs.event))

    def with_components(
        self, estimates: Sequence[Quantity], models: Sequence[ArmModels]
    ) -> list[Quantity]:
        return [
            with_event_component(estimate, arm_models, self.landmark, self.state)
            for estimate, arm_models in zip(estimates, models, strict=True)
        ]


@dataclass(frozen=True)
class EventFreeMean(Target):
    """The mean of a score among those who are event-free at its landmark."""

    score: str

    def estimate(self, arms: Sequence[ArmFit]) -> list[Quantity]:
        return [arm.scores[self.score].mean for arm in arms]

    def has_small_counts(self, models: ArmModels) -> bool:
        terms = count_terms(models, models.specs.score[self.score])
        return has_few_scores(models.trial, score_named(models.trial, self.score), terms)

    def with_components(
        self, estimates: Sequence[Quantity], models: Sequence[ArmModels]
    ) -> list[Quantity]:
        score = score_named(models[0].trial, self.score)
        return [
            with_score_component(estimate, arm_models, score)
            for estimate, arm_models in zip(estimates, models, strict=True)
        ]


@dataclass(frozen=True)
class UnobservedShare(Target):
    """The share of the event-free whose score was not observed."""

    score: str

    def estimate(self, arms: Sequence[ArmFit]) -> list[Quantity]:
        return [self._in_arm(arm) for arm in arms]

    def _in_arm(self, arm: ArmFit) -> Quantity:
        """1 − P(score observed) / P(event-free). Both are adjusted alike, so that noise cancels."""
        trial = arm.models.trial
        score = score_named(trial, self.score)
        event_free = arm.states[score.landmark].estimates[0]
        in_arm = event_free.in_arm
        had_event = trial.event & (trial.time < score.landmark)
        if not (in_arm & ~score.used & ~had_event).any():
            return Quantity(0.0, np.zeros(len(trial)))
        probability = event_free.estimate
        observed_rate = np.count_nonzero(score.used & in_arm) / np.count_nonzero(in_arm)
        prediction = event_free.prediction * observed_rate / probability.value
        observed = AIPWTerms(prediction, score.used - prediction, in_arm).estimate
        return (probability - observed) / probability
