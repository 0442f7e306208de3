"""The paper's covariate-adjusted score, for missingness that does not depend on covariates."""

from __future__ import annotations

import numpy as np

from .._data.trial.scores import Score
from .._models.arm import ArmModels
from .quantity import Augmented, Quantity


def adjusted_score(models: ArmModels, score: Score) -> Quantity:
    """One step from the mean θ of observed scores, along ρ(X)/ρ · (Q(X) − θ).

    Q is the score's mean and ρ the chance of an observed score. Randomisation alone makes the
    step average zero, so neither model needs to be right.
    """
    inside = models.inside
    start, rate = float(score.values[score.used & inside].mean()), score.used[inside].mean()
    chance = models.observation_probabilities(score, np.ones(len(inside), dtype=bool))
    prediction = chance / rate * (models.score_means(score, score.used) - start)
    seen = score.used / rate * (score.values - start)
    return Augmented(prediction, seen - prediction, inside).estimate + start
