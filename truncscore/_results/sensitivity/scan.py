"""The record of a test that was repeated over the values of an assumption."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from swald.plugin import ClaimResult

from ..._base.findings import joined
from ..._base.notes import AssumptionWarning, UtilityWarning
from ..claims import Test
from .assumption import Assumption
from .responders import NOT_REACHED, unreached_claims
from .retest import claim_results, moved_claims

Point = TypeVar("Point", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Scan(Generic[Point]):
    """The claims' results at each point, which is a value or a pair of shifts.

    ``cautions`` are what must be read with this analysis, beyond the main test's own notes, and
    ``moved`` has the positions of the claims whose estimate varies at any look. The ``origin`` is
    the point that the fit itself assumes. It is among the ``further_results``, which also has the
    points just on each side of every tipping point.
    """

    assumption: Assumption
    results: Mapping[Point, Sequence[ClaimResult]]
    cautions: Sequence[str]
    moved: frozenset[int]
    origin: Point
    further_results: Mapping[Point, Sequence[ClaimResult]]

    @property
    def claims(self) -> Sequence[ClaimResult]:
        """The claims' results at the first point, for what does not vary."""
        return next(iter(self.results.values()))

    def moves_estimate(self, position: int) -> bool:
        return position in self.moved

    def affected(self) -> list[int]:
        """The positions of the claims whose estimate or decision depends on the assumption."""
        return [
            position
            for position in range(len(self.claims))
            if self.moves_estimate(position)
            or len({results[position].rejected for results in self.results.values()}) > 1
        ]

    def unassessed(self) -> list[int]:
        """The positions of the claims on a responder of the score that is shifted."""
        if not self.assumption.is_shift:
            return []
        shifted = [self.assumption.score.name]
        return unreached_claims(self.claims, self.assumption.contrasts, shifted)

    def further_lines(self, tags: Sequence[str]) -> list[str]:
        """Sentences on the claims whose estimates do not move, named by their ``tags``."""
        affected = self.affected()
        fixed = [i for i in range(len(tags)) if not self.moves_estimate(i)]
        indirect = [tags[i] for i in fixed if i in affected]
        unassessed = self.unassessed()
        others = [tags[i] for i in fixed if i not in affected and i not in unassessed]
        lines = []
        if indirect:
            lines.append(
                f"For {joined(indirect)}, the decision changes only through the adjustment for "
                "multiplicity. The estimate stays the same."
            )
        if others:
            lines.append(f"Neither the estimate nor the decision changes for {joined(others)}.")
        if unassessed:
            names = joined(tags[i] for i in unassessed)
            verb = "is" if len(unassessed) == 1 else "are"
            lines.append(
                f"{names} {verb} not assessed, because {NOT_REACHED}. The scan leaves the "
                "responders as they are."
            )
        return lines


def scan_of_tests(
    assumption: Assumption,
    tests: Mapping[Point, Test],
    cautions: Sequence[str],
    origin: Point,
    further_tests: Mapping[Point, Test],
) -> Scan[Point]:
    results = {point: claim_results(test) for point, test in tests.items()}
    moved = moved_claims(list(tests.values()), list(results.values()))
    further = {point: results.get(point) or claim_results(t) for point, t in further_tests.items()}
    return Scan(assumption, results, cautions, moved, origin, further)


def common_notes(notes_by_test: Sequence[Sequence[str]]) -> list[str]:
    """The notes that every test of a scan has, and which therefore hold for the scan."""
    first, *others = notes_by_test
    return [note for note in first if all(note in notes for notes in others)]


def assumption_cautions(tests: Sequence[Test]) -> list[str]:
    """The warnings about an assumption that every test gave, apart from those on a utility."""
    return common_notes(
        [
            [
                str(warning)
                for warning in test.warnings
                if isinstance(warning, AssumptionWarning)
                and not isinstance(warning, UtilityWarning)
            ]
            for test in tests
        ]
    )
