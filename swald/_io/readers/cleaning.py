"""Give a raw column its type and its missing values, the same way for every format."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing, warn
from ..._base.kinds import ReadingWarning
from . import numbers
from .excel import UNCALCULATED
from .labels import describe_labels, distinct_labels, merge_spellings
from .records import MISSING, RawColumn
from .spelling import as_text, count_text, quote_cell, tidy

# How the caller asked for a column: as numbers, as text, as whatever it holds, or not at all.
Role = Literal["numeric", "text", "inferred", "unused"]

_SPREADSHEET_ERRORS = frozenset(
    ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NUM!", "#NAME?", "#NULL!", "#SPILL!", UNCALCULATED]
)
# A column with more distinct values such as "70 kg" than this holds measurements, and not doses.
_MAX_DOSE_LABELS = 12
# How many cells that are not numbers an error lists.
_MAX_EXAMPLES = 4
_VISIBLE_ASCII = bytes(range(0x21, 0x7F))
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d\d|\d\d?-?[A-Za-z]{3}-?\d{4}")
_WITH_UNIT = re.compile(r"[<>≤≥~$€£]?=? ?[+-]?[0-9]+(?:[.,][0-9]+)? ?(?:%|[^\W\d][^\s\d]*)?")


@dataclass(frozen=True)
class CleaningContext:
    """What the cleaning of a column needs to know about its table."""

    rows: np.ndarray
    missing: tuple[str, ...]
    decimal: str | None
    delimiter: str | None
    # Returns the decimal marks that the whole file proves.
    file_marks: Callable[[], set[str]]
    # Collects what was done to the columns.
    notes: list[str]
    # When only a column's distinct values are cleaned, the number of rows that hold each.
    frequencies: np.ndarray | None = None

    def count_rows(self, cells: Iterable[str], mask: np.ndarray) -> Counter[str]:
        """Count the rows that hold each of ``cells``, which ``mask`` selected from a column."""
        if self.frequencies is None:
            return Counter(cells)
        counts: Counter[str] = Counter()
        for cell, frequency in zip(cells, self.frequencies[mask].tolist(), strict=True):
            counts[cell] += frequency
        return counts


def clean_column(column: RawColumn, name: str, role: Role, context: CleaningContext) -> Any:
    """Return the column's values as an array of numbers, booleans, dates or strings."""
    if column.problem is not None:
        if role != "unused":
            raise InputError(f"Column {name!r} {column.problem}.")
        context.notes.append(f"Column {name!r} {column.problem}. It was left empty.")
        return np.full(len(context.rows), np.nan)
    if column.codes is not None:
        return _clean_encoded(column, column.codes, name, role, context)
    if column.parsed is not None:
        _note_decimal_comma(column.parsed.marks, context)
        _note_missing(name, role, context, _unusual_missing(column.parsed.missing_counts))
        return _blank_missing_codes(column.values, name, role, context, [])
    kind = column.values.dtype.kind
    if kind in "iuf":
        return _clean_numbers(column, name, role, context)
    if kind == "b" and role != "text":
        return column.values.astype(np.int64) if role == "numeric" else column.values
    if kind == "M" and role in ("inferred", "unused"):
        return column.values
    if kind != "O":
        cells = [as_text(value) for value in pd.Series(column.values)]
        column = RawColumn(name, np.array(cells, dtype=object))
    return _clean_text(column, name, role, context)


def _clean_encoded(
    column: RawColumn, codes: np.ndarray, name: str, role: Role, context: CleaningContext
) -> Any:
    """Clean each distinct value once. After an error, clean every row, so that it names the row."""
    rows = context.rows[: len(column.values)]
    distinct_context = replace(context, rows=rows, frequencies=np.bincount(codes))
    try:
        return _clean_text(column, name, role, distinct_context)[codes]
    except InputError:
        return _clean_text(replace(column, values=column.values[codes]), name, role, context)


def _clean_numbers(
    column: RawColumn, name: str, role: Role, context: CleaningContext
) -> np.ndarray:
    """Clean a column that is stored as numbers. If every value has a label, it becomes labels."""
    values = column.values
    if values.dtype.kind == "f":
        values = values.astype(float)
    elif values.max(initial=0) < 2**63:
        values = values.astype(np.int64)
    labels = distinct_labels(column.value_labels)
    labelled_missing = [code for code, label in labels.items() if label in context.missing]
    values = _blank_missing_codes(values, name, role, context, labelled_missing)
    present = ~np.isnan(values)
    if role != "unused" and np.isinf(values).any():
        row = np.flatnonzero(np.isinf(values))[0]
        raise InputError(
            f"Column {name!r}, row {context.rows[row]} holds {values[row]}, which is not a finite "
            "number. Correct the value, or make it missing."
        )
    distinct = np.unique(values[present]).tolist() if labels else []
    used = {code: labels[code] for code in distinct if code in labels}
    if used and len(used) == len(distinct) and role != "numeric":
        if role != "unused":
            context.notes.append(
                f"Column {name!r} was read by its labels: {describe_labels(used)}."
            )
        return _with_missing([used[code] for code in values[present].tolist()], present)
    if role == "text":
        return _with_missing([as_text(value) for value in values[present].tolist()], present)
    if used and role != "unused":
        message = f"Column {name!r} was read as numbers, with the codes {describe_labels(used)}."
        if len(used) == len(distinct):
            context.notes.append(message)
        else:
            warn(
                f"{message} If one of them means missing, add it to the missing option.",
                ReadingWarning,
            )
    return values


def _blank_missing_codes(
    values: np.ndarray, name: str, role: Role, context: CleaningContext, extra_codes: list[float]
) -> np.ndarray:
    """Replace the numeric missing-value codes by NaN, however they are written: -99 or -99.0."""
    codes = [
        float(numbers.ascii_digits(code).replace(",", "."))
        for code in context.missing
        if numbers.is_number(code)
    ]
    if not codes and not extra_codes:
        return values
    # Stata's default type has single precision, in which 99.9 is another number.
    with np.errstate(over="ignore"):
        single_precision = np.array(codes, dtype=np.float32).tolist()
        is_code = np.isin(values, [*codes, *single_precision, *extra_codes])
    if not is_code.any():
        return values
    counts = context.count_rows(map(as_text, values[is_code].tolist()), is_code)
    _note_missing(name, role, context, counts)
    return np.where(is_code, np.nan, values)


def _unusual_missing(counts: Mapping[str, int], usual: Iterable[str] = MISSING) -> dict[str, int]:
    """Keep the counts of those spellings of a missing value that deserve a note."""
    return {cell: count for cell, count in counts.items() if cell not in usual}


def _note_decimal_comma(marks: Iterable[str], context: CleaningContext) -> None:
    note = "Numbers were read with a decimal comma."
    if "," in marks and not context.decimal and note not in context.notes:
        context.notes.append(note)


def _note_missing(
    name: str, role: Role, context: CleaningContext, cells: Mapping[str, int]
) -> None:
    if cells and role != "unused":
        context.notes.append(
            f"Column {name!r}: read {listing(sorted(cells))} as missing in "
            f"{count_text(sum(cells.values()), 'row')}."
        )


def _clean_text(column: RawColumn, name: str, role: Role, context: CleaningContext) -> Any:
    """Clean a column of strings, which may turn out to hold numbers, booleans or labels."""
    written = column.values
    cells = _tidy_all(written)
    # In a format with missing values of its own, NA is text: North America, or sodium.
    usual_missing = ("",) if column.declared_text and role == "text" else MISSING
    present = ~pd.Series(cells, dtype=object).isin([*usual_missing, *context.missing]).to_numpy()
    missing_counts = context.count_rows(cells[~present].tolist(), ~present)
    kept = cells[present].tolist()
    rows = context.rows[present]

    if role != "text" and not (column.declared_text and role == "unused"):
        values = _parse_if_numeric(kept, rows, name, role, column.declared_text, context)
        if values is not None:
            _note_missing(name, role, context, _unusual_missing(missing_counts))
            return _blank_missing_codes(_with_missing(values, present), name, role, context, [])
    _note_missing(name, role, context, _unusual_missing(missing_counts, [""]))
    if role != "unused" and not _SPREADSHEET_ERRORS.isdisjoint(kept):
        raise _spreadsheet_error(name, kept, rows)
    if role != "text" and kept and all(cell.lower() in ("true", "false") for cell in kept):
        return _booleans(kept, present, role)
    if role == "numeric":
        raise _stray_text_error(kept, rows, name, role, context)
    if role == "inferred":
        # Numbers that were kept as labels, such as 007, are no mistake.
        if not _all_numbers(set(kept), context) and _mostly_numbers(
            context.count_rows(kept, present)
        ):
            raise _stray_text_error(kept, rows, name, role, context)
        spellings = written[present].tolist()
        merged = merge_spellings(name, context.count_rows(spellings, present))
        kept = [merged[spelling] for spelling in spellings]
    elif role == "text" and cells is not written and len(set(written[present])) > len(set(kept)):
        context.notes.append(f"Column {name!r}: spaces around some values were ignored.")
    return _with_missing(kept, present)


def _booleans(cells: list[str], present: np.ndarray, role: Role) -> Any:
    """Read the words true and false as booleans or, in a numeric column, as 1 and 0."""
    indicators = np.array([cell.lower() == "true" for cell in cells], dtype=int)
    values = _with_missing(indicators, present)
    if role == "numeric":
        return values
    if present.all():
        return values.astype(bool)
    return pd.array(values, dtype="boolean")


def _tidy_all(cells: np.ndarray) -> np.ndarray:
    """Tidy every cell, or return the same array if it holds only visible ASCII characters."""
    if not "".join(cells).encode("utf-8", "replace").translate(None, _VISIBLE_ASCII):
        return cells
    return np.array([tidy(cell) for cell in cells], dtype=object)


def _with_missing(values: np.ndarray | list[str], present: np.ndarray) -> np.ndarray:
    """Return a whole column with ``values`` in the rows that are ``present``, and NaN elsewhere."""
    if isinstance(values, np.ndarray) and present.all():
        return values
    result = np.full(len(present), np.nan, dtype=object if isinstance(values, list) else float)
    result[present] = np.array(values, dtype=result.dtype)
    return result


def _decimal_mark(cells: list[str], context: CleaningContext) -> str | None:
    return context.decimal or numbers.choose_decimal_mark(
        cells, context.delimiter, context.file_marks
    )


def _all_numbers(distinct: set[str], context: CleaningContext) -> bool:
    cells = sorted(distinct)
    return numbers.parse_numbers(cells, _decimal_mark(cells, context) or ".") is not None


def _parse_if_numeric(
    cells: list[str],
    rows: np.ndarray,
    name: str,
    role: Role,
    declared_text: bool,
    context: CleaningContext,
) -> np.ndarray | None:
    """Parse a column of numbers; return None for one that is, or must stay, something else."""
    if not cells:
        return np.empty(0)
    if not numbers.is_number(cells[0]):
        return None
    mark = _decimal_mark(cells, context)
    if mark is None:
        if role == "unused" or not all(map(numbers.is_number, cells)):
            return None
        n = next(n for n, cell in enumerate(cells) if not cell.lstrip("+-").isdigit())
        raise InputError(
            f"Column {name!r}, row {rows[n]} holds {quote_cell(cells[n])}, where the mark could "
            "be a decimal mark or a thousands separator. If it is a decimal mark, set the decimal "
            "option. Otherwise, save the numbers without thousands separators."
        )
    values = numbers.parse_numbers(cells, mark)
    if values is None:
        return None
    if role != "numeric" and numbers.looks_like_codes(cells, values):
        if role == "inferred":
            context.notes.append(
                f"Column {name!r} was read as labels, because its values have leading zeros or "
                "too many digits for a number."
            )
        return None
    if role != "numeric" and declared_text:
        warn(
            f"Column {name!r} holds numbers, but the file stores it as text, so it was read as "
            "labels. Declare it as numeric or as text to say which is meant.",
            ReadingWarning,
        )
        return None
    _note_decimal_comma([mark], context)
    return values


def _mostly_numbers(counts: Counter[str]) -> bool:
    """Say whether a column with these counts of its cells is meant to hold measurements."""
    numeric = [
        cell for cell in counts if numbers.is_number(cell) or numbers.has_thousands_separators(cell)
    ]
    if 2 * sum(counts[cell] for cell in numeric) >= counts.total():
        return True
    # Distinct values count too: an assay can be below its limit in most subjects.
    if 2 * len(numeric) > len(counts):
        return True
    with_unit = sum(bool(_WITH_UNIT.fullmatch(cell)) for cell in counts)
    return with_unit > _MAX_DOSE_LABELS and 2 * with_unit > len(counts)


def _stray_text_error(
    cells: list[str], rows: np.ndarray, name: str, role: Role, context: CleaningContext
) -> InputError:
    """Build the error for a column of numbers that also holds something else."""
    mark = _decimal_mark(cells, context) or "."
    other_mark = "," if mark == "." else "."
    stray = {cell for cell in set(cells) if numbers.parse_number(cell, mark) is None}
    positions = [n for n, cell in enumerate(cells) if cell in stray]
    first = cells[positions[0]]
    if numbers.is_number(first) and other_mark in first:
        remedy = (
            f"The decimal mark was taken to be {mark!r}: use one mark throughout, without "
            "thousands separators, and set the decimal option if it is the other."
        )
    elif numbers.has_thousands_separators(first):
        remedy = "Save the numbers without thousands separators."
    elif _DATE.match(first):
        remedy = (
            "It looks like a date. Give a number or, if this column may hold dates, write them "
            "like 2021-03-04."
        )
    else:
        remedy = "Correct the value or, if it means missing, add it to the missing option."
        if positions == [0] and rows[0] == context.rows[0]:
            remedy += " If the row holds units, delete it."
    if role == "inferred":
        remedy += " If the values are labels, declare the column as text."
    others = ", ".join(
        f"{quote_cell(cells[n])} in row {rows[n]}" for n in positions[1:_MAX_EXAMPLES]
    )
    if len(positions) > _MAX_EXAMPLES:
        others += f" and {len(positions) - _MAX_EXAMPLES:,} more"
    also = f" (also {others})" if others else ""
    return InputError(
        f"Column {name!r}, row {rows[positions[0]]} holds {quote_cell(first)}, which is not a "
        f"number{also}. {remedy}",
        options="numeric",
    )


def _spreadsheet_error(name: str, cells: list[str], rows: np.ndarray) -> InputError:
    n = next(n for n, cell in enumerate(cells) if cell in _SPREADSHEET_ERRORS)
    if cells[n] == UNCALCULATED:
        return InputError(
            f"Column {name!r}, row {rows[n]} holds a formula that has never been calculated. "
            "Open the workbook in a spreadsheet program and save it."
        )
    return InputError(
        f"Column {name!r}, row {rows[n]} holds the spreadsheet error {cells[n]!r}. Correct the "
        "cell or, if it means missing, add it to the missing option."
    )
