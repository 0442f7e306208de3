"""Build Estimates from a statsmodels fit, with the kind of standard errors that was asked for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._base.checks import Floats
from ..._base.errors import InputError
from ..alignment import as_pandas
from ..subjects import Rows
from .coefficients import Coefficients, SelectTerms, warn_of_selection, warn_of_shrinkage
from .leverage import Leverage
from .rows import Clusters, ModelRows, group_rows, locate_rows, refuse_split_clusters
from .sampling_weights import weighted_sandwich_df
from .sparse_data import (
    COX_EVENTS_PER_COEFFICIENT,
    GLM_EVENTS_PER_COEFFICIENT,
    flag_few_clusters,
    flag_few_events,
    flag_high_leverage,
    flag_ignored_clustering,
    flag_low_cov_type,
)
from .standard_errors import (
    covariance_only,
    model_based_estimates,
    sandwich_estimates,
    warn_if_errors_disagree,
)
from .statsmodels_df import model_df
from .statsmodels_grouped import event_counts, rows_are_groups
from .statsmodels_results import (
    cov_type_of,
    fitted_columns,
    is_constrained,
    is_refitted,
    is_shrunk,
    model_name,
    read_coefficients,
)
from .statsmodels_scores import gee_sandwich, prior_weights, row_dfbeta, weighted_design

if TYPE_CHECKING:
    from ..estimates import Estimates

# The models whose scores we can compute, each with the classes of result that its fit gives.
_RESULT_CLASSES = {
    "OLS": ("OLSResults", "RegressionResults"),
    "WLS": ("OLSResults", "RegressionResults"),
    "GLM": ("GLMResults",),
    "GEE": ("GEEResults",),
    "Logit": ("LogitResults",),
    "Probit": ("ProbitResults",),
    "Poisson": ("PoissonResults",),
    "NegativeBinomial": ("NegativeBinomialResults",),
}
# The values of cov_type that are sums over independent rows or clusters begin with one of these.
_SANDWICH_COV_TYPES = ("hc", "cluster", "robust", "naive")
# A fit has not converged if a further Newton step would move a term by this many standard errors.
_MAX_REMAINING_STEP = 0.25
# The relative tolerance to which our sandwich must be a multiple of the fit's.
_SANDWICH_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class _Sandwich:
    """What the sandwich variances of a fit are made of.

    Attributes
    ----------
    dfbeta
        Each row's contribution to the error of the coefficients, as the fit's cov_type has it.
    uncorrected_dfbeta
        The same without that cov_type's small-sample correction.
    design
        The weighted design, if computing the scores has given it already.
    """

    dfbeta: Floats
    uncorrected_dfbeta: Floats
    design: Floats | None = None


def from_statsmodels(result: Any, select_terms: SelectTerms, ids: Any, errors: str) -> Estimates:
    """Do the work of :meth:`swald.Estimates.from_statsmodels`."""
    if not isinstance(errors, str) or errors not in ("robust", "model", "HC0"):
        raise InputError(
            f"Unknown errors {errors!r}. Choose 'robust' (HC2 or CR2), 'model' or 'HC0', or give "
            "the fit a cov_type."
        )
    fit = read_coefficients(result, select_terms)
    if is_refitted(result):
        warn_of_selection()
    elif is_shrunk(result):
        warn_of_shrinkage()
    if errors == "HC0":
        return _estimates(result, fit, ids, errors)
    fit = replace(fit, freedom=model_df(result))
    if cov_type_of(result) == "naive":  # by this, a GEE's user has asked for model-based errors
        errors = "model"
    return _flag_sparse_data(_estimates(result, fit, ids, errors), result, fit, errors)


def _estimates(result: Any, fit: Coefficients, ids: Any, errors: str) -> Estimates:
    """Return the terms with influence functions, or else with the fit's covariance alone."""
    model = model_name(result)
    if not _has_scores(result):
        return covariance_only(fit, f"this {model} model")
    cov_type = cov_type_of(result)
    model_rows = _model_rows(result.model)
    model_clusters = _labelled_clusters(result, model_rows)
    has_clusters = model_clusters is not None and not model_clusters.is_unique
    is_robust = cov_type not in ("nonrobust", "fixed scale")
    if ids is None and not has_clusters and rows_are_groups(result, is_robust):
        what = f"a {model} fit whose rows look like groups of subjects"
        return covariance_only(fit, what, " If each row is one subject, say so with id=.")

    if model == "GEE":
        gee = gee_sandwich(result)
        sandwich = _Sandwich(gee.dfbeta, gee.dfbeta, gee.design)
        robust_cov = gee.robust_cov
        fit = replace(fit, cov=np.asarray(result.cov_naive) if cov_type == "naive" else robust_cov)
    else:
        dfbeta = row_dfbeta(result, cov_type)
        uncorrected = dfbeta if cov_type == "nonrobust" else row_dfbeta(result, "nonrobust")
        sandwich = _Sandwich(dfbeta, uncorrected)
        robust_cov = fit.cov
    if cov_type != "nonrobust":
        # The fit already has a sandwich: ours must be that one, up to a small-sample factor.
        factor = _small_sample_factor(fit, sandwich.dfbeta, model_clusters, robust_cov, cov_type)
        if factor is None:
            return covariance_only(fit, f"{model} with cov_type={cov_type!r}")
        sandwich = replace(sandwich, dfbeta=sandwich.dfbeta * factor)
    _check_converged(fit, sandwich.dfbeta, model, cov_type)

    if ids is None and model_clusters is not None:
        rows: Rows | None = Rows(model_clusters, None)
    else:
        rows = model_rows.identify(ids)
        refuse_split_clusters(rows, model_clusters)
    return _estimates_by_cluster(
        result, fit, sandwich, group_rows(rows, len(sandwich.dfbeta)), errors
    )


def _estimates_by_cluster(
    result: Any, fit: Coefficients, sandwich: _Sandwich, clusters: Clusters, errors: str
) -> Estimates:
    """Return the terms with an influence function for each cluster, and the ``errors`` wanted."""
    remedy = "use errors='model'"
    dfbeta = clusters.sum(sandwich.dfbeta)
    if errors == "HC0":
        estimates = sandwich_estimates(fit, dfbeta, clusters)
        warn_if_errors_disagree(fit, estimates, sandwich.dfbeta, remedy)
        return estimates

    columns = np.flatnonzero(fitted_columns(result))
    design = weighted_design(result) if sandwich.design is None else sandwich.design
    design = design[:, columns]
    leverage = Leverage.of(design, clusters.codes, columns)
    freedom = weighted_sandwich_df(leverage, design, clusters, prior_weights(result))
    corrected_dfbeta = leverage.correct(clusters.sum(sandwich.uncorrected_dfbeta))
    corrected = sandwich_estimates(fit, corrected_dfbeta, clusters, freedom)

    if errors == "model":
        estimates = model_based_estimates(fit, dfbeta, clusters)
        if _model_clusters(result) is None and len(clusters) < len(sandwich.dfbeta):
            estimates = flag_ignored_clustering(estimates, corrected)
        return estimates

    cov_type = cov_type_of(result)
    if cov_type in ("nonrobust", "robust"):  # the defaults; "robust" is a GEE's
        estimates = corrected
    else:
        estimates = sandwich_estimates(fit, dfbeta, clusters, freedom)
        estimates = flag_low_cov_type(estimates, corrected, cov_type)
    estimates = flag_high_leverage(estimates, fit.term_matrix(), leverage)
    warn_if_errors_disagree(fit, estimates, sandwich.dfbeta, remedy)
    return estimates


def _flag_sparse_data(
    estimates: Estimates, result: Any, fit: Coefficients, errors: str
) -> Estimates:
    """Flag the terms of a fit with few clusters or few events."""
    model = result.model
    name = model_name(result)
    clusters = _model_clusters(result)
    if clusters is not None and (errors == "model" or estimates.influence is None):
        remedy = "Leave cov_type and errors at their defaults, and give any clusters as id=."
        estimates = flag_few_clusters(estimates, len(pd.unique(np.asarray(clusters))), remedy)
    if name == "MixedLM":
        remedy = (
            "Compute Kenward-Roger or Satterthwaite degrees of freedom in other software, and "
            "pass them to swald.Estimates as df."
        )
        return flag_few_clusters(estimates, model.n_groups, remedy)
    if name == "PHReg":
        design = model.exog - model.exog.mean(axis=0)
        events = [(model.status != 0).astype(float)]
        estimates = flag_few_events(
            estimates, fit.term_matrix(), design, events, COX_EVENTS_PER_COEFFICIENT
        )
        return flag_few_clusters(estimates, len(design), "Use a permutation test.")
    if name in _RESULT_CLASSES and np.ndim(model.endog) == np.ndim(result.params) == 1:
        events = event_counts(model)
        return flag_few_events(
            estimates, fit.term_matrix(), model.exog, events, GLM_EVENTS_PER_COEFFICIENT
        )
    return estimates


def _has_scores(result: Any) -> bool:
    """Return whether the estimates are the root of a sum of scores that we can compute."""
    model = result.model
    # Some results, such as pooled imputations, hold a model that did not give their estimates.
    result_class = type(getattr(result, "_results", result)).__name__
    return (
        result_class in _RESULT_CLASSES.get(model_name(result), ())
        and type(model).__module__.startswith("statsmodels.")
        and not (is_constrained(result) or is_shrunk(result))
        and np.ndim(result.params) == 1
        and bool(np.all(getattr(model, "freq_weights", 1) == 1))
    )


def _check_converged(fit: Coefficients, dfbeta: Floats, model: str, cov_type: str) -> None:
    """Refuse a fit whose scores do not sum to zero."""
    by_term = dfbeta @ fit.term_matrix().to_numpy()
    step = np.abs(by_term.sum(axis=0))
    se = np.sqrt((by_term**2).sum(axis=0))
    # Least squares is exact; and scores that are corrected for leverage need not sum to zero.
    exempt = model in ("OLS", "WLS") or cov_type.upper() in ("HC2", "HC3")
    if not np.isfinite(step).all() or (not exempt and (step > _MAX_REMAINING_STEP * se).any()):
        raise InputError(
            f"The {model} fit has not converged to a solution of its estimating equations. This "
            "can happen on the boundary of the parameter space. Simplify the model, or choose "
            "another link or solver."
        )


def _model_rows(model: Any) -> ModelRows:
    dropped = list(getattr(model.data, "missing_row_idx", []))
    kept = np.ones(len(model.endog) + len(dropped), dtype=bool)
    kept[dropped] = False
    labels = model.data.row_labels
    if labels is not None and not isinstance(labels, pd.Index):
        labels = pd.Index(labels)
    frame = as_pandas(getattr(model.data, "frame", None))
    if not isinstance(frame, pd.DataFrame) or labels is None:
        return ModelRows(kept, labels, None)
    if len(frame) == len(kept) and frame.index[kept].equals(labels):
        return ModelRows(kept, labels, frame)
    return locate_rows(labels, frame)  # a GEE does not record which rows it dropped


def _model_clusters(result: Any) -> Any:
    """Return each row's cluster as the fit was given it; None without one-way clustering."""
    if model_name(result) == "GEE":
        groups = result.model.groups
    else:
        groups = (getattr(result, "cov_kwds", None) or {}).get("groups")
    if groups is None or np.ndim(groups) != 1:
        return None
    return groups


def _labelled_clusters(result: Any, rows: ModelRows) -> pd.Index | None:
    """Return each row's cluster under the name of its column, which ``stack`` compares."""
    groups = _model_clusters(result)
    if groups is None:
        return None
    name = getattr(groups, "name", None)
    groups = np.asarray(groups)
    if name is None and rows.frame is not None:  # the model does not record the column's name
        for column, values in rows.frame.iloc[rows.kept].items():
            if values.tolist() == groups.tolist():
                name = column
                break
    return pd.Index(groups, name=name or "cluster")


def _small_sample_factor(
    fit: Coefficients, dfbeta: Floats, clusters: pd.Index | None, cov: Floats, cov_type: str
) -> float | None:
    """Return the multiple of ``dfbeta`` whose sandwich is ``cov``, or None if there is none."""
    finite = fit.is_finite
    if not finite.all() and not cov_type.lower().startswith(_SANDWICH_COV_TYPES):
        return None  # too few finite coefficients may be left to tell it from a sandwich
    dfbeta = dfbeta[:, finite]
    cov = cov[finite][:, finite]
    if clusters is not None:
        dfbeta = pd.DataFrame(dfbeta).groupby(clusters.to_numpy()).sum().to_numpy()
    sandwich = dfbeta.T @ dfbeta
    scale = np.sqrt(np.abs(np.outer(cov.diagonal(), cov.diagonal())))
    # A variance can be zero but for round-off, as that of a cluster's own effect is.
    scale += _SANDWICH_TOLERANCE * scale.max(initial=0)
    with np.errstate(all="ignore"):
        variance_ratio = np.trace(cov) / np.trace(sandwich)
    if not (np.abs(sandwich * variance_ratio - cov) <= _SANDWICH_TOLERANCE * scale).all():
        return None
    return float(np.sqrt(variance_ratio))
