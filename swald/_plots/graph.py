"""A Bretz graph."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch

from .._errors import InputError
from .._graph import Graph
from .style import BLUE, GREY, PALE_BLUE, axes, label

_BEND = 0.15


def _share(value: float) -> str:
    return f"1 - {1 - value:.1g}" if 0.999 < value < 1 else f"{value:.3g}"


def graph(graph: Graph, labels: Sequence[str] | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw claims as nodes with their initial weights, and transitions as arrows."""
    size = len(graph)
    if labels is not None and len(labels) != size:
        raise InputError(f"labels needs one name for each of the {size} claims.")
    ax = axes(ax, 6.0, 6.0 if size > 2 else 3.0)
    angles = np.pi / 2 + np.pi / size - 2 * np.pi * np.arange(size) / size
    nodes = np.column_stack([np.cos(angles), np.sin(angles)])
    radius = min(0.2, 1.5 / size)
    for i, j in np.argwhere(graph.transitions > 0):
        share, along = graph.transitions[i, j], nodes[j] - nodes[i]
        unit = along / np.hypot(*along)
        aside = np.array([unit[1], -unit[0]])
        start = nodes[i] + radius * (0.95 * unit + 0.3 * aside)
        stop = nodes[j] + radius * (-0.95 * unit + 0.3 * aside)
        style = {"color": GREY, "linestyle": ":" if share < 1e-3 else "-", "mutation_scale": 14}
        bend = f"arc3,rad={_BEND}"
        ax.add_patch(FancyArrowPatch(start, stop, arrowstyle="-|>", connectionstyle=bend, **style))
        # A third of the way along the curve, so that labels of crossing arrows stay apart.
        spot = start + (stop - start) / 3 + aside * np.hypot(*(stop - start)) * _BEND * 4 / 9
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        ax.text(spot[0], spot[1], _share(share), ha="center", va="center", fontsize=9, bbox=box)
    for i, ((x, y), weight) in enumerate(zip(nodes, graph.weights, strict=True)):
        ax.add_patch(Circle((x, y), radius, facecolor=PALE_BLUE, edgecolor=BLUE))
        ax.text(x, y, f"H{i + 1}\n{_share(weight)}", ha="center", va="center", fontsize=10)
        if labels is not None:
            side, edge = (1, "bottom") if y > 0.01 else (-1, "top")
            ax.text(x, y + side * 1.2 * radius, label(labels[i], 22), ha="center", va=edge, size=9)
    reach = np.abs(nodes).max(axis=0) + 0.5
    ax.set(xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]), aspect="equal")
    ax.set_axis_off()
    return ax
