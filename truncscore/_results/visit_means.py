"""Each marker's mean among the event-free at every visit, allowing for dropout as the fit does."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from swald import InputError

from .._base.notes import Notes
from .._data.covariates.design import Covariates, Design
from .._data.covariates.formula import Formula
from .._data.trial.history import Measure, markers_of
from .._data.trial.scores import Score
from .._data.trial.trial import Trial
from .._endpoints.base import Settings
from .._endpoints.export import arms_of
from .._endpoints.score import MeanScore
from .._estimators.arm import estimate_arm
from .._estimators.corrections import everything
from .._estimators.longitudinal import ESTIMATOR
from .._estimators.quantity import ArmQuantities
from .._estimators.small_samples import with_sources
from .._models.arm import ArmModels
from .._models.choice import Choice, Choices
from .._models.folds import Folds

NUMBERS = ["estimate", "se", "lower", "upper"]


def _at_visit(
    trial: Trial, settings: Settings, baseline: Design, time: float, measures: Sequence[Measure]
) -> pd.DataFrame:
    """Take the visit for a landmark, with the default working models."""
    seen = [one.seen & (trial.time >= time) for one in measures]
    scores = tuple(
        Score(one.column, time, np.where(used, one.values, 0.0), used, used)
        for one, used in zip(measures, seen, strict=True)
        if np.bincount(trial.arm[used], minlength=len(trial.arms)).min() > 1
    )
    if not scores:
        return pd.DataFrame()
    trial = replace(
        trial, landmarks=(time,), scores=scores, causes=(), cause=trial.cause.clip(max=0)
    )
    formula, notes = Formula("", baseline.names), Notes(quiet=True)
    score, missingness = (
        {one.name: Choice(role, formula) for one in scores} for role in ("score", "missingness")
    )
    choices = Choices(score, missingness, Choice("event", formula), Choice("censoring", formula))
    covariates = Covariates(pd.DataFrame(), (), False, notes).of({formula: baseline})
    folds, arms = Folds(1, np.arange(len(trial)), np.zeros(len(trial), dtype=np.int64)), []
    for arm in range(len(trial.arms)):
        models = ArmModels(trial, arm, choices, covariates, folds, 0, True, notes)
        found = estimate_arm(models, ESTIMATOR, lambda one: one, everything(trial))
        arms.append(with_sources(models, found, everything(trial)))
    plain = replace(settings, shifts={}, bootstrap=None, failed_resamples=0)
    return arms_of([MeanScore(trial, plain, arms, time, one.name) for one in scores], ()).to_frame()


def visit_means(
    trial: Trial, settings: Settings, baseline: Design, arms: Sequence[ArmQuantities]
) -> pd.DataFrame:
    """The fit's own ``arms`` stand for its scores. A marker with a ratio stays a logarithm."""
    times = {one.name: one.landmark for one in trial.scores if one.name not in settings.responders}
    measures = [one for one in trial.history if not one.is_level and one.column not in times]
    scores = [MeanScore(trial, settings, arms, one.landmark, one.name) for one in trial.scores]
    tables = [arms_of(scores, ()).to_frame()] if scores else []
    for time in sorted({one.time for one in measures}):
        with suppress(InputError):  # too few to estimate from, which leaves the rows empty
            now = [one for one in measures if one.time == time]
            tables.append(_at_visit(trial, settings, baseline, time, now))
    markers = markers_of(times | {one.column: one.time for one in measures if one.time})
    markers |= {one.column: one.marker for one in measures if not one.time}
    times |= {one.column: one.time for one in measures}
    order = list(dict.fromkeys(markers[name] for name in times))
    rows = {
        f"{name}[{arm}]": (markers[name], times[name], label)
        for name in sorted(times, key=lambda name: (order.index(markers[name]), times[name]))
        for arm, label in zip(trial.arm_names, trial.arms, strict=True)
    }
    index = pd.MultiIndex.from_tuples(rows.values(), names=["marker", "visit", "arm"])
    return pd.concat(tables).reindex(list(rows))[NUMBERS].set_axis(index)
