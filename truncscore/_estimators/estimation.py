"""Estimate a set of targets: fit the arms, then allow for strata, resampling and small counts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace

from .._base.types import Floats
from .._models.arm import ArmModels
from .arm import ArmFit, fit_arm
from .base import Estimator
from .bootstrap import bootstrap_influence
from .quantity import Positivity, Quantity
from .strata import strata_adjustment
from .targets import EventFreeMean, Target


@dataclass(frozen=True, eq=False)
class TargetEstimates:
    """The estimates of every target. ``estimates[target]`` lists them by arm.

    ``positivity``, ``unobserved_means`` and ``score_weights`` have an entry for each arm. For each
    score, the second holds the mean that the estimator assumes for the unobserved values, and the
    third its weights of the observed ones.
    """

    by_target: Mapping[Target, Sequence[Quantity]]
    positivity: Sequence[Mapping[str, Positivity]]
    unobserved_means: Sequence[Mapping[str, float]]
    score_weights: Sequence[Mapping[str, Floats]]
    failed_resamples: int = 0

    def __getitem__(self, target: Target) -> Sequence[Quantity]:
        return self.by_target[target]


def estimate_targets(
    targets: Sequence[Target],
    models: Sequence[ArmModels],
    estimator: Estimator,
    corrected: Set[Target],
    resamples: int | None = None,
) -> TargetEstimates:
    """Estimate the targets from each arm's ``models``, with a bootstrap covariance on request."""
    trial = models[0].trial
    adjust_for_strata = strata_adjustment(trial, models[0].notes)
    arms = [fit_arm(arm_models, estimator, corrected) for arm_models in models]
    estimates = {
        target: [adjust_for_strata(estimate) for estimate in target.estimate(arms)]
        for target in targets
    }

    failed = 0
    if resamples:
        estimates, failed = bootstrap_influence(estimates, models[0], estimator, resamples)
    score_means = [
        {
            name: replace(result, mean=estimates[EventFreeMean(name)][position])
            for name, result in arm.scores.items()
        }
        for position, arm in enumerate(arms)
    ]
    estimator.check_assumptions(models, score_means)
    for target in targets:
        if target in corrected:
            estimates[target] = target.with_components(estimates[target], models)
    return TargetEstimates(
        estimates,
        [arm.positivity for arm in arms],
        [_unobserved_means(arm) for arm in arms],
        [{score.name: arm.score_weights(score) for score in trial.scores} for arm in arms],
        failed,
    )


def _unobserved_means(arm: ArmFit) -> dict[str, float]:
    return {
        name: result.mean.value if result.unobserved_mean is None else result.unobserved_mean
        for name, result in arm.scores.items()
    }
