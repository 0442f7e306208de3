"""Combine the analyses of multiply imputed data by Rubin's rules."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from .._base.errors import InputError, listing, warn
from .._base.kinds import FitWarning
from .contents import Contents, contents, with_changes
from .descriptions import shared_description
from .estimates import Estimates
from .proportions import Proportions
from .rubin import rubins_rules


def pool(estimates: Iterable[Estimates]) -> Estimates:
    """Combine the analyses of multiply imputed data sets by Rubin's rules.

    Parameters
    ----------
    estimates : list of Estimates
        The estimates from each imputed data set, with the same names and with their complete-data
        degrees of freedom. To test several models together, first :func:`stack` them within each
        imputed data set.

    Returns
    -------
    Estimates
        The pooled estimates and their covariance. Barnard–Rubin degrees of freedom are computed
        separately for each estimate, contrast and claim.

    References
    ----------
    Rubin (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.

    Barnard and Rubin (1999). Biometrika 86, 948–955.

    Examples
    --------
    >>> import swald
    >>> fits = [swald.Estimates({"gain": x}, se=[0.5], df=40) for x in (1.0, 1.3, 1.1, 1.4)]
    >>> swald.pool(fits).to_frame().round(2).loc["gain", ["estimate", "se", "df"]].tolist()
    [1.2, 0.54, 26.74]
    """
    analyses = _in_one_order(estimates)
    names = analyses[0].names
    values = np.array([analysis.values for analysis in analyses])
    mean, cov, freedom = rubins_rules(
        values,
        [analysis.cov for analysis in analyses],
        [analysis.freedom for analysis in analyses],
    )
    if (values == values[0]).all():
        warn(
            f"All {len(analyses)} analyses have the same estimates, so imputing adds no variance. "
            "Check that each used its own imputed data.",
            FitWarning,
        )
    if np.isnan(cov).any():
        se = np.sqrt(cov.diagonal())
        pooled = Estimates(mean, se=se, corr=cov / np.outer(se, se), names=names)
    else:
        pooled = Estimates(mean, cov, names=names)
    by_estimate = zip(*(analysis.descriptions for analysis in analyses), strict=True)
    return with_changes(
        pooled,
        descriptions=tuple(shared_description(versions) for versions in by_estimate),
        freedom=freedom,
        proportions=_mean_proportions(analyses),
    )


def _in_one_order(estimates: Iterable[Estimates]) -> list[Contents]:
    """Check that the analyses have the same estimates, and put those in the order of the first."""
    analyses = list(estimates) if isinstance(estimates, Iterable) else []
    if len(analyses) < 2 or not all(isinstance(analysis, Estimates) for analysis in analyses):
        raise InputError("pool takes a list of two or more Estimates, one for each imputation.")
    names = analyses[0].names
    for number, analysis in enumerate(analyses, 1):
        contents(analysis).refuse_pvalues(np.eye(len(analysis)), "Pooling")
        if set(analysis) != set(names):
            raise InputError(
                f"Analysis {number} has the estimates {listing(analysis)}, but the first has "
                f"{listing(names)}. Run the same analysis on every imputed data set."
            )
    return [contents(analysis[names]) for analysis in analyses]


def _mean_proportions(analyses: Sequence[Contents]) -> Proportions | None:
    versions = [analysis.proportions for analysis in analyses if analysis.proportions is not None]
    if not versions:
        return None
    if len(versions) < len(analyses) or len({version.slopes.shape for version in versions}) > 1:
        raise InputError(
            "The analyses differ in which estimates use the variance at the margin. Give all of "
            "them the same correction, such as small_sample=True."
        )
    return Proportions(
        values=np.mean([version.values for version in versions], axis=0),
        sizes=np.mean([version.sizes for version in versions], axis=0),
        slopes=np.mean([version.slopes for version in versions], axis=0),
        corr=np.mean([version.corr for version in versions], axis=0),
        wald_from=np.mean([version.wald_from for version in versions], axis=0),
    )
