"""Draw a graph whose claims are tested in tiers, as in gatekeeping or a fixed sequence."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch, Rectangle

from .._base.checks import Floats
from .._base.precision import INFINITESIMAL
from .arrows import draw_arrow, format_weight, label_arrows
from .style import BLUE, GREY, PALE_BLUE, plot_label

# Lengths are in inches.
_WIDTH = 7.6
_TIER_LABEL_WIDTH = 0.6
_MAX_BOX_WIDTH = 2.6
_COLUMN_GAP = 0.5
# Two columns leave room for longer arrows between them.
_WIDE_COLUMN_GAP = 1.0
_ROW_GAP = 0.2
_TIER_GAP = 0.42
_BAND_PADDING = 0.1
_LINE_HEIGHT = 0.15
_LETTER_WIDTH = 0.068
_MAX_COLUMNS = 4
_MAX_LABEL_LINES = 3
# The sideways bulges that are tried for an arrow, until one passes no other box.
_BULGES = (0.0, 0.1, 0.3, 0.5, 0.75, 1.0, 1.4, 1.8, 2.2)

Tier = list[int]


def tiers_of(weights: Floats, transitions: Floats) -> list[Tier]:
    """Group the claims by the fewest steps in which alpha reaches them. Unreached ones go last."""
    tiers = []
    placed = np.zeros(len(weights), dtype=bool)
    tier = weights > 0
    while tier.any():
        tiers.append(np.flatnonzero(tier).tolist())
        placed |= tier
        tier = (transitions[tier] > 0).any(axis=0) & ~placed
    if not placed.all():
        tiers.append(np.flatnonzero(~placed).tolist())
    return tiers


@dataclass(frozen=True)
class TierLayout:
    """The places of the claims' boxes, and the top and bottom of each tier's band."""

    tiers: Sequence[Tier]
    centres: Floats
    half_box: Floats
    texts: Sequence[str]
    bands: Sequence[tuple[float, float]]
    within: Sequence[str]

    @property
    def height(self) -> float:
        return 0.1 - self.bands[-1][1]

    def inside(self, points: Floats, margin: float = 0.02) -> np.ndarray:
        """Return points × claims: whether a point is in the claim's box."""
        return np.asarray((np.abs(points[:, None] - self.centres) < self.half_box + margin).all(2))


def _common_weight(transitions: Floats, source: Tier, target: Tier) -> float:
    """Return the weight that every arrow from one tier to another has, or 0 if they differ."""
    weights = [transitions[i, j] for i in source for j in target if i != j]
    is_bundle = len(weights) > 1 and np.allclose(weights, weights[0], rtol=1e-9, atol=0)
    return float(weights[0]) if is_bundle else 0.0


def _within_tier(transitions: Floats, tier: Tier) -> str:
    """Describe the arrows within a tier if they are alike, so that they need not be drawn."""
    weight = _common_weight(transitions, tier, tier)
    if not weight or len(tier) < 3:
        return ""
    return f"A claim that is shown passes {format_weight(weight)} to each other claim in this tier"


def lay_out(weights: Floats, transitions: Floats, labels: Sequence[str] | None) -> TierLayout:
    """Place each tier in a band, from the top down."""
    tiers = tiers_of(weights, transitions)
    columns = min(max(map(len, tiers)), _MAX_COLUMNS)
    room = _WIDTH - _TIER_LABEL_WIDTH - 2 * _BAND_PADDING
    gap = _COLUMN_GAP if columns > 2 else _WIDE_COLUMN_GAP
    box_width = min((room - gap * (columns - 1)) / columns, _MAX_BOX_WIDTH)
    letters = int(box_width / _LETTER_WIDTH)
    texts = []
    for i, weight in enumerate(weights):
        lines = [plot_label(f"H{i + 1}: weight {format_weight(weight)}")]
        if labels is not None:
            wrapped = textwrap.wrap(
                str(labels[i]), letters, max_lines=_MAX_LABEL_LINES, placeholder="…"
            )
            lines += map(plot_label, wrapped)
        texts.append("\n".join(lines))
    box_height = 0.12 + _LINE_HEIGHT * (1 + max(text.count("\n") for text in texts))

    centres = np.zeros((len(weights), 2))
    bands = []
    within = [_within_tier(transitions, tier) for tier in tiers]
    top = 0.0
    for tier, description in zip(tiers, within, strict=True):
        rows = np.array_split(tier, math.ceil(len(tier) / columns))
        y = top - _BAND_PADDING
        for row in rows:
            offsets = np.arange(len(row)) - (len(row) - 1) / 2
            centres[row, 0] = offsets * (box_width + gap)
            centres[row, 1] = y - box_height / 2
            y -= box_height + _ROW_GAP
        bottom = y + _ROW_GAP - _BAND_PADDING - (_LINE_HEIGHT if description else 0.0)
        bands.append((top, bottom))
        top = bottom - _TIER_GAP
    half_box = np.array([box_width, box_height]) / 2
    return TierLayout(tiers, centres, half_box, texts, bands, within)


def _curve(layout: TierLayout, source: int, target: int, is_mutual: bool) -> Floats:
    """Return the straightest arrow between two boxes that crosses the fewest others."""
    start, end = layout.centres[[source, target]]
    direction = (end - start) / np.linalg.norm(end - start)
    normal = np.array([direction[1], -direction[0]])
    fraction = np.linspace(0, 1, 400)[:, None]
    line = (1 - fraction) * start + fraction * end
    candidates = []
    # Mutual arrows each bulge to their own right, which keeps them apart.
    bulges = _BULGES[1:] if is_mutual else (*_BULGES, *(-bulge for bulge in _BULGES[1:]))
    for bulge in bulges:
        points = line + normal * 4 * bulge * fraction * (1 - fraction)
        inside = layout.inside(points)
        outside_ends = points[~inside[:, [source, target]].any(axis=1)]
        crossed = layout.inside(outside_ends, margin=0.08)
        crossed[:, [source, target]] = False
        candidates.append((crossed.any(axis=0).sum(), abs(bulge), outside_ends))
    points = min(candidates, key=lambda candidate: candidate[:2])[2]
    return points[np.linspace(0, len(points) - 1, 50).round().astype(int)]


def _draw_bundles(ax: Axes, layout: TierLayout, transitions: Floats) -> Floats:
    """Draw alike arrows between tiers as one, and return the transitions that are left to draw."""
    left = transitions.copy()
    for tier, description in zip(layout.tiers, layout.within, strict=True):
        if description:
            left[np.ix_(tier, tier)] = 0
    for k, (source, target) in enumerate(itertools.pairwise(layout.tiers)):
        weight = _common_weight(transitions, source, target)
        if not weight:
            continue
        left[np.ix_(source, target)] = 0
        start = layout.bands[k][1]
        end = layout.bands[k + 1][0]
        draw_arrow(ax, np.linspace([0, start], [0, end]), weight)
        recipient = f"each claim in tier {k + 2}" if len(target) > 1 else f"H{target[0] + 1}"
        text = f"A claim that is shown passes {format_weight(weight)} to {recipient}"
        if weight < INFINITESIMAL:
            text = f"Alpha passes on once every claim in tier {k + 1} is shown"
        ax.text(0.12, (start + end) / 2, plot_label(text), va="center", size=8)
    return left


def draw_tiers(ax: Axes, layout: TierLayout, transitions: Floats) -> None:
    """Draw the bands, the claims' boxes and the arrows."""
    left = -(_WIDTH + _TIER_LABEL_WIDTH) / 2
    for k, ((top, bottom), description) in enumerate(zip(layout.bands, layout.within, strict=True)):
        ax.add_patch(Rectangle((left, bottom), _WIDTH, top - bottom, color="#F4F4F4", zorder=0))
        ax.text(left + 0.08, (top + bottom) / 2, f"Tier {k + 1}", va="center", size=9, color=GREY)
        if description:
            ax.text(0, bottom + 0.05, plot_label(description), ha="center", va="bottom", size=8)
    for centre, text in zip(layout.centres, layout.texts, strict=True):
        corner = tuple(centre - layout.half_box)
        width, height = 2 * layout.half_box
        style = "round,pad=0,rounding_size=0.06"
        ax.add_patch(FancyBboxPatch(corner, width, height, style, fc=PALE_BLUE, ec=BLUE))
        ax.text(centre[0], centre[1], text, ha="center", va="center", size=8.5)
    single = _draw_bundles(ax, layout, transitions)
    edges = np.argwhere(single > 0)
    curves = [_curve(layout, i, j, single[j, i] > 0) for i, j in edges]
    weights = single[tuple(edges.T)]
    for curve, weight in zip(curves, weights, strict=True):
        draw_arrow(ax, curve, weight)

    def is_free(points: Floats) -> np.ndarray:
        return np.asarray(~layout.inside(points, margin=0.06).any(axis=1))

    if not label_arrows(ax, weights, curves, is_free, scale=1.5):
        ax.text(0, -layout.height, "Too many arrows to label.", ha="center", va="top", size=9)
    heights = np.concatenate([[0.0, -layout.height], *(curve[:, 1] for curve in curves)])
    ax.set(xlim=(left, left + _WIDTH), ylim=(heights.min() - 0.05, heights.max() + 0.1))
