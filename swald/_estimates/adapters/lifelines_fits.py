"""Build Estimates from a lifelines fit; for a Cox model, with its influence functions."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from formulaic.errors import FormulaicError

from ..._base.checks import Floats, check_choice
from ..._base.errors import InputError, warn
from ..._base.kinds import FitWarning
from ..alignment import as_pandas
from .coefficients import Coefficients, SelectTerms, warn_of_shrinkage
from .lifelines_scores import CoxData, cox_dfbeta, read_cox_data, wrong_data_error
from .rows import ModelRows, group_rows, refuse_split_clusters
from .separation import cox_directions, unbounded_directions
from .sparse_data import (
    COX_EVENTS_PER_COEFFICIENT,
    flag_few_clusters,
    flag_few_events,
    flag_few_total_events,
)
from .standard_errors import covariance_only, sandwich_estimates, warn_if_errors_disagree

if TYPE_CHECKING:
    from ..estimates import Estimates

# Two standard errors whose relative difference is less than this lead to the same conclusions.
_SE_TOLERANCE = 0.05
# On the data that it was fitted on, a further Newton step moves a coefficient by fewer SEs.
_MAX_REMAINING_STEP = 0.01


def from_lifelines(
    fitter: Any, data: Any, select_terms: SelectTerms, ids: Any, ties: str
) -> Estimates:
    """Do the work of :meth:`swald.Estimates.from_lifelines`."""
    check_choice("ties", ties, ("lifelines", "efron"))
    model = type(fitter).__name__
    data = as_pandas(data)
    fit = _read_coefficients(fitter, select_terms)
    if np.any(getattr(fitter, "penalizer", 0)):
        warn_of_shrinkage()
    elif model == "CoxPHFitter" and fitter.baseline_estimation_method == "breslow":
        if fitter.entry_col is None:
            return _cox_estimates(fitter, fit, read_cox_data(fitter, data), ids, ties)
    elif model.endswith("AFTFitter"):
        replace(fit, unbounded=_aft_directions(fitter, data)).refuse_infinite_terms()

    what = (
        f"this {model} (they exist only for an unpenalised semiparametric Cox model without "
        "delayed entry)"
    )
    if _is_robust(fitter):
        _refuse_larger_robust_errors(fitter, fit)
        what += ", and lifelines keeps only its model-based covariance, not the robust one"
    estimates = covariance_only(fit, what)
    events = np.sum(getattr(fitter, "event_observed", np.inf) * getattr(fitter, "weights", 1))
    return flag_few_total_events(
        estimates, float(events), len(fit.params), COX_EVENTS_PER_COEFFICIENT, "events"
    )


def _read_coefficients(fitter: Any, select_terms: SelectTerms) -> Coefficients:
    model = type(fitter).__name__
    if not all(hasattr(fitter, name) for name in ("params_", "variance_matrix_", "summary")):
        raise InputError(
            f"Expected a fitted lifelines model with coefficients and their covariance, not this "
            f"{model}. Call fit first, or use a model such as CoxPHFitter."
        )
    cov = np.asarray(fitter.variance_matrix_, dtype=float)
    return Coefficients(
        fitter.params_,
        cov,
        select_terms,
        are_log_ratios="Cox" in model,
        unbounded=np.empty((len(cov), 0)),
    )


def _is_robust(fitter: Any) -> bool:
    return bool(getattr(fitter, "robust", False) or getattr(fitter, "cluster_col", None))


def _refuse_larger_robust_errors(fitter: Any, fit: Coefficients) -> None:
    """Refuse to let the model-based covariance stand in for a robust one that is larger."""
    used = fit.term_matrix().to_numpy().any(axis=1)
    ratio = (np.asarray(fitter.standard_errors_) / np.sqrt(fit.cov.diagonal()))[used]
    if not (ratio < 1 + _SE_TOLERANCE).all():
        raise InputError(
            f"This {type(fitter).__name__} has robust standard errors up to {ratio.max():.2f} "
            "times its model-based ones, but lifelines keeps only the model-based covariance. Use "
            "a plain Cox model, or give one coefficient and its variance to swald.Estimates."
        )


def _cox_estimates(fitter: Any, fit: Coefficients, data: CoxData, ids: Any, ties: str) -> Estimates:
    """Return the terms of a plain Cox model, with Lin and Wei's robust standard errors."""
    fit = replace(fit, unbounded=cox_directions(data.design, data.time, data.event, data.stratum))
    fit.refuse_infinite_terms()
    efron_dfbeta = cox_dfbeta(fitter, data, "efron")
    efron_se = np.sqrt((efron_dfbeta**2).sum(axis=0))
    step = np.abs(efron_dfbeta.sum(axis=0))
    if not (step < _MAX_REMAINING_STEP * efron_se)[fit.is_finite].all():
        raise wrong_data_error()

    if ids is None and not _is_robust(fitter) and _is_life_table(data):
        what = "a Cox fit whose weights look like numbers of subjects"
        estimates = covariance_only(fit, what, " If each row is one subject, say so with id=.")
        return _flag_few_cox_events(estimates, fit, data, data.weight * data.event)

    dfbeta = efron_dfbeta if ties == "efron" else cox_dfbeta(fitter, data, ties)
    effect_of_ties = np.abs(np.sqrt((dfbeta**2).sum(axis=0)) / efron_se - 1)[fit.is_finite].max()
    if effect_of_ties > _SE_TOLERANCE:
        warn(
            "lifelines' robust standard errors ignore tied times, which changes a standard error "
            f"by {effect_of_ties:.0%} here. Pass ties='efron' to allow for ties, as R's coxph "
            "does.",
            FitWarning,
        )

    model_rows = ModelRows(np.ones(len(dfbeta), dtype=bool), data.frame.index, data.frame)
    rows = model_rows.identify(fitter.cluster_col if ids is None else ids)
    if fitter.cluster_col:
        refuse_split_clusters(rows, data.frame[fitter.cluster_col])
    if _is_robust(fitter):  # the user chose a sandwich, so do not compare with the model's errors
        fit = replace(fit, cov=dfbeta.T @ dfbeta)
    clusters = group_rows(rows, len(dfbeta))
    estimates = sandwich_estimates(fit, clusters.sum(dfbeta), clusters)
    remedy = "give the fit's coefficients and covariance to swald.Estimates"
    warn_if_errors_disagree(fit, estimates, dfbeta, remedy)
    estimates = _flag_few_cox_events(estimates, fit, data, data.event.astype(float))
    return flag_few_clusters(estimates, len(clusters), "Use a permutation test.")


def _flag_few_cox_events(
    estimates: Estimates, fit: Coefficients, data: CoxData, events: Floats
) -> Estimates:
    terms = fit.term_matrix()
    return flag_few_events(estimates, terms, data.design, [events], COX_EVENTS_PER_COEFFICIENT)


def _is_life_table(data: CoxData) -> bool:
    """Return whether rows have whole weights and all differ, yet share times and covariates."""
    if (data.weight % 1).any() or data.weight.max() <= 1:
        return False
    covariates = np.column_stack([data.design, data.stratum])
    times = len(np.unique(data.time, axis=0))
    patterns = len(np.unique(covariates, axis=0))
    distinct_rows = len(np.unique(np.column_stack([covariates, data.time, data.status]), axis=0))
    rows = len(covariates)
    return distinct_rows == rows and times < rows and patterns <= rows / 2


def _aft_directions(fitter: Any, data: Any) -> Floats:
    """Return the directions in which an AFT likelihood is unbounded; none without the data.

    A group without events has an infinite time ratio.
    """
    location = fitter._primary_parameter_name
    index = fitter.params_.index
    try:
        design = fitter.regressors.transform_df(data)[location].to_numpy(float)
        censored = data[fitter.event_col].to_numpy(float) == 0
    except (AttributeError, KeyError, TypeError, ValueError, FormulaicError):
        return np.empty((len(index), 0))
    embedding = np.eye(len(index))[:, index.get_level_values(0) == location]
    return embedding @ unbounded_directions(design, censored.astype(float))
