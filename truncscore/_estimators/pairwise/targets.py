"""The targets that compare pairs: by the times of two events, and by two scores."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from swald import InputError

from ..._base.notes import STATES
from ..._base.types import Floats
from ..._data.trial.events import ROUND_OFF
from ..._data.trial.trial import Trial
from ..._models.arm import ArmModels
from ..._models.hazards import before, censoring_outcome, kaplan_meier
from ..arm import ArmFit
from ..counts import had_event
from ..quantity import Quantity
from ..score_transforms import transformed_mean
from ..small_samples import event_hc2_factor, score_component
from ..targets import EventFreeMean, StateProbability, Target, score_named
from .placements import ArmDistribution, Comparison, Transform, compare

# Scores tie if they differ by less than this share of their typical size. The first allows for
# subtracting a baseline and changing the unit, and the second for storage in single precision.
_SCORE_ROUND_OFF = 1e-11
_SINGLE_PRECISION_ROUND_OFF = 1e-6
# The event model predicts a subject's mean placement at this many quantiles of the event times, and
# of the censoring times. A finer grid costs time, and hardly moves the estimate.
_TIME_STEPS = 16


def by_active_arm(estimates: Sequence[Quantity]) -> list[Comparison]:
    """Group the estimates of a pairwise target, which has two for each active arm."""
    return [Comparison(*pair) for pair in zip(estimates[::2], estimates[1::2], strict=True)]


@dataclass(frozen=True)
class _PairwiseTarget(Target):
    """The :class:`Comparison` of each active arm with control, by one outcome."""

    @abstractmethod
    def distribution(self, arm: ArmFit) -> ArmDistribution:
        """The arm's distribution of the outcome, as its method estimates it."""

    @abstractmethod
    def largest_tie(self, trial: Trial) -> float:
        """The largest difference that is a tie, with an allowance for round-off."""

    def estimate(self, arms: Sequence[ArmFit]) -> list[Quantity]:
        margin = self.largest_tie(arms[0].models.trial)
        control, *active = map(self.distribution, arms)
        return [share for arm in active for share in compare(arm, control, margin)]


@dataclass(frozen=True)
class EventPairs(_PairwiseTarget):
    """The pairs in which both have the terminal event before the landmark. The later one wins.

    The estimates are shares of all pairs.
    """

    landmark: float

    def largest_tie(self, trial: Trial) -> float:
        return ROUND_OFF * self.landmark

    def distribution(self, arm: ArmFit) -> ArmDistribution:
        is_corrected = self in arm.corrected
        models = replace(arm.models.about(STATES, is_corrected), most_time_steps=_TIME_STEPS)
        trial = models.trial
        event_free = arm.states[self.landmark].estimates[0]
        hc2_factor = event_hc2_factor(models, event_free.prediction) if is_corrected else None
        failed = np.flatnonzero(models.in_arm & had_event(trial, self.landmark, 0))

        def mean_of(transform: Transform) -> Quantity:
            def before_landmark(time: Floats) -> Floats:
                return np.where(time < self.landmark, transform(time), 0.0)

            if not transform(trial.time[failed]).any():
                return Quantity(0.0, np.zeros(len(trial)))
            terms = arm.estimator.time_mean(models, self.landmark, before_landmark)
            return terms.with_hc2(hc2_factor)

        ipcw = self._ipcw_at_exit(arm)[failed]
        risk = 1 - arm.probabilities[self.landmark][0].value
        return ArmDistribution.of(trial.time[failed], risk * ipcw / ipcw.sum(), mean_of)

    def _ipcw_at_exit(self, arm: ArmFit) -> Floats:
        """The method's weights; without working models, those that give the Kaplan–Meier curve."""
        if arm.models.has_models:
            return arm.states[self.landmark].ipcw_at_exit
        trial, rows = arm.models.trial, arm.models.rows
        outcome = censoring_outcome(trial.time[rows], trial.event[rows], self.landmark)
        return np.exp(kaplan_meier(*outcome).baseline(before(trial.time)))

    def has_small_counts(self, models: ArmModels) -> bool:
        return StateProbability(self.landmark).has_small_counts(models)


@dataclass(frozen=True)
class ScorePairs(_PairwiseTarget):
    """The pairs in which both are event-free. A score wins if it is better by more than ``margin``.

    The estimates are shares of those pairs. ``sign`` is −1 if lower scores are better. With a
    ``baseline`` column, the change is compared. The margin is on the scale of the score's analysis.
    """

    score: str
    sign: int
    margin: float
    baseline: str | None

    def check(self, trial: Trial) -> None:
        score = score_named(trial, self.score)
        if self.baseline is None or not score.logged:
            return
        if (trial.baselines[self.baseline].values[score.used] <= 0).any():
            raise InputError(
                f"{self.score!r} is compared by ratio, so its baseline {self.baseline!r} needs "
                "values above 0. Give the values themselves, and not their logarithms."
            )

    def outcomes(self, trial: Trial) -> Floats:
        """What each subject with a score is compared by, such that higher is better."""
        score = score_named(trial, self.score)
        if self.baseline is None:
            return self.sign * score.values
        baseline = trial.baselines[self.baseline].values
        if score.logged:
            baseline = np.log(np.where(score.used, baseline, 1.0))
        return self.sign * (score.values - baseline)

    def largest_tie(self, trial: Trial) -> float:
        score = score_named(trial, self.score)
        values = score.values[score.used]
        if score.logged:
            return self.margin + _relative_round_off(np.exp(values))
        # The median of the distinct sizes is moved neither by many zeros nor by a long tail.
        size = float(np.median(np.unique(np.abs(values)))) + self.margin
        return self.margin + _relative_round_off(values) * size

    def distribution(self, arm: ArmFit) -> ArmDistribution:
        trial = arm.models.trial
        score = score_named(trial, self.score)
        outcomes = self.outcomes(trial)
        scored = np.flatnonzero(score.used & arm.models.in_arm)
        scored = scored[np.argsort(outcomes[scored])]  # sorted values are looked up faster

        def mean_of(transform: Transform) -> Quantity:
            # Moved from [−1, 1] to [0, 1], for a score model that takes no negative values.
            values = np.zeros(len(trial))
            values[scored] = np.maximum(1 + transform(outcomes[scored]), 0.0) / 2
            return transformed_mean(arm, score, values, self in arm.corrected) * 2 - 1

        weights = arm.score_weights(score)[scored]
        return ArmDistribution(outcomes[scored], weights / weights.sum(), mean_of)

    def has_small_counts(self, models: ArmModels) -> bool:
        return EventFreeMean(self.score).has_small_counts(models)

    def with_components(
        self, estimates: Sequence[Quantity], models: Sequence[ArmModels]
    ) -> list[Quantity]:
        """Give each estimate a component from either arm, as the Brunner–Munzel test does."""
        score = score_named(models[0].trial, self.score)
        corrected = []
        for active, comparison in zip(models[1:], by_active_arm(estimates), strict=True):
            for share in comparison:
                components = [score_component(share, arm, score) for arm in (models[0], active)]
                corrected.append(replace(share, components=dict.fromkeys(components, 1.0)))
        return corrected


def _relative_round_off(values: Floats) -> float:
    """The allowance for round-off: wider for fractions that all fit single precision."""

    def are(exact: Floats) -> bool:  # but for the error of taking and undoing a logarithm
        return bool((np.abs(values - exact) <= 1e-14 * np.abs(values)).all())

    with np.errstate(over="ignore"):
        is_single = are(values.astype(np.float32)) and not are(values.round())
    return _SINGLE_PRECISION_ROUND_OFF if is_single else _SCORE_ROUND_OFF
