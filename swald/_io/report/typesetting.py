"""Prepare a report's content for either format: numbers, minus signs and page breaks."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from ..display import Bullets, Heading, Table
from .content import Content, Picture, Verbatim, Verdict, is_group_heading
from .signs import with_true_signs

# A table, or a group of its rows, with no more rows than this is kept on one page.
_MAX_UNBROKEN_ROWS = 14
# A page break leaves at least this many rows of a table or a group on each side.
_LEAST_ROWS_AT_BREAK = 3


def typeset(content: Iterable[Content]) -> list[Content]:
    """Drop what is empty, number the captions of tables and figures, and set minus signs."""
    tables = 0
    figures = 0
    elements = []
    for element in content:
        if _is_empty(element):
            continue
        if isinstance(element, Table) and element.caption:
            tables += 1
            element = replace(element, caption=f"Table {tables}. {element.caption}")
        elif isinstance(element, Picture):
            figures += 1
            element = replace(element, caption=f"Figure {figures}. {element.caption}")
        elements.append(_with_texts(element, with_true_signs))
    return elements


def _is_empty(element: Content) -> bool:
    if isinstance(element, Bullets):
        return not element.items
    if isinstance(element, Table):
        return not element.rows
    return not element


def _with_texts(element: Content, change: Callable[[str], str]) -> Content:
    """Apply ``change`` to every text of an element, unless it is verbatim."""
    match element:
        case Verbatim():
            return element
        case Heading(text):
            return Heading(change(text))
        case Bullets(items):
            return Bullets([change(item) for item in items])
        case Picture(caption=caption):
            return replace(element, caption=change(caption))
        case Table():
            return replace(
                element,
                header=[change(cell) for cell in element.header],
                rows=[[change(cell) for cell in row] for row in element.rows],
                caption=change(element.caption),
                note=change(element.note),
            )
        case Verdict():
            return replace(
                element,
                sentence=change(element.sentence),
                detail=change(element.detail),
                title=change(element.title),
            )
    return change(element)


def caption_parts(caption: str) -> tuple[str, str, str]:
    """Split a caption from :func:`typeset` into "Table" or "Figure", its number and its text."""
    label, text = caption.split(". ", 1)
    kind, number = label.split()
    return kind, number, text


def indented_rows(table: Table) -> list[bool]:
    """Say for each row whether it belongs to a group, under whose heading it is indented."""
    in_group = False
    flags = []
    for row in table.rows:
        is_heading = is_group_heading(row, table)
        flags.append(in_group and not is_heading)
        in_group = in_group or is_heading
    return flags


def rows_kept_with_next(table: Table) -> list[bool]:
    """Say for each row whether it must be on the same page as the row, or the note, below it."""
    count = len(table.rows)
    starts = [0]
    if count > _MAX_UNBROKEN_ROWS:
        starts += [i for i in range(1, count) if is_group_heading(table.rows[i], table)]
    kept = []
    for start, stop in zip(starts, [*starts[1:], count], strict=True):
        size = stop - start
        for above in range(1, size + 1):
            below = size - above
            may_break = size > _MAX_UNBROKEN_ROWS and min(above, below) >= _LEAST_ROWS_AT_BREAK
            kept.append(below > 0 and not may_break)
    # A short first or last group would be left alone on its page.
    for above in range(1, count):
        if min(above, count - above) < _LEAST_ROWS_AT_BREAK:
            kept[above - 1] = True
    kept[-1] = bool(table.note)
    return kept


def introduces_next(content: Sequence[Content], position: int) -> bool:
    """Say whether a paragraph must be on the same page as the element that follows it."""
    paragraph = content[position]
    if not isinstance(paragraph, str) or position == len(content) - 1:
        return False
    follows_heading = position > 0 and isinstance(content[position - 1], Heading)
    return follows_heading or paragraph.endswith(":")
