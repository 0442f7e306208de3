"""Find the survivor bounds that a fit has for a score."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from .._base.labels import Labels
from .._estimands.base import Estimand, EstimandResult
from .._estimands.effect_bounds import EffectBounds
from .._estimands.kinds.survivor_bounds import SurvivorBound
from .words import ContrastWords


@dataclass(frozen=True, eq=False)
class ScoreBounds:
    """One active arm's ``bounds``, with limits at ``level``, and the ``estimand`` of the lower."""

    estimand: SurvivorBound
    bounds: EffectBounds
    level: float

    def contrast_for(self, direction: str) -> str:
        """The bound that carries a claim in this direction: the lower for ">", else the upper."""
        lower, upper = self.bounds.names
        return lower if direction == ">" else upper

    def finding(self, labels: Labels) -> str:
        """The clause that states the bounds and their outer confidence limits."""
        clause = self.estimand.finding(self.bounds, labels, self.level)
        words = ContrastWords(self.estimand, labels, self.bounds.arm)
        if words.has_several_active_arms:
            clause = f"for {words.active}, {clause}"
        return f"in {words.subgroup}, {clause}" if words.subgroup else clause


def bounds_beside(
    estimand: Estimand, arm: int, results: Sequence[EstimandResult], level: float
) -> list[ScoreBounds]:
    """Return the bounds among ``results`` on the score that an estimand compares among survivors.

    They are those of its population and of the active ``arm``, with or without a baseline.
    """
    if estimand.companion() is None:
        return []
    scores = {getattr(target, "score", None) for target in estimand.targets()}
    beside = []
    for result in results:
        bound = result.estimand
        if not (isinstance(bound, SurvivorBound) and bound.end == "lower"):
            continue
        if bound.score.name in scores and bound.settings.subgroup == estimand.settings.subgroup:
            bounds = bound.effect_bounds(result.estimates, level)[arm - 1]
            beside.append(ScoreBounds(bound, bounds, level))
    return beside
