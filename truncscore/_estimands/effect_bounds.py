"""The bounds on an effect as results show them: a record, its measures, its table and its words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from swald.plugin import Table, format_number

from .._base.labels import Labels, capital
from .related import RelatedMeasure

# format_number shows three digits of its scale. This multiple of an interval's width is about ten
# standard errors, and so shows about two digits of one.
_SCALE_IN_WIDTHS = 2.5


class Limits(NamedTuple):
    lower: float
    upper: float


@dataclass(frozen=True)
class EffectBounds:
    """The effect of one active ``arm`` among those who would be event-free on it and on control.

    ``estimates`` has the two bounds, and ``names`` their contrasts. ``lower_limits`` and
    ``upper_limits`` are the confidence intervals of each bound, and ``effect_limits`` that of the
    effect itself. All are on the scale of the contrasts, which is the logarithm for a ratio. Of the
    event-free in the ``trimmed_arm``, the ``trimmed_share`` would have had the event on the other.
    """

    arm: int
    names: tuple[str, str]
    estimates: Limits
    lower_limits: Limits
    upper_limits: Limits
    effect_limits: Limits
    trimmed_arm: int
    trimmed_share: float


def monotonicity(labels: Labels) -> str:
    """The assumption of the bounds, as a sentence."""
    return (
        f"The bounds assume monotonicity: whoever would be {labels.event_free} on the arm with "
        f"the higher risk would be {labels.event_free} on the other arm too."
    )


def bound_measures(bounds: EffectBounds, is_ratio: bool) -> list[RelatedMeasure]:
    """The interval of the effect, which has no estimate, and the share that is trimmed."""
    limits = map(math.exp, bounds.effect_limits) if is_ratio else bounds.effect_limits
    return [
        RelatedMeasure(bounds.arm, "effect", math.nan, *limits),
        RelatedMeasure(bounds.arm, "trimmed_share", bounds.trimmed_share, math.nan, math.nan),
    ]


@dataclass(frozen=True)
class BoundsWords:
    """Writes the bounds of a trial whose ``arms`` have these labels, control first."""

    arms: Sequence[str]
    labels: Labels
    is_ratio: bool
    in_percent: bool

    def span(self, limits: Limits, bounds: EffectBounds) -> str:
        """Two of the numbers in ``bounds``, as a ratio, in percentage points, or as they are."""
        width = self._shown(bounds.lower_limits.upper) - self._shown(bounds.lower_limits.lower)
        lower, upper = (format_number(self._shown(end), _SCALE_IN_WIDTHS * width) for end in limits)
        return f"{lower} to {upper}"

    def _shown(self, contrast: float) -> float:
        if self.is_ratio:
            return math.exp(contrast)
        return 100 * contrast if self.in_percent else contrast

    def _trimmed(self, bounds: EffectBounds) -> str:
        if not bounds.trimmed_share:
            return "none"
        share = f"{bounds.trimmed_share:.1%}" if bounds.trimmed_share >= 0.0005 else "under 0.1%"
        return f"{share} of {self.arms[bounds.trimmed_arm]}"

    def table(
        self, by_arm: Sequence[EffectBounds], title: str, caption: str, level: float
    ) -> Table:
        """A row for each active arm. ``title`` heads the column of the arms."""
        header = [title, "Bounds", f"{100 * level:.10g}% CI of the effect", "Scores trimmed"]
        rows = [
            [
                capital(f"{self.arms[bounds.arm]} against {self.arms[0]}"),
                self.span(bounds.estimates, bounds),
                self.span(bounds.effect_limits, bounds),
                self._trimmed(bounds),
            ]
            for bounds in by_arm
        ]
        note = (
            "This is a sensitivity analysis. It is not known which subjects these are, so the "
            "bounds trim either the highest or the lowest scores of the arm with the lower risk. "
            f"{monotonicity(self.labels)} The interval is that of Imbens and Manski. It is "
            "narrower than the outer confidence limits of the bounds, because the effect cannot be "
            "at both bounds at once. A claim is decided by the test of its bound."
        )
        return Table(header, rows, caption=caption, note=note)
