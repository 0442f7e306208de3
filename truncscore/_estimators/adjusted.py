"""The paper's covariate-adjusted score, for missingness that does not depend on covariates."""

from __future__ import annotations

import numpy as np

from .._base.notes import IdleModelWarning, Notes
from .._base.types import Floats
from .._data.trial.scores import Score
from .._data.trial.trial import Trial
from .._models.arm import ArmModels
from .._models.choice import Choices
from .base import Estimator, ScoreMean, States
from .missingness import warn_if_selective
from .quantity import Augmented
from .states import one_step_states


def adjusted_score(
    models: ArmModels, score: Score, states: States, stretch: Floats | None
) -> ScoreMean:
    """One step from the mean θ of observed scores, along ρ(X)/ρ · (Q(X) − θ).

    Q is the score's mean and ρ the chance of an observed score. Randomisation alone makes the
    step average zero, so neither model needs to be right.
    """
    inside = models.inside
    start, rate = float(score.values[score.used & inside].mean()), score.used[inside].mean()
    chance = models.observation_probabilities(score, np.ones(len(inside), dtype=bool))
    prediction = chance / rate * (models.score_means(score, score.used) - start)
    seen = score.used / rate * (score.values - start)
    return ScoreMean(Augmented(prediction, seen - prediction, inside).stretched(stretch) + start)


def _prepare(trial: Trial, choices: Choices, notes: Notes) -> Trial:
    if any(choice.is_chosen and choice.formula.columns for choice in choices.missingness.values()):
        notes.add(
            "Under method='adjusted' a missingness model only adds precision, and removes no bias. "
            "If missing scores depend on the covariates, use method='doubly-robust'.",
            IdleModelWarning,
        )
    return trial


ESTIMATOR = Estimator(
    title="Covariate-adjusted",
    roles=("score", "missingness", "event"),
    given="the arm",
    states=one_step_states,
    score=adjusted_score,
    prepare=_prepare,
    check_assumptions=warn_if_selective,
)
