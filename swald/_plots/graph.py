"""A Bretz graph."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch

from .._base.errors import InputError
from .._base.precision import INFINITESIMAL
from .style import BLUE, GREY, PALE_BLUE, plot_axes, plot_label

if TYPE_CHECKING:
    from .._claims.graph import Graph


def _share(value: float) -> str:
    if 0 < value < INFINITESIMAL:
        return "ε"
    return f"1 - {1 - value:.1g}" if 0.999 < value < 1 else f"{value:.3g}"


def _curve(source: np.ndarray, target: np.ndarray, radius: float, bent: bool) -> np.ndarray:
    """Points from one node's rim to the other's; bent if an arrow comes back the same way."""
    unit = (target - source) / np.linalg.norm(target - source)
    share = np.linspace(0, 1, 50)[:, None]
    line = (1 - share) * (source + radius * unit) + share * (target - radius * unit)
    return line + bent * np.array([unit[1], -unit[0]]) * (0.04 + 0.4 * share * (1 - share))


def graph(graph: Graph, labels: Sequence[str] | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw claims as nodes with their initial weights, and transitions as arrows.

    Parameters
    ----------
    graph : Graph
    labels : list of str, optional
        A name per claim; by default H1, H2, ...
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    References
    ----------
    Bretz, Maurer, Brannath and Posch (2009). Statistics in Medicine 28, 586–604.

    Examples
    --------
    >>> import swald
    >>> ax = swald.plot.graph(swald.Graph.fixed_sequence(2), ["death", "eGFR"])
    """
    size = len(graph)
    if labels is not None and len(labels) != size:
        raise InputError(f"labels needs one name for each of the {size} claims.")
    ax = plot_axes(ax, 6.0, 6.0 if size > 2 else 3.0)
    angles = np.pi / 2 + np.pi / size - 2 * np.pi * np.arange(size) / size
    nodes = np.column_stack([np.cos(angles), np.sin(angles)])
    radius = min(0.2, 1.5 / size)
    edges = np.argwhere(graph.transitions > 0)
    curves = [_curve(nodes[i], nodes[j], radius, graph.transitions[j, i] > 0) for i, j in edges]
    for k, ((i, j), curve) in enumerate(zip(edges, curves, strict=True)):
        share = graph.transitions[i, j]
        ax.plot(*curve[:-1].T, color=GREY, linewidth=1, linestyle=":" if share < 1e-3 else "-")
        head = FancyArrowPatch(
            curve[-3],
            curve[-1],
            arrowstyle="-|>",
            mutation_scale=14,
            shrinkA=0,
            shrinkB=0,
            color=GREY,
        )
        ax.add_patch(head)
        # The label goes where the other arrows and the nodes leave the most room.
        others, spots = np.vstack([nodes, *curves[:k], *curves[k + 1 :]]), curve[8:-12]
        room = np.linalg.norm(spots[:, None] - others, axis=2).min(axis=1)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        x, y = spots[room.argmax()]
        ax.text(x, y, _share(share), ha="center", va="center", fontsize=9, bbox=box)
    for i, ((x, y), weight) in enumerate(zip(nodes, graph.weights, strict=True)):
        ax.add_patch(Circle((x, y), radius, facecolor=PALE_BLUE, edgecolor=BLUE))
        ax.text(x, y, f"H{i + 1}\n{_share(weight)}", ha="center", va="center", fontsize=10)
        if labels is not None:
            side, edge = (1, "bottom") if y > 0.01 else (-1, "top")
            ax.text(
                x, y + side * 1.2 * radius, plot_label(labels[i], 28), ha="center", va=edge, size=9
            )
    reach = np.abs(nodes).max(axis=0) + 0.5
    ax.set(xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]), aspect="equal")
    ax.set_axis_off()
    return ax
