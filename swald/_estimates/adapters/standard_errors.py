"""Build Estimates from a fit's coefficients, with sandwich or model-based standard errors.

A ``dfbeta`` is rows (or clusters) × coefficients: the contribution of each to the error of the
coefficients. It is the influence function divided by n, and its sum of squares is the sandwich.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._base.checks import Floats
from ..._base.errors import InputError, listing, warn
from ..._base.kinds import FitWarning
from ..contents import contents, influence_covariance, with_changes
from ..degrees_of_freedom import DegreesOfFreedom
from ..rescale import rescaled_influence
from .coefficients import Coefficients
from .rows import Clusters

if TYPE_CHECKING:
    from ..estimates import Estimates

# A sandwich standard error is suspect if it differs from the fit's by this factor, either way.
_SUSPECT_RATIO = 2.0
# An uncorrected sandwich runs low with fewer clusters than this for each coefficient. It is then
# suspect from a smaller factor below the fit's.
_MIN_CLUSTERS_PER_COEFFICIENT = 10
_SUSPECT_RATIO_IF_FEW = 1.25
# With this many clusters, a difference that arises only from clustering is taken as real.
_MANY_CLUSTERS = 30
# Rescaled influence functions must give the covariance to this, on the scale of correlations.
_RESCALING_TOLERANCE = 1e-9


def sandwich_estimates(
    fit: Coefficients, dfbeta: Floats, clusters: Clusters, freedom: DegreesOfFreedom | None = None
) -> Estimates:
    """Return the terms with influence functions. ``dfbeta`` has a row for each cluster."""
    influence: Floats | pd.DataFrame = dfbeta * len(dfbeta)
    if clusters.labels is not None:
        influence = pd.DataFrame(influence, index=clusters.labels)
    return fit.estimates(influence=influence, subjects=clusters.subject_ids, freedom=freedom)


def model_based_estimates(fit: Coefficients, dfbeta: Floats, clusters: Clusters) -> Estimates:
    """Return the terms with the fit's covariance, and influence functions rescaled to match it.

    The influence functions then serve only for the correlation with other models.
    """
    sandwich = sandwich_estimates(fit, dfbeta, clusters, fit.freedom)
    model_based = contents(fit.estimates(cov=fit.cov))
    influence = contents(sandwich).influence
    assert influence is not None
    influence = rescaled_influence(influence, model_based.cov)
    mismatch = np.abs(influence_covariance(influence) - model_based.cov)
    if (mismatch > _RESCALING_TOLERANCE * np.outer(model_based.se, model_based.se)).any():
        return covariance_only(fit, "terms that rest on subjects whom the model fits exactly")
    return with_changes(sandwich, influence=influence, cov=model_based.cov)


def covariance_only(fit: Coefficients, what: str, remedy: str = "") -> Estimates:
    """Return the terms with the fit's covariance, and warn that ``what`` has no influence."""
    if np.isnan(fit.cov).all():
        raise InputError(
            f"There is no covariance for {what}. Fit another way, or give the estimates and their "
            "covariance to swald.Estimates."
        )
    estimates = fit.estimates(cov=fit.cov, freedom=fit.freedom)
    warn(
        f"No influence functions are available for {what}. These estimates carry the model's own "
        f"covariance: they can be tested, but cannot be stacked with another model's.{remedy}",
        FitWarning,
    )
    return estimates


def warn_if_errors_disagree(
    fit: Coefficients, sandwich: Estimates, row_dfbeta: Floats, remedy: str
) -> None:
    """Warn of a sandwich standard error that is far from the one that the fit reports.

    Two valid standard errors are seldom far apart, so this catches what the other checks miss.
    """
    record = contents(sandwich)
    assert record.influence is not None
    cluster_count = len(record.influence)
    terms = fit.term_matrix().to_numpy()
    with np.errstate(all="ignore"):
        fit_se = np.sqrt(np.einsum("ik,ij,jk->k", terms, fit.cov, terms))
        ratio = record.se / fit_se
        unclustered_ratio = np.sqrt(((row_dfbeta @ terms) ** 2).sum(axis=0)) / fit_se

    lowest = 1 / _SUSPECT_RATIO
    if record.freedom is None and cluster_count < _MIN_CLUSTERS_PER_COEFFICIENT * len(terms):
        lowest = 1 / _SUSPECT_RATIO_IF_FEW
    suspect = (ratio > _SUSPECT_RATIO) | (ratio < lowest)
    if cluster_count >= _MANY_CLUSTERS:
        suspect &= (unclustered_ratio > _SUSPECT_RATIO) | (unclustered_ratio < lowest)
    if not suspect.any():
        return

    positions = np.flatnonzero(suspect)
    worst = positions[np.abs(np.log(ratio[positions].clip(1e-300))).argmax()]
    names = [record.names[position] for position in positions]
    warn(
        f"The robust standard error of {listing(names)} is far from the fit's own "
        f"({record.se[worst]:.3g} against {fit_se[worst]:.3g}). The robust one is used. It is "
        f"valid only with many independent subjects, and this fit has {cluster_count:,} rows or "
        "clusters. The fit's own is valid only if the model's variance assumptions hold. To use "
        f"it instead, {remedy}.",
        FitWarning,
    )
