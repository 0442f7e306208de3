"""Read any table: choose the format's reader, match the column names, and clean the columns."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..._base.errors import InputError, unknown
from ..._base.text import printable
from . import archives, formats, limits
from .cleaning import CleaningContext, Role, clean_column
from .column_names import match_names, name_columns, unique_names
from .dataset_json import read_dataset_json
from .decoding import ENCODING_REMEDY, check_guessed_text, warn_of_guessed_encoding
from .delimited import read_delimited
from .excel import read_excel
from .labels import distinct_labels
from .numbers import proven_decimal_marks
from .old_excel import read_old_excel
from .options import ReadOptions, check_options
from .parquet import read_parquet
from .records import RawColumn, RawTable
from .spelling import tidy
from .statistical import READ_FUNCTIONS, read_statistical


def _read_r_data(path: Path, options: ReadOptions) -> RawTable:
    from .r.frames import read_r_data  # the parser is slow to import

    return read_r_data(path, options)


_READERS: dict[str, Callable[[Path, ReadOptions], RawTable]] = {
    formats.TEXT: read_delimited,
    formats.EXCEL: read_excel,
    formats.OLD_EXCEL: read_old_excel,
    formats.PARQUET: read_parquet,
    formats.R_DATA: _read_r_data,
    formats.DATASET_JSON: read_dataset_json,
    **{kind: partial(read_statistical, kind) for kind in READ_FUNCTIONS},
}
_FORMATS_WITH_OPTION = {
    "sheet": [formats.EXCEL, formats.OLD_EXCEL, formats.R_DATA],
    "delimiter": [formats.TEXT],
    "header_row": [formats.TEXT, formats.EXCEL, formats.OLD_EXCEL],
    "encoding": [formats.TEXT, formats.R_DATA, formats.DATASET_JSON, *READ_FUNCTIONS],
}
# An R file in a zip archive is compressed twice. No ordinary file has more layers than that.
_MAX_COMPRESSION_LAYERS = 2
# pandas warns of a frame with many separate columns, so a wide one is copied into blocks.
_MAX_SEPARATE_COLUMNS = 50
_FILE_OPTIONS = ("sheet", "encoding", "delimiter", "decimal", "header_row", "missing")
_NO_ROWS = "The table has no rows of data. Export it again."

_Result = TypeVar("_Result")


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
    """Read a table from a CSV, TSV, Excel, Parquet, SAS, Stata, SPSS, R or Dataset-JSON file.

    Parameters
    ----------
    path : str or path
        A local file, which may be compressed. The format is detected from the content.
    columns : str or list of str, optional
        The columns that you will use. They are matched regardless of case and spacing, renamed to
        the spelling given here, and checked. A column that mixes numbers with text is an error,
        and labels that differ only in case are merged with a warning. All other columns are
        returned without checks.
    numeric : str or list of str, optional
        Like ``columns``, for columns that must hold numbers.
    text : str or list of str, optional
        Like ``columns``, for columns such as ids that must remain strings and keep their case.
    sheet : str or int, optional
        The sheet of a workbook, the data frame in an R workspace, or the file in a zip archive.
        Give its name, or its position counting from 1. It is needed only if the choice is
        ambiguous.
    encoding : str, optional
        The encoding of a file that is not Unicode. By default Windows-1252 is tried, with a
        warning.
    delimiter : str, optional
        The separator in a text file. A comma, semicolon, tab or ``|`` is detected automatically.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if the numbers are ambiguous, as ``1,234`` is.
    header_row : int, optional
        The row that holds the column names, counting from 1. It is usually detected, even below
        a title.
    missing : str, number or list of them, optional
        Further codes for a missing value, in any column. Empty cells, ``NA`` and ``.`` are always
        missing.

    Returns
    -------
    pandas.DataFrame
        The table. Its index, ``row``, is the line number in a text file, the row number in a
        sheet, or otherwise the record number from 1.

        ``attrs["notes"]`` lists any assumptions that were made in reading the file.
        ``attrs["value_labels"]`` gives ``{code: label}`` for each requested column that has value
        labels, and ``attrs["labels"]`` holds any variable labels.

    Raises
    ------
    InputError
        If the file is unreadable, too large or ambiguous, or if a requested column is absent or
        holds an invalid value.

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
    options = check_options(
        columns, numeric, text, sheet, encoding, delimiter, decimal, header_row, missing
    )
    file = _file_path(path)
    return _naming_file(file, lambda: _assemble(_read(file, options), options, file.name))


@dataclass(frozen=True)
class TableFile:
    """A file that has been read, for a caller that must see its headings to choose its columns."""

    path: Path
    raw: RawTable
    options: ReadOptions

    @property
    def columns(self) -> list[str]:
        return unique_names([column.name for column in name_columns(self.raw.columns, [])], {}, [])

    def frame(self, numeric: Sequence[str] = (), text: Sequence[str] = ()) -> pd.DataFrame:
        """Return the table, as :func:`read_table` does with these arguments."""
        options = replace(
            self.options, wanted=(*numeric, *text), numeric=tuple(numeric), text=tuple(text)
        )
        return _naming_file(self.path, lambda: _assemble(self.raw, options, self.path.name))


def open_table(path: str | os.PathLike[str], likely_column: str, **reading: Any) -> TableFile:
    """Read a file with the options of :func:`read_table` that do not name columns.

    ``likely_column`` helps to find the sheet and the header, but need not be there.
    """
    defaults: dict[str, Any] = dict.fromkeys(_FILE_OPTIONS)
    for option in reading:
        if option not in defaults:
            raise unknown("option", option, defaults)
    options = check_options((), (), likely_column, **(defaults | reading))
    file = _file_path(path)
    table = TableFile(file, _naming_file(file, lambda: _read(file, options)), options)
    if not len(table.raw.rows):
        raise InputError(printable(f"{file}: {_NO_ROWS}"))
    return table


def _file_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
    return Path(os.path.expanduser(path))


def _naming_file(file: Path, read: Callable[[], _Result]) -> _Result:
    """Call ``read``, and turn what goes wrong into an error that names the file."""
    try:
        return read()
    except InputError as error:
        message = printable(f"{file}: {error}")
        raise InputError(message, options=error.options) from error.__cause__
    except OSError as error:
        raise InputError(printable(f"{file}: Cannot read the file ({error.strerror}).")) from error
    except MemoryError:
        pass  # the error is raised below, once the traceback has freed what was read
    raise InputError(printable(f"{file}: {limits.out_of_memory_error()}"))


def _read(path: Path, options: ReadOptions, layers: int = 0) -> RawTable:
    """Read a file with its format's reader. ``layers`` counts the compressions undone so far."""
    if not path.exists():
        raise InputError("There is no such file. Check the path.")
    if not path.is_file():
        raise InputError("This is a folder, pipe or device. Give the path of a file.")
    kind = formats.detect_format(path)
    limits.check_bytes(path.stat().st_size, limits.byte_limit(kind))
    if kind in archives.KINDS:
        if layers == _MAX_COMPRESSION_LAYERS:
            raise InputError("The file is compressed too many times. Unpack it.")
        notes: list[str] = []
        with archives.unpack(path, kind, options, notes) as (inner_path, inner_options):
            raw = _read(inner_path, inner_options, layers + 1)
        return replace(raw, notes=notes + raw.notes)
    raw = _READERS[kind](path, options)
    unused = [
        f"The {option.replace('_', '-')} option does not apply to {kind} files and was not used."
        for option, kinds in _FORMATS_WITH_OPTION.items()
        if getattr(options, option) is not None and kind not in kinds
    ]
    return replace(raw, notes=raw.notes + unused)


def _assemble(raw: RawTable, options: ReadOptions, file: str) -> pd.DataFrame:
    """Name and clean the columns of a raw table, and make the DataFrame with its attrs."""
    notes = list(raw.notes)
    columns = name_columns(raw.columns, notes)
    if not len(raw.rows) or not columns:
        raise InputError(_NO_ROWS)
    names = [column.name for column in columns]
    wanted = _match_columns(names, options, raw)
    names = unique_names(names, wanted, notes)
    if raw.guessed_encoding:
        _check_encoding([columns[position] for position in wanted] or columns, raw.rows, file)
    by_name = dict(zip(names, columns, strict=True))

    @cache
    def file_marks() -> set[str]:
        # A label such as "1.2" in a column of text says nothing about the numbers.
        return _decimal_marks(by_name[name] for name in names if name not in options.text)

    context = CleaningContext(
        raw.rows, options.missing, options.decimal, raw.delimiter, file_marks, notes
    )
    index = pd.Index(raw.rows, name="row")
    data = {}
    for position, (name, column) in enumerate(zip(names, columns, strict=True)):
        values = clean_column(column, name, _role(name, position in wanted, options), context)
        # The dtype is spelled out so that pandas 2 and 3 give the same frame.
        data[name] = pd.Series(values, index=index, dtype=values.dtype, copy=False)
    frame = pd.DataFrame(data, copy=len(data) > _MAX_SEPARATE_COLUMNS)
    frame.attrs["notes"] = [printable(note) for note in notes]
    frame.attrs["value_labels"] = {
        name: distinct_labels(by_name[name].value_labels)
        for name in wanted.values()
        if by_name[name].value_labels
    }
    labels = {name: tidy(column.label) for name, column in by_name.items() if tidy(column.label)}
    if labels:
        frame.attrs["labels"] = labels
    return frame


def _decimal_marks(columns: Iterable[RawColumn]) -> set[str]:
    """Return the marks that some cell of these columns proves to be decimal marks."""
    marks: set[str] = set()
    for column in columns:
        if column.parsed is not None:
            marks |= column.parsed.marks
        else:
            marks |= proven_decimal_marks(map(tidy, set(column.values)))
    return marks


def _match_columns(names: list[str], options: ReadOptions, raw: RawTable) -> dict[int, str]:
    """Find the wanted columns. If one is absent, add the likely cause to the error."""
    try:
        return match_names(names, options.wanted)
    except InputError as error:
        if raw.guessed_encoding and not "".join(names).isascii():
            raise InputError(f"{error} The file is not UTF-8. {ENCODING_REMEDY}") from None
        if raw.delimiter and len(names) == 1:
            raise InputError(
                f"{error} If that is several names, set the delimiter option."
            ) from None
        raise


def _check_encoding(columns: list[RawColumn], rows: np.ndarray, file: str) -> None:
    """Refuse text that the guessed encoding has garbled, and warn if any text depends on it."""
    examples = []
    for column in columns:
        if column.values.dtype == object:
            example = check_guessed_text(column.name, column.values, _first_rows(column, rows))
            if example is not None:
                examples.append(example)
    for column in columns:
        if not column.name.isascii():
            examples.append(f"a column is named {column.name!r}")
    if examples:
        warn_of_guessed_encoding(file, examples[0])


def _first_rows(column: RawColumn, rows: np.ndarray) -> np.ndarray:
    """Return the row in which each of a column's stored values first appears."""
    if column.codes is None:
        return rows
    _, first_positions = np.unique(column.codes, return_index=True)
    return rows[first_positions]


def _role(name: str, wanted: bool, options: ReadOptions) -> Role:
    if not wanted:
        return "unused"
    if name in options.numeric:
        return "numeric"
    if name in options.text:
        return "text"
    return "inferred"
