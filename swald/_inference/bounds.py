"""Single-step simultaneous one-sided confidence bounds."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._base.checks import Rng, check_alpha, check_choice
from .._base.errors import InputError, listing
from .._base.names import TESTS
from .._claims.family import Claims, Weights, listed_claims, standardize
from .._claims.weighting import Weighting
from .._estimates.estimates import Estimates
from .._numerics.closure.confidence_bounds import single_step_thresholds
from .._numerics.draws import Draws
from .._numerics.local.registry import tests_with_bounds
from .choice_cautions import correlation_cautions
from .limits import check_intersection_limit


def _checked_test(test: str) -> str:
    """Refuse a test that is unknown, or that gives no single-step bounds."""
    choices = tests_with_bounds()
    if test in TESTS and test not in choices:
        raise InputError(
            f"test={test!r} gives no single-step bounds. Choose from: {listing(choices)}."
        )
    return check_choice("test", test, choices)


def confidence_bounds(
    estimates: Estimates,
    claims: Claims = None,
    alpha: float = 0.025,
    *,
    test: str = "max-z",
    weights: Weights = None,
    weighting: str | None = None,
    draws: int = 100_000,
    rng: Rng = 0,
) -> pd.DataFrame:
    """Return one-sided simultaneous confidence bounds, with coverage of at least 1 − ``alpha``.

    The bounds are single-step. If a bound clears its margin, the closed test with the same ``test``
    and ``weights`` shows that claim. The closed test can also show further claims.
    :meth:`ClosedTest.bounds` gives bounds that agree with its decisions.

    Parameters
    ----------
    test : {"max-z", "bonferroni", "signed-wald"}
        ``"max-z"`` gives the tightest bounds, with coverage of exactly 1 − ``alpha``.
    estimates, claims, alpha, weights, weighting, draws, rng
        As in :func:`closed_test`.

    Returns
    -------
    DataFrame
        A row per claim. ``bound`` is a lower bound for ``>`` and an upper bound for ``<``, and is
        a ratio if the claim is about one. The other columns include ``clears_margin``,
        ``critical_z`` and ``alpha_se``, which is the simulation standard error of the coverage.
        ``attrs["notes"]`` holds any cautions.

    References
    ----------
    Hothorn, Bretz and Westfall (2008). Biometrical Journal 50, 346–363.

    Examples
    --------
    >>> import swald
    >>> est = swald.Estimates([3.0, -1.0], cov=[[1, 0], [0, 1]], names=["a", "b"])
    >>> swald.confidence_bounds(est, ["a > 0", "b < 0"])["bound"].round(3).tolist()
    [0.761, 1.239]
    """
    alpha = check_alpha(alpha)
    claims = listed_claims(estimates, claims)
    stream = Draws.checked(draws, rng)
    check_intersection_limit(estimates, claims, _checked_test(test))
    family = standardize(estimates, claims)
    family.require_estimates("Bounds need")
    weighted = Weighting.checked(family.labels, weights, None, weighting)
    local = family.local_test(test, stream, weighted.form)
    local.check(len(family))
    members = np.ones(len(family), dtype=bool)
    critical_z, se = single_step_thresholds(
        local, family.corr, members, weighted.of(members), alpha
    )
    weighted.cautions(family, local, alpha)
    table = family.to_frame()[["estimate", "margin"]]
    notes = [
        *local.cautions(family.corr),
        *correlation_cautions(family, local, weighted),
        *family.notes,
    ]
    if notes:
        table.attrs["notes"] = notes
    return table.assign(
        bound=family.confidence_limits(critical_z),
        clears_margin=family.z >= critical_z,
        critical_z=critical_z,
        alpha_se=se,
    )
