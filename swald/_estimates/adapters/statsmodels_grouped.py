"""Decide whether the rows of a statsmodels fit are subjects, or groups of them as in a table.

A sandwich estimates the variance from the scatter between rows, so it fails if four rows stand for
400 subjects. Yet counts, binomial trials and weights are also common with a row per subject, and
there it is the model-based variance that cannot be trusted.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from ..._base.errors import InputError, warn
from ..._base.kinds import FitWarning

# No trial is analysed with fewer subjects than this for each coefficient; tables usually are.
_MIN_SUBJECTS_PER_COEFFICIENT = 5
# Rows of several binomial trials each are taken for groups below this many residual df.
_MIN_DF_FOR_BINOMIAL_SUBJECTS = 50
# Rows that are overdispersed at this significance level are taken for subjects.
_OVERDISPERSION_LEVEL = 0.01
# With fewer residual df than this, the scatter between rows cannot be measured.
_MIN_DF_FOR_SANDWICH = 10
# In a frequency table, the covariate patterns are at most this share of the rows.
_MAX_PATTERN_SHARE = 0.75
_FIXED_SCALE_FAMILIES = ("Binomial", "Poisson", "NegativeBinomial")


def rows_are_groups(result: Any, is_robust: bool) -> bool:
    """Return whether the rows are groups, so that only the model-based covariance is valid.

    Groups are refused if that covariance is not available or not valid either. ``is_robust`` says
    that the fit reports a sandwich in its place.
    """
    model = result.model
    rows, coefficients = model.exog.shape
    residual_df = rows - coefficients
    if not _is_frequency_table(model):
        if not _looks_aggregated(model, is_robust):
            if not is_robust:
                _warn_of_whole_weights(model)
            return False
        if _family(model) not in _FIXED_SCALE_FAMILIES or _is_overdispersed(result, residual_df):
            if residual_df >= _MIN_DF_FOR_SANDWICH:
                return False
            raise _grouped_rows_error(rows, coefficients)
    if is_robust:
        raise _grouped_rows_error(rows, coefficients)
    return True


def event_counts(model: Any) -> list[np.ndarray]:
    """Return each row's events and, if binomial, its non-events; nothing for a measurement."""
    outcome = np.asarray(model.endog, dtype=float)
    frequencies = getattr(model, "freq_weights", 1.0)
    weights = _weights(model)
    if _family(model) == "Binomial" or _is_binary(model):
        trials = frequencies * getattr(model, "n_trials", 1.0)
        if _may_be_counts(weights):
            trials = trials * weights
        return [outcome * trials, (1 - outcome) * trials]
    if _family(model) in _FIXED_SCALE_FAMILIES:
        return [outcome * frequencies * weights]
    return []


def _is_frequency_table(model: Any) -> bool:
    """Return whether rows have whole weights and all differ, though many only in their outcome."""
    weights = _weights(model)
    if _family(model) not in _FIXED_SCALE_FAMILIES:
        return False
    if not _may_be_counts(weights) or (model.endog % 1).any():
        return False
    patterns = len(np.unique(model.exog, axis=0))
    distinct_rows = len(np.unique(np.column_stack([model.endog, model.exog]), axis=0))
    return patterns <= _MAX_PATTERN_SHARE * distinct_rows and distinct_rows == len(weights)


def _looks_aggregated(model: Any, is_robust: bool) -> bool:
    """Return whether the rows are few, and hold binomial trials, counts or weights."""
    rows, coefficients = model.exog.shape
    few_rows = rows < _MIN_SUBJECTS_PER_COEFFICIENT * coefficients
    if _has_several_trials(model):
        return few_rows or (rows - coefficients < _MIN_DF_FOR_BINOMIAL_SUBJECTS and not is_robust)
    has_counts = _family(model) in ("Poisson", "NegativeBinomial") and not _is_binary(model)
    return few_rows and (has_counts or bool((_weights(model) != 1).any()))


def _has_several_trials(model: Any) -> bool:
    """Return whether a binomial model's rows are counts out of several trials, or proportions."""
    if _family(model) != "Binomial":
        return False
    return bool(np.any(getattr(model, "n_trials", 1) != 1) or (model.endog % 1).any())


def _is_overdispersed(result: Any, residual_df: int) -> bool:
    pearson = getattr(result, "pearson_chi2", None)
    if pearson is None:
        pearson = (np.asarray(result.resid_pearson) ** 2).sum()
    return residual_df > 0 and special.chdtrc(residual_df, pearson) < _OVERDISPERSION_LEVEL


def _warn_of_whole_weights(model: Any) -> None:
    """Warn if rows that are taken for subjects have a 0/1 outcome and weights like frequencies."""
    if _family(model) not in _FIXED_SCALE_FAMILIES:
        return
    if _is_binary(model) and _may_be_counts(_weights(model)):
        warn(
            "The weights of this fit are whole numbers, but each row was treated as one subject. "
            "If the weights count subjects, the standard errors are too large, and you should "
            "refit with freq_weights. If each row is one subject, confirm this with id=.",
            FitWarning,
        )


def _grouped_rows_error(rows: int, coefficients: int) -> InputError:
    return InputError(
        f"The {rows} rows of this fit, for {coefficients} coefficients, look like groups and not "
        "subjects, so robust standard errors cannot be estimated. Fit the model to a row per "
        "subject. For aggregated counts, you can instead use a binomial or Poisson GLM without "
        "overdispersion or a robust cov_type. If each row is a subject, say so with id=."
    )


def _family(model: Any) -> str:
    """Return the name of a GLM's family, or else of the model's class, such as ``Poisson``."""
    return type(getattr(model, "family", model)).__name__


def _is_binary(model: Any) -> bool:
    return bool(np.isin(model.endog, (0, 1)).all())


def _weights(model: Any) -> np.ndarray:
    for attribute in ("var_weights", "weights"):
        weights = getattr(model, attribute, None)
        if weights is not None:
            return np.asarray(weights, dtype=float)
    return np.asarray(1.0)


def _may_be_counts(weights: np.ndarray) -> bool:
    return bool(weights.max() > 1 and not (weights % 1).any())
