"""CSV, TSV and their relatives.

The standard library's parser is used because pandas' pads a short row without a word, and
does not say which line a record came from.
"""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from .._errors import InputError, listing, warn
from . import limits
from .decoding import decode
from .header import SEARCH_ROWS, Row, find_header, is_blank, layout_notes, matches, span
from .numbers import is_number
from .records import RawColumn, RawTable, Request
from .spelling import count, quoted

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "vertical bars"}
_DECLARATION = re.compile(r'"?sep=([^\w\r\n"])"?[ ,;\t]*(?=[\r\n])', re.IGNORECASE)
_BINARY = re.compile("[\x01-\x08]")
_SAMPLE_CHARACTERS = 1_000_000


def read_delimited(path: Path, request: Request) -> RawTable:
    notes: list[str] = []
    text, guessed = decode(path.read_bytes(), request.encoding, notes)
    if len(_BINARY.findall(text, 0, 4000)) > 4:
        raise InputError("This is not text or a known kind of data file. Export it as CSV.")
    # DOS programs end a file with Ctrl-Z.
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    delimiter = request.delimiter
    if declared := _DECLARATION.match(text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    delimiter = delimiter or _detect_delimiter(text[:_SAMPLE_CHARACTERS], request)
    if delimiter != "," and not request.delimiter:
        notes.append(f"Fields are separated by {_DELIMITERS.get(delimiter, repr(delimiter))}.")

    records = _records(text, delimiter, strict=True)
    start = _start(records, request.header_row)
    top = [row for row in start if not is_blank(row[1])]
    position = find_header(top, request.wanted, request.header_row)
    header_number, names = top[position]
    body = chain((row for row in start if row[0] > header_number), records)
    cells, rows, empty = _body(body, top[position], delimiter)
    notes += layout_notes(top, position, empty)
    if '"' in text:
        _warn_of_swallowed_rows(cells, rows, delimiter)
    columns = [RawColumn(names[n], cells[:, n]) for n in range(min(len(names), cells.shape[1]))]
    return RawTable(columns, rows, notes, delimiter, guessed)


def _records(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    """Yield each record with the line on which it starts."""
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=delimiter,
        strict=strict,
        skipinitialspace=delimiter == " " or f'{delimiter} "' in text,
    )
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(
                f"Row {line} has a quotation mark that is not closed where its field ends, or a "
                f"field that is too long ({error}). Correct the row; if it is the last one, the "
                "file may be cut short."
            ) from error


def _start(records: Iterator[Row], header_row: int | None) -> list[Row]:
    """Take as many records as the search for the header needs."""
    start, filled = [], 0
    for number, cells in records:
        limits.check_shape(1, len(cells))
        start.append((number, cells))
        filled += not is_blank(cells)
        if filled >= SEARCH_ROWS and number >= (header_row or 0):
            break
    return start


def _detect_delimiter(sample: str, request: Request) -> str:
    scores = {d: _score(sample, d, request) for d in _DELIMITERS if d in sample}
    best = [d for d, score in scores.items() if score == max(scores.values()) and score[1]]
    if len(best) > 1:
        raise InputError(
            f"The fields could be separated by {' or by '.join(_DELIMITERS[d] for d in best)}. "
            "Set the delimiter option."
        )
    return best[0] if best else ","


def _score(sample: str, delimiter: str, request: Request) -> tuple[int, int, float]:
    """Rank a delimiter by the names it finds, its rows of one width, and its intact numbers."""
    records = _records(sample, delimiter, strict=False)
    below = (c for n, c in records if n >= (request.header_row or 0) and not is_blank(c))
    rows = [cells[: limits.MAX_COLUMNS] for cells in islice(below, SEARCH_ROWS)]
    if not rows:
        return 0, 0, 0.0
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    cells = [cell.strip() for row in rows for cell in row]
    return (
        max(matches(row, request.wanted) for row in rows),
        max(widths.values(), default=0)
        if widths.total() * 2 >= len(rows) or len(rows[-1]) > 1
        else 0,
        sum(map(is_number, cells)) / len(cells),
    )


def _body(
    records: Iterator[Row], header: Row, delimiter: str
) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Collect the cells, their row numbers, and the numbers of the empty rows among them."""
    # One flat list, since a million small ones would keep the garbage collector busy.
    flat: list[str] = []
    rows, widths, empty = [], [], []
    for number, cells in records:
        if not (cells and cells[0].isalnum()) and is_blank(cells):
            empty.append(number)
            continue
        flat += cells
        rows.append(number)
        widths.append(len(cells))
        if len(flat) > limits.MAX_CELLS:
            limits.check_shape(len(flat), 1)
    named = len(header[1])
    width = Counter(widths).most_common(1)[0][0] if rows else named
    # Spare separators pass only if every row has them: in one row, they mean shifted cells.
    if len(set(widths)) > 1 or width < span(header[1]):
        expected = width if span(header[1]) <= width <= named else named
        odd = [n for n, size in enumerate(widths) if size != expected]
        first = sum(widths[: odd[0]])
        cells = flat[first : first + widths[odd[0]]]
        raise _ragged([rows[n] for n in odd], cells, header[0], expected, delimiter)
    table = np.array(flat, dtype=object).reshape(len(rows), width)
    if width > named:
        odd = [n for n, spare in enumerate(table[:, named:].tolist()) if not is_blank(spare)]
        if odd:
            raise _ragged([rows[n] for n in odd], list(table[odd[0]]), header[0], named, delimiter)
    return table, np.array(rows, dtype=np.int64), [n for n in empty if rows and n < rows[-1]]


def _ragged(
    rows: list[int], cells: list[str], header_row: int, expected: int, delimiter: str
) -> InputError:
    remedy = (
        f"Put quotation marks around values that hold {delimiter!r}, and name every column"
        if len(cells) > expected
        else "Complete the row or, if it is a footnote, delete it; check that the file is not "
        "cut short"
    )
    others = f" Other such rows: {listing(rows[1:], 5)}." if len(rows) > 1 else ""
    return InputError(
        f"Row {rows[0]} has {count(len(cells), 'field')} where the header in row {header_row} "
        f"has {expected}: {quoted(delimiter.join(cells))}.{others} {remedy}. If the table was "
        "split wrongly, set the delimiter option or the header-row option."
    )


def _warn_of_swallowed_rows(cells: np.ndarray, rows: np.ndarray, delimiter: str) -> None:
    """Two stray quotation marks make valid CSV of the rows between them: one long cell."""
    width = cells.shape[1]
    spanning = [*np.flatnonzero(np.diff(rows) > 1), *range(len(rows))[-1:]]
    for n in spanning:
        for cell in cells[n]:
            breaks = len([line for line in cell.splitlines() if line.strip()]) - 1
            if breaks > 0 and width > 1 and cell.count(delimiter) >= breaks * (width - 1):
                warn(
                    f"A quoted value that starts in row {rows[n]} runs over {breaks + 1} lines "
                    f"that look like rows of the table: {quoted(cell)}. They were read as one "
                    "row. If they are not, remove the stray quotation marks."
                )
                return
