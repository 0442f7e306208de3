"""The working models of one arm: fitted on its subjects, and predicted for everyone."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from swald import InputError

from .._base.findings import Finding, arms_text, joined, labelled, on_arms, quoted
from .._base.labels import Labels
from .._base.notes import FailedFitWarning, Notes
from .._base.phrases import ColumnName, Phrase, phrase
from .._base.types import Flags, Floats, Rows
from .._data.columns import label_text
from .._data.covariates.design import Covariates, DesignMatrix
from .._data.trial.scores import Score
from .._data.trial.trial import Trial
from .fallback import FitReporter, usable_columns
from .folds import Folds
from .hazards import NO_HAZARD, Hazard, ProportionalHazard, censoring_outcome, kaplan_meier
from .learners import fit_hazard, predict_means
from .leverage import EXACT_FIT, leverage
from .lifelines_fitter import adapt, is_degenerate, is_lifelines
from .linear import fit_linear
from .logistic import fit_logistic
from .specs import ModelSpec, ModelSpecs

# Under cross-fitting, the largest censoring weight of a subject whose risk is beyond that of anyone
# in the other folds. It is large enough to draw the warning of positivity.
_MOST_EXTRAPOLATED_WEIGHT = 25.0
# With fewer outcomes per covariate than this, a model that is not cross-fitted draws a caution.
_LEAST_OUTCOMES_PER_COVARIATE = 10


@dataclass(frozen=True)
class NoMissingScores(Finding):
    """No subject of the ``arms`` lacks any of the ``scores``."""

    scores: tuple[str, ...]
    arms: tuple[str, ...]

    def fact(self) -> str:
        return (
            f"There are no missing scores in {quoted(self.scores, 'or')} in "
            f"{arms_text(self.arms)}, so no missingness model is fitted there."
        )

    def reported(self, labels: Labels) -> str:
        return (
            f"No value of {labelled(self.scores, labels, 'or')} was missing "
            f"{on_arms(self.arms, labels, 'or')}, so no missingness model was fitted there."
        )


@dataclass(frozen=True)
class FewPerCovariate(Finding):
    """Each of the ``arms`` has few of each of the ``outcomes``, such as "events", per covariate."""

    outcomes: tuple[Phrase, ...]
    arms: tuple[str, ...]

    def fact(self) -> str:
        outcomes = joined(map(str, self.outcomes), "or")
        return f"In {arms_text(self.arms)} there are under ten {outcomes} per covariate."

    def reported(self, labels: Labels) -> str:
        outcomes = joined((outcome.reported(labels) for outcome in self.outcomes), "or")
        return f"There were fewer than ten {outcomes} per covariate {on_arms(self.arms, labels)}."

    def meaning(self) -> str:
        return "Standard errors may then be too small."

    def advice(self) -> str:
        return f"{self.meaning()} Use fewer covariates, or set folds."


@dataclass(frozen=True, eq=False)
class ArmModels:
    """Fits one arm's working models on request, cross-fitted if there are several folds.

    With ``relied_on``, validity rests on the models, so a simplified one draws a warning.
    ``has_models`` is false for an estimator that fits none. With ``corrected``, standard errors
    allow for their overfitting. ``most_time_steps`` coarsens the grids of event times and of
    censoring times on which the mean of a function of time is predicted.
    """

    trial: Trial
    arm: int
    specs: ModelSpecs
    covariates: Covariates
    folds: Folds
    seed: int
    relied_on: bool
    notes: Notes
    has_models: bool = True
    corrected: bool = False
    most_time_steps: int | None = None

    @property
    def in_arm(self) -> Flags:
        return self.trial.arm_members[self.arm]

    @property
    def rows(self) -> Rows:
        """The arm's subjects. Indexing by them is several times as fast as by `in_arm`."""
        return self.trial.arm_rows[self.arm]

    @property
    def name(self) -> str:
        return label_text(self.trial.arms[self.arm])

    def splits(self) -> Iterator[tuple[Rows, Rows]]:
        """Yield the arm's subjects to fit on, and the subjects of all arms to predict for."""
        folds = self.folds
        rows = folds.order.compress(self.in_arm[folds.order]) if folds.is_reordered else self.rows
        if folds.count == 1:
            yield rows, np.arange(len(self.trial))
            return
        for fold in range(folds.count):
            yield rows[folds.fold[rows] != fold], np.flatnonzero(folds.fold == fold)

    def score_means(self, score: Score, among: Flags) -> Floats:
        """Predict E[score | X] for everyone, from a model fitted on the subjects ``among``."""
        spec = self.specs.score[score.name]
        self._note_if_few_per_covariate(spec, phrase("scores in ", ColumnName(score.name)), among)
        return self.means(spec, f"model of {score.name!r}", score.values, among)

    def observation_probabilities(self, score: Score, among: Flags) -> Floats:
        """Predict P(the score is used | X) for everyone, from a model fitted on those ``among``."""
        if not (among & self.in_arm & ~score.used).any():
            self.notes.add(NoMissingScores((score.name,), (self.name,)))
            return np.ones(len(self.trial))
        spec = self.specs.missingness[score.name]
        title = f"missingness model of {score.name!r}"
        return self.means(spec, title, score.used.astype(float), among)

    def event_hazard(self, rows: Rows, event: Flags, title: str) -> Hazard:
        """Fit the event model on ``rows``, for any terminal ``event`` or for one cause."""
        self._note_if_few_per_covariate(self.specs.event, phrase("events"), self.trial.event)
        return self._hazard(self.specs.event, title, rows, self.trial.time[rows], event[rows])

    def censoring_hazard(self, rows: Rows, end: float | Floats) -> Hazard:
        """Fit the model of censoring before the ``end``: a landmark, or each one's next visit."""
        spec = self.specs.censoring
        trial = self.trial
        if not spec.formula.columns:  # nothing to overfit, so nothing to cross-fit
            rows = self.rows
        ends = end[rows] if isinstance(end, np.ndarray) else end
        time, censored = censoring_outcome(trial.time[rows], trial.event[rows], ends)
        hazard = self._hazard(spec, "censoring model", rows, time, censored)
        if self.folds.count > 1 and isinstance(hazard, ProportionalHazard):
            return hazard.with_capped_risk(rows, _MOST_EXTRAPOLATED_WEIGHT)
        return hazard

    def about(self, topic: Hashable, corrected: bool) -> ArmModels:
        """Return the same models, with their notes filed under a ``topic`` such as a score."""
        return replace(self, notes=self.notes.about(topic, self.arm), corrected=corrected)

    def take(self, rows: Rows) -> ArmModels:
        """Return the models of some subjects, who keep their folds and may come several times."""
        order = np.argsort(np.argsort(self.folds.order)[rows], kind="stable")
        folds = Folds(self.folds.count, order, self.folds.fold[rows])
        return replace(
            self, trial=self.trial.take(rows), covariates=self.covariates.take(rows), folds=folds
        )

    def leverage(
        self, spec: ModelSpec, rows: Flags, outcomes: int, weights: Floats | None = None
    ) -> Floats:
        """Return the hat values of ``rows`` in a working model with so many ``outcomes``.

        Covariates add none under cross-fitting. A learner is treated as a linear model.
        """
        matrix: Floats = np.empty((len(rows), 0))
        if self.has_models and self.folds.count == 1:
            matrix = self.covariates.design(spec.formula).matrix
        within_strata = leverage(matrix, rows, outcomes, self.trial.stratum, weights)
        randomisation = self.trial.randomisation
        if randomisation is None or len(randomisation.arm) == len(self.trial):
            return within_strata
        # In a part of the trial, a stratum's mean is removed only by the share that is analysed.
        share = randomisation.analysed_share()[rows]
        overall = leverage(matrix, rows, outcomes, None, weights)
        # Nearly all of an exact fit would inflate a lone score's residual without bound.
        share = np.where((within_strata >= EXACT_FIT) & (share < 1), 0.0, share)
        return share * within_strata + (1 - share) * overall

    def _note_if_few_per_covariate(self, spec: ModelSpec, outcomes: Phrase, among: Flags) -> None:
        terms = len(self.covariates.design(spec.formula).names)
        overfits = self.folds.count == 1 and (spec.learner is not None or not self.corrected)
        count = np.count_nonzero(among & self.in_arm)
        if overfits and 0 < count < _LEAST_OUTCOMES_PER_COVARIATE * terms:
            self.notes.caution(FewPerCovariate((outcomes,), (self.name,)))

    def _title(self, model: str) -> str:
        return f"The {model} in arm {self.name!r}"

    def _reporter(self, model: str) -> FitReporter:
        where = " (in one or more folds)" if self.folds.count > 1 else ""
        return FitReporter(f"The {model}", where, self.relied_on, self.notes, (self.name,))

    def means(
        self,
        spec: ModelSpec,
        model: str,
        y: Floats,
        among: Flags,
        design: DesignMatrix | None = None,
        weights: Floats | None = None,
    ) -> Floats:
        """Predict E[y | X] for everyone, from a model fitted on the arm's subjects ``among``.

        ``model`` is its title in messages. The ``weights`` are used if the model takes any.
        """
        if design is None:
            design = self.covariates.design(spec.formula)
        is_binary = spec.role == "missingness"
        means = np.empty(len(self.trial))
        for fitted, new in self.splits():
            rows = fitted.compress(among[fitted])
            if not len(rows):
                raise InputError(f"{self._title(model)} has no data in a fold. Use fewer folds.")
            outcome = y[rows]
            row_weights = None if weights is None else weights[rows]
            if (outcome == outcome[0]).all():
                means[new] = outcome[0]
            elif spec.learner is None or not design.names:
                fit = fit_logistic if is_binary else fit_linear
                if row_weights is None:
                    row_weights = np.ones(len(rows))
                predicted = fit(design, rows, outcome, row_weights, self._reporter(model))
                if self.folds.count == 1:
                    return predicted
                means[new] = predicted[new]
            else:
                title = self._title(model)
                means[new] = predict_means(
                    spec.learner,
                    design,
                    rows,
                    outcome,
                    new,
                    is_binary,
                    self.seed,
                    title,
                    row_weights,
                )
        return means

    def _hazard(
        self, spec: ModelSpec, model: str, rows: Rows, time: Floats, event: Flags
    ) -> Hazard:
        """Fit the chosen hazard model; without covariates, the Kaplan–Meier curve."""
        design = self.covariates.design(spec.formula)
        learner = spec.learner
        if not event.any():
            return NO_HAZARD
        if is_lifelines(learner):
            design = design.select(usable_columns(design, rows, self._reporter(model)))
            learner = adapt(learner, spec.role == "censoring")
        if not design.names:
            return kaplan_meier(time, event)
        if learner is not None:
            hazard = fit_hazard(learner, design, rows, time, event, self.seed, self._title(model))
            if is_lifelines(spec.learner) and is_degenerate(hazard, rows, time, event):
                self.notes.add(
                    f"{self._title(model)} predicts a number of events far from the observed one, "
                    "so lifelines has not found its maximum. Give times in a unit that keeps them "
                    "near 1, such as years, or choose another model.",
                    FailedFitWarning,
                )
            return hazard
        from .cox import fit_cox

        return fit_cox(design, rows, time, event, spec.role == "censoring", self._reporter(model))
