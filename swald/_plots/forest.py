"""The forest plot of a closed test."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from .._base.text import format_number
from .style import BLUE, GREY, ORANGE, PALE_GREY, plot_axes, plot_label, require

if TYPE_CHECKING:
    from .._inference.closed_result import ClosedTest

_WIDEST = 6.0


def forest(result: ClosedTest, *, ax: Axes | None = None) -> Axes:
    """Draw each claim's estimate and interval against its margin, with the decision.

    Rows are scaled by their own standard error and turned so that right favours the claim,
    which makes different units comparable. The numbers beside each row are in its own units.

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
    require(result, "ClosedTest", "closed_test")
    family = result._family
    multiple = family.reference.quantile(np.full(len(family), result.alpha))
    ax = plot_axes(ax, 9.0, 1.5 + 0.55 * len(family))
    bare = np.isnan(family.se)  # a p-value has no interval, and one of 0 or 1 no finite z
    rows, z = np.arange(len(family)), np.where(bare, family.z.clip(-_WIDEST, _WIDEST), family.z)
    ends = np.sort([family.limit(multiple), family.limit(-multiple)], axis=0)
    bars = np.column_stack([z - multiple, z + multiple])
    for row, part in family.restricted.items():  # whose intervals are not symmetric
        if family.se[row]:
            gaps = -part.gap(multiple[row]), part.turned().gap(multiple[row])
            bars[row] = z[row] + np.divide(gaps, family.se[row])
    left, right = min(bars.min(), 0) - 1, max(bars.max(), 0) + 1
    ax.axvspan(left, 0, color=PALE_GREY, linewidth=0)
    ax.axvline(0, color=GREY, linewidth=1)
    details = zip(family.claims, result.rejected, result._adjusted_text("= "), strict=True)
    for row, (claim, shown, pvalue) in enumerate(details):
        colour = BLUE if shown else ORANGE
        if not bare[row]:
            ax.plot(bars[row], [row, row], color=colour, linewidth=2)
        ax.plot(z[row], row, "o", color=colour, markerfacecolor=colour if shown else "white", ms=8)
        estimate = claim.shown(family.estimate[row])
        spread = family.se[row] * (estimate if claim.ratio else 1)
        value, low, high = (format_number(x, spread) for x in (estimate, *ends[:, row]))
        numbers = f"{value} ({low} to {high})" if value else f"p = {family.pvalues[row]:.3g}"
        text = f"{numbers}\n{'shown' if shown else 'not shown'}, adjusted p {pvalue}"
        ax.text(1.02, row, text, transform=ax.get_yaxis_transform(), va="center", fontsize=9)
    ax.set_yticks(rows, [plot_label(text, 30) for text in family.labels])
    ax.set(xlim=(left, right), ylim=(len(family) - 0.4, -0.6))
    ax.set_xlabel("Standard errors beyond the margin (right favours the claim)")
    level = f"{100 * (1 - 2 * result.alpha):g}%"
    drawn = f"Estimates with {level} intervals, each on its own"
    if bare.all():
        drawn = f"P-values as z, held within ±{_WIDEST:g}"
    ax.set_title(f"{drawn}; the null is shaded", fontsize=10)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
    return ax
