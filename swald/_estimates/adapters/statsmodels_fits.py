"""Influence functions of statsmodels fits: the bread times each row's score."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._base.checks import Floats
from ..._base.errors import InputError
from ..labels import as_pandas
from ..subjects import Rows
from .assemble import Terms, covariance_only, warn_of_penalty, with_influence
from .grouped import rows_are_groups
from .rows import Used, check_clusters, located
from .statsmodels_results import is_refitted, is_restricted, is_shrunk, kind_of, read_coefficients

if TYPE_CHECKING:
    from ..estimates import Estimates

# The models whose scores we know, and the results that they give.
_RESULTS = {
    **dict.fromkeys(("OLS", "WLS"), ("OLSResults", "RegressionResults")),
    **{
        kind: (f"{kind}Results",)
        for kind in ("GLM", "GEE", "Logit", "Probit", "Poisson", "NegativeBinomial")
    },
}
_SANDWICHES = ("hc", "cluster", "robust", "naive")
# A fit this many standard errors from solving its own equations has not solved them.
_UNSOLVED = 0.25


def from_statsmodels(result: Any, terms: Terms, ids: Any) -> Estimates:
    fit, kind = read_coefficients(result, terms), kind_of(result)
    if is_shrunk(result) or is_refitted(result):
        warn_of_penalty(is_refitted(result))
    if not _has_scores(result):
        return covariance_only(fit, f"this {kind} model")
    cov_type = str(getattr(result, "cov_type", "nonrobust"))
    used = _used_rows(result.model)
    clusters = _clusters(result, used)
    named = ids is not None or (clusters is not None and not clusters.is_unique)
    if not named and rows_are_groups(result, cov_type not in ("nonrobust", "fixed scale")):
        why = f"a {kind} fit whose rows look like groups of subjects"
        return covariance_only(fit, why, " If each row is one subject, say so with id=.")
    if kind == "GEE":
        shifts, robust = _gee_shifts(result)
        fit = replace(fit, cov=np.asarray(result.cov_naive) if cov_type == "naive" else robust)
    else:
        shifts, robust = _shifts(result, cov_type), fit.cov
    if cov_type != "nonrobust":
        # The fit already has a sandwich: ours must be that one, up to a small-sample factor.
        finite = ~fit.unbounded.any(axis=1)
        factor = _factor(shifts[:, finite], clusters, robust[finite][:, finite])
        if not finite.all() and not cov_type.lower().startswith(_SANDWICHES):
            factor = None  # too little may be left to tell it from another kind
        if factor is None:
            return covariance_only(fit, f"{kind} with cov_type={cov_type!r}")
        shifts = shifts * factor
    _check_solved(fit.weights().to_numpy(), shifts, kind, cov_type)
    if ids is None and clusters is not None:
        return with_influence(fit, shifts, Rows(clusters, None))
    rows = used.subjects(ids)
    check_clusters(rows, clusters)
    return with_influence(fit, shifts, rows)


def _has_scores(result: Any) -> bool:
    model = result.model
    # Pooled imputations, for one, carry a model that is not the source of their estimates.
    own = type(getattr(result, "_results", result)).__name__ in _RESULTS.get(kind_of(result), ())
    return (
        own
        and type(model).__module__.startswith("statsmodels.")
        and not (is_restricted(result) or is_shrunk(result))
        and np.ndim(result.params) == 1
        and bool(np.all(getattr(model, "freq_weights", 1) == 1))
    )


def _check_solved(weights: Floats, shifts: Floats, kind: str, cov_type: str) -> None:
    """The scores of a solution sum to zero, except where HC2 and HC3 have stretched them."""
    by_term = shifts @ weights
    gap, se = np.abs(by_term.sum(axis=0)), np.sqrt((by_term**2).sum(axis=0))
    stretched = cov_type.upper() in ("HC2", "HC3") or kind in ("OLS", "WLS")
    if not np.isfinite(gap).all() or (not stretched and (gap > _UNSOLVED * se).any()):
        raise InputError(
            f"The {kind} fit has not converged to a solution of its own equations, as happens on "
            "the edge of the parameter space. Simplify the model, or choose another link or solver."
        )


def _used_rows(model: Any) -> Used:
    dropped = list(getattr(model.data, "missing_row_idx", []))
    kept = np.ones(len(model.endog) + len(dropped), dtype=bool)
    kept[dropped] = False
    labels = model.data.row_labels
    labels = labels if labels is None or isinstance(labels, pd.Index) else pd.Index(labels)
    frame = as_pandas(getattr(model.data, "frame", None))
    if not isinstance(frame, pd.DataFrame) or labels is None:
        return Used(kept, labels, None)
    if len(frame) == len(kept) and frame.index[kept].equals(labels):
        return Used(kept, labels, frame)
    return located(labels, frame)  # a GEE forgets which rows it dropped


def _clusters(result: Any, used: Used) -> pd.Index | None:
    groups = (getattr(result, "cov_kwds", None) or {}).get("groups")
    if kind_of(result) == "GEE":
        groups = result.model.groups
    if groups is None or np.ndim(groups) != 1:
        return None
    name, groups = getattr(groups, "name", None), np.asarray(groups)
    if name is None and used.frame is not None:
        # The model forgets which column it was given, and stack compares these names.
        columns = used.frame.iloc[used.kept].items()
        name = next((c for c, values in columns if values.tolist() == groups.tolist()), None)
    return pd.Index(groups, name=name or "cluster")


def _factor(shifts: Floats, clusters: pd.Index | None, cov: Floats) -> float | None:
    if clusters is not None:
        shifts = pd.DataFrame(shifts).groupby(clusters.to_numpy()).sum().to_numpy()
    ours, scale = shifts.T @ shifts, np.sqrt(np.abs(np.outer(cov.diagonal(), cov.diagonal())))
    # A variance can be zero but for round-off, as that of a cluster's own effect is.
    scale += 1e-6 * scale.max(initial=0)
    with np.errstate(all="ignore"):
        factor = np.trace(cov) / np.trace(ours)
    return float(np.sqrt(factor)) if (np.abs(ours * factor - cov) <= 1e-6 * scale).all() else None


def _shifts(result: Any, cov_type: str) -> Floats:
    """Each row's contribution to the error of the coefficients."""
    model, params = result.model, np.asarray(result.params)
    if kind_of(result) in ("OLS", "WLS"):
        lever = model.wexog @ np.asarray(result.normalized_cov_params)
        power = {"HC2": 0.5, "HC3": 1.0}.get(cov_type.upper(), 0.0)
        residuals = np.asarray(result.wresid) / (1 - (lever * model.wexog).sum(axis=1)) ** power
        return lever * residuals[:, None]
    free = params != 0 if is_refitted(result) else np.ones(len(params), dtype=bool)
    shifts = np.zeros((len(model.endog), len(params)))
    bread, scores = -model.hessian(params)[np.ix_(free, free)], model.score_obs(params)[:, free]
    shifts[:, free] = _solved(bread, scores)
    return shifts


def _solved(bread: Floats, scores: Floats) -> Floats:
    try:
        return np.linalg.solve(bread, scores.T).T
    except np.linalg.LinAlgError:
        return np.full(scores.shape, np.nan)


def _gee_shifts(result: Any) -> tuple[Floats, Floats]:
    """Return the shifts, and the fit's robust covariance with its bread the right way round.

    statsmodels multiplies by the same inverse on both sides. With weights that vary within a
    cluster and a working correlation, that inverse is not symmetric, and nor is its product.
    """
    model, params = result.model, np.asarray(result.params)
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
    if result.cov_type == "bias_reduced":
        return _solved(bread, scores), np.asarray(result.cov_params())
    robust = np.asarray(result.cov_robust)
    return _solved(bread, scores), robust if weights is None else _solved(bread, robust @ bread)
