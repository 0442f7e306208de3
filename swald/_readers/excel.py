"""Excel workbooks, through openpyxl."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, listing, unknown
from . import limits
from .formats import EXCEL
from .header import SEARCH_ROWS, Row, find_header, is_blank, layout_notes, matches, span
from .libraries import parsing, require
from .records import RawColumn, RawTable, Request
from .spelling import as_text, fold

UNCALCULATED = "#UNCALCULATED!"
_ZERO_PADDED = re.compile("00+")


def read_excel(path: Path, request: Request) -> RawTable:
    openpyxl = require("openpyxl", EXCEL)
    notes: list[str] = []
    # An open file, because openpyxl judges a path by its suffix.
    with parsing(EXCEL), path.open("rb") as file, warnings.catch_warnings():
        # It warns of styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        _check_archive(path)
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            sheet = _choose_sheet(book.worksheets, request, notes)
            valueless: set[tuple[int, int]] = set()
            rows = dict(_rows(sheet, request.decimal, valueless))
        if valueless:
            with closing(openpyxl.load_workbook(file, read_only=True)) as book:
                _mark_formulas(book[sheet.title], valueless, rows)
    return _table(sorted(rows.items()), request, notes)


def _check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    # zipfile reads no more than a member declares, so the declared sizes bind.
    limits.check_bytes(sum(m.file_size for m in members), limits.MAX_WORKBOOK_BYTES, "expands to")
    if not any(member.filename == "xl/workbook.xml" for member in members):
        raise InputError(
            "This is a zip archive, but not an .xlsx workbook. Unpack it, or save the table as "
            ".xlsx or CSV."
        )


def _choose_sheet(sheets: list[Any], request: Request, notes: list[str]) -> Any:
    if request.sheet is not None:
        return _named_sheet(sheets, request.sheet)
    if len(sheets) == 1:
        return sheets[0]
    starts = {sheet: list(islice(_rows(sheet, None, set()), SEARCH_ROWS)) for sheet in sheets}
    filled = [sheet for sheet in sheets if starts[sheet]] or sheets[:1]
    fitting = [
        sheet
        for sheet in filled
        if any(matches(row, request.wanted) == len(request.wanted) for _, row in starts[sheet])
    ]
    if len(filled) == 1:
        return filled[0]
    if len(fitting) != 1:
        lack = "" if fitting else f", and none has all of the columns {listing(request.wanted)}"
        raise InputError(
            f"The workbook has several sheets, {listing((s.title for s in filled), 30)}{lack}. "
            "Set the sheet option.",
            options="sheet",
        )
    notes.append(
        f"Read sheet {fitting[0].title!r}, the only one of {len(filled)} with the columns "
        "asked for."
    )
    return fitting[0]


def _named_sheet(sheets: list[Any], name: str | int) -> Any:
    found = [s for s in sheets if s.title == name]
    if isinstance(name, str):
        found = found or [s for s in sheets if fold(s.title) == fold(name)]
    if len(found) == 1:
        return found[0]
    if str(name).isdecimal() and 1 <= int(name) <= len(sheets):
        return sheets[int(name) - 1]
    raise unknown("sheet", name, [sheet.title for sheet in sheets], "sheet")


def _rows(sheet: Any, decimal: str | None, valueless: set[tuple[int, int]]) -> Iterator[Row]:
    """Yield the rows that hold something, and collect the cells stored without a value."""
    # Some programs declare a wrong extent, which would cut the table short.
    sheet.reset_dimensions()
    width = 1
    for number, row in enumerate(sheet.iter_rows(), start=1):
        width = max(width, len(row))
        limits.check_shape(number, width)
        cells = [_cell_text(cell, decimal) for cell in row]
        valueless.update(
            (number, n)
            for n, cell in enumerate(row)
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
        )
        if not is_blank(cells):
            yield number, cells[: span(cells)]


def _cell_text(cell: Any, decimal: str | None) -> str:
    text = as_text(cell.value)
    if cell.value is None or cell.data_type != "n":
        return text
    # An id shown as 007 is stored as 7 with the format 000.
    if text.isdigit() and _ZERO_PADDED.fullmatch(cell.number_format or ""):
        return text.zfill(len(cell.number_format))
    return text.replace(".", decimal or ".")


def _mark_formulas(sheet: Any, valueless: set[tuple[int, int]], rows: dict[int, list[str]]) -> None:
    """Keep a formula that no spreadsheet program has calculated from passing as missing."""
    sheet.reset_dimensions()
    for number, row in enumerate(sheet.iter_rows(), start=1):
        for n, cell in enumerate(row):
            if cell.data_type == "f" and (number, n) in valueless:
                cells = rows.setdefault(number, [])
                cells += [""] * (n + 1 - len(cells))
                cells[n] = UNCALCULATED


def _table(rows: list[Row], request: Request, notes: list[str]) -> RawTable:
    top = rows if request.header_row else rows[:SEARCH_ROWS]
    position = find_header(top, request.wanted, request.header_row)
    width = max(len(cells) for _, cells in rows[position:])
    grid = np.array([c + [""] * (width - len(c)) for _, c in rows[position:]], dtype=object)
    numbers = np.array([number for number, _ in rows[position:]], dtype=np.int64)
    empty = np.setdiff1d(np.arange(numbers[0], numbers[-1]), numbers).tolist()
    columns = [RawColumn(grid[0, n], grid[1:, n]) for n in range(width)]
    return RawTable(columns, numbers[1:], notes + layout_notes(rows, position, empty))
