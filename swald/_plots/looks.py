"""Draw each claim's statistic at the looks of a group sequential test, against its boundaries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._base.checks import Floats
from .style import BLUE, GREY, ORANGE, PALE_GREY, plot_label

if TYPE_CHECKING:
    from .._inference.sequential_result import SequentialTest

_COLUMNS = 3
# Statistics and boundaries beyond this are drawn at it.
_MAX_Z = 10.0
# The marker, dashes, colour and legend of each kind of boundary.
_AMONG_ALL_CLAIMS = ("^", "--", ORANGE, "Boundary, allowing for all claims")
_AS_THE_ONLY_CLAIM = ("v", ":", GREY, "Boundary for this claim alone")


def looks(
    result: SequentialTest, boundaries: Floats, figure: Figure | None, names: Sequence[str] = ()
) -> Figure:
    """Draw a panel for each claim, with its statistics and boundaries by information fraction.

    ``boundaries`` is 2 × claims × looks: the critical z among all the claims, and then alone.
    The panels' titles have the ``names``, or else the claims as they were written.
    """
    table = result.looks.reset_index()
    labels = list(result.rejected.index)
    rows = math.ceil(len(labels) / _COLUMNS)
    columns = min(len(labels), _COLUMNS)
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(
            figsize=(5.4 + 1.2 * columns, 0.9 + 2.8 * rows), layout="constrained"
        )
    boundaries = np.where(np.isfinite(boundaries), boundaries, np.nan).clip(max=_MAX_Z)
    table["z"] = table["z"].clip(-_MAX_Z, _MAX_Z)
    bottom = min(table["z"].min(), 0) - 0.4
    top = max(table["z"].max(), np.nan_to_num(boundaries).max()) + 0.7
    styles = [_AS_THE_ONLY_CLAIM]
    if len(labels) > 1:
        styles.insert(0, _AMONG_ALL_CLAIMS)
    legend: dict[str, Line2D] = {}
    for claim, label in enumerate(labels):
        ax = figure.add_subplot(rows, columns, claim + 1)
        claim_looks = table[table["claim"] == label]
        information = claim_looks["information"]
        for boundary, style in zip(boundaries[-len(styles) :], styles, strict=True):
            marker, dashes, colour, text = style
            values = boundary[claim, claim_looks["look"] - 1]
            if np.isfinite(values).any():
                lines = ax.plot(information, values, marker=marker, ls=dashes, color=colour, ms=5)
                legend[text] = lines[0]
        legend.update(_draw_statistics(ax, claim_looks))
        ax.axhline(0, color=PALE_GREY, zorder=0)
        right = max([1.0, *information]) + 0.06
        ax.set(xlim=(0, right), ylim=(bottom, top), xlabel="Information fraction")
        ax.set_title(plot_label(f"H{claim + 1}: {(names or labels)[claim]}", 30), fontsize=10)
        if claim % columns == 0:
            ax.set_ylabel("z or t" if "df" in table else "z")
        ax.spines[["top", "right"]].set_visible(False)
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _draw_statistics(ax: Axes, claim_looks: pd.DataFrame) -> dict[str, Line2D]:
    """Draw one claim's statistics, filled where it is rejected. Return the legend's entries."""
    information = claim_looks["information"]
    z = claim_looks["z"]
    rejected = claim_looks["rejected"].to_numpy()
    ax.plot(information, z, color=BLUE)
    legend = {}
    for text, which, face in (
        ("Observed, claim shown", rejected, BLUE),
        ("Observed, claim not shown", ~rejected, "white"),
    ):
        if which.any():
            legend[text] = ax.plot(information[which], z[which], "o", color=BLUE, mfc=face, ms=8)[0]
    return legend
