"""The targets of a jump to reference, and of a shift that is confined to an intercurrent event."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._data.trial.scores import Score
from ..._data.trial.trial import Trial
from ..arm import ArmFit
from ..change import change_score
from ..quantity import Quantity
from ..targets import Target, score_named
from .group import UnobservedGroup, is_due
from .regressions import ScoreRegressions


@dataclass(frozen=True)
class Jump:
    """A jump to reference: of all the unobserved, or of those ``after`` an intercurrent event."""

    after: str | None = None


@dataclass(frozen=True)
class _GroupTarget(Target):
    """A parameter of the event-free without a ``score``: all, or those ``after`` an event."""

    score: str
    after: str | None

    def check(self, trial: Trial) -> None:
        is_due(trial, score_named(trial, self.score).landmark)

    def _groups(self, arms: Sequence[ArmFit]) -> list[UnobservedGroup]:
        score = score_named(arms[0].models.trial, self.score)
        return [UnobservedGroup.of(arm, score, self.after) for arm in arms]


@dataclass(frozen=True)
class GroupShare(_GroupTarget):
    """The group's share of the event-free."""

    def estimate(self, arms: Sequence[ArmFit]) -> list[Quantity]:
        ones = np.ones(len(arms[0].models.trial))
        return [group.total(ones, ones) for group in self._groups(arms)]


@dataclass(frozen=True)
class JumpEffect(_GroupTarget):
    """How far a jump to reference moves each arm's mean score, or its change from a ``baseline``.

    The group loses the effect of treatment at its baseline covariates, m₁(X) − m₀(X).
    """

    baseline: str | None = None

    def estimate(self, arms: Sequence[ArmFit]) -> list[Quantity]:
        trial = arms[0].models.trial
        score = score_named(trial, self.score)
        if self.baseline is not None:
            score = change_score(trial, score, self.baseline)
        regressions = [ScoreRegressions.of(arm, score) for arm in arms]
        groups = self._groups(arms)
        effects = [Quantity(0.0, np.zeros(len(trial)))]
        for group, of_arm in zip(groups[1:], regressions[1:], strict=True):
            effects.append(_replacement(group, of_arm, regressions[0]))
        if not assumes_observed_mean(arms[0]):
            return effects
        return [
            effect + _imputation(arm, score, of_arm)
            for effect, arm, of_arm in zip(effects, arms, regressions, strict=True)
        ]


def assumes_observed_mean(arm: ArmFit) -> bool:
    """Whether the method has a score model, and yet gives the unobserved the observed mean."""
    return arm.models.has_models and not arm.estimator.relies_on_models


def _imputation(arm: ArmFit, score: Score, regressions: ScoreRegressions) -> Quantity:
    """The effect of giving all an arm's unobserved its regression, in place of its observed mean.

    Control needs this too. Otherwise identical arms would differ wherever covariates predict who
    is unobserved.
    """
    observed_mean = ScoreRegressions.of(arm, score, uses_covariates=False)
    return _replacement(UnobservedGroup.of(arm, score, None), observed_mean, regressions)


def _replacement(group: UnobservedGroup, old: ScoreRegressions, new: ScoreRegressions) -> Quantity:
    """The effect on an arm's mean of giving a group one regression in place of another."""
    difference = new.at_baseline - old.at_baseline
    total = group.total(difference, difference)
    from_coefficients = new.influence(group.weights) - old.influence(group.weights)
    return Quantity(total.value, total.influence + from_coefficients)


@dataclass(frozen=True)
class GroupTotal(_GroupTarget):
    """The group's share of the event-free times the mean that is assumed of it, after any ``jump``.

    It only bounds the shifts of a 0/1 score, so its influence function takes the models as known.
    """

    jump: Jump | None

    def estimate(self, arms: Sequence[ArmFit]) -> list[Quantity]:
        score = score_named(arms[0].models.trial, self.score)
        uses_covariates = self.jump is not None or not assumes_observed_mean(arms[0])
        regressions = [ScoreRegressions.of(arm, score, uses_covariates) for arm in arms]
        totals = []
        for arm, group, of_arm in zip(arms, self._groups(arms), regressions, strict=True):
            assumed = of_arm.at_last_visit
            if self.jump is not None:
                jumps = UnobservedGroup.of(arm, score, self.jump.after).counts > 0
                if self.jump.after in (None, self.after):
                    jumps = np.ones(len(jumps), dtype=bool)
                assumed = assumed + jumps * (regressions[0].at_baseline - of_arm.at_baseline)
            totals.append(group.total(assumed, np.zeros(len(assumed))))
        return totals
