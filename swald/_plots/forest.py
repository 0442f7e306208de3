"""Draw the forest plot of a closed test."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from .._base.text import clinical_pvalues
from .style import BLUE, GREY, ORANGE, PALE_GREY, check_result_type, plot_axes, plot_label

if TYPE_CHECKING:
    from .._inference.claim_result import ClaimResult
    from .._inference.closed_result import ClosedTest

# The heights in inches of a row, of the ticks and labels below a run of rows, and of the title.
_ROW_HEIGHT = 0.46
_AXIS_HEIGHT = 0.5
_TITLE_HEIGHT = 0.35
# The empty space at each end of an axis, as a fraction of the range that it shows.
_PADDING = 0.12
# The exponential of a larger number overflows.
_MAX_LOG = 700


def _axis_limits(rows: pd.DataFrame) -> tuple[float, float]:
    """Return the limits of the axis that the rows of one scale share. A ratio's is logarithmic."""
    points = rows[["estimate", "lower", "upper", "margin"]].to_numpy(float)
    is_ratio = rows["ratio"].iloc[0]
    if is_ratio:
        points = np.log(points[points > 0])
    points = points[np.isfinite(points)]
    is_near = not points.size or np.abs(points).min() < 2 * np.ptp(points)
    if is_near or rows["favours_above"].any():  # include the value of no effect
        points = np.append(points, 0.0)
    padding = _PADDING * (np.ptp(points) or 1.0)
    limits = np.array([points.min() - padding, points.max() + padding])
    if is_ratio:
        limits = np.exp(limits.clip(-_MAX_LOG, _MAX_LOG))
    return float(limits[0]), float(limits[1])


def _round_ticks() -> MaxNLocator:
    return MaxNLocator(7, steps=[1, 2, 5, 10])


def _draw_row(ax: Axes, row: Any, limits: tuple[float, float]) -> None:
    """Draw one claim's estimate, interval and margin, and shade its null hypothesis."""
    colour = BLUE if row.shown else ORANGE
    if row.ratio:
        ax.set_xscale("log")
        ax.xaxis.set_minor_locator(NullLocator())
        if limits[1] < 20 * limits[0]:
            wide = limits[1] > 3 * limits[0]
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if wide else _round_ticks())
            ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    else:
        ax.xaxis.set_major_locator(_round_ticks())
    null_end = limits[1] if row.direction == "<" else limits[0]
    ax.axvspan(null_end, row.margin, color=PALE_GREY, linewidth=0)
    ax.axvline(row.margin, color="black", linewidth=1.2)
    no_effect = 1.0 if row.ratio else 0.0
    ax.axvline(no_effect, color=GREY, linewidth=0.8, linestyle=":")
    ax.plot(np.clip([row.lower, row.upper], *limits), [0, 0], color=colour, linewidth=2)
    ax.plot(row.estimate, 0, "o", color=colour, mfc=colour if row.shown else "white", ms=7)
    ax.set(xlim=limits, ylim=(-1, 1), yticks=[])
    ax.tick_params(labelsize=8, length=2, pad=1)
    ax.spines[["top", "right", "left"]].set_visible(False)


def _label_axis(ax: Axes, row: Any) -> None:
    """Write the unit beside the ticks of a row's axis, and below them which side favours what."""
    style: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "size": 8}
    if row.unit:
        ax.annotate(plot_label(row.unit, 32), (1.03, 0), (4, -3), va="top", color=GREY, **style)
    if row.favours_above:
        below, above = (
            plot_label(textwrap.shorten(text, 26, placeholder="…"))
            for text in (row.favours_below, row.favours_above)
        )
        ax.annotate(f"← Favours {below}", (0, 0), (0, -15), va="top", **style)
        ax.annotate(f"Favours {above} →", (1, 0), (0, -15), ha="right", va="top", **style)


def _with_defaults(rows: pd.DataFrame) -> pd.DataFrame:
    """Fill in the columns that are optional."""
    optional = ["unit", "favours_below", "favours_above"]
    return rows.assign(**{name: rows[name].fillna("") if name in rows else "" for name in optional})


def _runs(rows: pd.DataFrame) -> list[list[Any]]:
    """Split the rows, in their order, into runs that can stand above one labelled axis."""
    runs = itertools.groupby(
        rows.itertuples(), lambda row: (row.scale, row.ratio, row.favours_below, row.favours_above)
    )
    return [list(run) for _, run in runs]


def forest_height(rows: pd.DataFrame) -> float:
    """Return the height in inches that :func:`forest_rows` needs.

    Parameters
    ----------
    rows : DataFrame
        As in :func:`forest_rows`.

    Returns
    -------
    float

    Examples
    --------
    >>> import pandas as pd, swald
    >>> from swald.plugin import forest_height
    >>> (gain,) = swald.closed_test(swald.Estimates({"gain": 3.0}, se=[1])).claim_results()
    >>> round(forest_height(pd.DataFrame([gain.forest_row()])), 1)
    1.3
    """
    return _TITLE_HEIGHT + _ROW_HEIGHT * len(rows) + _AXIS_HEIGHT * len(_runs(_with_defaults(rows)))


def forest_rows(rows: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw a forest plot, in which rows with the same scale share an axis.

    Parameters
    ----------
    rows : DataFrame
        The numbers are in ``estimate``, ``lower``, ``upper``, ``margin``, ``direction``, ``ratio``
        and ``shown``. The ``label`` goes on the left, and ``numbers`` and ``decision`` on the
        right. Rows with the same ``scale`` share an axis. The optional ``unit``, ``favours_below``
        and ``favours_above`` label that axis and the two sides of no effect.
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    Axes
        Its ``child_axes`` are the rows'.

    Examples
    --------
    >>> import pandas as pd
    >>> from swald.plugin import forest_rows
    >>> row = dict(estimate=2, lower=1, upper=3, margin=0, direction=">", ratio=False, shown=True)
    >>> words = dict(label="gain", numbers="2 (1 to 3) kg", decision="shown", scale="kg")
    >>> len(forest_rows(pd.DataFrame([row | words])).child_axes)
    1
    """
    rows = _with_defaults(rows)
    ax = plot_axes(ax, 9.0, forest_height(rows))
    height = forest_height(rows) - _TITLE_HEIGHT
    limits = {key: _axis_limits(group) for key, group in rows.groupby(["scale", "ratio"])}
    top = height
    centres = []
    for run in _runs(rows):
        for row in run:
            top -= _ROW_HEIGHT
            centres.append(top + _ROW_HEIGHT / 2)
            row_axes = ax.inset_axes((0, top / height, 1, _ROW_HEIGHT / height))
            _draw_row(row_axes, row, limits[row.scale, row.ratio])
            if row is run[-1]:
                _label_axis(row_axes, row)
            else:
                row_axes.xaxis.set_visible(False)
                row_axes.spines["bottom"].set_visible(False)
            text = f"{plot_label(row.numbers, 44)}\n{plot_label(row.decision, 44)}"
            ax.text(
                1.03, centres[-1], text, transform=ax.get_yaxis_transform(), va="center", size=9
            )
        top -= _AXIS_HEIGHT
    ax.set_yticks(centres, [_row_label(text) for text in rows["label"]], fontsize=9)
    ax.set(xticks=[], ylim=(0, height))
    ax.set_title("The solid line is the margin, and the null is shaded", fontsize=9)
    ax.tick_params(axis="y", length=0, pad=8)
    ax.spines[:].set_visible(False)
    return ax


def _row_label(text: str) -> str:
    """Wrap a row's label into at most three lines, which is what a row has room for."""
    return plot_label(textwrap.shorten(str(text), 86, placeholder="…"), 34)


def claim_rows(claims: Sequence[ClaimResult]) -> pd.DataFrame:
    """Return the rows of claims whose units are unknown.

    Differences share an axis if they have the same bounded range, as probabilities do, or if they
    are one quantity's, such as "y[1 vs 0]" and "y[2 vs 0]".
    """
    with clinical_pvalues():
        rows = pd.DataFrame([claim.forest_row() for claim in claims])
    return rows.assign(scale=list(map(_shared_scale, claims, rows["scale"])))


def _shared_scale(claim: ClaimResult, scale: str) -> str:
    if not scale:  # a ratio, or a p-value that is drawn as z, has none
        return scale
    if np.isfinite(claim.range).all():
        return f"from {claim.range[0]} to {claim.range[1]}"
    stem, bracket, _ = (claim.name or "").partition("[")
    return stem if bracket and " vs " in str(claim.name) else scale


def forest(result: ClosedTest, *, ax: Axes | None = None) -> Axes:
    """Draw a forest plot of each claim's estimate, confidence interval and margin.

    The intervals are two-sided at twice the test's alpha, and are not adjusted for multiplicity.
    Ratios share one axis, and so do differences of probabilities, or in one quantity. A claim
    that has only a p-value is drawn as its z.

    Parameters
    ----------
    result : ClosedTest
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import swald
    >>> est = swald.Estimates([2.1, 1.7], cov=[[1, 0.3], [0.3, 1]], names=["a", "b"])
    >>> ax = swald.plot.forest(swald.closed_test(est))
    """
    check_result_type(result, "ClosedTest", "closed_test")
    claims = result.claim_results(level=min(1 - 2 * result.alpha, math.nextafter(1, 0)))
    return forest_rows(claim_rows(claims), ax)
