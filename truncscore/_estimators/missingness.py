"""Check the adjusted method's assumption that covariates do not predict who has a score.

The score's regression on the covariates gives every subject a predicted score. If those who are
censored or go unmeasured differ in it from those who stay, the mean of the observed scores moves,
and the sum of these moves estimates its bias. Under the assumption that sum is a log-rank
statistic with mean 0, whether or not the regression is right.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from .._base.findings import Statement
from .._base.notes import AssumptionWarning, Notes, score_topic
from .._base.phrases import ArmName, ColumnName, phrase
from .._base.types import Flags, Floats
from .._data.trial.scores import Score
from .._models.arm import ArmModels
from .._models.fallback import FitReporter
from .._models.linear import fit_linear
from .base import ScoreMean

# The chance of a false alarm in an analysis, over all its scores and arms.
_FALSE_ALARM_RATE = 0.01
# A bias of so many standard errors raises a one-sided level of 0.025 to 0.06.
_LEAST_BIAS_IN_SE = 0.4


def warn_of_selection_bias(
    models: Sequence[ArmModels], score_means: Sequence[Mapping[str, ScoreMean]]
) -> None:
    """Warn where the bias of a contrast is both significant and large enough to matter."""
    trial = models[0].trial
    comparisons = len(trial.scores) * (len(models) - 1)
    for score in trial.scores:
        means = [by_score[score.name] for by_score in score_means]
        control_bias, control_variance = selection_bias(models[0], score, means[0].least_squares)
        critical_value = -special.ndtri(_FALSE_ALARM_RATE / 2 / comparisons)
        for arm in range(1, len(models)):
            arm_bias, arm_variance = selection_bias(models[arm], score, means[arm].least_squares)
            bias = arm_bias - control_bias
            if not abs(bias) > critical_value * np.sqrt(arm_variance + control_variance):
                continue
            influence = (means[arm].mean - means[0].mean).influence
            se = np.linalg.norm(influence) / len(influence)
            if not (se > 0 and abs(bias) > _LEAST_BIAS_IN_SE * se):
                continue
            what = "log ratio" if score.logged else "difference"
            sentence = phrase(
                "The covariates predict who lacks a score in ",
                ColumnName(score.name),
                f", which biases the {what} between ",
                ArmName(models[arm].name),
                " and ",
                ArmName(models[0].name),
                f" by about {bias:+.2g}, or {abs(bias) / se:.1f} standard errors.",
            )
            finding = Statement(
                sentence,
                "The adjusted method assumes that scores are missing completely at random within "
                "each arm.",
                "Use method='doubly-robust', which, like ANCOVA, allows them to be missing at "
                "random given the covariates.",
            )
            models[0].notes.about(score_topic(score.name), arm).add(finding, AssumptionWarning)


def selection_bias(
    models: ArmModels, score: Score, predicted: Floats | None
) -> tuple[float, float]:
    """Estimate the bias that covariates show in an arm's mean, and its variance under no bias.

    ``predicted`` has everyone's score by least squares, if that model has been fitted already.
    """
    trial = models.trial
    design = models.covariates.design(models.specs.score[score.name].formula)
    unscored = np.flatnonzero(models.in_arm & ~score.used)
    time = trial.time[unscored]
    lost = ~(trial.event[unscored] & (time < score.landmark))
    if not (design.names and lost.any()):
        return 0.0, 0.0
    scored = np.flatnonzero(models.in_arm & score.used)
    if predicted is None:
        unreported = FitReporter("", "", False, Notes(quiet=True))
        weights = np.ones(len(scored))
        predicted = fit_linear(design, scored, score.values[scored], weights, unreported)
    predicted = predicted - predicted[scored].sum() / len(scored)
    # Those with a score stay to the end, and the unmeasured leave together at the landmark.
    exit_time = np.minimum(time, score.landmark)
    return _shift_of_mean(predicted[scored], predicted[unscored], exit_time, lost)


def _shift_of_mean(
    stayers: Floats, leavers: Floats, exit_time: Floats, lost: Flags
) -> tuple[float, float]:
    """Return how far the ``lost`` move the mean prediction, with the hypergeometric variance.

    ``stayers`` are the predictions of those who never leave, and have mean 0. Each of the
    ``leavers`` has an ``exit_time``, and is either lost or has the event.
    """
    step = np.searchsorted(np.sort(exit_time), exit_time)

    def sum_at_risk(values: Floats | None) -> Floats:
        return np.bincount(step, values)[::-1].cumsum()[::-1]

    at_risk = len(stayers) + sum_at_risk(None)
    mean = sum_at_risk(leavers) / at_risk
    spread = np.maximum((stayers @ stayers + sum_at_risk(leavers**2)) / at_risk - mean**2, 0)
    leaving = np.bincount(step, lost)
    staying = at_risk - leaving
    excess = np.bincount(step, leavers * lost) - leaving * mean
    variance = spread * leaving / staying / np.maximum(at_risk - 1, 1)
    return float(-(excess / staying).sum()), float(variance.sum())
