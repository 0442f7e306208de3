"""Influence functions of a lifelines Cox fit, from its score residuals.

``compute_residuals`` does not serve: it pairs standardised coefficients with raw covariates,
so its residuals are not the ones behind ``robust=True``, and it takes quadratic time.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError

from .._checks import Floats, check_choice
from .._errors import InputError, warn
from .._estimates import Estimates
from .assemble import Terms, check_clusters, covariance_only, subject_ids, with_influence


def from_lifelines(fitter: Any, data: Any, terms: Terms, ids: Any, ties: str) -> Estimates:
    check_choice("ties", ties, ("lifelines", "efron"))
    kind = type(fitter).__name__
    if not all(hasattr(fitter, name) for name in ("params_", "variance_matrix_", "summary")):
        raise InputError(f"Expected a fitted lifelines regression, not {kind}. Call fit first.")
    cox = kind == "CoxPHFitter" and fitter.baseline_estimation_method == "breslow"
    if not cox or fitter.entry_col is not None or np.any(fitter.penalizer):
        why = f"this {kind} (only for a plain, unpenalised Cox model without delayed entry)"
        if getattr(fitter, "robust", False) or getattr(fitter, "cluster_col", None):
            why += ", and lifelines keeps only its model-based covariance, not the robust one"
        return covariance_only(fitter.params_, fitter.variance_matrix_, terms, why, "Cox" in kind)
    design = _design(fitter, data)
    efron, shifts = (_shifts(fitter, data, design, rule) for rule in ("efron", ties))
    # The scores of the data that the model was fitted on sum to zero.
    if not (np.abs(efron.sum(axis=0)) < 0.01 * np.sqrt((efron**2).sum(axis=0))).all():
        raise _other_data()
    gap = np.abs(np.sqrt((shifts**2).sum(axis=0) / (efron**2).sum(axis=0)) - 1).max()
    if gap > 0.05:
        warn(
            f"lifelines' robust standard errors ignore tied times, which moves one by {gap:.0%} "
            "here. Pass ties='efron' for errors that allow for ties, as R's coxph gives."
        )
    subjects = subject_ids(fitter.cluster_col if ids is None else ids, data.index, data, len(data))
    check_clusters(subjects, data[fitter.cluster_col] if fitter.cluster_col else None)
    return with_influence(fitter.params_, shifts, subjects, terms, log_ratios=True)


def _other_data() -> InputError:
    return InputError(
        "data must be the DataFrame that the Cox model was fitted on, and the fit must have "
        "converged. Pass it as from_lifelines(fitter, data)."
    )


def _strata(fitter: Any) -> list[str]:
    strata = fitter.strata
    return [] if strata is None else [strata] if isinstance(strata, str) else list(strata)


def _design(fitter: Any, data: Any) -> Floats:
    if not isinstance(data, pd.DataFrame) or len(data) != len(fitter.durations):
        raise _other_data()
    needed = [fitter.duration_col, fitter.event_col, fitter.weights_col, fitter.cluster_col]
    if not all(name in data for name in needed + _strata(fitter) if name):
        raise _other_data()
    try:
        frame = fitter.regressors.transform_df(data.reset_index(drop=True))["beta_"]
        design = frame[fitter.params_.index].to_numpy(float)
    except (KeyError, ValueError, FormulaicError) as error:
        raise _other_data() from error
    return design - design.mean(axis=0)


def _shifts(fitter: Any, data: pd.DataFrame, design: Floats, ties: str) -> Floats:
    data, strata = data.reset_index(drop=True), _strata(fitter)
    outcome = [column for column in (fitter.duration_col, fitter.event_col) if column]
    ordered = data.sort_values(by=strata + outcome)  # the order in which lifelines breaks ties
    event, weight = (
        np.ones(len(data)) if column is None else data[column].to_numpy(float)
        for column in (fitter.event_col, fitter.weights_col)
    )
    risk, scores = np.exp(design @ fitter.params_.to_numpy()), np.zeros(design.shape)
    parts = [part for _, part in ordered.groupby(strata, observed=True)] if strata else [ordered]
    for part in parts:
        rows = part.index.to_numpy()
        time = part[fitter.duration_col].to_numpy() if ties == "efron" else np.arange(len(rows))
        scores[rows] = _score_residuals(
            design[rows], time, event[rows] != 0, risk[rows], weight[rows]
        )
    return scores @ fitter.variance_matrix_.to_numpy()


def _score_residuals(
    x: Floats, time: np.ndarray, event: np.ndarray, risk: Floats, weight: Floats
) -> Floats:
    """Efron's weighted score residuals, for rows sorted by time."""
    _, first, slot = np.unique(time, return_index=True, return_inverse=True)

    def by_time(values: Floats) -> Floats:
        return np.add.reduceat(values * event[:, None], first)

    moments = (weight * risk)[:, None] * np.column_stack([np.ones(len(x)), x])
    deaths = np.maximum(by_time(np.ones((len(x), 1))), 1)[slot]
    # The k-th of d tied deaths sees a risk set from which k/d of each has gone.
    earlier = np.cumsum(event) - event
    gone = ((earlier - earlier[first][slot]) * event)[:, None] / deaths
    at_risk = moments[::-1].cumsum(axis=0)[::-1][first][slot] - gone * by_time(moments)[slot]
    means = at_risk / at_risk[:, :1]
    hazard = by_time(weight[:, None])[slot] / deaths / at_risk[:, :1] * means
    exposure = by_time(hazard).cumsum(axis=0)[slot] - event[:, None] * by_time(gone * hazard)[slot]
    observed = event[:, None] * (x - by_time(means[:, 1:])[slot] / deaths)
    return weight[:, None] * (observed - risk[:, None] * (x * exposure[:, :1] - exposure[:, 1:]))
