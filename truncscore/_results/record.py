"""All that an analysis has found. :class:`Fit` is the public face of this record."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pandas.api.extensions import ExtensionArray

import swald
from swald.plugin import listing, unknown

from .._base.labels import Labels
from .._base.notes import Note, with_merged_text
from .._data.columns import find_label
from .._data.covariates.design import DesignMatrix
from .._data.trial.scores import Score
from .._data.trial.trial import Trial
from .._estimands.base import Estimand, EstimandResult
from .._estimands.catalogue import list_estimands
from .._estimands.export import export_arms, export_contrasts
from .._estimands.settings import Settings
from .._estimators.base import Estimator
from .._estimators.estimation import TargetEstimates
from .._estimators.targets import Target
from .inputs import FitInputs


@dataclass(frozen=True, eq=False)
class FitRecord:
    """The analysis of one population, with those of its ``subgroups``.

    ``results`` and ``notes`` are this population's own. The counts of the ``small_targets``
    call for the small-sample correction, whether or not they got it. ``baseline_design`` has the
    covariates, and is kept only for estimating the means at earlier visits.
    """

    trial: Trial
    settings: Settings
    estimator: Estimator
    estimates: TargetEstimates
    results: tuple[EstimandResult, ...]
    small_targets: frozenset[Target]
    notes: tuple[Note, ...]
    labels: Labels
    inputs: FitInputs
    baseline_names: tuple[str, ...]
    baseline_design: DesignMatrix | None
    subgroups: tuple[FitRecord, ...] = ()

    @property
    def baseline_columns(self) -> Mapping[str, ExtensionArray]:
        """The columns for the table of baseline characteristics."""
        return {name: self.inputs.rows[name].array for name in self.baseline_names}

    @property
    def all_results(self) -> list[EstimandResult]:
        """Those of the whole population, and then those of each subgroup."""
        records = (self, *self.subgroups)
        return [result for record in records for result in record.results]

    @property
    def estimands(self) -> list[Estimand]:
        """The estimands of the whole population, and then those of each subgroup."""
        return [result.estimand for result in self.all_results]

    @property
    def times(self) -> list[float]:
        """The landmarks, and then any other time to which an estimand refers, such as a horizon."""
        of_estimands = [result.estimand.landmark for result in self.results]
        times = dict.fromkeys([*self.trial.landmarks, *of_estimands])
        return [time for time in times if not math.isnan(time)]

    @property
    def all_notes(self) -> list[Note]:
        """The notes of the whole population and its subgroups, with those that agree merged."""
        return list(dict.fromkeys(self._merged_notes.values()))

    def notes_of(self, population: FitRecord) -> list[Note]:
        """The notes of this population or a subgroup, each with its scope and its merged text."""
        return [self._merged_notes[note] for note in population.notes]

    @cached_property
    def _merged_notes(self) -> dict[Note, Note]:
        return with_merged_text(note for record in (self, *self.subgroups) for note in record.notes)

    @cached_property
    def contrasts(self) -> swald.Estimates:
        return self._stacked(export_contrasts)

    @property
    def has_arm_values(self) -> bool:
        """It is false if there are only estimands that compare arms, such as hazard ratios."""
        return any(result.arms for result in self.results)

    @cached_property
    def arms(self) -> swald.Estimates:
        if not self.has_arm_values:
            raise swald.InputError(
                "This fit has only contrasts, and no estimates by arm. Give a landmark for the "
                "chance of being event-free in each arm."
            )
        return self._stacked(export_arms)

    def _stacked(
        self, export: Callable[[Sequence[EstimandResult], Sequence[Note]], swald.Estimates]
    ) -> swald.Estimates:
        """Export every population. A subgroup's influence functions are 0 for everyone else."""
        records = [record for record in (self, *self.subgroups) if record.results]
        parts = [export(record.results, self.notes_of(record)) for record in records]
        if len(parts) == 1:
            return parts[0]
        with warnings.catch_warnings(action="ignore", category=swald.SwaldWarning):
            return swald.stack(*parts)  # the rows are known to be labelled alike

    @property
    def corrected(self) -> list[str]:
        """The labels of the estimands that have the small-sample correction."""
        results = self.all_results
        return [result.estimand.label() for result in results if result.is_corrected]

    @property
    def uncorrected(self) -> list[str]:
        """The labels of the estimands that lack the correction although their counts are small."""
        labels = []
        for record in (self, *self.subgroups):
            for result in record.results:
                estimand = result.estimand
                is_small = not record.small_targets.isdisjoint(estimand.targets())
                if is_small and estimand.takes_small_sample_correction and not result.is_corrected:
                    labels.append(estimand.label())
        return labels

    def with_settings(self, **changes: Any) -> FitRecord:
        """The same estimates under other shifts or utilities, which need no new estimation."""
        settings = replace(self.settings, **changes)
        evaluated = {result.estimand.name() for result in self.results}
        listed = list_estimands(self.trial, self.settings)
        undefined = {estimand.name() for estimand in listed} - evaluated
        results = [
            EstimandResult.of(estimand, self.estimates)
            for estimand in list_estimands(self.trial, settings)
            if estimand.name() not in undefined
        ]
        subgroups = tuple(subgroup.with_settings(**changes) for subgroup in self.subgroups)
        return replace(self, settings=settings, results=tuple(results), subgroups=subgroups)

    def find_arm(self, label: Any) -> int:
        """The position of the arm that the user calls ``label``."""
        arm = find_label(label, self.trial.arms)
        if arm is None:
            raise unknown("arm", label, self.trial.arms)
        return arm

    def find_score(self, name: str | None) -> Score:
        """The score of this name; or, without a name, the only one."""
        scores = {score.name: score for score in self.trial.scores}
        if name is None:
            if len(scores) != 1:
                choices = listing(scores) or "the fit has none"
                raise swald.InputError(f"Say which score to vary: {choices}.")
            return self.trial.scores[0]
        if name not in scores:
            raise unknown("score", name, scores)
        return scores[name]
