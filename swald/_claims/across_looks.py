"""The correlation of the claims across looks, and where it comes from."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from .._base.checks import Floats
from .._base.errors import InputError
from .._base.kinds import SubjectWarning
from .._estimates.contents import contents
from .._estimates.estimates import Estimates
from .._estimates.stack import stack
from .._numerics.projection.correlation import SINGULAR_TOL, square_root
from .family import Family
from .given_cov import correlation_of

# How a result says where the correlation comes from.
SOURCES = {
    "influence": "comes from the influence functions, matched by subject",
    "given": "is the one given",
    "increments": "assumes independent increments, at the given information fractions",
}


def _signed_coefficients(family: Family) -> Floats:
    return np.array([claim.coefficients * claim.sign for claim in family.claims])


def _claim_correlation(cov: Floats, families: Sequence[Family]) -> Floats:
    """Return the correlation of all the looks' claims, from the covariance of their estimates."""
    from scipy.linalg import block_diag

    rows = block_diag(*map(_signed_coefficients, families))
    return correlation_of(rows @ cov @ rows.T)


def _from_influence(looks: Sequence[Estimates], families: Sequence[Family]) -> Floats:
    """Return the correlation that the influence functions give.

    Each look is stacked only with those before it, so that a later look cannot change a digit.
    """
    named = []
    for number, look in enumerate(looks):
        named.append(look.rename({name: f"{number}: {name}" for name in look}))
    earlier: Floats = np.empty((0, 0))
    for count in range(1, len(looks) + 1):
        # Looks are nested, which resembles row numbers. A wrong match shows in the correlation.
        with warnings.catch_warnings(action="ignore", category=SubjectWarning):
            stacked = stack(*named[:count])
        corr = _claim_correlation(contents(stacked).cov, families[:count])
        corr[: len(earlier), : len(earlier)] = earlier
        earlier = corr
    return earlier


def _from_correlation(
    corr: Floats, looks: Sequence[Estimates], families: Sequence[Family]
) -> Floats:
    se = np.concatenate([contents(look).se for look in looks])
    return _claim_correlation(corr * np.outer(se, se), families)


def _with_test_correlations(joint: Floats, families: Sequence[Family]) -> Floats:
    """Give each look the correlation that its test uses, which may be taken at the margins.

    The look's statistics are mapped linearly to that correlation, so the whole stays a valid one.
    """
    from scipy.linalg import block_diag

    transforms = []
    blocks = []
    start = 0
    for family in families:
        block = slice(start, start + len(family))
        start = block.stop
        corr = np.where(np.isnan(family.corr), joint[block, block], family.corr)
        blocks.append((block, corr))
        if family.score_tests:
            whiten = np.linalg.pinv(
                square_root(joint[block, block])[0], SINGULAR_TOL, hermitian=True
            )
            transforms.append(square_root(corr)[0] @ whiten)
        else:
            transforms.append(np.eye(len(corr)))
    transform = block_diag(*transforms)
    adjusted = transform @ joint @ transform.T
    for block, corr in blocks:
        adjusted[block, block] = corr
    return adjusted


def across_looks(
    looks: Sequence[Estimates], families: Sequence[Family], user_corr: Floats | None
) -> tuple[Floats | None, str]:
    """Return the correlation of look 1's claims, then look 2's, and so on; and its source.

    The source is a key of ``SOURCES``. With independent increments the correlation is ``None``.
    ``user_corr`` is the correlation of the estimates, in the same order, if the user gave one.
    """
    if user_corr is not None:
        joint = _from_correlation(user_corr, looks, families)
        return _with_test_correlations(joint, families), "given"
    has_ids = [contents(look).ids is not None for look in looks]
    if all(has_ids):
        return _with_test_correlations(_from_influence(looks, families), families), "influence"
    if has_ids[0] and has_ids[1]:
        raise InputError(
            f"Look {has_ids.index(False) + 1} has no influence functions by subject, as the "
            "earlier ones do. Independent increments would change their boundaries: give them, or "
            "cov."
        )
    return None, "increments"
