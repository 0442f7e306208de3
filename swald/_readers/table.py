"""The one way in for every table: pick the reader, match the names, clean the columns."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from .._errors import InputError
from .._text import printable
from . import formats, limits
from .arguments import make_request
from .cleaning import Context, Role, clean
from .decoding import ENCODING_REMEDY, check_guess, warn_of_guess
from .delimited import read_delimited
from .excel import read_excel
from .header import final_names, match_names
from .labels import distinct_labels
from .numbers import proven_marks
from .parquet import read_parquet
from .records import RawColumn, RawTable, Request
from .spelling import tidy
from .statistical import read_statistical

_OPTIONS = {
    "sheet": [formats.EXCEL],
    "delimiter": [formats.TEXT],
    "header_row": [formats.TEXT, formats.EXCEL],
    "encoding": [formats.TEXT, formats.XPORT, formats.SAS, formats.STATA, formats.SPSS],
}


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: str | Iterable[str] = (),
    numeric: str | Iterable[str] = (),
    text: str | Iterable[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    missing: str | float | Iterable[str | float] = (),
) -> pd.DataFrame:
    """Read a table from a CSV, TSV, Excel, Parquet, SAS, Stata or SPSS file.

    Parameters
    ----------
    path : str or path
        A local file. Its format is told from its content.
    columns : str or list of str, optional
        The columns that will be used. They are found whatever their case and spacing, take the
        spelling given here, and are checked: one that mixes numbers with other text is an error,
        and labels that differ only in case are merged with a warning. The file's other columns
        are returned too, unchecked.
    numeric : str or list of str, optional
        Further such columns, which must hold numbers.
    text : str or list of str, optional
        Further such columns, such as ids, which stay strings and keep their letter case.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 1. Needed if several could be meant.
    encoding : str, optional
        For a file that is not Unicode. Without it, Windows-1252 is tried, with a warning.
    delimiter : str, optional
        The separator in a text file. Comma, semicolon, tab and ``|`` are detected.
    decimal : {".", ","}, optional
        The decimal mark. Needed where the numbers leave it open, as ``1,234`` does.
    header_row : int, optional
        The row of column names, counted from 1. It is usually found, also under a title.
    missing : str, number or list of them, optional
        Codes that mean missing in every column, besides empty, ``NA`` and ``.``.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``row``: the line of a text file, the row of a sheet, or else the record
        number from 1. ``attrs["notes"]`` lists what was not obvious about the reading, and
        ``attrs["value_labels"]`` maps each labelled column asked for to ``{code: label}``.

    Raises
    ------
    InputError
        If the file is unreadable, too large or ambiguous, or a column asked for is absent or
        holds a value that does not fit it.

    Examples
    --------
    >>> import pathlib, tempfile, swald
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trial.csv")
    ...     _ = path.write_text("ID;Arm;eGFR\\n007;None;61,5\\n008;Drug;.\\n")
    ...     table = swald.read_table(path, columns="arm", numeric="egfr", text="id")
    >>> table.to_dict("list")
    {'id': ['007', '008'], 'arm': ['None', 'Drug'], 'egfr': [61.5, nan]}
    """
    request = make_request(
        columns, numeric, text, sheet, encoding, delimiter, decimal, header_row, missing
    )
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    try:
        return _assemble(_read(file, request), request, file.name)
    except InputError as error:
        message = printable(f"{file}: {error}")
        raise InputError(message, options=error.options) from error.__cause__
    except OSError as error:
        raise InputError(printable(f"{file}: Cannot read the file ({error.strerror}).")) from error


def _read(path: Path, request: Request) -> RawTable:
    if not path.exists():
        raise InputError("There is no such file. Check the path.")
    if not path.is_file():
        raise InputError("This is a folder, pipe or device. Give the path of a file.")
    kind = formats.detect_format(path)
    limit = limits.MAX_TEXT_BYTES if kind == formats.TEXT else limits.MAX_BINARY_BYTES
    limits.check_bytes(path.stat().st_size, limit)
    if kind == formats.TEXT:
        raw = read_delimited(path, request)
    elif kind == formats.EXCEL:
        raw = read_excel(path, request)
    elif kind == formats.PARQUET:
        raw = read_parquet(path)
    else:
        raw = read_statistical(path, kind, request)
    unused = [
        f"The {option.replace('_', '-')} option does not apply to {kind} files and was not used."
        for option, kinds in _OPTIONS.items()
        if getattr(request, option) is not None and kind not in kinds
    ]
    return replace(raw, notes=raw.notes + unused)


def _assemble(raw: RawTable, request: Request, file: str) -> pd.DataFrame:
    notes = list(raw.notes)
    columns = _named_columns(raw.columns, notes)
    if not len(raw.rows) or not columns:
        raise InputError("The table has no rows of data. Export it again.")
    names = [column.name for column in columns]
    chosen = _match(names, request, raw)
    names = final_names(names, chosen, notes)
    if raw.guessed_encoding:
        _check_encoding([columns[n] for n in chosen] or columns, raw.rows, file)

    @cache
    def file_marks() -> set[str]:
        # A label such as "1.2" in a column of text says nothing about the numbers.
        others = (c for c, name in zip(columns, names, strict=True) if name not in request.text)
        return proven_marks({tidy(cell) for column in others for cell in column.values})

    context = Context(raw.rows, request.missing, request.decimal, raw.delimiter, file_marks, notes)
    index = pd.Index(raw.rows, name="row")
    data = {}
    for position, (name, column) in enumerate(zip(names, columns, strict=True)):
        values = clean(column, name, _role(name, position in chosen, request), context)
        # The dtype is spelled out so that pandas 2 and 3 give the same frame.
        data[name] = pd.Series(values, index=index, dtype=values.dtype)
    frame = pd.DataFrame(data)
    frame.attrs["notes"] = [printable(note) for note in notes]
    frame.attrs["value_labels"] = {
        name: distinct_labels(columns[n].value_labels)
        for n, name in chosen.items()
        if columns[n].value_labels
    }
    return frame


def _named_columns(columns: list[RawColumn], notes: list[str]) -> list[RawColumn]:
    """Tidy the names; name a column that has only values, and drop one that has neither."""
    result = []
    for number, column in enumerate(columns, start=1):
        name = tidy(column.name)
        if not name:
            if column.values.dtype == object and not tidy("".join(column.values)):
                continue
            name = f"column {number}"
            notes.append(f"Column {number} has no name and is called {name!r}.")
        result.append(replace(column, name=name))
    return result


def _match(names: list[str], request: Request, raw: RawTable) -> dict[int, str]:
    try:
        return match_names(names, request.wanted)
    except InputError as error:
        if raw.guessed_encoding and not "".join(names).isascii():
            raise InputError(f"{error} The file is not UTF-8. {ENCODING_REMEDY}") from None
        if raw.delimiter and len(names) == 1:
            raise InputError(
                f"{error} If that is several names, set the delimiter option."
            ) from None
        raise


def _check_encoding(columns: list[RawColumn], rows: np.ndarray, file: str) -> None:
    examples = [check_guess(column.name, column.values, rows) for column in columns]
    examples += [f"a column is named {c.name!r}" for c in columns if not c.name.isascii()]
    if example := next(filter(None, examples), None):
        warn_of_guess(file, example)


def _role(name: str, wanted: bool, request: Request) -> Role:
    if not wanted:
        return "unused"
    return "numeric" if name in request.numeric else "text" if name in request.text else "inferred"
