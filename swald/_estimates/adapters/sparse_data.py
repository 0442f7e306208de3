"""Diagnose fits whose data are too sparse for a Wald test to keep its level.

Each ``flag_`` function warns of the estimates concerned, and returns all of them with the warning
as a note, so that their tests repeat it.
"""

from __future__ import annotations

from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._base.checks import Flags, Floats
from ..._base.errors import listing, warn
from ..._base.kinds import SampleWarning
from ..contents import with_remark
from .leverage import Leverage

if TYPE_CHECKING:
    from ..estimates import Estimates

# The events needed for each coefficient; more in a Cox model, whose errors have no correction.
GLM_EVENTS_PER_COEFFICIENT = 5
COX_EVENTS_PER_COEFFICIENT = 10
# With fewer events in a group, a Wald test's level can be half as high again as the nominal.
_MIN_EVENTS_PER_GROUP = 10
# Fewer clusters than this need a correction, and degrees of freedom.
_MIN_UNCORRECTED_CLUSTERS = 30
# Satterthwaite's approximation is doubtful below this.
_MIN_DF = 4
# A share of a variance, or of a standard error, that is too small to matter.
_NEGLIGIBLE_SHARE = 0.05
# Standard errors that differ by more than this factor are a sign of a wrong model.
_MAX_SE_RATIO = 1.5
_EXACT_TEST_ADVICE = "A Wald test cannot be corrected for this. Use an exact or a score test"


def flag_few_events(
    estimates: Estimates,
    terms: pd.DataFrame,
    design: Floats,
    outcomes: list[Floats],
    per_coefficient: int,
) -> Estimates:
    """Flag the terms that compare a group with few events, or else all if the model has few.

    ``outcomes`` holds each row's count of events, and of non-events if those can be few.
    """
    if not outcomes:
        return estimates
    counted = "events, or non-events," if len(outcomes) > 1 else "events"
    few = _events_in_smaller_group(terms, design, outcomes).round() < _MIN_EVENTS_PER_GROUP
    if few.any():
        problem = f"a group has under {_MIN_EVENTS_PER_GROUP} {counted} to compare."
        return _flag(estimates, few, f"{problem} {_EXACT_TEST_ADVICE}.")
    events = float(min(outcome.sum() for outcome in outcomes))
    return flag_few_total_events(estimates, events, design.shape[1], per_coefficient, counted)


def _events_in_smaller_group(terms: pd.DataFrame, design: Floats, outcomes: list[Floats]) -> Floats:
    """Return each term's effective number of events, in whichever of its two groups has fewer.

    By least squares a term is a weighted sum of the outcomes. Its groups are the rows with positive
    and with negative weights: for a treatment, the arms.
    """
    q_factor, r_factor = np.linalg.qr(design)
    row_weights = q_factor @ np.linalg.lstsq(r_factor.T, terms.to_numpy()[: design.shape[1]])[0]
    fewest = np.full(terms.shape[1], np.inf)
    for weights in (row_weights.clip(min=0), (-row_weights).clip(min=0)):
        squares = (weights**2).sum(axis=0)
        matters = squares > _NEGLIGIBLE_SHARE * (row_weights**2).sum(axis=0)
        weighted_events = np.min([outcome @ weights for outcome in outcomes], axis=0)
        # This is the weighted rate of events times Kish's effective sample size.
        effective = (weighted_events * weights.sum(axis=0))[matters] / squares[matters]
        fewest[matters] = np.minimum(fewest[matters], effective)
    return fewest


def flag_few_total_events(
    estimates: Estimates, events: float, coefficients: int, per_coefficient: int, counted: str
) -> Estimates:
    """Flag every term if the model has too few events for its number of coefficients."""
    if events < per_coefficient * coefficients:
        problem = f"the model has under {per_coefficient} {counted} for each coefficient."
        return _flag_all(estimates, f"{problem} {_EXACT_TEST_ADVICE}, or fewer covariates.")
    return estimates


def flag_few_clusters(estimates: Estimates, count: int, remedy: str) -> Estimates:
    """Flag every term if its uncorrected variance comes from few independent units."""
    if count >= _MIN_UNCORRECTED_CLUSTERS:
        return estimates
    problem = (
        f"its variance is estimated from only {count} subjects or clusters, without a "
        "small-sample correction."
    )
    return _flag_all(estimates, f"{problem} {remedy}")


def flag_high_leverage(estimates: Estimates, terms: pd.DataFrame, leverage: Leverage) -> Estimates:
    """Flag the terms whose sandwich omits a cluster's variance, or has few degrees of freedom."""
    remedy = "If the model's variance assumptions hold, use errors='model'."
    fitted_exactly = leverage.exactly_fitted_share(terms.to_numpy().T) > _NEGLIGIBLE_SHARE
    estimates = _flag(
        estimates,
        fitted_exactly,
        "it depends on a subject or cluster that the model fits exactly. A robust standard error "
        f"omits the variance of that subject or cluster. {remedy}",
    )
    return _flag(
        estimates,
        (estimates.df.to_numpy() < _MIN_DF) & ~fitted_exactly,
        f"its robust standard error has under {_MIN_DF} degrees of freedom. {remedy}",
    )


def flag_low_cov_type(estimates: Estimates, corrected: Estimates, cov_type: str) -> Estimates:
    """Flag the terms for which the user's ``cov_type`` gives less than the corrected sandwich."""
    return _flag(
        estimates,
        estimates.se.to_numpy() < (1 - _NEGLIGIBLE_SHARE) * corrected.se.to_numpy(),
        f"its standard error is that of cov_type={cov_type!r}, which is too small with so few "
        "subjects or clusters. Fit without cov_type, and give any clusters as id=.",
    )


def flag_ignored_clustering(model_based: Estimates, corrected: Estimates) -> Estimates:
    """Flag the terms whose model-based standard error is far from the cluster-robust one."""
    log_ratio = np.log(model_based.se / corrected.se)
    return _flag(
        model_based,
        np.abs(np.asarray(log_ratio)) > np.log(_MAX_SE_RATIO),
        "errors='model' treats the rows of one subject as independent, and its standard error is "
        "far from the cluster-robust one. Add the subject to the model, or leave errors at its "
        "default.",
    )


def _flag_all(estimates: Estimates, problem: str) -> Estimates:
    return _flag(estimates, np.ones(len(estimates), dtype=bool), problem)


def _flag(estimates: Estimates, affected: Flags, problem: str) -> Estimates:
    names = list(compress(estimates.names, affected))
    if not names:
        return estimates
    text = f"The test of {listing(names)} cannot be trusted: {problem}"
    warn(text, SampleWarning)
    return with_remark(estimates, text, names)
