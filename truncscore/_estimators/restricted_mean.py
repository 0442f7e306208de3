"""The restricted mean event-free time, as a target of estimation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swald import InputError
from swald.plugin import listing

from .._base.notes import AssumptionWarning, ModelWarning
from .._base.types import Floats
from .._data.trial.trial import Trial
from .._models.arm import ArmModels
from .arm import ArmFit
from .counts import event_counts, had_event, has_few_events
from .naive import ESTIMATOR as NAIVE
from .quantity import Quantity
from .small_samples import event_hc2_factor, with_event_component
from .targets import Target, count_terms

# With rare events that are uniform up to the horizon, a quarter of the variance of the time lost
# is due to when they happen, and the rest to whether they do.
_VARIANCE_FROM_TIMING = 0.25


def _identity(time: Floats) -> Floats:
    return time


@dataclass(frozen=True)
class MeanEventFreeTime(Target):
    """The mean of min(T, ``horizon``), where T is the time to the terminal event.

    With few events its variance shrinks as it nears the horizon, as that of a proportion does near
    1. So the small-sample correction treats its share of the horizon as a proportion.
    """

    horizon: float

    def check(self, trial: Trial) -> None:
        for arm, name in enumerate(trial.arm_names):
            last = trial.time[trial.arm == arm].max()
            if last < self.horizon:
                raise InputError(
                    f"The horizon {self.horizon:g} is past the end of follow-up in arm {name!r} "
                    f"({last:g}). A horizon must be within follow-up, and in its unit."
                )

    def estimate(self, arms: Sequence[ArmFit]) -> list[Quantity]:
        return [self._in_arm(arm) for arm in arms]

    def _in_arm(self, arm: ArmFit) -> Quantity:
        is_corrected = self in arm.corrected
        models = arm.models.about(self, is_corrected)
        if not (models.in_arm & had_event(models.trial, self.horizon, 0)).any():
            return Quantity(self.horizon, np.zeros(len(models.trial)))
        if arm.estimator.uses_history:
            self._warn_of_unused_scores(models)
        terms = arm.estimator.time_mean(models, self.horizon, _identity)
        if not 0 <= terms.estimate.value <= self.horizon:
            return self._impossible(terms.estimate, models, is_corrected)
        if is_corrected:
            return terms.with_hc2(event_hc2_factor(models, terms.prediction / self.horizon))
        return terms.estimate

    def _warn_of_unused_scores(self, models: ArmModels) -> None:
        """Warn of censoring after the last landmark, since its scores cannot be in the history."""
        trial = models.trial
        landmark = max(trial.landmarks, default=0.0)
        scores = [score.name for score in trial.scores if score.landmark == landmark]
        is_censored = ~trial.event & (trial.time >= landmark) & (trial.time < self.horizon)
        if scores and (models.in_arm & is_censored).any():
            models.notes.about(self).add(
                f"Subjects are censored between the landmark {landmark:g} and the horizon "
                f"{self.horizon:g}. The restricted mean assumes that this does not depend on "
                f"{listing(scores)}, given the earlier visits. To allow for that, make the horizon "
                "a further landmark, and list the score in history too.",
                AssumptionWarning,
            )

    def _impossible(self, estimate: Quantity, models: ArmModels, is_corrected: bool) -> Quantity:
        """Warn of an impossible estimate. The correction needs a possible one, and replaces it."""
        problem = (
            f"Arm {models.name!r} gets a restricted mean outside [0, {self.horizon:g}], as a "
            "one-step estimator can with few events."
        )
        if not is_corrected:
            models.notes.add(f"{problem} Use fewer covariates, or method='naive'.", ModelWarning)
            return estimate
        models.notes.add(
            f"{problem} Its estimate without covariates is used instead. Use fewer covariates.",
            ModelWarning,
        )
        return NAIVE.time_mean(models, self.horizon, _identity).estimate

    def has_small_counts(self, models: ArmModels) -> bool:
        counts = event_counts(models.trial, self.horizon)
        return has_few_events(models.trial, counts, count_terms(models, models.specs.event))

    def with_components(
        self, estimates: Sequence[Quantity], models: Sequence[ArmModels]
    ) -> list[Quantity]:
        corrected = []
        for estimate, arm_models in zip(estimates, models, strict=True):
            share = self._allowing_for_early_events(estimate * (1 / self.horizon), arm_models)
            share = with_event_component(share, arm_models, self.horizon, 0, _VARIANCE_FROM_TIMING)
            corrected.append(share * self.horizon)
        return corrected

    def _allowing_for_early_events(self, share: Quantity, models: ArmModels) -> Quantity:
        """Widen the variance of the event-free share of the horizon, for few and late events.

        The variance at the margin takes unseen events to lose as much time as the seen ones. One
        event just before the horizon would then make the arm look almost free of risk. So the ratio
        of the variance to the binomial one is taken as if one more event had lost all of it.
        """
        variance = float(share.influence @ share.influence) / len(share.influence) ** 2
        binomial = share.value * (1 - share.value)
        if variance <= 0 or binomial <= 0:
            return share
        # That event is at time 0, when the whole arm is at risk.
        subjects = np.count_nonzero(models.in_arm)
        widened = binomial * (variance + 1 / subjects**2) / (binomial + 1 / subjects)
        factor = math.sqrt(max(widened / variance, 1.0))
        return Quantity(share.value, share.influence * factor)
