"""Define what a report can hold besides the blocks that a terminal shows."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..._base.text import clinical_pvalues
from ..display import Block, Table

WIDTH = 8.0
_DPI = 200
# A running header is cut to this many characters, so that it stays on one line.
_HEADER_LENGTH = 110


@dataclass(frozen=True)
class Verdict:
    """A box with a claim's ``decision``, a ``sentence`` on what was found, and a ``detail``.

    A ``title`` says what kind of claim it is. With ``alert``, the box stands out as a warning.
    """

    shown: bool
    decision: str
    sentence: str
    detail: str
    title: str = ""
    alert: bool = False


@dataclass(frozen=True)
class Verbatim:
    """Text whose lines and spaces are kept."""

    text: str


@dataclass(frozen=True)
class Picture:
    """A plot with a ``caption``. ``draw`` fills an empty figure of ``height`` inches."""

    draw: Callable[[Any], object]
    height: float
    caption: str


Content = Block | Verdict | Verbatim | Picture


def is_group_heading(row: Sequence[str], table: Table) -> bool:
    """Say whether a row heads the rows below it, as a single cell in a wider table does."""
    return len(row) == 1 and len(table.header) > 1


def running_header(title: str) -> str:
    """Return the line at the top of every printed page."""
    return title if len(title) <= _HEADER_LENGTH else f"{title[: _HEADER_LENGTH - 1].rstrip()}…"


def render_image(picture: Picture, kind: str) -> bytes:
    """Render a picture as ``"svg"`` or ``"png"``. The same plot always gives the same bytes."""
    import matplotlib
    from matplotlib.figure import Figure

    settings: Any = {"svg.hashsalt": "swald", "svg.fonttype": "none", "text.usetex": False}
    # This metadata would change with the day or with matplotlib's release, so it is left out.
    keys = ("Date", "Creator", "Type", "Format") if kind == "svg" else ("Software",)
    with matplotlib.rc_context(settings), warnings.catch_warnings(), clinical_pvalues():
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        figure = Figure(figsize=(WIDTH, picture.height), layout="constrained")
        buffer = io.BytesIO()
        picture.draw(figure)
        figure.savefig(buffer, format=kind, dpi=_DPI, metadata=dict.fromkeys(keys))
    return buffer.getvalue()
