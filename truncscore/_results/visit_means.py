"""Each marker's mean among the event-free at every visit, allowing for dropout as the fit does."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from swald import InputError

from .._base.notes import Notes
from .._data.covariates.design import Covariates, DesignMatrix
from .._data.covariates.formula import Formula
from .._data.trial.measures import Measure
from .._data.trial.scores import Score, score_at_visit
from .._data.trial.trial import Trial
from .._estimands.base import EstimandResult
from .._estimands.export import export_arms
from .._estimands.score import MeanScore
from .._estimands.settings import Settings
from .._estimators.counts import count_by_arm
from .._estimators.estimation import TargetEstimates, estimate_targets
from .._estimators.longitudinal import ESTIMATOR as LONGITUDINAL
from .._estimators.targets import EventFreeMean, StateProbability, Target
from .._models.arm import ArmModels
from .._models.folds import Folds
from .._models.specs import ModelSpec, ModelSpecs
from .record import FitRecord

_COLUMNS = ["estimate", "se", "lower", "upper"]


def visit_means(record: FitRecord) -> pd.DataFrame:
    """The means by marker, visit and arm. A marker that is compared by ratio stays a logarithm.

    The means at a landmark are the fit's own estimates.
    """
    if record.baseline_design is None:
        raise InputError(
            "This fit has no earlier visits. Give history, with method='longitudinal'."
        )
    trial = record.trial
    scores = [score for score in trial.scores if score.name not in record.settings.responders]
    score_names = {score.name for score in scores}
    measures = [
        measure
        for measure in trial.history
        if not measure.is_level and measure.column not in score_names
    ]

    tables = [_mean_table(trial, record.settings, record.estimates)] if trial.scores else []
    for time in sorted({measure.time for measure in measures}):
        at_visit = [measure for measure in measures if measure.time == time]
        with suppress(InputError):  # too few values to estimate from, so the rows stay empty
            tables.append(_means_at_visit(record, record.baseline_design, time, at_visit))

    visits_of_marker: dict[str, list[tuple[float, str]]] = {}
    for score in scores:
        visits_of_marker.setdefault(score.marker, []).append((score.landmark, score.name))
    for measure in measures:
        visits_of_marker.setdefault(measure.marker, []).append((measure.time, measure.column))
    rows = {}
    for marker, visits in visits_of_marker.items():
        for time, column in sorted(visits, key=lambda visit: visit[0]):
            for arm_name, arm in zip(trial.arm_names, trial.arms, strict=True):
                rows[f"{column}[{arm_name}]"] = marker, time, arm
    index = pd.MultiIndex.from_tuples(rows.values(), names=["marker", "visit", "arm"])
    table = pd.concat(tables).reindex(list(rows))[_COLUMNS]
    for measure in measures:
        value = _fixed_value(measure, measures)
        if value is not None:
            names = [f"{measure.column}[{arm}]" for arm in trial.arm_names]
            table.loc[names] = value, 0.0, value, value
    return table.set_axis(index)


def _fixed_value(measure: Measure, measures: Sequence[Measure]) -> float | None:
    """The value that everyone has at a visit, unless it is a proportion of 0 or 1 by chance.

    A change from baseline is 0 for everyone at time 0, and must not get a proportion's interval.
    """
    values = np.unique(measure.values[measure.seen])
    if len(values) != 1:
        return None
    of_marker = [other.values[other.seen] for other in measures if other.marker == measure.marker]
    is_proportion = measure.time > 0 and np.isin(np.concatenate(of_marker), (0, 1)).all()
    return None if is_proportion else float(values[0])


def _mean_table(trial: Trial, settings: Settings, estimates: TargetEstimates) -> pd.DataFrame:
    """Each score's mean in each arm, with its limits."""
    means = [MeanScore(trial, settings, score.landmark, score) for score in trial.scores]
    return export_arms([EstimandResult.of(mean, estimates) for mean in means], notes=()).to_frame()


def _means_at_visit(
    record: FitRecord, baseline: DesignMatrix, time: float, measures: Sequence[Measure]
) -> pd.DataFrame:
    """Analyse a visit as a landmark, with the small-sample correction."""
    scores = _as_scores(record.trial, measures)
    if not scores:
        return pd.DataFrame()
    all_causes_as_one = record.trial.cause.clip(max=0)
    trial = replace(
        record.trial, landmarks=(time,), scores=scores, causes=(), cause=all_causes_as_one
    )
    targets: list[Target] = [EventFreeMean(score.name) for score in scores]
    corrected = {StateProbability(time), *targets}
    estimates = estimate_targets(targets, _default_models(trial, baseline), LONGITUDINAL, corrected)
    settings = replace(record.settings, bootstrap=None, failed_resamples=0)
    settings = replace(settings, shifts={}, shifts_after={}, jumps={})
    return _mean_table(trial, settings, estimates)


def _as_scores(trial: Trial, measures: Sequence[Measure]) -> tuple[Score, ...]:
    """The measures of one visit as scores, apart from any with under two values in an arm."""
    scores = []
    for measure in measures:
        score = score_at_visit(measure, trial.time, trial.event)
        if count_by_arm(trial, score.used & (trial.time >= measure.time)).min() >= 2:
            scores.append(score)
    return tuple(scores)


def _default_models(trial: Trial, baseline: DesignMatrix) -> list[ArmModels]:
    """Each arm's default working models on all the baseline covariates, without cross-fitting."""
    notes = Notes(quiet=True)
    formula = Formula("", baseline.names)
    specs = ModelSpecs(
        {score.name: ModelSpec("score", formula) for score in trial.scores},
        {score.name: ModelSpec("missingness", formula) for score in trial.scores},
        ModelSpec("event", formula),
        ModelSpec("censoring", formula),
    )
    covariates = Covariates.from_designs({formula: baseline}, notes)
    one_fold = Folds(1, np.arange(len(trial)), np.zeros(len(trial), dtype=np.int64))
    return [
        ArmModels(trial, arm, specs, covariates, one_fold, seed=0, relied_on=True, notes=notes)
        for arm in range(len(trial.arms))
    ]
