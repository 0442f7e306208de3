"""Each row's effect on a statsmodels fit: the bread times its score."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._base.checks import Floats
from .statsmodels_results import is_refitted, kind_of


def row_shifts(result: Any, cov_type: str) -> Floats:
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


def gee_shifts(result: Any) -> tuple[Floats, Floats, Floats]:
    """Return the shifts, the robust covariance with its bread the right way round, and a design.

    That has rows with each cluster's information as their sum of squares.
    statsmodels multiplies by the same inverse on both sides. With weights that vary within a
    cluster and a working correlation, that inverse is not symmetric, and nor is its product.
    """
    model, params = result.model, np.asarray(result.params)
    model.update_cached_means(params)
    scores, bread = np.zeros(model.exog.shape), np.zeros((len(params), len(params)))
    weights, design = getattr(model, "weights_li", None), np.zeros(model.exog.shape)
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
        bread += (information := slope.T @ solved_slope)
        values, vectors = np.linalg.eigh((information + information.T) / 2)
        root = (vectors * np.sqrt(values.clip(min=0))).T[-len(mean) :]
        design[model.group_indices[label][: len(root)]] = root
        scores[model.group_indices[label]] = slope * solved_residual[:, None]
    if result.cov_type == "bias_reduced":
        return _solved(bread, scores), np.asarray(result.cov_params()), design
    robust = np.asarray(result.cov_robust)
    robust = robust if weights is None else _solved(bread, robust @ bread)
    return _solved(bread, scores), robust, design


def prior_weights(result: Any) -> Floats:
    """The weight that the user gave each row of the design; for a GEE, its cluster's mean."""
    model, kind = result.model, kind_of(result)
    given = getattr(model, "var_weights" if kind == "GLM" else "weights", None)
    weights = np.ones(len(model.endog))
    if given is not None:
        weights *= np.asarray(given, dtype=float)
    if kind == "GEE":
        for rows in model.group_indices.values():
            weights[rows] = weights[rows].mean()
    return weights


def weighted_design(result: Any) -> Floats:
    """The design times the root of each row's information."""
    model, params, kind = result.model, np.asarray(result.params), kind_of(result)
    if kind in ("OLS", "WLS"):
        return np.asarray(model.wexog)
    if kind == "GLM":
        weights = model.hessian_factor(params, observed=False)
    elif kind == "NegativeBinomial":
        spread = {"nb2": params[-1], "geometric": 1.0}.get(model.loglike_method, 0.0)
        weights = 1 / (1 / np.asarray(result.predict()) + spread)
    else:
        weights = model.hessian_factor(params)
    return model.exog * np.sqrt(np.abs(weights).clip(1e-300))[:, None]
