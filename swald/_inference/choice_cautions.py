"""Cautions on the choice of a local test. None of them depends on the values of the estimates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from .._base.checks import Flags
from .._base.correlation_blocks import known_blocks
from .._base.errors import listing, warn
from .._base.kinds import PowerWarning
from .._claims.cautions import ClaimNote
from .._claims.claims import Claim
from .._claims.family import Family
from .._claims.weighting import Weighting
from .._numerics.local.all_or_none import AllOrNone
from .._numerics.local.base import LocalTest
from .hierarchy import hierarchical_order

TYPED_CORRELATION = (
    "This test relies on the correlation that you gave. If that is lower than the true one, the "
    "family-wise error rate can exceed alpha. If it is a guess, plan to use test='holm', or "
    "test='max-z' with a lower bound on the correlation."
)
EQUIVALENCE_RULE = (
    "These claims are pairs of equivalence limits. Where all must be shown, as in bioequivalence, "
    "the regulatory rule is two one-sided tests (TOST) of each quantity at the full alpha, which "
    "is test='all-or-none'. Report the test that was specified before the data were seen."
)
# In a joint test of k claims, the one with the most df loses power nearly in proportion to
# k (1 / least df - 1 / most df). At this value it loses about 0.1, from a power near 0.8.
_MAX_DF_GAP = 0.15


def choice_cautions(family: Family, test: LocalTest, weighting: Weighting) -> list[ClaimNote]:
    """Warn if unequal df cost power, and return that with the other notes on the test."""
    if hierarchical_order(weighting, test):  # it tests no claims jointly
        return []
    return [
        *map(ClaimNote, test.cautions(family.corr)),
        *map(ClaimNote, correlation_cautions(family, test, weighting)),
        *(ClaimNote(text, PowerWarning) for text in warn_of_unequal_df(family, test, weighting)),
        *map(ClaimNote, equivalence_cautions(family, test, weighting)),
    ]


def correlation_cautions(family: Family, test: LocalTest, weighting: Weighting) -> list[str]:
    """Say that the test relies on a correlation that the user gave, if it does."""
    if not (test.uses_joint_distance and family.typed_corr):
        return []
    tests_jointly = next(_joint_sets(family, weighting), None) is not None
    return [TYPED_CORRELATION] if tests_jointly else []


def equivalence_cautions(family: Family, test: LocalTest, weighting: Weighting) -> list[str]:
    """Name the regulatory rule for equivalence, unless the test decides as that does."""
    if isinstance(test, AllOrNone) or not _are_equivalence_pairs(family.claims):
        return []
    if hierarchical_order(weighting, test):
        return []
    if test.uses_joint_distance and len(family) == 2:  # their nulls cannot both hold
        return []
    return [EQUIVALENCE_RULE]


def warn_of_unequal_df(family: Family, test: LocalTest, weighting: Weighting) -> list[str]:
    """Warn if a claim with few degrees of freedom costs others much power, and return that."""
    inverse_df = 1 / family.df
    if not test.uses_joint_distance or len(family) * np.ptp(inverse_df) <= _MAX_DF_GAP:
        return []
    worst_gap = _MAX_DF_GAP
    worst_set = None
    for members in _joint_sets(family, weighting):
        gap = members.sum() * np.ptp(inverse_df[members])
        if gap <= worst_gap:
            continue
        # Claims that are combinations of the others add no dimension to the test.
        gap *= np.linalg.matrix_rank(family.corr[members][:, members]) / members.sum()
        if gap > worst_gap:
            worst_gap = gap
            worst_set = members
    if worst_set is None:
        return []
    df = family.df[worst_set]
    labels = list(compress(family.labels, worst_set))
    caution = (
        f"{labels[df.argmin()]!r} has only {df.min():.3g} degrees of freedom. A joint test uses "
        "the fewest degrees of freedom among its claims, which lowers the power for "
        f"{listing(compress(labels, df == df.max()))}. In Holm's test or a hierarchical test, "
        "each claim keeps its own, but the test must be chosen before the outcomes are seen."
    )
    warn(caution, PowerWarning)
    return [caution]


def _joint_sets(family: Family, weighting: Weighting) -> Iterator[Flags]:
    """Yield sets of several claims that are tested jointly, including all the largest ones."""
    blocks = [block for block in known_blocks(family.corr) if block.sum() > 1]
    if not blocks:
        return
    if weighting.graph is not None:
        weighted_sets = np.unique(weighting.table() > 0, axis=0)
    elif weighting.fixed is not None:
        weighted_sets = weighting.fixed[None] > 0
    else:
        weighted_sets = np.ones((1, len(family)), dtype=bool)
    for block in blocks:
        sets = weighted_sets & block
        yield from sets[sets.sum(axis=1) > 1]


def _are_equivalence_pairs(claims: Sequence[Claim]) -> bool:
    """Return whether the claims are one lower and one upper limit on each of their quantities."""
    signs: dict[tuple[float, ...], list[float]] = {}
    for claim in claims:
        # "a > b - 1" and "b > a - 1" limit one quantity, which they write with opposite signs.
        orientation = np.sign(claim.coefficients[np.flatnonzero(claim.coefficients)[0]])
        quantity = tuple(orientation * claim.coefficients)
        signs.setdefault(quantity, []).append(orientation * claim.sign)
    return all(sorted(pair) == [-1, 1] for pair in signs.values())
