"""Tested intersections, and the adjusted p-values they imply."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Flags, Floats
from ..local.base import LocalTest, Outcome

if TYPE_CHECKING:
    from ..._claims.weighting import Weighting

Masks = NDArray[np.int64]

# A simulated p-value this many standard errors from α, or fewer, leaves its decision in doubt.
DOUBT = 3.0


class Problem(NamedTuple):
    """A closed test to be done."""

    test: LocalTest
    z: Floats
    corr: Floats
    weighting: Weighting
    alpha: float
    progress: bool | None


def membership(masks: Masks, size: int) -> Flags:
    return (masks[:, None] >> np.arange(size) & 1).astype(bool)


@lru_cache(maxsize=4)
def all_masks(size: int) -> Masks:
    """Every non-empty set as a bit mask: largest first, then in the order of the claims."""
    masks = np.arange(1, 1 << size)
    members = membership(masks, size)
    return masks[np.lexsort([*~members.T[::-1], -members.sum(axis=1)])]


@dataclass(frozen=True, eq=False)
class Tested:
    """A row per intersection that was tested."""

    members: Flags
    statistic: Floats
    pvalue: Floats
    se: Floats
    null: tuple[str, ...]

    @classmethod
    def collect(cls, members: Flags, outcomes: Sequence[Outcome]) -> Tested:
        statistic, pvalue, se, null = zip(*outcomes, strict=True)
        return cls(members, np.array(statistic), np.array(pvalue), np.array(se), null)

    def largest(self, shift: float = 0.0) -> Floats:
        """Per claim, the largest p-value (moved by ``shift`` errors) of the sets containing it."""
        return np.where(self.members, (self.pvalue + shift * self.se)[:, None], 0.0).max(axis=0)

    def largest_se(self) -> Floats:
        return self.se[np.where(self.members, self.pvalue[:, None], -1.0).argmax(axis=0)]


@dataclass(frozen=True, eq=False)
class Closure:
    """Adjusted p-values; those marked ``bounded`` are upper bounds."""

    tested: Tested
    adjusted: Floats
    route: str  # "enumeration", "shortcut" or "pruning"
    bounded: Flags

    @classmethod
    def finished(cls, tested: Tested, adjusted: Floats, route: str) -> Closure:
        return cls(tested, adjusted, route, np.zeros(len(adjusted), dtype=bool))


def settle(pvalues: Floats, alpha: float) -> Floats:
    """Make a p-value that differs from α only by rounding equal to α, and so a rejection."""
    return np.where(np.abs(pvalues - alpha) <= 1e-13 * alpha, alpha, pvalues)
