"""Render the description of a result, a list of blocks, as plain text or as HTML."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._base.text import printable

_WIDTH = 100


@dataclass(frozen=True)
class Heading:
    """The title of a section of a result."""

    text: str


@dataclass(frozen=True)
class Table:
    """A table of ready-formatted cells, with an optional ``caption`` above it.

    The first ``labels`` columns align left, and the others right.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    caption: str = ""


@dataclass(frozen=True)
class Bullets:
    """A list of sentences."""

    items: Sequence[str]


Block = str | Heading | Table | Bullets


def _wrap(text: str, first: str = "", later: str = "") -> str:
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _table_text(table: Table) -> str:
    rows = [list(map(printable, row)) for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = [_wrap(table.caption)] if table.caption else []
    for row in rows:
        cells = [
            cell.ljust(width) if i < table.labels else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def _block_text(block: Block) -> str:
    if isinstance(block, Heading):
        title = _wrap(block.text)
        return f"{title}\n{'=' * min(len(title), _WIDTH)}"
    if isinstance(block, Table):
        return _table_text(block)
    if isinstance(block, Bullets):
        return "\n".join(_wrap(item, "- ", "  ") for item in block.items)
    return _wrap(block)


def _escape(text: str) -> str:
    # A notebook would typeset whatever stands between two dollar signs.
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def _row_html(cells: Sequence[str], tag: str, labels: int) -> str:
    elements = []
    for i, cell in enumerate(cells):
        side = "left" if i < labels else "right"
        style = f"padding:0.2em 0.6em;text-align:{side}"
        elements.append(f'<{tag} style="{style}">{_escape(cell)}</{tag}>')
    return f"<tr>{''.join(elements)}</tr>"


def _block_html(block: Block) -> str:
    if isinstance(block, Heading):
        return f"<h4>{_escape(block.text)}</h4>"
    if isinstance(block, Table):
        head = _row_html(block.header, "th", block.labels)
        body = "".join(_row_html(row, "td", block.labels) for row in block.rows)
        caption = f"<caption>{_escape(block.caption)}</caption>" if block.caption else ""
        return f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>"
    if isinstance(block, Bullets):
        return "<ul>" + "".join(f"<li>{_escape(item)}</li>" for item in block.items) + "</ul>"
    return f"<p>{_escape(block)}</p>"


class Displayable:
    """Base of results that print well in a terminal and in a notebook.

    A subclass implements :meth:`blocks`; all text in the blocks is escaped when rendered.
    """

    def blocks(self) -> list[Block]:
        """Describe the result as paragraphs, headings, tables and lists."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n\n".join(map(_block_text, self.blocks()))

    def _repr_html_(self) -> str:
        return render_html(self.blocks())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))


def render_html(blocks: Sequence[Block]) -> str:
    """Render blocks as an HTML fragment, escaping all text.

    Parameters
    ----------
    blocks : list of Heading, Table or Bullets

    Returns
    -------
    str

    Examples
    --------
    >>> from swald.plugin import Heading, render_html
    >>> render_html([Heading("y < 0")])
    '<div><h4>y &lt; 0</h4></div>'
    """
    return "<div>" + "\n".join(map(_block_html, blocks)) + "</div>"
