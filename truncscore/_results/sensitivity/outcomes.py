"""What one sensitivity analysis does to each claim of the main test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from swald.plugin import ClaimResult

from ..words import claim_numbers


@dataclass(frozen=True)
class Outcome:
    """A claim's ``main`` result, and its ``result`` under a sensitivity analysis.

    The result is ``None`` if the analysis cannot assess the claim. ``is_moved`` says whether its
    estimate changes, at any look. If its decision rests on claims that cannot be assessed, it
    ``depends_on`` them. For a scan, ``point`` says in words where the result is from, and
    ``extent`` at which points the decision holds or changes.
    """

    main: ClaimResult
    result: ClaimResult | None
    is_moved: bool = False
    depends_on: Sequence[ClaimResult] = ()
    point: str = ""
    extent: str = ""

    @property
    def holds(self) -> bool | None:
        """Whether the decision is that of the main test, if that is known."""
        if self.result is None or self.depends_on:
            return None
        return self.result.rejected == self.main.rejected

    @property
    def is_affected(self) -> bool:
        if self.result is None or self.is_moved or not self.holds:
            return True
        return self.result.rejected_at != self.main.rejected_at

    @property
    def decision(self) -> str:
        if self.result is None:
            return "not assessed"
        if self.depends_on:
            return f"depends on {claim_numbers(self.depends_on)}"
        verb = "holds" if self.holds else "changes"
        if self.extent:
            return f"{verb} {self.extent}"
        return f"{verb}: {decision_text(self.result)}"


@dataclass(frozen=True)
class Variation:
    """A sensitivity analysis of some ``kind``, with an outcome for each claim.

    The ``notes`` describe it, and without the ``cautions`` it could be misread. A scan has a
    section of its own, in which a reader gets both.
    """

    kind: str
    title: str
    outcomes: Sequence[Outcome]
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()
    is_scan: bool = False

    def label(self, outcome: Outcome) -> str:
        return f"{self.title}: {outcome.point}" if outcome.point else self.title


def decision_text(claim: ClaimResult) -> str:
    if claim.rejected_at is not None:
        return f"shown at look {claim.rejected_at}"
    if claim.rejected:
        return "shown"
    return "not shown yet" if claim.pending else "not shown"
