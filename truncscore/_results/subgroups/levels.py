"""Estimate a fit's estimands anew within one level of a factor."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from swald import InputError

from ..._base.notes import Note, Notes
from ..._base.types import Flags
from ..._data.covariates.design import Covariates
from ..._data.trial.trial import Trial
from ..._estimands.base import Estimand, EstimandResult
from ..._estimands.catalogue import list_estimands
from ..._estimators.counts import count_by_arm
from ..._estimators.estimation import estimate_targets
from ..._estimators.targets import EventFreeMean, Target
from ..._models.arm import ArmModels
from ..._models.folds import make_folds
from ..._models.specs import ModelSpecs
from ..record import FitRecord


@dataclass(eq=False)
class LevelFit:
    """A level's ``results`` by the name of the estimand, and for any other the ``reasons`` why not.

    ``analytic`` has the same results with their influence functions as they are before any
    bootstrap. ``lacks_correction`` says that small counts went without the small-sample correction.
    """

    results: dict[str, EstimandResult] = field(default_factory=dict)
    analytic: dict[str, EstimandResult] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    lacks_correction: bool = False


def fit_level(
    record: FitRecord, specs: ModelSpecs, members: Flags, names: Collection[str]
) -> LevelFit:
    """Estimate the estimands of these ``names`` among the ``members``, as the fit did in everyone.

    Whatever the level is too small for gets a reason, and stops nothing else.
    """
    fit = LevelFit()
    notes = Notes(quiet=True)
    # The estimands are listed with all the fit's landmarks and scores, and so keep their meaning.
    level = record.trial.subgroup(members)
    trial = _estimable_part(level)
    try:
        trial.check_enough_data()
        models = working_models(record, specs, trial, members, notes)
    except InputError as error:
        fit.reasons = dict.fromkeys(names, _reason(error))
        return fit

    settings = replace(record.settings, failed_resamples=0, subgroup="level")
    estimable = _estimable(list_estimands(level, settings), trial, fit)
    # The correction of one target can depend on that of another, so all the fit's are judged.
    every_target = {target for estimand in estimable for target in estimand.targets()}
    _estimate(record, [e for e in estimable if e.name() in names], every_target, models, fit)
    fit.notes = list(notes.items)
    return fit


def _reason(error: InputError) -> str:
    """The first sentence of an error, since its remedy is meant for a trial and not a level."""
    return str(error).partition(". ")[0].rstrip(".") + "."


def _estimable_part(trial: Trial) -> Trial:
    """Leave out each landmark that an arm does not reach, and each score that it hardly has."""
    landmarks = [at for at in trial.landmarks if count_by_arm(trial, trial.time >= at).all()]
    scores = [
        score
        for score in trial.scores
        if count_by_arm(trial, score.used & (trial.time >= score.landmark)).min() >= 2
    ]
    return replace(trial, landmarks=tuple(landmarks), scores=tuple(scores))


def _estimable(estimands: Sequence[Estimand], trial: Trial, fit: LevelFit) -> list[Estimand]:
    """Return the estimands that the ``trial`` can give, and give the others their reasons."""
    estimable = []
    for estimand in estimands:
        try:
            for target in estimand.targets():
                _check_target(target, trial)
        except InputError as error:
            fit.reasons[estimand.name()] = _reason(error)
        else:
            estimable.append(estimand)
    return estimable


def _check_target(target: Target, trial: Trial) -> None:
    """Refuse a target whose landmark or score was left out, or which fails its own check."""
    landmark = getattr(target, "landmark", None)
    if landmark is not None and landmark not in trial.landmarks:
        raise InputError(f"An arm has no one who was followed to time {landmark:g}.")
    name = getattr(target, "score", None)
    if name is not None and all(score.name != name for score in trial.scores):
        raise InputError("An arm has fewer than two observed scores.")
    target.check(trial)


def working_models(
    record: FitRecord, specs: ModelSpecs, trial: Trial, members: Flags, notes: Notes
) -> list[ArmModels]:
    """Set up each arm's models on the level's rows. A constant covariate drops out of them."""
    settings = record.settings
    estimator = record.estimator
    has_models = bool(estimator.roles)
    chosen = list(specs.by_title().values()) if has_models else []
    rows = record.inputs.rows[members].copy()
    for name in {name for spec in chosen for name in spec.formula.columns}:
        if rows[name].isna().all():  # it was imputed in the whole trial, and so is constant here
            rows[name] = np.ones(len(rows))
    covariates = Covariates(rows, None, record.inputs.imputes_covariates, notes)
    folds = make_folds(trial, chosen, covariates, settings.folds, settings.rng)
    relied_on = estimator.relies_on_models
    return [
        ArmModels(trial, arm, specs, covariates, folds, settings.rng, relied_on, notes, has_models)
        for arm in range(len(trial.arms))
    ]


def _estimate(
    record: FitRecord,
    estimands: Sequence[Estimand],
    every_target: set[Target],
    models: Sequence[ArmModels],
    fit: LevelFit,
) -> None:
    """Add the estimands to the ``fit``: all together or, if that fails, each by itself."""
    if not estimands:
        return
    settings = record.settings
    wanted = [target for estimand in estimands for target in estimand.targets()]
    # The method's assumptions are checked on every score's mean, whichever estimands are wanted.
    score_means = [EventFreeMean(score.name) for score in models[0].trial.scores]
    targets = list(dict.fromkeys([*wanted, *score_means]))
    try:
        small = {target for target in every_target if target.has_small_counts(models[0])}
        corrected = {"auto": small, True: every_target, False: set()}[settings.small_sample]
        analytic = estimates = estimate_targets(targets, models, record.estimator, corrected)
        if settings.bootstrap:
            estimates = estimate_targets(
                targets, models, record.estimator, corrected, settings.bootstrap
            )
    except InputError as error:
        if len(estimands) == 1:
            fit.reasons[estimands[0].name()] = _reason(error)
            return
        for estimand in estimands:
            _estimate(record, [estimand], every_target, models, fit)
        return
    fit.lacks_correction |= not (small - corrected).isdisjoint(wanted)
    for estimand in estimands:
        resampled = replace(estimand.settings, failed_resamples=estimates.failed_resamples)
        try:
            result = EstimandResult.of(replace(estimand, settings=resampled), estimates)
        except InputError as error:
            fit.reasons[estimand.name()] = _reason(error)
        else:
            fit.results[estimand.name()] = result
            if estimates is not analytic:
                result = EstimandResult.of(estimand, analytic)
            fit.analytic[estimand.name()] = result
