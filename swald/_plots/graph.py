"""Draw the graph of a graphical multiple test (Bretz et al., 2009)."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from .._base.errors import InputError
from .arrows import draw_arrow, format_weight, label_arrows
from .style import BLUE, PALE_BLUE, plot_axes, plot_label
from .tiers import draw_tiers, lay_out, tiers_of

if TYPE_CHECKING:
    from .._claims.graph import Graph

# An arrow's label stays this far from a node, where the nodes lie on a circle of radius 1.
_LABEL_CLEARANCE = 0.045


def _edge_curve(source: np.ndarray, target: np.ndarray, radius: float, bent: bool) -> np.ndarray:
    """Return points from one node's rim to another's. A bend leaves room for the reverse edge."""
    direction = (target - source) / np.linalg.norm(target - source)
    fraction = np.linspace(0, 1, 50)[:, None]
    start = source + radius * direction
    end = target - radius * direction
    line = (1 - fraction) * start + fraction * end
    if not bent:
        return line
    normal = np.array([direction[1], -direction[0]])
    return line + normal * (0.04 + 0.4 * fraction * (1 - fraction))


def _draw_edges(ax: Axes, transitions: np.ndarray, nodes: np.ndarray, radius: float) -> None:
    """Draw an arrow for each positive transition weight, and label the arrows if there is room."""
    edges = np.argwhere(transitions > 0)
    curves = [_edge_curve(nodes[i], nodes[j], radius, transitions[j, i] > 0) for i, j in edges]
    weights = transitions[tuple(edges.T)]
    for weight, curve in zip(weights, curves, strict=True):
        draw_arrow(ax, curve, weight)

    def is_free(points: np.ndarray) -> np.ndarray:
        distances = np.linalg.norm(points[:, None] - nodes, axis=2)
        return (distances > radius + _LABEL_CLEARANCE).all(axis=1)

    if not label_arrows(ax, weights, curves, is_free):
        equal = all(np.ptp(row[row > 0]) < 1e-9 for row in transitions if row.any())
        note = "Each claim's arrows have equal shares." if equal else "Too many arrows to label."
        ax.text(0.5, 0, note, transform=ax.transAxes, ha="center", va="top", fontsize=9)


def _label_node(ax: Axes, label: str, x: float, y: float, radius: float) -> None:
    """Write a claim's name on the outer side of its node, away from the arrows."""
    text = plot_label(textwrap.shorten(label, 64, placeholder="…"), 22)
    offset = 1.2 * radius
    if round(x, 6) > 0:
        ax.text(x + offset, y, text, ha="left", va="center", size=9)
    elif round(x, 6) < 0:
        ax.text(x - offset, y, text, ha="right", va="center", size=9)
    elif y > 0:
        ax.text(x, y + offset, text, ha="center", va="bottom", size=9)
    else:
        ax.text(x, y - offset, text, ha="center", va="top", size=9)


def _draw_circle(ax: Axes, graph: Graph, labels: Sequence[str] | None) -> None:
    size = len(graph)
    angles = np.pi / 2 + np.pi / size - 2 * np.pi * np.arange(size) / size
    nodes = np.column_stack([np.cos(angles), np.sin(angles)])
    radius = min(0.2, 1.5 / size)
    _draw_edges(ax, graph.transitions, nodes, radius)
    for i, ((x, y), weight) in enumerate(zip(nodes, graph.weights, strict=True)):
        ax.add_patch(Circle((x, y), radius, facecolor=PALE_BLUE, edgecolor=BLUE))
        ax.text(x, y, f"H{i + 1}\n{format_weight(weight)}", ha="center", va="center", fontsize=9)
        if labels is not None:
            _label_node(ax, labels[i], x, y, radius)
    padding = np.array([0.3 if labels is None else 1.05, 0.33])
    right, top = np.abs(nodes).max(axis=0) + padding
    ax.set(xlim=(-right, right), ylim=(-top, top))


def _has_tiers(graph: Graph) -> bool:
    return len(tiers_of(graph.weights, graph.transitions)) > 1


def graph_height(graph: Graph, labels: Sequence[str] | None) -> float:
    """Return the height in inches that the picture of a graph needs."""
    if _has_tiers(graph):
        return lay_out(graph.weights, graph.transitions, labels).height + 0.3
    return 2.4 if len(graph) < 3 else min(3.6 + 0.3 * len(graph), 6.6)


def graph(graph: Graph, labels: Sequence[str] | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw claims as nodes with their initial weights, and transitions as arrows.

    If some claims start without weight, as in gatekeeping, the graph is drawn in tiers from the top
    down. Otherwise the claims stand in a circle.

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
    ax = plot_axes(ax, 8.0, graph_height(graph, labels))
    if _has_tiers(graph):
        draw_tiers(ax, lay_out(graph.weights, graph.transitions, labels), graph.transitions)
    else:
        _draw_circle(ax, graph, labels)
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax
