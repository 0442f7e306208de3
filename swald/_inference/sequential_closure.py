"""Test every intersection at every look."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._base.checks import Flags, Floats
from .._base.progress import progress_bar
from .._claims.looks import Looks, Piece
from .._claims.weighting import Weighting
from .._numerics.closure.tables import settle
from .._numerics.local.base import LocalTest
from .._numerics.local.choice import local_test
from .._numerics.sequential.chain import Boundaries, Chain


class Tested(NamedTuple):
    """A piece at each of its own ``looks``: the data's root, repeated p-value and its error."""

    looks: np.ndarray
    roots: Floats
    pvalues: Floats
    errors: Floats


@dataclass(frozen=True, eq=False)
class SequentialClosure:
    """``pvalues`` and ``errors`` are intersections × looks, and sequential: the least so far."""

    alpha: float
    members: Flags
    pieces: list[list[tuple[Piece, float]]]
    tested: dict[Piece, Tested]
    pvalues: Floats
    errors: Floats
    _chains: dict[Piece, Chain]
    _boundaries: dict[tuple[Piece, float], Boundaries] = field(default_factory=dict)

    def boundaries(self, piece: Piece, share: float) -> Boundaries:
        """One claim's are cheap, and found when asked for; a graph gives it very many shares."""
        if (piece, share) not in self._boundaries:
            self._boundaries[piece, share] = self._chains[piece].boundaries(self.alpha * share)
        return self._boundaries[piece, share]

    def adjusted(self, errors: float = 0.0) -> Floats:
        """Claims × looks, with each p-value moved by so many simulation errors."""
        moved = self.pvalues + errors * self.errors
        return settle(np.array([moved[has].max(axis=0) for has in self.members.T]), self.alpha)

    def adjusted_se(self) -> Floats:
        """That of the intersection which gives each claim its latest adjusted p-value."""
        last = self.pvalues[:, -1]
        return np.array([self.errors[has, -1][last[has].argmax()] for has in self.members.T])


def at_look(looks: Looks, look: int, piece: Piece, test: LocalTest) -> tuple[LocalTest, Floats]:
    """The test with a look's degrees of freedom and guards, and the piece's z there."""
    family, rows = looks.families[look], looks.rows(look, piece.claims)
    own = local_test(
        test.name, family.reference, test.draws, test.null, test.solver, family.rounding
    )
    return own.within(rows), family.z[rows]


def close(
    looks: Looks, test: LocalTest, weighting: Weighting, alpha: float, progress: bool | None
) -> SequentialClosure:
    members, pieces = zip(*looks.closure(test, weighting), strict=True)
    shares: dict[Piece, set[float]] = {}
    for piece, share in (pair for own in pieces for pair in own):
        shares.setdefault(piece, set()).add(share)
    parts = {piece: looks.part(piece, test, alpha) for piece in shares}  # refused before any work
    tested, chains = {}, {}
    boundaries: dict[tuple[Piece, float], Boundaries] = {}
    with progress_bar("Testing intersections", len(shares), progress) as report:
        for piece, own in shares.items():
            part, numbers = parts[piece], looks.schedule.looks_of(piece.claims[0])
            chain = part.chain()
            found = [
                part.observed(chain, k, *at_look(looks, look, piece, test))
                for k, look in enumerate(numbers)
            ]
            roots, pvalues, errors = np.array(found).T
            tested[piece] = Tested(numbers, roots, pvalues, errors)
            if part.size == 1:
                chains[piece] = chain
            else:
                boundaries |= {(piece, share): chain.boundaries(alpha * share) for share in own}
            report(len(tested))
    pvalues, errors = (
        np.ones((len(members), looks.schedule.count)),
        np.zeros((len(members), looks.schedule.count)),
    )
    for row, own_pieces in enumerate(pieces):
        for piece, share in own_pieces:
            one = tested[piece]
            for look, pvalue, error in zip(
                one.looks, one.pvalues / share, one.errors / share, strict=True
            ):
                later = look + np.flatnonzero(pvalue < pvalues[row, look:])
                pvalues[row, later], errors[row, later] = pvalue, error
    return SequentialClosure(
        alpha, np.array(members), list(pieces), tested, pvalues, errors, chains, boundaries
    )
