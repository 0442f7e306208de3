"""Closed testing: a claim's adjusted p-value is the largest among the sets that contain it."""

from __future__ import annotations

from ..._base.checks import Floats
from ..._base.errors import InputError
from ..._claims.weighting import Weighting
from ..local import max_z
from ..local.base import LocalTest
from ..local.bonferroni import Bonferroni
from ..local.signed_wald import SignedWald
from ..local.simes import Simes
from ..null.choice import refuse_exact, why_not_exact
from .enumeration import enumerate_sets
from .shortcuts import hommel, step_down
from .tables import Closure

MOST_ENUMERATED = 12
MOST_EXACT = 14  # the shared recursion holds 3^L paths: 650 MB here
MOST_PRUNED = 20


def close(
    test: LocalTest,
    z: Floats,
    corr: Floats,
    weighting: Weighting,
    alpha: float,
    progress: bool | None,
) -> Closure:
    """Take the cheapest route that gives the closed test's adjusted p-values."""
    size, most = len(z), MOST_ENUMERATED
    if isinstance(test, max_z.MaxZ):
        max_z.check_size(size)
    if isinstance(test, Bonferroni) or (isinstance(test, max_z.MaxZ) and weighting.equal):
        return step_down(test, z, corr, weighting, progress)
    if isinstance(test, Simes) and weighting.equal:
        return hommel(test, z, corr, progress)
    if isinstance(test, SignedWald) and weighting.equal:
        if size > MOST_PRUNED:
            raise InputError(
                f"A closed signed Wald test takes at most {MOST_PRUNED} claims, not {size}. Use "
                "test='max-z' or 'holm', or intersection_test for the global null alone."
            )
        if test.null == "exact":
            most = MOST_EXACT
            if reason := why_not_exact(corr, False, most):
                raise refuse_exact(reason)
        if size > most and test.solver == "qp":
            from .pruning import prune

            return prune(test, z, corr, alpha, progress)
    if size > most:
        raise InputError(
            f"With these weights, test or solver every intersection must be tested, which takes "
            f"at most {most} claims, not {size}. Use test='holm', or the signed Wald test with "
            f"equal weights and solver='qp' (up to {MOST_PRUNED} claims)."
        )
    tested = enumerate_sets(test, z, corr, weighting, progress)
    return Closure.finished(tested, tested.largest(), "enumeration")


def most_listed(test: LocalTest) -> int:
    """Up to this many claims, a result lists the intersections that a shortcut passed over."""
    return 8 if isinstance(test, max_z.MaxZ) else MOST_ENUMERATED
