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
from ..._estimands.settings import Settings
from ..._estimators.counts import count_by_arm
from ..._estimators.estimation import estimate_targets
from ..._estimators.targets import EventFreeMean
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
    trial = _without_sparse_scores(record.trial.subgroup(members))
    try:
        trial.check_enough_data()
        models = working_models(record, specs, trial, members, notes)
    except InputError as error:
        fit.reasons = dict.fromkeys(names, _reason(error))
        return fit

    settings = replace(record.settings, failed_resamples=0, subgroup="level")
    settings = _with_possible_requests(trial, settings)
    estimands = [e for e in list_estimands(trial, settings) if e.name() in names]
    fit.reasons = dict.fromkeys(names, "An arm has fewer than two observed scores.")
    _estimate(record, _estimable(estimands, fit), models, fit)
    fit.reasons = {name: text for name, text in fit.reasons.items() if name not in fit.results}
    fit.notes = list(notes.items)
    return fit


def _reason(error: InputError) -> str:
    """The first sentence of an error, since its remedy is meant for a trial and not a level."""
    return str(error).partition(". ")[0].rstrip(".") + "."


def _without_sparse_scores(trial: Trial) -> Trial:
    """Leave out each score with under two values in an arm, so that the rest can be estimated."""
    scores = [
        score
        for score in trial.scores
        if count_by_arm(trial, score.used & (trial.time >= score.landmark)).min() >= 2
    ]
    return replace(trial, scores=tuple(scores))


def _with_possible_requests(trial: Trial, settings: Settings) -> Settings:
    """Leave out each requested estimand that rests on a score that the level lacks."""
    requests = {}
    for name, request in settings.estimands.items():
        try:
            list_estimands(trial, replace(settings, estimands={name: request}))
        except InputError:
            continue
        requests[name] = request
    return replace(settings, estimands=requests)


def _estimable(estimands: Sequence[Estimand], fit: LevelFit) -> list[Estimand]:
    """Return the estimands whose targets pass their checks, and give the others their reasons."""
    estimable = []
    for estimand in estimands:
        try:
            for target in estimand.targets():
                target.check(estimand.trial)
        except InputError as error:
            fit.reasons[estimand.name()] = _reason(error)
        else:
            estimable.append(estimand)
    return estimable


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
    record: FitRecord, estimands: Sequence[Estimand], models: Sequence[ArmModels], fit: LevelFit
) -> None:
    """Add the estimands to the ``fit``: all together or, if that fails, each by itself."""
    if not estimands:
        return
    settings = record.settings
    wanted = [target for estimand in estimands for target in estimand.targets()]
    # The method's assumptions are checked on every score's mean, whichever estimands are wanted.
    score_means = [EventFreeMean(score.name) for score in models[0].trial.scores]
    targets = list(dict.fromkeys([*wanted, *score_means]))
    # The correction of one target can depend on that of another, so all the fit's are judged.
    in_level = list_estimands(estimands[0].trial, estimands[0].settings)
    try:
        every_target = {target for estimand in in_level for target in estimand.targets()}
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
            _estimate(record, [estimand], models, fit)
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
