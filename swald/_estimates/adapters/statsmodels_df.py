"""The degrees of freedom of the covariance that a statsmodels fit reports."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..degrees_of_freedom import DegreesOfFreedom, FixedDF
from ..rubin import BarnardRubinDF, rubins_rules
from .statsmodels_results import cov_type_of, family_name, model_name

# Linear models with normal errors and one variance, for which t and F are exact.
_LINEAR_MODELS = ("OLS", "WLS", "GLS")
# The families of a GLM whose scale is estimated.
_SCALED_FAMILIES = ("Gaussian", "Gamma", "InverseGaussian", "Tweedie")


def model_df(result: Any) -> DegreesOfFreedom | None:
    """Return the degrees of freedom of the fit's covariance; None if its tests are normal."""
    if type(result).__name__ not in ("MICEResults", "MIResults"):
        return _residual_df(result)
    # statsmodels has applied Rubin's rules, but tests with the normal distribution.
    if hasattr(result, "mi"):
        return _df_from_missing_information(result)
    return _df_from_imputed_fits(result)


def _residual_df(result: Any) -> DegreesOfFreedom | None:
    model = model_name(result)
    family = family_name(result.model)
    is_model_based = cov_type_of(result) == "nonrobust"
    estimates_scale = model == "GLM" and family in _SCALED_FAMILIES and result.scale != 1
    is_linear = model in _LINEAR_MODELS
    if not (getattr(result, "use_t", False) or is_linear or (is_model_based and estimates_scale)):
        return None
    df = getattr(result, "df_resid_inference", None) or getattr(result, "df_resid", 0)
    if not df > 0:
        return None
    if estimates_scale and family == "Gaussian":
        is_linear = type(result.model.family.link).__name__.lower() == "identity"
    return FixedDF(np.full(np.size(result.params), float(df)), pooled=is_model_based and is_linear)


def _df_from_imputed_fits(result: Any) -> DegreesOfFreedom:
    """Return Barnard and Rubin's df for a MICE result, whose model keeps each imputation's fit."""
    fits = result.model.results_list
    values = np.array([fit.params for fit in fits])
    covs = [fit.cov_params() for fit in fits]
    mean, _, freedom = rubins_rules(values, covs, [_residual_df(fit) for fit in fits])
    if not np.allclose(mean, result.params, rtol=1e-12, atol=0):
        raise InputError(
            "This MICE model has been fitted again, so the imputations behind this result are "
            "lost. Pass its latest result, or use errors='HC0', which needs no degrees of freedom."
        )
    return freedom


def _df_from_missing_information(result: Any) -> DegreesOfFreedom:
    """Return the same for an MI result, which keeps only the fractions of missing information."""
    imputations = getattr(result.mi, "nrep", None) or result.mi.rep
    identity = np.eye(np.size(result.params))
    complete_df = result.model.df_resid if model_name(result) in _LINEAR_MODELS else np.inf
    complete = [FixedDF(np.full(len(identity), float(complete_df)))] * imputations
    return FixedDF(BarnardRubinDF(np.diag(result.fmi), identity, complete).df(identity))
