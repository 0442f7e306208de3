"""Read the coefficients and the covariance of any statsmodels result, or refuse it."""

from __future__ import annotations

import warnings
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..._base.checks import Floats
from ..._base.errors import InputError
from .coefficients import Coefficients, SelectTerms
from .separation import cox_directions, unbounded_directions

# The links, and the models without a link, whose mean reaches 0 only at infinite coefficients.
_LOG_LINKS = ("Log", "Poisson", "NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson")
# Those whose mean reaches both 0 and 1 only there.
_SIGMOID_LINKS = ("Logit", "Probit", "CLogLog", "LogLog", "Cauchy", "CDFLink", "_MultinomialLogit")
# Those whose coefficients are the logarithms of ratios.
_RATIO_LINKS = ("Log", "Logit", "Poisson", "NegativeBinomial", "PHReg")
# A sandwich standard error this many times below the model-based one is a sign of separation.
_COLLAPSED_SE_RATIO = 30.0
# Solvers stop within this of a mean that is 0 or 1.
_BOUNDARY_TOLERANCE = 1e-5
_FLATTENING_ORDERS: tuple[Literal["F", "C"], ...] = ("F", "C")


def model_name(result: Any) -> str:
    """Return the name of the model's class, such as ``OLS``."""
    return type(result.model).__name__


def family_name(model: Any) -> str | None:
    """Return the name of a GLM's or GEE's family, such as ``Binomial``."""
    family = getattr(model, "family", None)
    return None if family is None else type(family).__name__


def cov_type_of(result: Any) -> str:
    return str(getattr(result, "cov_type", "nonrobust"))


def is_constrained(result: Any) -> bool:
    """Return whether the model was fitted under linear constraints on its coefficients."""
    if getattr(result, "constraints", None) is not None:
        return True
    return getattr(result.model, "constraint", None) is not None


def is_shrunk(result: Any) -> bool:
    """Return whether a penalty shrinks the estimates. A GAM's smoothing penalty does not count."""
    if hasattr(result, "trimmed"):
        return True
    return model_name(result) != "GLMGam" and bool(np.any(getattr(result.model, "pen_weight", 0)))


def is_refitted(result: Any) -> bool:
    """Return whether ``fit_regularized(refit=True)`` selected the terms and then refitted them."""
    return getattr(result, "regularized", False) is True


def read_coefficients(result: Any, select_terms: SelectTerms) -> Coefficients:
    """Read a result's coefficients and covariance, or refuse it if they give no valid test."""
    _check_result(result)
    params, cov = _params_and_cov(result)
    directions = _unbounded_directions(result)
    unbounded = np.zeros((len(params), directions.shape[1]))
    unbounded[: len(directions)] = directions  # a dispersion parameter comes last
    are_log_ratios = _link(result.model) in _RATIO_LINKS
    coefficients = Coefficients(params, cov, select_terms, are_log_ratios, unbounded)
    coefficients.refuse_infinite_terms()
    return coefficients


def _check_result(result: Any) -> None:
    """Refuse a result that is penalised, incomplete, unconverged or collinear."""
    name = type(result).__name__
    # A penalised GEE has the usual class of result, but without this attribute.
    is_penalised_gee = name.startswith("GEEResults") and not hasattr(result, "cov_naive")
    if name.startswith("RegularizedResults") or is_penalised_gee:
        raise InputError(
            "A penalised fit has no valid standard errors. Fit the model without the penalty."
        )
    if not all(hasattr(result, part) for part in ("model", "params", "cov_params")):
        raise InputError(
            f"Expected a fitted statsmodels result with a covariance, not {name}. "
            "Pass what model.fit() returned."
        )
    kind = model_name(result)
    if any(getattr(result.model, part, ()) is None for part in ("endog", "wexog")):
        raise InputError(f"This {kind} result no longer has its data. Do not call remove_data.")
    if not (_reports_convergence(result) or is_constrained(result)):
        raise InputError(f"The {kind} fit has not converged. Simplify the model or iterate longer.")
    if _is_on_boundary(result):
        raise InputError(
            f"This {kind} fit has a fitted mean at the edge of its range, as when a group has no "
            "events or only events. Its standard errors are then meaningless under this link. For "
            "a risk difference, use least squares on the 0/1 outcome, or an exact test."
        )
    design = _design(result)
    if design is not None and design.size:
        scaled = design / np.abs(design).max(0).clip(1e-300)
        if np.linalg.matrix_rank(scaled) < np.count_nonzero(fitted_columns(result)):
            raise InputError(
                f"The {kind} design has collinear columns. Remove the redundant terms."
            )


def _reports_convergence(result: Any) -> bool:
    optimiser = getattr(result, "mle_retvals", None) or {}
    return bool(optimiser.get("converged", True) and getattr(result, "converged", True))


def _is_on_boundary(result: Any) -> bool:
    """Return whether a fitted mean is 0 or 1 under a link that gets there at finite coefficients.

    An identity link reaches both 0 and 1, and a log link reaches 1.
    """
    family = family_name(result.model)
    link = _link(result.model)
    if family not in ("Binomial", "Poisson", "NegativeBinomial") or link in _SIGMOID_LINKS:
        return False
    means = np.asarray(getattr(result, "fittedvalues", 0.5))
    at_zero = link not in _LOG_LINKS and means.min() < _BOUNDARY_TOLERANCE * means.mean()
    at_one = family == "Binomial" and means.max() > 1 - _BOUNDARY_TOLERANCE
    return bool(at_zero or at_one)


def fitted_columns(result: Any) -> np.ndarray:
    """Mark the columns of the design that were fitted."""
    size = result.model.exog.shape[1]
    return np.asarray(result.params)[:size] != 0 if is_refitted(result) else np.ones(size, bool)


def _design(result: Any) -> Floats | None:
    """Return the design, with zeros for the columns that were not fitted."""
    design = getattr(result.model, "exog", ())
    if np.ndim(design) != 2:
        return None
    return np.asarray(design, dtype=float) * fitted_columns(result)


def _params_and_cov(result: Any) -> tuple[pd.Series, Floats]:
    """Return the coefficients in the order of their covariance, and that covariance."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            cov = np.asarray(result.cov_params(), dtype=float)
            se = getattr(result, "bse", np.nan)
    except Exception:  # classes without a covariance raise all kinds; their scores may still serve
        cov = np.full((np.size(result.params), np.size(result.params)), np.nan)
        se = np.nan
    if cov.shape == (np.size(result.params), np.size(result.params)):
        if np.ndim(result.params) != 2:
            return _named_params(result), cov
        # With a column for each outcome, the standard errors show in which order to flatten them.
        table = pd.DataFrame(result.params)
        for order in _FLATTENING_ORDERS:
            variances = np.ravel(se, order) ** 2
            if np.allclose(variances, cov.diagonal(), rtol=1e-6, atol=0, equal_nan=True):
                return _flatten(table, order), cov
    kind = model_name(result)
    raise InputError(
        f"This {kind} result has no joint covariance of its coefficients. Fit another way, or "
        "give the estimates and their covariance to swald.Estimates."
    )


def _flatten(table: pd.DataFrame, order: Literal["F", "C"]) -> pd.Series:
    """Flatten coefficients × outcomes, under the names ``outcome:coefficient``."""
    names = np.array([[f"{outcome}:{row}" for outcome in table] for row in table.index])
    return pd.Series(np.ravel(table, order), np.ravel(names, order))


def _named_params(result: Any) -> pd.Series:
    """Return a vector of coefficients by name; any that has no name is numbered."""
    if isinstance(result.params, pd.Series):
        return result.params
    size = np.size(result.params)
    # The result is asked first, because after imputation its model is the imputer.
    names = getattr(result, "exog_names", None)
    if names is None:
        names = getattr(result.model, "exog_names", None)
    if names is None:
        names = getattr(result.model, "names", None)
    labels = [] if names is None else list(names)[:size]
    labels += [f"parameter_{position + 1}" for position in range(len(labels), size)]
    return pd.Series(np.ravel(result.params), labels)


def _link(model: Any) -> str:
    """Return the name of the model's link, or of its class if it has no family.

    The nearest base class that we know is preferred, so that aliases and subclasses are recognised.
    """
    link = getattr(getattr(model, "family", None), "link", model)
    for base in type(link).__mro__:
        if base.__name__ in (*_LOG_LINKS, *_SIGMOID_LINKS):
            return base.__name__
    return type(link).__name__


def _unbounded_directions(result: Any) -> Floats:
    """Return, as columns, the directions in which the fit's likelihood has no maximum."""
    model = result.model
    link = _link(model)
    design = _design(result)
    # A constraint may keep a coefficient finite. If it does not, a model-based standard error shows
    # that by being huge, so only a sandwich needs this check.
    has_sandwich = cov_type_of(getattr(result, "results_constrained", result)) != "nonrobust"
    if design is None or is_shrunk(result) or (is_constrained(result) and not has_sandwich):
        return np.empty((0, 0))
    fitted = fitted_columns(result)
    outcome = np.asarray(model.endog)
    if link == "PHReg":
        strata = np.zeros(len(design)) if model.strata is None else pd.factorize(model.strata)[0]
        event = np.asarray(model.status) != 0
        directions = cox_directions(design[:, fitted], outcome, event, strata)
    elif link in (*_LOG_LINKS, *_SIGMOID_LINKS) and outcome.ndim == 1:
        sides = np.where(outcome == 0, -1.0, 0.0)
        if link in _SIGMOID_LINKS:
            sides[outcome == 1] = 1.0
        weights = getattr(model, "iweights", 1) * getattr(model, "n_trials", 1)
        used = np.ones(len(design)) * weights > 0
        directions = unbounded_directions(design[used][:, fitted], sides[used])
    else:
        return _collapsed_directions(result)
    return np.eye(len(fitted))[:, fitted] @ directions


def _collapsed_directions(result: Any) -> Floats:
    """Return the coefficients, as directions, whose sandwich variance has collapsed towards 0.

    That is the sign of separation in a model for which we cannot test it directly.
    """
    has_sandwich = cov_type_of(result).upper().startswith(("HC", "CLUSTER"))
    if not hasattr(result, "mle_retvals") or not has_sandwich:
        return np.empty((0, 0))
    model_based = np.diag(result.normalized_cov_params)
    sandwich = np.diag(result.cov_params())
    return np.eye(len(sandwich))[:, model_based > _COLLAPSED_SE_RATIO**2 * sandwich]
