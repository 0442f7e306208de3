"""The record of a test that was repeated over the values of an assumption."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import swald
from swald.plugin import ClaimResult

from ..._base.notes import AssumptionWarning, UtilityWarning
from ..wording import matching_level
from ..words import joined
from .assumption import Assumption

Point = TypeVar("Point", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Scan(Generic[Point]):
    """The claims' results at each point, which is a value or a pair of shifts.

    ``cautions`` are what must be read with this analysis, beyond the main test's own notes.
    """

    assumption: Assumption
    results: Mapping[Point, Sequence[ClaimResult]]
    cautions: Sequence[str]

    @property
    def claims(self) -> Sequence[ClaimResult]:
        """The claims' results at the first point, for what does not vary."""
        return next(iter(self.results.values()))

    def moves_estimate(self, position: int) -> bool:
        return len({results[position].estimate for results in self.results.values()}) > 1

    def affected(self) -> list[int]:
        """The positions of the claims whose estimate or decision depends on the assumption."""
        return [
            position
            for position in range(len(self.claims))
            if self.moves_estimate(position)
            or len({results[position].rejected for results in self.results.values()}) > 1
        ]

    def further_lines(self, tags: Sequence[str]) -> list[str]:
        """Sentences on the claims whose estimates do not move, named by their ``tags``."""
        affected = self.affected()
        fixed = [i for i in range(len(tags)) if not self.moves_estimate(i)]
        indirect = [tags[i] for i in fixed if i in affected]
        others = [tags[i] for i in fixed if i not in affected]
        lines = []
        if indirect:
            lines.append(
                f"For {joined(indirect)}, the decision changes only through the adjustment for "
                "multiplicity. The estimate stays the same."
            )
        if others:
            lines.append(f"Neither the estimate nor the decision changes for {joined(others)}.")
        return lines


def claim_results(test: swald.ClosedTest) -> Sequence[ClaimResult]:
    return test.claim_results(matching_level(test.alpha))


def common_notes(notes_by_test: Sequence[Sequence[str]]) -> list[str]:
    """The notes that every test of a scan has, and which therefore hold for the scan."""
    first, *others = notes_by_test
    return [note for note in first if all(note in notes for notes in others)]


def assumption_cautions(tests: Sequence[swald.ClosedTest]) -> list[str]:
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
