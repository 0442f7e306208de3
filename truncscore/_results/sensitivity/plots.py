"""Plots of sweeps and tipping maps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from scipy import special

from swald.plugin import plot_axes, plot_label

from ..plots import line_style

if TYPE_CHECKING:
    from .scan import Scan
    from .sweep import Sweep
    from .tipping_map import Pair

# The limits of the axis of p-values, as normal quantiles.
_LOWEST_Z = -5.5
_HIGHEST_Z = 4.0
# A map with fewer shifts than this marks each of them, so that it is not read between its points.
_FEW_SHIFTS = 8
# A legend gives each claim a line of its own only if it then has at most this many lines.
_MOST_LEGEND_LINES = 18
_LEGEND_WIDTH = 34
_HATCHES = ("", "//", "..", "xx")
_NOTHING_SHOWN_COLOUR = "#FAE8DC"


def sweep_curves(sweep: Sweep, claims: Mapping[str, str], axis_label: str, ax: Axes | None) -> Axes:
    """Draw the adjusted p-values of the ``claims`` along a sweep, each under the name it maps to.

    The axis is linear in z, on which scale the curves are nearly straight.
    """
    ax = plot_axes(ax, 7.0, 3.8)
    lines = []
    names = []
    below_axis = []
    table = sweep.to_frame()
    for i, (claim, name) in enumerate(claims.items()):
        rows = table[table["claim"] == claim]
        tipping_points = sweep.changes.loc[sweep.changes["claim"] == claim, "value"].to_numpy(float)
        values = np.append(rows["value"], tipping_points)
        pvalues = np.append(rows["adjusted_pvalue"], np.full(len(tipping_points), sweep.alpha))
        order = np.argsort(values)
        heights = special.ndtri(np.clip(pvalues, 1e-300, 0.9999))[order]
        if heights.max() < _LOWEST_Z:
            below_axis.append(name)
            continue
        lines += ax.plot(values[order], heights, **line_style(i))
        level = np.full(len(tipping_points), special.ndtri(sweep.alpha))
        ax.plot(tipping_points, level, "o", color=lines[-1].get_color())
        names.append(plot_label(name, 30))
    ax.axhline(special.ndtri(sweep.alpha), color="#555555", linewidth=1)
    ticks = sorted({1e-4, sweep.alpha, 0.5, 0.99})
    ax.set_yticks(special.ndtri(ticks), [plot_label(f"{tick:g}") for tick in ticks])
    ax.set(xlabel=plot_label(axis_label, 70), ylabel="Adjusted p-value")
    ax.set_ylim(_LOWEST_Z, _HIGHEST_Z)
    if below_axis:
        title = f"Below the axis throughout: {'; '.join(below_axis)}"
        ax.set_title(plot_label(title, 80), fontsize=9)
    if lines:
        ax.legend(lines, names, frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    """The edges of cells that meet halfway between their centres."""
    before = 2 * centres[0] - centres[1]
    after = 2 * centres[-1] - centres[-2]
    padded = np.concatenate([[before], centres, [after]])
    return (padded[1:] + padded[:-1]) / 2


def _cell_style(rejected: tuple[int, ...], all_sets: Sequence[tuple[int, ...]]) -> dict[str, Any]:
    """The more claims are shown, the darker. Sets of the same size differ in their hatching."""
    sizes = sorted({len(other) for other in all_sets})
    colour: Any = _NOTHING_SHOWN_COLOUR
    if rejected:
        colour = colormaps["Blues"](0.2 + 0.55 * (sizes.index(len(rejected)) + 1) / len(sizes))
    same_size = [other for other in all_sets if len(other) == len(rejected)]
    hatch = _HATCHES[same_size.index(rejected) % len(_HATCHES)]
    return {"facecolor": colour, "hatch": hatch, "edgecolor": "white"}


def decision_map(
    scan: Scan[Pair], names: Sequence[str], axis_labels: tuple[str, str], ax: Axes | None
) -> Axes:
    """Draw which claims are shown at each pair of shifts. ``names`` are for the legend."""
    ax = plot_axes(ax, 7.5, 4.6)
    controls, actives = (sorted(set(shifts)) for shifts in zip(*scan.results, strict=True))
    x_edges = _cell_edges(np.array(controls))
    y_edges = _cell_edges(np.array(actives))
    cells_of_set: dict[tuple[int, ...], list[tuple[int, int]]] = {}
    for (control, active), results in scan.results.items():
        rejected = tuple(i for i, claim in enumerate(results) if claim.rejected)
        cells_of_set.setdefault(rejected, []).append(
            (actives.index(active), controls.index(control))
        )
    all_sets = sorted(cells_of_set, key=lambda rejected: (-len(rejected), rejected))

    handles = []
    for rejected in all_sets:
        style = _cell_style(rejected, all_sets)
        rows, columns = np.transpose(cells_of_set[rejected])
        ax.bar(
            x_edges[columns],
            height=np.diff(y_edges)[rows],
            width=np.diff(x_edges)[columns],
            bottom=y_edges[rows],
            align="edge",
            lw=0.5,
            **style,
        )
        shown = [names[i] for i in rejected]
        if (
            len(all_sets) * len(names) > _MOST_LEGEND_LINES
            or len(", ".join(shown)) <= _LEGEND_WIDTH
        ):
            label = plot_label(", ".join(shown), _LEGEND_WIDTH)
        else:
            label = "\n".join(plot_label(name, _LEGEND_WIDTH) for name in shown)
        handles.append(Patch(label=label or "none", **style))

    ax.plot(0, 0, "+", color="black", ms=12, mew=2)
    if max(len(controls), len(actives)) < _FEW_SHIFTS:
        ax.set(xticks=controls, yticks=actives)
    ax.set(xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])
    ax.set(xlabel=plot_label(axis_labels[0], 50), ylabel=plot_label(axis_labels[1], 40))
    ax.legend(
        handles=handles,
        title="Shown",
        frameon=False,
        fontsize=9,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        labelspacing=1.0,
    )
    return ax
