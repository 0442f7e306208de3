"""From a trial's data to jointly distributed estimates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import as_seed, check_count, unknown

from ._base.arguments import as_list
from ._base.errors import NotEstimableError, with_context
from ._base.findings import Statement
from ._base.notes import DataWarning, Notes, issue_warnings
from ._base.phrases import phrase
from ._data.analysis_data import check_data_options, covariates_of, read_analysis_data
from ._data.intercurrent import IntercurrentOption, read_declarations
from ._data.trial.description import baseline_names, file_labels
from ._data.trial.trial import Trial, TrialData
from ._estimands.base import Estimand, EstimandResult
from ._estimands.catalogue import check_ratios, check_unique_names, list_estimands
from ._estimands.option import read_requests
from ._estimands.requests import (
    EstimandRequest,
    check_estimable,
    check_no_landmark_is_needed,
    naming_its_request,
    requested_columns,
)
from ._estimands.settings import Settings
from ._estimands.utility import read_utility
from ._estimators.base import Estimator, States, estimator_named
from ._estimators.bootstrap import check_resamples
from ._estimators.counts import check_small_sample
from ._estimators.estimation import TargetEstimates, estimate_targets
from ._estimators.naive import ESTIMATOR as NAIVE
from ._estimators.sparse_scores import warn_of_sparse_scores
from ._estimators.targets import Target
from ._models.arm import ArmModels
from ._models.folds import make_folds
from ._models.specs import read_model_specs
from ._options.declared import MISSING_COVARIATES, Options
from ._results.fit import Fit
from ._results.inputs import FitInputs
from ._results.record import FitRecord


def estimate(
    data: pd.DataFrame,
    treatment: str,
    time: str,
    status: str,
    landmark: float | Sequence[float] | None = None,
    score: str | Sequence[str] | Mapping[str, float] | None = None,
    covariates: str | Sequence[str] | None = None,
    *,
    control: Any = None,
    active: Any = None,
    censored: Any = 0,
    observed: str | Sequence[str] | Mapping[str, str] | None = None,
    method: str = "adjusted",
    causes: Sequence[Any] | Mapping[Any, Any] | None = None,
    utility: Mapping[str, float] | None = None,
    strata: str | Sequence[str] | None = None,
    id: str | None = None,
    missing_covariates: str = "refuse",
    score_model: Any = None,
    missingness_model: Any = None,
    event_model: Any = None,
    censoring_model: Any = None,
    folds: int | None = None,
    rng: int | np.random.Generator = 0,
    start_date: str | None = None,
    small_sample: bool | str = "auto",
    bootstrap: int | None = None,
    history: Mapping[str, float] | Mapping[str, Mapping[str, float]] | None = None,
    ratio: str | Sequence[str] | None = None,
    responders: Mapping[str, str] | None = None,
    where: str | None = None,
    subgroups: Mapping[str, str] | None = None,
    estimands: Mapping[str, EstimandRequest | Mapping[str, Any]] | None = None,
    intercurrent: IntercurrentOption = None,
) -> Fit:
    """Estimate the probability of being event-free, and the mean score among the event-free.

    Use this for a randomised trial whose score, such as eGFR, no longer exists after a terminal
    event, such as death. Both quantities are estimated in each arm at a landmark time, and each
    active arm is compared with control. :meth:`Fit.test` then tests claims about the differences.

    Parameters
    ----------
    data : DataFrame
        One row per randomised subject. Any table with a ``to_pandas`` method is accepted.
    treatment, time, status : str
        The columns that hold the arm, the time to the terminal event or censoring, and the status
        at that time.
    landmark : number or list of numbers, optional
        The time at which the score is measured, in the unit of ``time``. A subject is event-free
        if they have no terminal event strictly before it. Only an analysis of hazard ratios alone
        can go without a landmark.
    score : str, list or mapping, optional
        The score columns. With several landmarks, give one column per landmark, or a mapping from
        each column to its landmark.
    covariates : list of str or formula, optional
        The baseline covariates, as in ``"age + log(bili)"``. They are used in every working model
        that has no formula of its own.
    control, active : labels, optional
        The control arm, and the arms to compare with it (by default all others). ``control`` is
        required unless the arms are coded 0 and 1, or False and True.
    censored : value or list of values
        The status values that mean censored. Every other value is a terminal event.
    observed : str, list or mapping by score, optional
        A 0/1 column that marks the scores to use. Without it, a score is used if it is present
        and the subject's follow-up reached the landmark.
    method : {"adjusted", "naive", "doubly-robust", "longitudinal"}
        The estimator. ``"naive"`` is unadjusted, and ``"adjusted"`` uses the covariates to gain
        precision. Both assume that scores are missing completely at random within each arm.
        ``"doubly-robust"`` (AIPW) lets missingness and censoring depend on the covariates.
        ``"longitudinal"`` also lets them depend on the earlier visits in ``history``.
    causes : list or mapping, optional
        The status values of competing risks. Each adds its cumulative incidence at the landmark,
        named like ``risk_1``. The mapping ``{1: "kidney"}`` names it ``risk_kidney``.
    utility : mapping, optional
        The value Γ that each score is given after a terminal event, as in the composite strategy.
        ``{"y": 0}`` adds ``utility_y``, the mean over all subjects when an event counts as 0.
    strata : str or list of str, optional
        The stratification factors, if randomisation used permuted blocks within strata.
    id : str, optional
        The column of subject ids. They index the influence functions, so that other models of the
        same subjects can be stacked with this one. By default the index of ``data`` is used.
    missing_covariates : {"refuse", "impute"}
        By default a missing covariate is an error. ``"impute"`` replaces it with the mean over all
        arms, and adds a missingness indicator to the models.
    score_model, missingness_model : optional
        The working models for the score and for the probability that it is observed. Give a
        formula, a list of columns, a :class:`MeanModel` such as a scikit-learn estimator, a pair
        ``(model, covariates)``, or a named learner such as ``"random-forest ~ age"``. A mapping
        gives each score its own model.
    event_model, censoring_model : optional
        The working models for the times to the terminal event and to censoring. Give a formula, a
        list of columns, a lifelines regression fitter or other :class:`HazardModel`, a pair
        ``(model, covariates)``, or a named learner such as ``"weibull-aft"``. Only
        ``"doubly-robust"`` and ``"longitudinal"`` take a censoring model.
    folds : int, optional
        The number of folds for cross-fitting. The default is 5 if any working model is a learner,
        and otherwise 1, which means no cross-fitting.
    rng : int or numpy.random.Generator
        The seed for the folds, the bootstrap, and any learner whose ``random_state`` is not set.
    start_date : str, optional
        The column with the date of randomisation. Give it if ``time`` holds dates. Times and
        landmarks are then in days since randomisation.
    small_sample : {"auto", True, False}
        Whether to apply the small-sample corrections: HC2 standard errors and t tests for scores,
        and Farrington–Manning tests for probabilities. ``"auto"`` corrects each quantity that has
        few scores or events in an arm. ``False`` gives the paper's large-sample method.
    bootstrap : int, optional
        The number of bootstrap resamples for the covariance, such as 1000. Subjects are resampled
        within arms and strata. This is advised for ``"doubly-robust"`` and ``"longitudinal"``,
        whose analytic standard errors assume that every working model is correct.
    history : mapping, optional
        The earlier visits that ``"longitudinal"`` uses. Map each column to the time of its visit,
        as in ``{"y@0.5": 0.5, "y@1": 1}``, and leave a cell empty for a missed visit. To declare
        which columns measure the same marker, group them under its name:
        ``{"uacr": {"start": 0, "w13": 13, "w52": 52}}``. A group may include the marker's baseline
        at time 0 and its score at the landmark.
    ratio : str or list of str, optional
        The quantities to compare by ratio. A continuous score is analysed on the log scale, which
        gives a ratio of geometric means. A 0/1 score, ``"event_free"``, ``"risk"`` or
        ``"risk_<cause>"`` gets a ratio as well as its difference. The contrast is named
        ``log_ratio_<name>``, and a claim about it can be written as ``"ratio_risk < 1.3"``.
    responders : mapping, optional
        New 0/1 scores, each defined by a condition, as in ``{"normal": "albumin >= 3.5"}``.
    where : str, optional
        A condition on baseline columns that defines the analysis population, such as
        ``"age >= 18"``.
    subgroups : mapping, optional
        Subgroups, each defined by a condition on baseline columns, as in
        ``{"older": "age >= 65"}``. Each adds contrasts such as ``y in older``, which can be tested
        in one family with those of the whole trial.
    estimands : mapping, optional
        Further estimands by name, as in ``{"rmst": RestrictedMean(horizon=3)}``. They can also be
        written as in a plan: ``{"rmst": {"kind": "restricted-mean", "horizon": 3}}``.
    intercurrent : mapping, optional
        Intercurrent events by name, each with its time and its strategy, as in
        ``{"rescue": Intercurrent("t_rescue", "hypothetical")}``. They can also be written as in a
        plan: ``{"rescue": {"time": "t_rescue", "strategy": "hypothetical"}}``.

    Returns
    -------
    Fit
        The estimates in each arm and their contrasts, with their joint covariance.

    References
    ----------
    Holst, Nordland, Furberg, Damgaard and Pipper. A framework for joint assessment of a terminal
    event and a score existing only in the absence of the terminal event.

    Ye, Shao, Yi and Zhao (2023). Journal of the American Statistical Association 118, 2370–2382.

    Examples
    --------
    >>> import truncscore
    >>> fit = truncscore.estimate(
    ...     truncscore.appendix_trial(), treatment="a", time="time", status="status",
    ...     landmark=2, score="y", covariates=["x1", "x2"], observed="r",
    ... )
    >>> fit.contrasts.values.round(5).to_dict()
    {'y': 3.13321, 'event_free': 0.03009}
    """
    options = _checked_options(Options.from_arguments(locals()))
    seed = as_seed(rng)
    collected: list[Notes] = []
    try:
        return Fit(_analyse_populations(data, options, seed, collected))
    finally:
        # Held back until now, the same warning for several scores or arms becomes one.
        issue_warnings(note for notes in collected for note in notes.items)


def _analyse_populations(
    data: pd.DataFrame, options: Options, seed: int, collected: list[Notes]
) -> FitRecord:
    """Analyse the whole population and each subgroup, and add their notes to ``collected``."""
    notes = Notes(quiet=True)
    collected.append(notes)
    further = replace(requested_columns(options.estimands), intercurrent=options.intercurrent)
    population, subgroup_data = read_analysis_data(data, options, further, notes)
    record = _analyse(population, options, seed, notes)

    subgroup_records = []
    for name, (condition, subgroup) in subgroup_data.items():
        collected.append(Notes(quiet=True, subgroup=name))
        try:
            subgroup.trial.check_enough_data(options.time)
            subgroup_records.append(
                _analyse(subgroup, replace(options, where=condition), seed, collected[-1])
            )
        except InputError as error:
            raise with_context(f"In the subgroup {name!r}", error) from error
    if subgroup_records:
        record = replace(record, subgroups=tuple(subgroup_records))
    return record


def _checked_options(options: Options) -> Options:
    """Check all that can be checked without the data, and bring it to one form."""
    estimator = estimator_named(options.method)
    if options.missing_covariates not in MISSING_COVARIATES:
        raise unknown("missing_covariates", options.missing_covariates, MISSING_COVARIATES)
    folds = None if options.folds is None else check_count("folds", options.folds, 1)
    if options.history is not None and not estimator.uses_history:
        raise InputError(
            f"method={options.method!r} cannot use earlier visits. Set <method> to "
            "'longitudinal', or leave <history> out.",
            options=["method", "history"],
        )
    bootstrap = None if options.bootstrap is None else check_resamples(options.bootstrap)
    check_data_options(options)
    requests = read_requests(options.estimands)
    if options.landmark is None:
        check_no_landmark_is_needed(vars(options), requests)
    return replace(
        options,
        folds=folds,
        bootstrap=bootstrap,
        small_sample=check_small_sample(options.small_sample),
        estimands=requests,
        intercurrent=read_declarations(options.intercurrent),
    )


def _analyse(data: TrialData, options: Options, seed: int, notes: Notes) -> FitRecord:
    """Estimate every estimand in one population: the whole analysis, or one subgroup."""
    estimator = estimator_named(options.method)
    models = _working_models(data, options, estimator, seed, notes)
    trial = models[0].trial
    if not trial.landmarks:
        estimator = _without_landmarks(estimator)
    specs = models[0].specs
    settings = _settings(options, models[0], notes.subgroup)
    settings = _with_estimable_requests(trial, settings, notes)
    check_ratios(trial, settings)
    estimands = list_estimands(trial, settings)
    check_unique_names(estimands, settings)

    warn_of_sparse_scores(trial, notes)
    targets = list(dict.fromkeys(target for estimand in estimands for target in estimand.targets()))
    small_targets = frozenset(target for target in targets if target.has_small_counts(models[0]))
    corrected = _corrected_targets(options.small_sample, targets, small_targets)
    resamples = options.bootstrap if targets else None  # a subgroup may be left with no estimand
    estimates = estimate_targets(targets, models, estimator, corrected, resamples)
    if estimates.failed_resamples:
        settings = replace(settings, failed_resamples=estimates.failed_resamples)
        estimands = list_estimands(trial, settings)

    covariates = [name for spec in specs.by_title().values() for name in spec.formula.columns]
    if not trial.history and not (covariates and estimator.roles):
        estimator = replace(estimator, title=NAIVE.title)  # every estimator then equals that one
    elif estimator.relies_on_models and not options.bootstrap:
        sentence = phrase(
            "The standard errors assume that every working model is correct, and can be too small "
            "otherwise."
        )
        remedy = "Set bootstrap, for example to 1000, to avoid that assumption."
        notes.caution(Statement(sentence, remedy=remedy))
    results = _evaluate(estimands, estimates, notes)
    return FitRecord(
        trial=trial,
        settings=settings,
        estimator=estimator,
        estimates=estimates,
        results=results,
        small_targets=small_targets,
        notes=tuple(notes.items),
        labels=file_labels(data, options),
        inputs=FitInputs.copied(data, specs, models[0].covariates.impute),
        baseline_names=tuple(baseline_names(data, covariates, options)),
        baseline_design=models[0].covariates.pooled() if trial.history else None,
    )


def _without_landmarks(estimator: Estimator) -> Estimator:
    """The method that serves an analysis of hazard ratios alone, which fits no working model."""
    if estimator.relies_on_models:
        estimator = estimator_named("adjusted")
    return replace(estimator, states=_no_states)


def _no_states(models: ArmModels) -> dict[float, States]:
    return {}


def _working_models(
    data: TrialData, options: Options, estimator: Estimator, seed: int, notes: Notes
) -> list[ArmModels]:
    """Set up each arm's working models. They share the trial, the covariates and the folds."""
    score_names = [score.name for score in data.trial.scores]
    specs = read_model_specs(options, estimator.roles, score_names, data.rows.columns)
    covariates = covariates_of(data, options, notes)
    covariates.check(specs.event.formula)
    trial = estimator.prepare(data.trial, specs, notes)
    has_models = bool(estimator.roles)
    chosen = list(specs.by_title().values()) if has_models else []
    folds = make_folds(trial, chosen, covariates, options.folds, seed)
    relied_on = estimator.relies_on_models
    return [
        ArmModels(trial, arm, specs, covariates, folds, seed, relied_on, notes, has_models)
        for arm in range(len(trial.arms))
    ]


def _settings(options: Options, models: ArmModels, subgroup: str | None) -> Settings:
    descriptions = {}
    if models.has_models and models.trial.landmarks:
        specs = models.specs.by_title()
        descriptions = {title: spec.description for title, spec in specs.items()}
    return Settings(
        treatment=str(options.treatment),
        method=options.method,
        models=descriptions,
        folds=models.folds.count,
        rng=models.seed,
        strata=tuple(as_list(options.strata)),
        utility=read_utility(options.utility, [score.name for score in models.trial.scores]),
        small_sample=options.small_sample,
        bootstrap=options.bootstrap,
        ratio=tuple(as_list(options.ratio)),
        responders=dict(options.responders or {}),
        where=options.where,
        subgroup=subgroup,
        estimands=options.estimands,
        intercurrent=options.intercurrent,
    )


def _with_estimable_requests(trial: Trial, settings: Settings, notes: Notes) -> Settings:
    """Refuse a requested estimand that the trial cannot give. A subgroup goes without it."""
    for name in list(settings.estimands):
        try:
            check_estimable(name, trial, settings)
        except NotEstimableError as error:
            if settings.subgroup is None:
                raise
            notes.add(f"{name!r} is left out. {error.reason}", DataWarning)
            others = {key: request for key, request in settings.estimands.items() if key != name}
            settings = replace(settings, estimands=others)
    return settings


def _corrected_targets(
    small_sample: str | bool, targets: Sequence[Target], small_targets: frozenset[Target]
) -> frozenset[Target]:
    """The targets that get the small-sample correction."""
    if small_sample == "auto":
        return small_targets
    return frozenset(targets) if small_sample else frozenset()


def _evaluate(
    estimands: Sequence[Estimand], estimates: TargetEstimates, notes: Notes
) -> tuple[EstimandResult, ...]:
    """Evaluate the estimands. A subgroup may never need an undefined one, and goes without it."""
    results = []
    for estimand in estimands:
        try:
            results.append(EstimandResult.of(estimand, estimates))
        except NotEstimableError as error:
            if notes.subgroup is None:
                raise naming_its_request(error, estimand) from None
            notes.add(error.reason, DataWarning)
    return tuple(results)
