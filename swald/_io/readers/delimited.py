"""Read delimited text: CSV, TSV and their relatives.

The standard library's parser is used because pandas' pads a short row silently, and does not say
which line a record came from. A large, regular file is read by ``large_text`` instead.
"""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base.errors import InputError, listing, warn
from ..._base.kinds import ReadingWarning
from . import limits
from .decoding import GUESS_NOTE, SAMPLE_BYTES, decode, stated_encoding
from .header import SEARCH_ROWS, Row, count_matches, find_header, is_blank, layout_notes, used_width
from .large_text import read_large_body
from .numbers import is_number
from .options import ReadOptions
from .records import ROW_NAMES, RawColumn, RawTable, TextBody
from .spelling import count_text, quote_cell

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "vertical bars"}
_DECLARATION = re.compile(r'"?sep=([^\w\r\n"])"?[ ,;\t]*(?=[\r\n])', re.IGNORECASE)
_BINARY = re.compile("[\x01-\x08]")
_SAMPLE_CHARACTERS = 1_000_000
_QUOTED_WORDS = re.compile(r'"[^"\r\n]*"( "[^"\r\n]*")+\r?\n')
# A file with more control characters than this among its first characters is not text.
_MAX_CONTROL_CHARACTERS = 4
_BINARY_SAMPLE_CHARACTERS = 4000
# From this size on, the faster parser saves more time than it takes to import.
LARGE_BYTES = 2_000_000


@dataclass(frozen=True)
class _Layout:
    """How a text is laid out, with an iterator over the records below its header."""

    delimiter: str
    # The first rows that are not empty, and the position of the header among them.
    first_rows: list[Row]
    header_position: int
    records: Iterator[Row]
    notes: list[str]

    @property
    def header(self) -> Row:
        return self.first_rows[self.header_position]

    def table(self, body: TextBody, guessed_encoding: bool) -> RawTable:
        """Make the table, with notes on the rows skipped above the header and among the data."""
        last_row = body.rows[-1] if len(body.rows) else 0
        empty_rows = [number for number in body.empty_rows if number < last_row]
        notes = self.notes + layout_notes(self.first_rows, self.header_position, empty_rows)
        return RawTable(body.columns, body.rows, notes, self.delimiter, guessed_encoding)


class _DelimiterScore(NamedTuple):
    """The evidence for a delimiter. Scores compare field by field, so the first matters most."""

    names_found: int
    rows_of_equal_width: int
    fraction_numeric: float


def read_delimited(path: Path, options: ReadOptions) -> RawTable:
    if path.stat().st_size >= LARGE_BYTES:
        table = _read_large(path, options)
        if table is not None:
            return table
    notes: list[str] = []
    text, guessed_encoding = decode(path.read_bytes(), options.encoding, notes)
    try:
        return _read_text(text, options, notes.copy(), guessed_encoding)
    except InputError as error:
        has_escaped_quotes = text.startswith('"') and '\\"' in text
        if not (isinstance(error.__cause__, csv.Error) and has_escaped_quotes):
            raise
    notes.append("Quotation marks within values are written \\\", as by R's write.table.")
    return _read_text(text.replace('\\"', '""'), options, notes, guessed_encoding)


def _read_text(
    text: str, options: ReadOptions, notes: list[str], guessed_encoding: bool
) -> RawTable:
    layout = _find_layout(text, options, notes)
    _, names = layout.header
    cells, rows, empty_rows = _read_body(layout.records, layout.header, layout.delimiter)
    if '"' in text:
        _warn_of_swallowed_rows(cells, rows, layout.delimiter)
    columns = list(map(RawColumn, names, cells.T))
    return layout.table(TextBody(columns, rows, empty_rows), guessed_encoding)


def _read_large(path: Path, options: ReadOptions) -> RawTable | None:
    """Read a large file with the fast parser, or return None if it is irregular in any way.

    The standard parser then reads the file, and reports what is wrong with it.
    """
    notes: list[str] = []
    with path.open("rb") as start:
        stated = stated_encoding(start.read(SAMPLE_BYTES), options.encoding, notes)
    encodings = [stated] if stated else ["utf-8", "cp1252"]
    for encoding in encodings:
        guessed_encoding = not stated and encoding == "cp1252"
        encoding_notes = [GUESS_NOTE] if guessed_encoding else []
        try:
            with path.open(encoding=encoding, newline="") as file:
                sample = file.read(_SAMPLE_CHARACTERS) + file.readline()
            layout = _find_layout(sample, options, notes + encoding_notes)
            body = read_large_body(path, encoding, layout.delimiter, layout.header, options)
        except UnicodeError:
            continue
        except InputError:
            return None
        if body is None:
            return None
        return layout.table(body, guessed_encoding)
    return None


def _find_layout(text: str, options: ReadOptions, notes: list[str]) -> _Layout:
    """Find a text's delimiter and header."""
    if len(_BINARY.findall(text, 0, _BINARY_SAMPLE_CHARACTERS)) > _MAX_CONTROL_CHARACTERS:
        raise InputError("This is not text or a known kind of data file. Export it as CSV.")
    # DOS programs end a file with Ctrl-Z.
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    delimiter = options.delimiter
    declaration = _DECLARATION.match(text)  # Excel's first line, such as sep=;
    if declaration:
        text = text[declaration.end() :]
        if delimiter is None:
            delimiter = declaration[1]
    sample = text[:_SAMPLE_CHARACTERS]
    if delimiter is None:
        delimiter = _detect_delimiter(sample, options)
    if delimiter != "," and not options.delimiter:
        delimiter_name = (_DELIMITERS | {" ": "spaces"}).get(delimiter, repr(delimiter))
        notes.append(f"Fields are separated by {delimiter_name}.")

    records = _records(text, delimiter, strict=True)
    leading = _leading_records(records, options.header_row)
    first_rows = [(number, cells) for number, cells in leading if not is_blank(cells)]
    position = find_header(first_rows, options.wanted, options.header_row)
    header_row, names = first_rows[position]
    if _has_row_names(sample, first_rows[position:], delimiter, notes):
        first_rows[position] = (header_row, [ROW_NAMES, *names])
    below_header = [(number, cells) for number, cells in leading if number > header_row]
    return _Layout(delimiter, first_rows, position, chain(below_header, records), notes)


def _has_row_names(sample: str, rows: list[Row], delimiter: str, notes: list[str]) -> bool:
    """Say whether each row starts with a row name, which R's write.table gives no column name.

    A table that has lost its last column's name looks the same, and all its columns would then be
    shifted. So the evidence must be strong, and where it is not conclusive there is a warning.
    """
    (number, names), *body = rows
    if not body or any(len(cells) != len(names) + 1 for _, cells in body):
        return False
    first = [cells[0] for _, cells in body]
    if len(set(first)) < len(first) or is_blank([cells[used_width(names)] for _, cells in body]):
        return False
    first_row, first_cells = body[0]
    lines = list(islice(io.StringIO(sample, newline=""), number - 1, first_row))
    in_quotes = bool(lines) and lines[0].startswith('"') and lines[-1].startswith('"')
    numbered = all(map(str.isdigit, first))
    message = (
        "Each row has one field more than the header. The first was taken for a row name, as "
        "R's write.table writes."
    )
    if in_quotes and numbered:
        notes.append(message)
    elif in_quotes or (numbered and delimiter in " \t"):
        warn(
            f"{message} So {names[0]!r} starts with {quote_cell(first_cells[1])}; check that it "
            "does.",
            ReadingWarning,
        )
    else:
        return False
    return True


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


def _leading_records(records: Iterator[Row], header_row: int | None) -> list[Row]:
    """Take as many records as the search for the header needs."""
    start = []
    filled = 0
    for number, cells in records:
        limits.check_shape(1, len(cells))
        start.append((number, cells))
        if not is_blank(cells):
            filled += 1
        if filled >= SEARCH_ROWS and number >= (header_row or 0):
            break
    return start


def _detect_delimiter(sample: str, options: ReadOptions) -> str:
    """Return the delimiter with the best score. A tie is an error, and the default is a comma."""
    if _QUOTED_WORDS.match(sample):  # as R writes by default
        return " "
    scores = {
        delimiter: _score_delimiter(sample, delimiter, options)
        for delimiter in _DELIMITERS
        if delimiter in sample
    }
    best = [
        delimiter
        for delimiter, score in scores.items()
        if score == max(scores.values()) and score.rows_of_equal_width > 0
    ]
    if len(best) > 1:
        alternatives = " or by ".join(_DELIMITERS[delimiter] for delimiter in best)
        raise InputError(
            f"The fields could be separated by {alternatives}. Set the delimiter option."
        )
    if best:
        return best[0]
    wanted = len(options.wanted)
    if wanted > 1 and _score_delimiter(sample, " ", options).names_found == wanted:
        return " "
    return ","


def _score_delimiter(sample: str, delimiter: str, options: ReadOptions) -> _DelimiterScore:
    """Split the first rows with a delimiter, and measure how much they look like a table."""
    candidates = (
        cells
        for number, cells in _records(sample, delimiter, strict=False)
        if number >= (options.header_row or 0) and not is_blank(cells)
    )
    rows = [cells[: limits.MAX_COLUMNS] for cells in islice(candidates, SEARCH_ROWS)]
    if not rows:
        return _DelimiterScore(0, 0, 0.0)
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    rows_of_equal_width = 0
    # A delimiter that splits neither half of the rows nor the last one occurs only by chance.
    if widths.total() * 2 >= len(rows) or len(rows[-1]) > 1:
        rows_of_equal_width = max(widths.values(), default=0)
    cells = [cell.strip() for cell in chain.from_iterable(rows)]
    return _DelimiterScore(
        names_found=max(count_matches(row, options.wanted) for row in rows),
        rows_of_equal_width=rows_of_equal_width,
        fraction_numeric=sum(map(is_number, cells)) / len(cells),
    )


def _read_body(
    records: Iterator[Row], header: Row, delimiter: str
) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Collect the cells, their row numbers, and the numbers of the empty rows among them."""
    # The cells go in one flat list: a million small lists would keep the garbage collector busy.
    flat: list[str] = []
    rows = []
    widths = []
    empty_rows = []
    for number, cells in records:
        # The first test is only a fast way to pass most rows.
        if not (cells and cells[0].isalnum()) and is_blank(cells):
            empty_rows.append(number)
            continue
        flat += cells
        rows.append(number)
        widths.append(len(cells))
        if len(flat) > limits.MAX_CELLS:
            limits.check_shape(len(flat), 1)

    header_row, names = header
    named_width = used_width(names)  # less than len(names) if the header has trailing separators
    width = Counter(widths).most_common(1)[0][0] if rows else len(names)
    # Trailing separators pass only if every row has them: in one row, they mean shifted cells.
    if len(set(widths)) > 1 or width < named_width:
        expected = width if named_width <= width <= len(names) else len(names)
        ragged = [n for n, row_width in enumerate(widths) if row_width != expected]
        start = sum(widths[: ragged[0]])
        cells = flat[start : start + widths[ragged[0]]]
        raise _ragged_rows_error([rows[n] for n in ragged], cells, header_row, expected, delimiter)
    table = np.array(flat, dtype=object).reshape(len(rows), width)
    if width > len(names):
        unnamed = table[:, named_width:].tolist()
        ragged = [n for n, cells in enumerate(unnamed) if not is_blank(cells)]
        if ragged:
            numbers = [rows[n] for n in ragged]
            raise _ragged_rows_error(
                numbers, list(table[ragged[0]]), header_row, len(names), delimiter
            )
    return table, np.array(rows, dtype=np.int64), empty_rows


def _ragged_rows_error(
    rows: list[int], cells: list[str], header_row: int, expected: int, delimiter: str
) -> InputError:
    """Build the error for rows with the wrong number of fields. ``cells`` are the first row's."""
    if len(cells) > expected:
        remedy = (
            f"Put quotation marks around values that hold {delimiter!r}, and name every column, "
            "including any column of row names"
        )
    else:
        remedy = (
            "Complete the row or, if it is a footnote, delete it; check that the file is not "
            "cut short"
        )
    others = f" Other such rows: {listing(rows[1:], 5)}." if len(rows) > 1 else ""
    return InputError(
        f"Row {rows[0]} has {count_text(len(cells), 'field')} where the header in row {header_row} "
        f"has {expected}: {quote_cell(delimiter.join(cells))}.{others} {remedy}. If the table was "
        "split wrongly, set the delimiter option or the header-row option."
    )


def _warn_of_swallowed_rows(cells: np.ndarray, rows: np.ndarray, delimiter: str) -> None:
    """Warn of a cell that seems to hold several rows, as two stray quotation marks would cause."""
    width = cells.shape[1]
    # A record can span lines only if the next one does not start on the next line, or it is last.
    spanning = np.flatnonzero(np.diff(rows) > 1).tolist()
    if len(rows):
        spanning.append(len(rows) - 1)
    for n in spanning:
        for cell in cells[n]:
            breaks = len([line for line in cell.splitlines() if line.strip()]) - 1
            if breaks > 0 and width > 1 and cell.count(delimiter) >= breaks * (width - 1):
                warn(
                    f"A quoted value that starts in row {rows[n]} runs over {breaks + 1} lines "
                    f"that look like rows of the table: {quote_cell(cell)}. They were read as one "
                    "row. If they are not, remove the stray quotation marks.",
                    ReadingWarning,
                )
                return
