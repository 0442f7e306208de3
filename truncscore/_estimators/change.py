"""The mean change from baseline among the event-free, by the method of the fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.notes import AssumptionWarning, Notes
from .._base.types import Floats
from .._data.trial.scores import Score
from .._data.trial.trial import Trial
from .._models.arm import ArmModels
from .arm import ArmFit
from .base import ScoreMean
from .quantity import Quantity
from .score_transforms import transformed_mean
from .small_samples import with_score_component
from .targets import EventFreeMean, Target, score_named


def baseline_values(trial: Trial, score: Score, baseline: str) -> Floats:
    """Return each subject's baseline on the scale on which the score is analysed."""
    values = trial.baselines[baseline].values
    return np.log(values) if score.logged else values


def change_score(trial: Trial, score: Score, baseline: str) -> Score:
    """Return the score less its baseline, which is observed wherever the score is."""
    change = score.values - baseline_values(trial, score, baseline)
    return replace(score, values=np.where(score.used, change, 0.0))


@dataclass(frozen=True)
class EventFreeMeanChange(Target):
    """The mean of a score less its ``baseline``, among those who are event-free at its landmark."""

    score: str
    baseline: str

    def estimate(self, arms: Sequence[ArmFit]) -> list[Quantity]:
        change = self._change(arms[0].models.trial)
        means = [
            transformed_mean(arm, change, change.values, self in arm.corrected) for arm in arms
        ]
        self._note_if_unadjusted(arms[0].models)
        self._check_selection(arms, change, means)
        return means

    def has_small_counts(self, models: ArmModels) -> bool:
        return EventFreeMean(self.score).has_small_counts(models)

    def with_components(
        self, estimates: Sequence[Quantity], models: Sequence[ArmModels]
    ) -> list[Quantity]:
        change = self._change(models[0].trial)
        return [
            with_score_component(estimate, arm_models, change)
            for estimate, arm_models in zip(estimates, models, strict=True)
        ]

    def _change(self, trial: Trial) -> Score:
        return change_score(trial, score_named(trial, self.score), self.baseline)

    def _note_if_unadjusted(self, models: ArmModels) -> None:
        formula = models.specs.score[self.score].formula
        varies = np.ptp(models.trial.baselines[self.baseline].values) > 0
        if models.has_models and varies and self.baseline not in formula.columns:
            models.notes.add(
                f"The change from {self.baseline!r} is not adjusted for that baseline. Add it to "
                "the covariates, as ANCOVA does, to allow for regression to the mean."
            )

    def _check_selection(
        self, arms: Sequence[ArmFit], change: Score, means: Sequence[Quantity]
    ) -> None:
        """Check the method's assumptions anew, since a change can be biased if its score is not."""
        trial = replace(arms[0].models.trial, scores=(change,))
        findings = Notes(quiet=True)
        models = [replace(arm.models, trial=trial, notes=findings) for arm in arms]
        arms[0].estimator.check_assumptions(models, [{self.score: ScoreMean(m)} for m in means])
        for finding in findings.items:
            if finding.kind is AssumptionWarning and finding.scope and finding.scope.arm:
                arm = finding.scope.arm
                arms[0].models.notes.about(self, arm).add(
                    f"The covariates predict who lacks a score in {self.score!r}, which biases the "
                    f"difference in its change between arms {models[arm].name!r} and "
                    f"{models[0].name!r}. Use method='doubly-robust', which allows scores to be "
                    "missing at random given the covariates.",
                    AssumptionWarning,
                )
