"""The section of a report on a subgroup analysis."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from swald import InputError
from swald.plugin import Bullets, ClaimResult, Content, Heading, Picture

from ..._base.labels import Labels
from ..record import FitRecord
from ..words import words_of
from . import wording
from .effects import ContrastEffects
from .result import SubgroupAnalysis, contrasts_of, reported_notes_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_same_fit(record: FitRecord, analysis: SubgroupAnalysis) -> None:
    """Refuse a subgroup analysis that was made from another fit."""
    if not isinstance(analysis, SubgroupAnalysis):
        raise InputError("by_subgroup must be the result of fit.by_subgroup.")
    values = record.contrasts.values
    for contrast in contrasts_of(analysis):
        if not math.isclose(values.get(contrast.name, math.nan), contrast.overall.estimate):
            raise InputError(
                f"The subgroup analysis has another estimate for {contrast.name!r} than this fit. "
                "Make it from the fit that is reported."
            )


def subgroup_section(
    record: FitRecord, analysis: SubgroupAnalysis, claims: Sequence[ClaimResult]
) -> Iterator[Content]:
    """Yield a forest plot for each contrast. The claims say which side is the better one."""
    from .forest import forest_height

    contrasts = contrasts_of(analysis)
    yield Heading("Treatment effects by subgroup")
    yield f"{wording.DESCRIPTIVE} {wording.INTERACTION}"
    words = words_of(record, claims)
    for analysed in contrasts:
        contrast = replace(analysed, decimals=words[analysed.name].decimals)
        direction = _better_direction(contrast, claims)
        draw = partial(_draw, contrast, record.labels, analysis.level, direction)
        caption = (
            f"{wording.title(contrast, record.labels)}, by subgroup. "
            f"{'Higher' if direction == '>' else 'Lower'} values favour "
            f"{wording.arm_labels(contrast, record.labels)[0]}. The dotted line is the effect in "
            "all subjects."
        )
        yield Picture(draw, forest_height(contrast), caption)
        yield from wording.exclusions(contrast, record.labels)
    if analysis.notes:
        yield Bullets(wording.shown_notes(reported_notes_of(analysis, record.labels)))


def _better_direction(contrast: ContrastEffects, claims: Sequence[ClaimResult]) -> str:
    """The direction in which the contrast is claimed to be better, or else its default."""
    if contrast.estimand.direction_is_known:
        return contrast.estimand.direction
    directions = {
        claim.direction for claim in claims if claim.name == contrast.name and claim.direction
    }
    return directions.pop() if len(directions) == 1 else contrast.estimand.direction


def _draw(
    contrast: ContrastEffects, labels: Labels, level: float, direction: str, figure: Figure
) -> None:
    from .forest import forest

    forest(contrast, labels, level, direction, figure.add_subplot())
