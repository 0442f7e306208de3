"""A warning that arose within some levels of a subgroup analysis."""

from __future__ import annotations

from dataclasses import dataclass

from swald.plugin import listing

from ..._base.findings import Finding, joined
from ..._base.labels import Labels


@dataclass(frozen=True)
class LevelWarning(Finding):
    """A ``finding`` in each of some ``levels``, which are pairs of a factor and its value."""

    levels: tuple[tuple[str, str], ...]
    finding: Finding

    def fact(self) -> str:
        levels = [f"{factor}: {level}" for factor, level in self.levels]
        return f"In {listing(levels)}: {self.finding}"

    def reported(self, labels: Labels) -> str:
        levels = joined(f"“{labels.name(factor)}: {level}”" for factor, level in self.levels)
        return f"In {levels}: {self.finding.reported(labels)} {self.finding.meaning()}".rstrip()
