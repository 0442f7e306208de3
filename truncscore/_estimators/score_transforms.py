"""The mean of a transform of a score among the event-free, by the method of the fit.

The transform takes the score's place in the method's own estimator. So it is adjusted for the same
covariates, and allows for censoring, missing scores and earlier visits under the same assumptions.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._base.notes import score_topic
from .._base.types import Floats
from .._data.trial.scores import Score
from .arm import ArmFit
from .quantity import Quantity
from .small_samples import score_hc2_factor


def transformed_mean(arm: ArmFit, score: Score, values: Floats, corrected: bool) -> Quantity:
    """Estimate the mean of ``values`` among those who are event-free at the score's landmark.

    ``values`` has an entry for every subject, which is read only where the arm has a score. It may
    depend on the score and on anything known at baseline. The score model is fitted to it anew.
    With ``corrected``, the influence function has the HC2 factors of that model.
    """
    models = arm.models.about(score_topic(score.name), corrected)
    has_score = score.used & models.in_arm
    observed = values.compress(has_score)
    if observed.min() == observed.max():  # round-off must not stand as a standard error
        return Quantity(float(observed[0]), np.zeros(len(values)))
    transformed = replace(score, values=np.where(has_score, values, 0.0))
    hc2_factor = score_hc2_factor(models, score) if corrected else None
    return arm.estimator.score(models, transformed, arm.states[score.landmark], hc2_factor).mean
