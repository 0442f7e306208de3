"""The unconditional log hazard ratio, adjusted for covariates as by Ye, Shao and Yi (2024).

Each subject's contribution to Cox's score is regressed on the covariates within each arm. What the
arms' chance imbalance then predicts is taken from the score, which leaves its mean as it was.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from swald import InputError

from .._base.findings import Statement
from .._base.notes import ModelWarning
from .._base.phrases import ArmName, CovariateNames, phrase
from .._base.types import Floats, Rows
from .._data.covariates.design import DesignMatrix
from .._data.trial.events import FollowUp
from .._data.trial.further import Event, EventColumns, causes_text
from .._data.trial.trial import Trial
from .._models.arm import ArmModels
from .._models.fallback import FitReporter, Solution, linear_predictor
from .._models.leverage import EXACT_FIT
from .counts import count_by_arm
from .quantity import Quantity, VarianceComponent
from .risk_sets import RiskSets
from .targets import Target, count_terms

if TYPE_CHECKING:
    from .arm import ArmFit

# To go without the small-sample correction, each arm needs this many events, and this many for
# each covariate term and each stratum after the first.
LEAST_EVENTS = 200
EVENTS_PER_TERM = 100
# Hazards are clearly not proportional if the two-sided p-value of a trend in their ratio is lower.
NON_PROPORTIONAL_LEVEL = 0.01
# A column is constant within strata if centring there leaves less than this share of its range.
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class LogHazardRatio(Target):
    """The log hazard ratio of each active arm to control, from those two arms alone.

    It is of the terminal event, unless another ``event`` is given. If it is ``stratified``, each
    of the trial's strata has its own baseline hazard.
    """

    event: Event | None = None
    stratified: bool = False

    @property
    def event_words(self) -> str:
        """What a message calls the event."""
        if self.event is None:
            return "the terminal event"
        words = [f"cause {causes_text(self.event)}"] if self.event.causes else []
        if isinstance(self.event, EventColumns):
            words.append(repr(self.event.status))
        return " in ".join(words)

    def follow_up(self, trial: Trial) -> FollowUp:
        return FollowUp(trial.time, trial.event) if self.event is None else trial.events[self.event]

    def events_by_arm(self, trial: Trial) -> np.ndarray:
        return count_by_arm(trial, self.follow_up(trial).event)

    def risk_sets(self, trial: Trial, arm: int) -> RiskSets:
        """The risk sets of an active arm and control."""
        rows = _compared_rows(trial, arm)
        time, event = self.follow_up(trial).take(rows)
        return RiskSets.of(time, event, trial.arm[rows] == arm, self._strata(trial)[rows])

    def _strata(self, trial: Trial) -> Rows:
        stratum = trial.stratum if self.stratified else None
        return np.zeros(len(trial), dtype=np.intp) if stratum is None else stratum

    def check(self, trial: Trial) -> None:
        names = trial.arm_names
        for name, events in zip(names, self.events_by_arm(trial), strict=True):
            if not events:
                raise InputError(
                    f"Arm {name!r} has no events, so the hazard ratio of {self.event_words} has no "
                    "finite logarithm. Compare the probabilities of being event-free instead."
                )
        for arm in range(1, len(names)):
            if not self.risk_sets(trial, arm).can_reach(0.0):
                where = " in the same stratum" if self.stratified else ""
                raise InputError(
                    f"One of the arms {names[0]!r} and {names[arm]!r} has no event while the other "
                    f"has subjects at risk{where}, so the hazard ratio of {self.event_words} has "
                    "no finite logarithm. Compare the probabilities of being event-free instead."
                )

    def estimate(self, arms: Sequence[ArmFit]) -> list[Quantity]:
        control, *active = arms
        self._note_method(control.models)
        is_corrected = self in control.corrected
        return [self._compare(control.models, arm.models, is_corrected) for arm in active]

    def _compare(self, control: ArmModels, active: ArmModels, is_corrected: bool) -> Quantity:
        """Estimate one active arm's log hazard ratio."""
        trial = control.trial
        rows = _compared_rows(trial, active.arm)
        risk_sets = self.risk_sets(trial, active.arm)
        unadjusted = risk_sets.solve()
        self._note_if_not_proportional(active, risk_sets.trend(unadjusted))
        residuals = risk_sets.score_residuals(unadjusted)

        stratum = self._strata(trial)[rows]
        arm_events = self.events_by_arm(trial)
        design = _centred_design(control, rows, stratum)
        predictions = [
            self._predictions(models, design, rows, stratum, residuals, arm_events[models.arm])
            for models in (control, active)
        ]
        predicted = np.where(risk_sets.is_active, predictions[1], predictions[0])
        if not risk_sets.can_reach(predicted.sum()):
            active.notes.about(self, active.arm).add(
                f"The hazard ratio of {self.event_words} in arm {active.name!r} is not adjusted "
                "for covariates: with so few events, the adjusted one would be 0 or infinite.",
                ModelWarning,
            )
            predicted = np.zeros(len(rows))
            predictions = [predicted, predicted]
        log_ratio = risk_sets.solve(predicted.sum(), start=unadjusted)

        unexplained = residuals - predicted
        if is_corrected:
            unexplained *= _hc3_factor([control, active], arm_events)[rows]
        # Estimating the covariates' means adds the mean of the two arms' predictions.
        active_share = _group_means(risk_sets.is_active, stratum)
        scores = unexplained + active_share * predictions[1] + (1 - active_share) * predictions[0]
        _, information = risk_sets.terms(log_ratio)
        influence = np.zeros(len(trial))
        influence[rows] = (scores - scores.mean()) * (len(trial) / information.sum())
        return Quantity(log_ratio, influence)

    def _predictions(
        self,
        models: ArmModels,
        design: DesignMatrix,
        rows: Rows,
        stratum: Rows,
        residuals: Floats,
        events: int,
    ) -> Floats:
        """Regress one arm's score residuals on the covariates, and predict for both arms."""
        in_arm = np.flatnonzero(models.in_arm[rows])

        def solve(x: Floats) -> Solution:
            within = np.column_stack([c - _group_means(c, stratum[in_arm]) for c in x.T])
            within[:, np.ptp(within, axis=0) < _ROUND_OFF] = 0.0
            return Solution(0.0, np.linalg.lstsq(within, residuals[in_arm], _ROUND_OFF)[0])

        title = f"The adjustment of the hazard ratio of {self.event_words} in arm {models.name!r}"
        reporter = FitReporter(title, "", False, models.notes)
        predictions = linear_predictor(design, in_arm, events, solve, reporter)
        return np.zeros(len(rows)) if predictions is None else predictions - predictions.mean()

    def _note_method(self, models: ArmModels) -> None:
        """Say how the hazard ratio is estimated, where that is not as the options suggest."""
        notes = models.notes.about(self)
        if models.relied_on:
            notes.caution(
                "Hazard ratios are estimated by the covariate-adjusted method, unlike the other "
                "estimands. They assume that censoring is unrelated to the event within each arm, "
                "and do not let it depend on covariates or earlier visits."
            )
        if count_terms(models, models.specs.event):
            formula = models.specs.event.formula
            method = " by the method of Ye, Shao and Yi"
            if models.specs.event.learner is not None or models.folds.count > 1:
                method += ", which uses least squares, with no learner and no cross-fitting"
            covariates = CovariateNames(formula.text, formula.columns)
            opening = "Hazard ratios are unconditional. They are adjusted for "
            notes.add(Statement(phrase(opening, covariates, f"{method}.")))

    def _note_if_not_proportional(self, active: ArmModels, trend: float) -> None:
        pvalue = 2 * special.ndtr(-abs(trend))
        if pvalue < NON_PROPORTIONAL_LEVEL:
            sentence = phrase(
                f"The hazards of {self.event_words} are not proportional: the ratio of ",
                ArmName(active.name),
                f" to control {'rises' if trend > 0 else 'falls'} over time "
                f"(p < {NON_PROPORTIONAL_LEVEL:g}).",
            )
            finding = Statement(
                sentence,
                "The hazard ratio is then an average that depends on the length of follow-up.",
                "Read it beside the Kaplan–Meier curves.",
            )
            active.notes.about(self, active.arm).caution(finding)

    def has_small_counts(self, models: ArmModels) -> bool:
        trial = models.trial
        terms = count_terms(models, models.specs.event)
        if trial.stratum is not None:
            terms += len(np.unique(trial.stratum)) - 1
        return bool(self.events_by_arm(trial).min() < max(LEAST_EVENTS, EVENTS_PER_TERM * terms))

    def with_components(
        self, estimates: Sequence[Quantity], models: Sequence[ArmModels]
    ) -> list[Quantity]:
        """Give each estimate two degrees of freedom for each event in its two arms.

        Its variance is inversely proportional to a count of D events, which varies by as large a
        share as a chi-squared variable with 2D degrees of freedom does.
        """
        control_events, *active_events = self.events_by_arm(models[0].trial)
        corrected = []
        for estimate, events in zip(estimates, active_events, strict=True):
            variance = float(((estimate.influence / len(estimate.influence)) ** 2).sum())
            component = VarianceComponent(estimate.value, variance, 2.0 * (control_events + events))
            corrected.append(replace(estimate, components={component: 1.0}))
        return corrected


def _compared_rows(trial: Trial, arm: int) -> Rows:
    return np.flatnonzero(trial.arm_members[0] | trial.arm_members[arm])


def _group_means(values: np.ndarray, group: Rows) -> Floats:
    """For each subject, the mean of their group."""
    return (np.bincount(group, values) / np.bincount(group).clip(1))[group]


def _centred_design(models: ArmModels, rows: Rows, stratum: Rows) -> DesignMatrix:
    """The event model's covariates in ``rows``, centred within strata, if they vary there."""
    columns = {}
    if models.has_models:
        design = models.covariates.design(models.specs.event.formula)
        for name, values in zip(design.names, design.take(rows).T, strict=True):
            centred = values - _group_means(values, stratum)
            if np.ptp(centred) > _ROUND_OFF * np.ptp(values):
                columns[name] = centred
    matrix = np.reshape(list(columns.values()), (len(columns), len(rows))).T
    return DesignMatrix(matrix, tuple(columns))


def _hc3_factor(arms: Sequence[ArmModels], arm_events: np.ndarray) -> Floats:
    """Each subject's 1/(1 − h), with h their leverage in their arm's regression."""
    leverage = np.zeros(len(arms[0].trial))
    for models in arms:
        # The regression is never cross-fitted, whatever the working models are.
        in_sample = replace(models, folds=replace(models.folds, count=1))
        events = arm_events[models.arm]
        leverage[models.rows] = in_sample.leverage(models.specs.event, models.in_arm, events)
    return 1 / (1 - np.where(leverage < EXACT_FIT, leverage, 0.0))
