"""The paper's general score estimator, for censoring and missingness that depend on covariates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._base.findings import Each
from .._base.notes import DataWarning, Notes, score_topic
from .._base.types import Floats
from .._data.trial.scores import Score
from .._data.trial.trial import Trial
from .._models.arm import ArmModels
from .._models.specs import ModelSpecs
from .base import Estimator, ScoreMean, States
from .positivity import ObservationWeights, check_positivity
from .quantity import AIPWTerms, Positivity
from .states import one_step_states
from .time_means import one_step_time_mean


def doubly_robust_score(
    models: ArmModels, score: Score, states: States, hc2_factor: Floats | None
) -> ScoreMean:
    """Estimate a mean score as the ratio of AIPW means of score × event-free and of event-free."""
    in_arm = models.in_arm
    event_free = states.estimates[0]
    means = models.score_means(score, score.used)
    prob_observed = models.observation_probabilities(score, models.trial.time >= score.landmark)
    at_landmark = ObservationWeights(states.ipcw, prob_observed, score.used)
    positivity = check_positivity(models, score.name, {score.landmark: at_landmark})
    scored = np.flatnonzero(score.used & in_arm)
    weights = np.zeros(len(in_arm))
    weights[scored] = states.ipcw[scored] / prob_observed[scored]
    residual = means * event_free.residual
    residual[scored] += weights[scored] * (score.values[scored] - means[scored])
    total = AIPWTerms(means * event_free.prediction, residual, in_arm)
    result = mean_among_event_free(score, total, event_free, hc2_factor, positivity)
    return replace(result, weights=weights)


def mean_among_event_free(
    score: Score,
    total: AIPWTerms,
    event_free: AIPWTerms,
    hc2_factor: Floats | None,
    positivity: Positivity,
) -> ScoreMean:
    """Divide ``total``, the mean of score × event-free, by the event-free probability.

    What the arm's observed scores leave of the total is what the estimator assumes of the others.
    """
    mean = total.with_hc2(hc2_factor) / event_free.with_hc2(hc2_factor)
    used = score.used & total.in_arm
    unobserved = event_free.outcome.sum() - used.sum()
    if unobserved < 0.5:  # an estimated number of subjects, which rounds to none
        return ScoreMean(mean, positivity)
    remainder = total.outcome.sum() - score.values[used].sum()
    return ScoreMean(mean, positivity, float(remainder / unobserved))


def _followed_scores_only(trial: Trial, specs: ModelSpecs, notes: Notes) -> Trial:
    """Set aside the scores of censored subjects, for whom those who were followed stand in."""
    scores = []
    for score in trial.scores:
        used = score.used & ((trial.time >= score.landmark) | score.taken_early)
        count = np.count_nonzero(score.used & ~used)
        if count:
            finding = Each(
                f"The doubly robust estimator sets aside {count:,} of the scores in ",
                (score.name,),
                ", because it cannot use scores of subjects censored before the landmark.",
            )
            notes.about(score_topic(score.name)).add(finding, DataWarning)
        scores.append(replace(score, used=used))
    return replace(trial, scores=tuple(scores))


ESTIMATOR = Estimator(
    title="Doubly robust",
    roles=("score", "missingness", "event", "censoring"),
    conditional_on="the arm and the covariates",
    states=one_step_states,
    score=doubly_robust_score,
    time_mean=one_step_time_mean,
    prepare=_followed_scores_only,
    relies_on_models=True,
)
