"""Render the description of a result, a list of blocks, as plain text or as HTML."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from .._base.text import printable

_WIDTH = 100
# The first column of a table that is too wide is wrapped, but to no less than this.
_NARROWEST_WRAPPED = 40
_DETAILS_HINT = "Use .details() to see the full result."


@dataclass(frozen=True)
class Heading:
    """The title of a section of a result."""

    text: str


@dataclass(frozen=True)
class Table:
    """A table of ready-formatted cells, with any ``caption`` above it and any ``note`` below.

    The first ``labels`` columns align left, and the others right.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    caption: str = ""
    note: str = ""


@dataclass(frozen=True)
class Bullets:
    """A list of sentences.

    ``repeats`` maps an item to the message that it quotes, such as a warning that it prefixes with
    the claims concerned. A command leaves out an item whose message it has issued as a warning.
    """

    items: Sequence[str]
    repeats: Mapping[str, str] = field(default_factory=dict, compare=False)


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


def _with_wrapped_labels(rows: list[list[str]]) -> list[list[str]]:
    """Continue long cells of the first column on further rows, so that the table fits a line."""
    other_columns = list(zip(*rows, strict=True))[1:]
    room = _WIDTH - sum(max(map(len, column)) + 2 for column in other_columns)
    width = max(room, _NARROWEST_WRAPPED)
    wrapped = [rows[0]]
    for label, *cells in rows[1:]:
        lines = [label]
        if len(label) > width and label.strip():
            lines = textwrap.wrap(
                label, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
            )
        wrapped.append([lines[0], *cells])
        wrapped += [[line, *("" for _ in cells)] for line in lines[1:]]
    return wrapped


def _table_text(table: Table) -> str:
    rows = [list(map(printable, row)) for row in (table.header, *table.rows)]
    if table.labels == 1:
        rows = _with_wrapped_labels(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = [_wrap(table.caption)] if table.caption else []
    for row in rows:
        cells = [
            cell.ljust(width) if i < table.labels else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        lines.append("  ".join(cells).rstrip())
    if table.note:
        lines.append(_wrap(table.note))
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
        note = f"<p>{_escape(block.note)}</p>" if block.note else ""
        return f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>{note}"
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
        return render_text(self.blocks())

    def _repr_html_(self) -> str:
        return render_html(self.blocks())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))


@dataclass(frozen=True, repr=False)
class Details(Displayable):
    """The full printed form of a result, from its ``details()``."""

    _blocks: Sequence[Block]

    def blocks(self) -> list[Block]:
        return list(self._blocks)


class Summarised(Displayable):
    """Base class of results that print a summary, and show the rest on request.

    A subclass implements :meth:`blocks` for the summary and :meth:`detail_blocks` for the full
    result. The summary ends with a line that points to :meth:`details`.
    """

    def detail_blocks(self) -> list[Block]:
        """Describe the full result, including everything that the summary has."""
        raise NotImplementedError

    def details(self) -> Displayable:
        """Return the full result, with the tables and notes that the summary leaves out.

        Print it, or display it in a notebook. On the command line, use ``--verbose``.
        """
        return Details(self.detail_blocks())

    def __repr__(self) -> str:
        return render_text([*self.blocks(), _DETAILS_HINT])

    def _repr_html_(self) -> str:
        return render_html([*self.blocks(), _DETAILS_HINT])


def without_messages(blocks: Sequence[Block], messages: Collection[str]) -> list[Block]:
    """Return the blocks without the list items that repeat any of the ``messages``.

    Parameters
    ----------
    blocks : list of Heading, Table or Bullets
    messages : collection of str
        What the reader has been told already.

    Returns
    -------
    list
        The same blocks, apart from any list that is left empty.

    Examples
    --------
    >>> from swald.plugin import Bullets, without_messages
    >>> without_messages([Bullets(["Few events.", "No strata."])], ["Few events."])[0].items
    ['No strata.']
    """
    said = set(map(printable, messages))
    kept: list[Block] = []
    for block in blocks:
        if not isinstance(block, Bullets):
            kept.append(block)
            continue
        items = [
            item for item in block.items if printable(block.repeats.get(item, item)) not in said
        ]
        if items:
            kept.append(replace(block, items=items))
    return kept


def render_text(blocks: Sequence[Block]) -> str:
    """Render blocks as plain text, with an empty line between them."""
    return "\n\n".join(filter(None, map(_block_text, blocks)))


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
