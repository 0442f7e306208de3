"""The rows and sentences of a subgroup analysis, which its table and its forest plot share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from swald.plugin import Table, format_pvalue, listing

from ..._base.labels import Labels, capital
from ..wording import percent
from ..words import number_text
from .effects import ContrastEffects, LevelEffect

DESCRIPTIVE = (
    "This analysis is descriptive. Its intervals and p-values are not adjusted for multiplicity, "
    "and support no claim about a subgroup."
)
INTERACTION = (
    "The test of interaction asks whether the effect differs between a factor's levels, on the "
    "scale shown. It has little power, so a large p-value does not show that the effect is the "
    "same."
)
MARK = "*"
# Small levels can simplify every working model, with a warning for each.
_MOST_NOTES_SHOWN = 5
# A larger logarithm would overflow when it is transformed back.
_MOST_LOGARITHM = 700


@dataclass(frozen=True)
class Row:
    """A line of the table or the plot: a level with its ``effect``, or the heading of a factor."""

    label: str
    effect: LevelEffect | None = None
    subjects: str = ""
    numbers: str = ""
    pvalue: str = ""
    is_level: bool = False


def shown_value(contrast: ContrastEffects, value: float) -> float:
    """A contrast as it is shown: as a ratio, in percentage points, or as it is."""
    if contrast.estimand.is_ratio:
        return math.exp(min(value, _MOST_LOGARITHM))
    return 100 * value if contrast.estimand.in_percent else value


def arm_labels(contrast: ContrastEffects, labels: Labels) -> tuple[str, str]:
    """What to call the active arm and the control arm."""
    names = contrast.estimand.trial.arm_names
    return labels.arm(names[contrast.arm]), labels.arm(names[0])


def title(contrast: ContrastEffects, labels: Labels) -> str:
    active, control = arm_labels(contrast, labels)
    estimand = contrast.estimand
    variable = capital(estimand.ratio_name(labels) or estimand.variable(labels)).rstrip(",")
    return f"{variable}: {active} against {control}"


def scale_name(contrast: ContrastEffects, labels: Labels) -> str:
    """What the contrast is, with its unit."""
    estimand = contrast.estimand
    unit = "percentage points" if estimand.in_percent else estimand.unit(labels)
    if estimand.is_ratio or not unit:
        return estimand.contrast_title()
    return f"{estimand.contrast_title()} ({unit})"


def header(level: float) -> list[str]:
    return ["Subgroup", "n, active / control", f"Estimate ({percent(level)} CI)", "Interaction p"]


def rows(contrast: ContrastEffects, labels: Labels) -> list[Row]:
    """The row for everyone, and then each factor's heading above its levels."""
    lines = [_effect_row(contrast, contrast.overall, "All subjects", is_level=False)]
    for factor in contrast.factors:
        pvalue = factor.interaction.pvalue
        text = "not tested" if math.isnan(pvalue) else format_pvalue(pvalue)
        lines.append(Row(labels.with_unit(factor.factor), pvalue=text))
        for effect in factor.levels:
            label = f"{effect.level} {MARK}" if effect.too_small else effect.level
            lines.append(_effect_row(contrast, effect, label, is_level=True))
    return lines


def _effect_row(contrast: ContrastEffects, effect: LevelEffect, label: str, is_level: bool) -> Row:
    subjects = f"{effect.n_active:,} / {effect.n_control:,}"
    return Row(label, effect, subjects, _numbers(contrast, effect), is_level=is_level)


def _numbers(contrast: ContrastEffects, effect: LevelEffect) -> str:
    """The estimate and its interval, with the same decimals in every row."""
    if math.isnan(effect.estimate):
        return "too small"
    estimate, lower, upper = (
        number_text(shown_value(contrast, value), contrast.decimals)
        for value in (effect.estimate, effect.lower, effect.upper)
    )
    if effect.lower == effect.upper:
        return estimate
    return f"{estimate} ({lower} to {upper})"


def effect_table(contrast: ContrastEffects, labels: Labels, level: float) -> Table:
    cells = [
        [f"  {row.label}" if row.is_level else row.label, row.subjects, row.numbers, row.pvalue]
        for row in rows(contrast, labels)
    ]
    caption = f"{title(contrast, labels)}."
    if not contrast.estimand.ratio_name(labels):
        caption += f" {scale_name(contrast, labels)}."
    return Table(header(level), cells, caption=caption)


def shown_notes(notes: Sequence[str]) -> list[str]:
    """The first few notes, and how many more there are."""
    if len(notes) <= _MOST_NOTES_SHOWN + 1:
        return list(notes)
    more = (
        f"The notes of the subgroup analysis have {len(notes) - _MOST_NOTES_SHOWN:,} more warnings "
        "about the levels."
    )
    return [*notes[:_MOST_NOTES_SHOWN], more]


def exclusions(contrast: ContrastEffects, labels: Labels | None = None) -> list[str]:
    """Say which levels are left out of a contrast's tests of interaction, and why.

    A report gives the ``labels`` of the factors.
    """
    levels_of_reason: dict[str, list[str]] = {}
    has_missing_level = False
    for factor in contrast.factors:
        name = factor.factor if labels is None else labels.name(factor.factor)
        for effect in factor.levels:
            if effect.too_small:
                levels = levels_of_reason.setdefault(effect.too_small, [])
                levels.append(f"{name}: {effect.level}")
            elif not effect.in_test:
                has_missing_level = True
    sentences = [
        f"{MARK} Too small, and left out of the test of interaction: {listing(levels)}. {reason}"
        for reason, levels in levels_of_reason.items()
    ]
    if has_missing_level:
        sentences.append("Subjects with a missing factor are left out of its test of interaction.")
    return sentences
