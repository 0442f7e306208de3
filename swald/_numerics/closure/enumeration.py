"""Test every intersection."""

from __future__ import annotations

import numpy as np

from ..._base.checks import Floats
from ..._base.progress import progress_bar
from ..._claims.weighting import Weighting
from ..local.base import Flags, LocalTest, Outcome, evaluate_set
from ..local.signed_wald import SignedWald
from ..null.choice import LEAST_EIGENVALUE
from ..null.distributions import chi2_tails
from ..projection.solvers import project
from .tables import Masks, Tested, all_masks, membership


def enumerate_sets(
    test: LocalTest, z: Floats, corr: Floats, weighting: Weighting, progress: bool | None
) -> Tested:
    masks = all_masks(len(z))
    members = membership(masks, len(z))
    known: dict[int, Outcome] = {}
    if isinstance(test, SignedWald) and test.null != "simulate" and weighting.equal and len(z) > 2:
        known = _exact_together(z, corr, masks, members, test)
    # Under a graph many intersections leave the same claims with the same weights.
    by_weights: dict[bytes, Outcome] = {}
    outcomes = []
    with progress_bar("Testing intersections", len(masks), progress) as report:
        for done, (mask, inside) in enumerate(zip(masks.tolist(), members, strict=True)):
            outcome = known.get(mask)
            if outcome is None:
                weights = weighting.of(inside)
                key = (inside if weights is None else weights).tobytes()
                if key not in by_weights:
                    by_weights[key] = evaluate_set(test, z, corr, inside, weights)
                outcome = by_weights[key]
                report(done)
            outcomes.append(outcome)
    return Tested.collect(members, outcomes)


def _least_eigenvalues(corr: Floats, members: Flags, enough: float) -> Floats:
    whole = np.linalg.eigvalsh(corr)[0]
    if whole >= enough:  # no block is worse than the whole
        return np.full(len(members), whole)
    blocks = np.where(members[:, :, None] & members[:, None, :], corr, np.eye(len(corr)))
    return np.linalg.eigvalsh(blocks)[:, 0]


def _exact_together(
    z: Floats, corr: Floats, masks: Masks, members: Flags, test: SignedWald
) -> dict[int, Outcome]:
    """Exact signed Wald tests of all well-conditioned sets, from one shared recursion."""
    from ..null.exact import subset_mixture_weights
    from ..projection.active_set import subset_statistics

    solver, rounding = test.solver, test.rounding
    enough = max(LEAST_EIGENVALUE, rounding.eigenvalue(len(z)) if rounding else 0.0)
    least = _least_eigenvalues(corr, members, enough)
    regular = least >= enough
    weights = subset_mixture_weights(corr, masks[regular], least[regular].min())
    if solver == "qp":
        statistics = subset_statistics(z, corr)[masks[regular]]
    else:
        statistics = np.array([project(z[s], corr[s][:, s], solver) for s in members[regular]])
    pvalues = np.where(statistics > 0, (weights * chi2_tails(statistics, len(z))).sum(axis=1), 1.0)
    outcomes = map(Outcome, statistics.tolist(), pvalues.tolist())
    return dict(zip(masks[regular].tolist(), outcomes, strict=True))
