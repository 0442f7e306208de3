"""Draw the lattice of intersection hypotheses of a closed test."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._base.errors import InputError
from .._base.text import clinical_pvalues, format_pvalue
from .style import BLUE, ORANGE, PALE_BLUE, check_result_type, plot_axes, plot_label

if TYPE_CHECKING:
    from .._inference.closed_result import ClosedTest

_MAX_CLAIMS = 6


def lattice(result: ClosedTest, *, ax: Axes | None = None) -> Axes:
    """Draw every intersection with its p-value, for up to six claims.

    A claim is shown when its own box and every box above it that contains it is rejected.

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
    >>> ax = swald.plot.lattice(swald.closed_test(est))
    """
    check_result_type(result, "ClosedTest", "closed_test")
    labels = list(result.rejected.index)
    if len(labels) > _MAX_CLAIMS:
        raise InputError(
            f"The lattice is readable for at most {_MAX_CLAIMS} claims, not {len(labels)}. "
            "Use the forest plot, or the table of intersections."
        )
    members = result._members()
    table = result.intersections
    sizes = members.sum(axis=1)
    widest = np.bincount(sizes).max()
    ax = plot_axes(ax, max(6.0, 0.9 * widest + 1), 1.3 + 0.95 * len(labels))
    x = np.zeros(len(sizes))
    for size in np.unique(sizes):
        count = (sizes == size).sum()
        x[sizes == size] = (np.arange(count) + 0.5) / count
    child = (members[:, None] <= members).all(axis=2) & (sizes[:, None] + 1 == sizes)
    edges = [[(x[i], sizes[i]), (x[j], sizes[j])] for i, j in np.argwhere(child)]
    ax.add_collection(LineCollection(edges, colors="#BBBBBB", linewidths=0.7))
    for row, (pvalue, rejected) in enumerate(zip(table["pvalue"], table["rejected"], strict=True)):
        name = ",".join(str(i + 1) for i in np.flatnonzero(members[row]))
        box = {
            "boxstyle": "round,pad=0.3",
            "facecolor": PALE_BLUE if rejected else "white",
            "edgecolor": BLUE if rejected else ORANGE,
            "linestyle": "-" if rejected else "--",
        }
        with clinical_pvalues():
            text = f"H{name}\n{format_pvalue(pvalue, result.alpha)}"
        ax.text(x[row], sizes[row], text, ha="center", va="center", fontsize=9, bbox=box)
    ax.set(xlim=(0, 1), ylim=(0.5, len(labels) + 0.5), xticks=[], yticks=[], frame_on=False)
    ax.set_title(
        f"Intersection p-values; filled boxes are rejected at {result.alpha:g}", fontsize=10
    )
    keys = [
        plot_label(f"H{i + 1}: {text} ({'shown' if shown else 'not shown'})", 70)
        for i, (text, shown) in enumerate(result.rejected.items())
    ]
    ax.set_xlabel("\n".join(keys), size=9, loc="left", multialignment="left")
    return ax
