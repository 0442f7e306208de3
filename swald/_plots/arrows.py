"""Draw and label the arrows along which a graph passes alpha."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from .._base.checks import Flags, Floats
from .._base.precision import INFINITESIMAL
from .style import GREY, plot_label

# Sizes of text, in units of about an inch and a half.
_HALF_LETTER_WIDTH = 0.022
_HALF_LINE_HEIGHT = 0.045
# An arrow with a smaller weight than this is dotted.
_SMALL_WEIGHT = 1e-3
_MAX_LABELS = 30


def format_weight(value: float) -> str:
    """Write a weight, so that one near 0 or 1 is not taken for it."""
    if 0 < value < INFINITESIMAL:
        return "ε"
    if 0.999 < value < 1:
        return f"1 \N{MINUS SIGN} {1 - value:.1g}"
    return f"{value:.3g}"


def draw_arrow(ax: Axes, curve: Floats, weight: float) -> None:
    style: dict[str, Any] = {"mutation_scale": 12, "shrinkA": 0, "shrinkB": 0, "color": GREY}
    dashes = ":" if weight < _SMALL_WEIGHT else "-"
    ax.plot(*curve[:-1].T, color=GREY, linewidth=0.8, linestyle=dashes)
    ax.add_patch(FancyArrowPatch(curve[-3], curve[-1], arrowstyle="-|>", **style))


def label_arrows(
    ax: Axes,
    weights: Floats,
    curves: Sequence[Floats],
    is_free: Callable[[Floats], Flags],
    scale: float = 1.0,
) -> bool:
    """Write each weight on its arrow, clear of the other labels and far from the other arrows.

    ``is_free`` says which points are clear of the claims, and ``scale`` is the size of text in the
    plot's units. Nothing is written, and the result is false, unless all the labels fit.
    """
    if len(weights) > _MAX_LABELS:
        return False
    texts = [plot_label(format_weight(weight)) for weight in weights]
    positions = np.empty((0, 2))
    half_sizes = np.empty((0, 2))
    for k, (text, curve) in enumerate(zip(texts, curves, strict=True)):
        half_size = scale * np.array([_HALF_LETTER_WIDTH * len(text) + 0.015, _HALF_LINE_HEIGHT])
        candidates = curve[5:-8, None]  # away from the arrow's tail and head
        clear = (np.abs(candidates - positions) > half_size + half_sizes).any(axis=2).all(axis=1)
        clear &= is_free(candidates[:, 0])
        if not clear.any():
            return False
        obstacles = np.vstack([curve[[0, -1]], *curves[:k], *curves[k + 1 :]])
        distance = np.linalg.norm(candidates - obstacles, axis=2).min(axis=1)
        positions = np.vstack([positions, candidates[np.where(clear, distance, -1).argmax()]])
        half_sizes = np.vstack([half_sizes, half_size])
    box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
    for text, (x, y) in zip(texts, positions, strict=True):
        ax.text(x, y, text, ha="center", va="center", fontsize=8, bbox=box)
    return True
