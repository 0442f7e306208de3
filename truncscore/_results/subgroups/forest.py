"""Draw the forest plot of a subgroup analysis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from swald.plugin import PALETTE, plot_axes, plot_label

from ..._base.labels import Labels
from . import wording
from .effects import ContrastEffects, LevelEffect
from .wording import Row

_BLUE = PALETTE[0]
_GREY = PALETTE[-1]
_FONT_SIZE = 8.5
# The width of a character and the gap between columns of text, in points.
_CHARACTER_WIDTH = 5.3
_GAP = 10
_LABEL_CHARACTERS = 28
# In inches. Rows are set closer, as far as is legible, to keep a long plot on one page.
_ROW_HEIGHT = 0.26
_LEAST_ROW_HEIGHT = 0.15
_ROWS_HEIGHT = 7.0
_MARGINS_HEIGHT = 2.0
# The empty space at each end of the axis, as a fraction of the range that it shows.
_PADDING = 0.08
# Each side of no effect gets at least this share of the axis, to hold the words on whom it favours.
_LEAST_SIDE = 0.25


def forest_height(contrast: ContrastEffects) -> float:
    """The height of the plot, in inches."""
    rows = 1 + sum(1 + len(factor.levels) for factor in contrast.factors)
    row_height = float(np.clip(_ROWS_HEIGHT / rows, _LEAST_ROW_HEIGHT, _ROW_HEIGHT))
    return _MARGINS_HEIGHT + row_height * rows


def forest(
    contrast: ContrastEffects, labels: Labels, level: float, direction: str, ax: Axes | None
) -> Axes:
    """Draw a contrast in every level on one axis. ``direction`` is ">" if higher is better."""
    ax = plot_axes(ax, 9.0, forest_height(contrast))
    rows = wording.rows(contrast, labels)
    limits = _axis_limits(rows)
    if contrast.estimand.is_ratio:
        _use_log_scale(ax, limits)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.set_xlim(*(wording.shown_value(contrast, limit) for limit in limits))
    ax.set_ylim(len(rows) + 1.2, -0.7)
    no_effect = wording.shown_value(contrast, 0.0)
    ax.axvline(no_effect, color="black", linewidth=1)
    overall = wording.shown_value(contrast, contrast.overall.estimate)
    ax.vlines(overall, 0, len(rows) - 0.5, color=_GREY, linewidth=0.8, linestyle=":")
    for position, row in enumerate(rows):
        if row.effect is not None and not math.isnan(row.effect.estimate):
            _draw_effect(ax, contrast, row.effect, position, limits)
    _write_columns(ax, rows, wording.header(level))
    _write_sides(ax, contrast, labels, direction, len(rows) + 0.4)

    scale = wording.scale_name(contrast, labels)
    if not contrast.estimand.direction_is_known or direction != contrast.estimand.direction:
        scale += f"; {'higher' if direction == '>' else 'lower'} is taken to be better"
    ax.set_xlabel(plot_label(scale, 80), fontsize=_FONT_SIZE)
    remark = "Descriptive, and not adjusted for multiplicity."
    if any(row.effect and row.effect.too_small for row in rows):
        remark += f" {wording.MARK} Too small, and not in the test."
    title = f"{plot_label(wording.title(contrast, labels), 100)}\n{remark}"
    ax.set_title(title, fontsize=9, pad=28)
    ax.set_yticks([])
    ax.tick_params(labelsize=_FONT_SIZE)
    ax.spines[["top", "right", "left"]].set_visible(False)
    return ax


def _axis_limits(rows: Sequence[Row]) -> tuple[float, float]:
    """Span no effect and the reliable intervals, on the scale of the analysis."""
    points = [0.0]
    for row in rows:
        if row.effect is not None and not row.effect.too_small:
            points += [row.effect.lower, row.effect.upper]
    finite = np.array(points)[np.isfinite(points)]
    width = float(np.ptp(finite)) or 1.0
    low = min(finite.min() - _PADDING * width, -_LEAST_SIDE / (1 - _LEAST_SIDE) * finite.max())
    high = max(finite.max() + _PADDING * width, -_LEAST_SIDE / (1 - _LEAST_SIDE) * finite.min())
    return float(low), float(high)


def _use_log_scale(ax: Axes, limits: tuple[float, float]) -> None:
    ax.set_xscale("log")
    span = limits[1] - limits[0]
    if span < math.log(8):
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    elif span < math.log(200):
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_locator(NullLocator())


def _draw_effect(
    ax: Axes,
    contrast: ContrastEffects,
    effect: LevelEffect,
    position: int,
    limits: tuple[float, float],
) -> None:
    """Draw an estimate and its interval, with an arrow where that runs off the axis."""
    colour = _GREY if effect.too_small else _BLUE
    ends = np.clip([effect.lower, effect.upper], *limits)
    shown_ends = [wording.shown_value(contrast, end) for end in ends]
    ax.plot(shown_ends, [position, position], color=colour, linewidth=1.5)
    is_cut = effect.lower < limits[0], effect.upper > limits[1]
    for end, runs_off, arrow in zip(shown_ends, is_cut, "<>", strict=True):
        if runs_off:
            ax.plot(end, position, arrow, color=colour, markersize=4, clip_on=False)
    ax.plot(
        wording.shown_value(contrast, effect.estimate),
        position,
        "D" if effect is contrast.overall else "s",
        color=colour,
        markerfacecolor="white" if effect.too_small else colour,
        markersize=6 if effect is contrast.overall else 5,
    )


def _write(ax: Axes, text: str, side: int, offset: float, position: float, **style: Any) -> None:
    """Write at a row, ``offset`` points from the left (0) or right (1) ``side`` of the axes."""
    ax.annotate(
        text,
        (side, position),
        (offset, 0),
        xycoords=ax.get_yaxis_transform(),
        textcoords="offset points",
        annotation_clip=False,
        fontsize=_FONT_SIZE,
        **{"va": "center", **style},
    )


def _shortened(label: str) -> str:
    if len(label) <= _LABEL_CHARACTERS:
        return label
    return f"{label[: _LABEL_CHARACTERS - 8]}…{label[-7:]}"


def _write_columns(ax: Axes, rows: Sequence[Row], header: Sequence[str]) -> None:
    """Write the subgroups and their sizes on the left, and the numbers on the right."""
    names = [_shortened(row.label) for row in rows]
    headings = [
        header[0],
        "n, active /\ncontrol",
        header[2].replace(" ", "\n", 1),
        "Interaction\np",
    ]

    def width(texts: Sequence[str], least: int) -> float:
        return _CHARACTER_WIDTH * max(least, *map(len, texts)) + _GAP

    subjects_width = width([row.subjects for row in rows], 11)
    left = -subjects_width - width(names, 8) - 2 * _GAP
    numbers_end = width([row.numbers for row in rows], 10)
    columns = [(0, left, "left"), (0, -_GAP, "right"), (1, numbers_end, "right")]
    columns.append((1, numbers_end + width([row.pvalue for row in rows], 11), "right"))
    for heading, (side, offset, align) in zip(headings, columns, strict=True):
        _write(ax, heading, side, offset, -0.7, ha=align, va="bottom", color=_GREY)
    for position, (row, name) in enumerate(zip(rows, names, strict=True)):
        indent = _GAP if row.is_level else 0
        weight = "normal" if row.is_level else "bold"
        _write(ax, plot_label(name), 0, left + indent, position, weight=weight)
        texts = row.subjects, row.numbers, row.pvalue
        for text, (side, offset, align) in zip(texts, columns[1:], strict=True):
            if text:
                _write(ax, text, side, offset, position, ha=align)


def _write_sides(
    ax: Axes, contrast: ContrastEffects, labels: Labels, direction: str, position: float
) -> None:
    """Say on each side of no effect which arm it favours."""
    active, control = wording.arm_labels(contrast, labels)
    left, right = (control, active) if direction == ">" else (active, control)
    sides = (
        (f"← Favours\n{plot_label(_shortened(left))}", -5, "right"),
        (f"Favours →\n{plot_label(_shortened(right))}", 5, "left"),
    )
    for text, offset, align in sides:
        ax.annotate(
            text,
            (wording.shown_value(contrast, 0.0), position),
            (offset, 0),
            textcoords="offset points",
            ha=align,
            va="center",
            fontsize=_FONT_SIZE,
        )
