"""Influence functions of statsmodels fits: the bread times each row's score."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._checks import Floats
from .._errors import InputError
from .._estimates import Estimates
from .assemble import Terms, check_clusters, covariance_only, subject_ids, with_influence

_LIKELIHOODS = ("GLM", "Logit", "Probit", "Poisson", "NegativeBinomial")


def from_statsmodels(result: Any, terms: Terms, ids: Any) -> Estimates:
    if not all(hasattr(result, name) for name in ("model", "params", "cov_params")):
        raise InputError(
            f"Expected a fitted statsmodels result with a covariance, not {type(result).__name__}. "
            "Pass what model.fit() returned."
        )
    model, kind = result.model, type(result.model).__name__
    if model.exog is None:
        raise InputError(f"This {kind} result no longer has its data. Do not call remove_data.")
    converged = (getattr(result, "mle_retvals", None) or {}).get("converged", True)
    if not ((converged and getattr(result, "converged", True)) or _is_restricted(result)):
        raise InputError(f"The {kind} fit has not converged. Simplify the model or iterate longer.")
    if (
        np.linalg.matrix_rank(model.exog / np.abs(model.exog).max(0).clip(1e-300))
        < model.exog.shape[1]
    ):
        raise InputError(f"The {kind} design has collinear columns. Remove the redundant terms.")
    params, log_ratios = _coefficients(result), _has_log_link(model)
    cov_type = str(getattr(result, "cov_type", "nonrobust"))
    shifts, rows, clusters = _shifts(result, cov_type), _row_labels(model), _clusters(result)
    if shifts is None:
        return covariance_only(params, result.cov_params(), terms, f"this {kind} model", log_ratios)
    if cov_type != "nonrobust":
        # The fit already has a sandwich: ours must be that one, up to a small-sample factor.
        robust = result.cov_robust if kind == "GEE" and cov_type == "naive" else result.cov_params()
        factor = _factor(shifts, clusters, np.asarray(robust))
        if factor is None:
            why = f"{kind} with cov_type={cov_type!r}"
            return covariance_only(params, result.cov_params(), terms, why, log_ratios)
        shifts = shifts * factor
    if ids is None and clusters is not None:
        return with_influence(params, shifts, clusters, terms, log_ratios)
    dropped = getattr(model.data, "missing_row_idx", [])
    if rows is None and ids is not None and len(ids) == len(shifts) + len(dropped):
        ids = pd.Index(ids).delete(dropped)
    subjects = subject_ids(ids, rows, getattr(model.data, "frame", None), len(shifts))
    check_clusters(subjects, clusters)
    return with_influence(params, shifts, subjects, terms, log_ratios)


def _coefficients(result: Any) -> pd.Series:
    params = result.params
    if isinstance(params, pd.Series):
        return params
    if np.ndim(params) > 1:  # a column per outcome; the covariance runs outcome by outcome
        table = pd.DataFrame(params)
        return pd.Series({f"{j}:{i}": table.loc[i, j] for j in table for i in table.index})
    names = list(result.model.exog_names)
    return pd.Series(params, names + [f"parameter_{i + 1}" for i in range(len(names), len(params))])


def _has_log_link(model: Any) -> bool:
    link = type(getattr(getattr(model, "family", None), "link", model)).__name__
    return link in ("Log", "Logit", "Poisson", "NegativeBinomial", "PHReg")


def _row_labels(model: Any) -> pd.Index | None:
    labels = model.data.row_labels
    return labels if labels is None or isinstance(labels, pd.Index) else pd.Index(labels)


def _clusters(result: Any) -> pd.Index | None:
    groups = (getattr(result, "cov_kwds", None) or {}).get("groups")
    if type(result.model).__name__ == "GEE":
        groups = result.model.groups
    if groups is None or np.ndim(groups) != 1:
        return None
    name, groups = getattr(groups, "name", None), np.asarray(groups)
    frame, rows = getattr(result.model.data, "frame", None), _row_labels(result.model)
    if name is None and isinstance(frame, pd.DataFrame) and frame.index.is_unique:
        # The model forgets which column it was given, and stack compares these names.
        used = frame.reindex(rows)
        name = next((c for c, values in used.items() if values.tolist() == groups.tolist()), None)
    return pd.Index(groups, name=name or "cluster")


def _factor(shifts: Floats, clusters: pd.Index | None, cov: Floats) -> float | None:
    if clusters is not None:
        shifts = pd.DataFrame(shifts).groupby(clusters.to_numpy()).sum().to_numpy()
    ours, scale = shifts.T @ shifts, np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
    factor = cov[0, 0] / ours[0, 0]
    return float(np.sqrt(factor)) if (np.abs(ours * factor - cov) <= 1e-6 * scale).all() else None


def _shifts(result: Any, cov_type: str) -> Floats | None:
    """Each row's contribution to the error of the coefficients, where we can derive it."""
    model, kind, params = result.model, type(result.model).__name__, np.asarray(result.params)
    if not type(model).__module__.startswith("statsmodels.") or _is_restricted(result):
        return None
    if kind in ("OLS", "WLS"):
        lever = model.wexog @ np.asarray(result.normalized_cov_params)
        power = {"HC2": 0.5, "HC3": 1.0}.get(cov_type.upper(), 0.0)
        residuals = np.asarray(result.wresid) / (1 - (lever * model.wexog).sum(axis=1)) ** power
        return lever * residuals[:, None]
    if kind in _LIKELIHOODS and np.all(getattr(model, "freq_weights", 1) == 1):
        return np.linalg.solve(-model.hessian(params), model.score_obs(params).T).T
    return _gee_shifts(model, params) if kind == "GEE" else None


def _is_restricted(result: Any) -> bool:
    marks = (getattr(result, "constraints", None), getattr(result.model, "constraint", None))
    return any(mark is not None for mark in marks) or hasattr(result, "trimmed")


def _gee_shifts(model: Any, params: Floats) -> Floats:
    model.update_cached_means(params)
    scores, bread = np.zeros(model.exog.shape), np.zeros((len(params), len(params)))
    weights = getattr(model, "weights_li", None)
    for i, label in enumerate(model.group_labels):
        mean, linear = model.cached_means[i]
        slope, residual = model.mean_deriv(model.exog_li[i], linear), model.endog_li[i] - mean
        weight = np.ones(len(mean)) if weights is None else weights[i]
        solved_slope, solved_residual = model.cov_struct.covariance_matrix_solve(
            mean,
            i,
            np.sqrt(model.family.variance(mean)),
            (slope * weight[:, None], residual * weight),
        )
        bread += slope.T @ solved_slope
        scores[model.group_indices[label]] = slope * solved_residual[:, None]
    return np.linalg.solve(bread, scores.T).T
