"""An arm's regressions of a score, with the sampling error of any weighted sum of predictions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._base.notes import Notes, score_topic
from ..._base.types import Flags, Floats, Rows
from ..._data.covariates.design import DesignMatrix
from ..._data.trial.scores import Score
from ..._models.arm import ArmModels
from ..._models.fallback import FitReporter, has_too_many_covariates, usable_columns
from ..arm import ArmFit
from ..dropout import ScoreRegression, regress_backwards
from ..sequential_regression import ChainedStates
from ..small_samples import score_hc2_factor
from ..targets import EventFreeMean


@dataclass(frozen=True, eq=False)
class _LeastSquares:
    """A regression whose residuals are orthogonal to its ``basis``.

    The basis has a row for every subject, and is orthonormal under the ``weights`` of those who
    were fitted.
    """

    basis: Floats
    weights: Floats
    prediction: Floats
    residual: Floats

    @classmethod
    def calibrated(
        cls, regression: ScoreRegression, outcome: Floats, is_learner: bool
    ) -> _LeastSquares:
        """Add to a model the linear regression of its residuals, which is 0 for least squares.

        That removes the first-order bias of a learner along the covariates and its own prediction.
        """
        design = regression.design
        rows = np.flatnonzero(regression.weights)
        terms = _usable_terms(design, rows)
        if is_learner:
            widened = np.column_stack([terms, regression.means])
            terms = _usable_terms(DesignMatrix(widened, ("",) * widened.shape[1]), rows)
        weights = regression.weights
        terms = np.column_stack([np.ones(len(terms)), terms])
        r_factor = np.linalg.qr(terms[rows] * np.sqrt(weights[rows, None]), mode="r")
        basis = terms @ np.linalg.inv(r_factor)
        prediction = regression.means + basis @ (weights * (outcome - regression.means) @ basis)
        return cls(basis, weights, prediction, outcome - prediction)

    def outcome_weights(self, prediction_weights: Floats) -> Floats:
        """The derivative of a weighted sum of the predictions with respect to each outcome."""
        return self.weights * (self.basis @ (prediction_weights @ self.basis))


def _usable_terms(design: DesignMatrix, rows: Rows) -> Floats:
    """The columns that a linear model of these rows keeps, centred and scaled."""
    columns = usable_columns(design, rows, FitReporter("", "", False, Notes(quiet=True)))
    if has_too_many_covariates(len(columns), len(rows) - 1):
        columns = []
    terms = design.matrix[:, columns]
    return (terms - terms[rows].mean(axis=0)) / np.ptp(terms[rows], axis=0)


@dataclass(frozen=True, eq=False)
class ScoreRegressions:
    """An arm's regression of a score on the baseline covariates, and then on each visit's history.

    The outcome of each is the prediction of the next, and that of the last is the score.
    ``last_visit`` is the position of the last visit at which each subject had a value.
    """

    by_visit: Sequence[_LeastSquares]
    last_visit: Rows
    hc2_factor: Floats | float

    @classmethod
    def of(cls, arm: ArmFit, score: Score, uses_covariates: bool = True) -> ScoreRegressions:
        """Fit the score's working model as the arm's method does; or else only its mean."""
        is_corrected = EventFreeMean(score.name) in arm.corrected
        models = arm.models.about(score_topic(score.name), is_corrected)
        uses_covariates &= models.has_models
        states = arm.states[score.landmark]
        last_visit = np.zeros(len(models.trial), dtype=np.int64)
        if uses_covariates and isinstance(states, ChainedStates):
            visits = states.visits.for_score(models, score)
            regressions = regress_backwards(visits, score, states.expected_event_free())
            for visit in range(len(regressions)):
                last_visit[visits.seen(visit)] = visit
        else:
            regressions = [_at_baseline(models, score, uses_covariates)]

        is_learner = uses_covariates and models.specs.score[score.name].learner is not None
        by_visit: list[_LeastSquares] = []
        outcome = score.values
        for regression in reversed(regressions):
            by_visit.insert(0, _LeastSquares.calibrated(regression, outcome, is_learner))
            outcome = by_visit[0].prediction
        return cls(by_visit, last_visit, score_hc2_factor(models, score) if is_corrected else 1.0)

    @property
    def at_baseline(self) -> Floats:
        """The mean score of the arm's event-free subjects, at everyone's baseline covariates."""
        return self.by_visit[0].prediction

    @property
    def at_last_visit(self) -> Floats:
        """The mean score given all that was seen of each subject of the arm."""
        predictions = np.array([regression.prediction for regression in self.by_visit])
        return predictions[self.last_visit, np.arange(len(self.last_visit))]

    def influence(self, weights: Floats) -> Floats:
        """The influence of the fitted coefficients on ``weights @ at_baseline``."""
        influence = np.zeros(len(weights))
        for regression in self.by_visit:
            weights = regression.outcome_weights(weights)
            influence += weights * regression.residual
        return influence * self.hc2_factor * len(influence)


def _at_baseline(models: ArmModels, score: Score, uses_covariates: bool) -> ScoreRegression:
    scored: Flags = score.used & models.in_arm
    weights = scored.astype(float)
    if not uses_covariates:
        no_terms = DesignMatrix(np.empty((len(scored), 0)), ())
        return ScoreRegression(no_terms, weights, np.full(len(scored), score.values[scored].mean()))
    # The main analysis has already made the notes on this model.
    quiet = replace(models, notes=Notes(quiet=True))
    design = models.covariates.design(models.specs.score[score.name].formula)
    return ScoreRegression(design, weights, quiet.score_means(score, score.used))
