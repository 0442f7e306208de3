"""Embed plots in a page as images, in which no label can be markup."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def embedded(draw: Callable[[Axes], object], height: float) -> str:
    return embedded_figure(lambda figure: draw(figure.add_subplot()), height)


def embedded_figure(draw: Callable[[Figure], object], height: float) -> str:
    """Return a data URI of the plot. The same plot always gives the same bytes."""
    settings: Any = {"svg.hashsalt": "truncscore", "svg.fonttype": "none", "text.usetex": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        figure, buffer = Figure(figsize=(8.6, height), layout="constrained"), io.BytesIO()
        draw(figure)
        figure.savefig(
            buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format"))
        )
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
