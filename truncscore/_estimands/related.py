"""A number that describes a contrast further, and is not itself claimed."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class RelatedMeasure:
    """A ``measure``, such as "win_ratio", that goes with the contrast of one active ``arm``.

    Its ``lower`` and ``upper`` confidence limits are NaN if it has none.
    """

    arm: int
    measure: str
    estimate: float
    lower: float
    upper: float
