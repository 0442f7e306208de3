"""R's .rds and .rda files, through rdata's parser, which evaluates nothing.

Columns are converted here, since rdata's own conversion turns dates, 64-bit integers and other
classes that it does not know into the numbers that store them.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import InputError
from . import limits
from .decoding import ENCODING_REMEDY
from .formats import R_DATA
from .libraries import parsing, require
from .records import ROW_NAMES, RawColumn, RawTable, Request
from .sheets import choose_sheet
from .spelling import as_text, wall_clock

# The marks that R puts on a string whose encoding it knows.
_LATIN1, _UTF8 = 1 << 2, 1 << 3
_MILLISECONDS = {"Date": 86_400_000, "POSIXct": 1000}
_MISSING_INTEGER64 = -(2**63)


def read_r_data(path: Path, request: Request) -> RawTable:
    parser = require("rdata.parser", R_DATA)
    notes: list[str] = []
    with parsing(R_DATA), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")  # of the file's name
        parsed = parser.parse_data(path.read_bytes())
        whole = _Object(parsed.object, request.encoding or parsed.extra.encoding or "utf-8")
        frames = {name: one for name, one in whole.contents() if "data.frame" in one.classes}
        if not frames:
            raise InputError("The file holds no data frame. Save one with saveRDS or save.")
        tables = list(frames.values())
        chosen = choose_sheet(
            list(frames),
            lambda n: [(1, tables[n].attributes["names"].strings())],
            request,
            notes,
            "file holds several data frames",
        )
        return _table(tables[chosen], notes)


@dataclass(frozen=True, eq=False)
class _Object:
    """A node of the parser's tree."""

    node: Any
    encoding: str

    def _child(self, node: Any) -> _Object:
        return _Object(node.referenced_object or node, self.encoding)

    def _pairs(self, node: Any) -> Iterator[tuple[str, _Object]]:
        while node is not None and node.info.type.name == "LIST":
            yield self._text(self._child(node.tag).node.value), self._child(node.value[0])
            node = node.value[1]

    def _text(self, string: Any) -> str:
        marks = string.info.gp
        encoding = "utf-8" if marks & _UTF8 else "cp1252" if marks & _LATIN1 else self.encoding
        try:
            return "" if string.value is None else string.value.decode(encoding)
        except (UnicodeError, LookupError) as error:
            raise InputError(f"The file's text is not {encoding}. {ENCODING_REMEDY}") from error

    @property
    def kind(self) -> str:
        return str(self.node.info.type.name)

    @property
    def attributes(self) -> dict[str, _Object]:
        return dict(self._pairs(self.node.attributes))

    @property
    def classes(self) -> list[str]:
        return self.attributes["class"].strings() if "class" in self.attributes else []

    def strings(self) -> list[str]:
        return [self._text(string) for string in self.node.value]

    def numbers(self) -> np.ndarray:
        values = self.node.value
        if np.ma.is_masked(values):
            return np.asarray(values.astype(float).filled(np.nan))
        # R's NA is a signalling NaN, which would raise a flag in every later calculation.
        return (
            np.where(np.isnan(values), np.nan, values) if self.kind == "REAL" else np.array(values)
        )

    def items(self) -> Iterator[tuple[str, _Object]]:
        named = self.attributes.get("names")
        names = named.strings() if named else map(str, range(1, len(self.node.value) + 1))
        return zip(names, map(self._child, self.node.value), strict=True)

    def contents(self) -> Iterator[tuple[str, _Object]]:
        """The objects of a workspace or a list, or else this one."""
        if self.kind == "VEC" and "data.frame" not in self.classes:
            return self.items()
        return self._pairs(self.node) if self.kind == "LIST" else iter([("1", self)])


def _table(frame: _Object, notes: list[str]) -> RawTable:
    labels = frame.attributes["row.names"]
    # The names 1, 2, ..., n are stored as NA and n, or -n.
    compact = labels.kind == "INT" and np.ma.is_masked(labels.node.value)
    size = abs(int(labels.node.value[1])) if compact else len(labels.node.value)
    limits.check_shape(size, len(frame.node.value))
    columns = [
        replace(_column(name, one, size, notes), label=_label(one)) for name, one in frame.items()
    ]
    if labels.kind == "STR":
        columns.append(_column(ROW_NAMES, labels, size, notes))
    return RawTable(columns, np.arange(1, size + 1), notes)


def _label(column: _Object) -> str:
    label = column.attributes.get("label")
    return " ".join(label.strings()) if label is not None and label.kind == "STR" else ""


def _column(name: str, column: _Object, size: int, notes: list[str]) -> RawColumn:
    if column.kind not in ("LGL", "INT", "REAL", "STR") or len(column.node.value) != size:
        return RawColumn(name, np.empty(0), problem="holds a list or matrix, not single values")
    if column.kind == "STR":
        return RawColumn(name, np.array(column.strings(), dtype=object), declared_text=True)
    values, classes, about = column.numbers(), column.classes, column.attributes
    if "factor" in classes:
        levels = np.array(["", *about["levels"].strings()], dtype=object)
        return RawColumn(name, levels[np.nan_to_num(values).astype(int)], declared_text=True)
    if "integer64" in classes:
        whole = np.array(column.node.value, dtype=float).view(np.int64).tolist()
        cells = ["" if value == _MISSING_INTEGER64 else str(value) for value in whole]
        return RawColumn(name, np.array(cells, dtype=object))
    if column.kind == "LGL" and values.dtype.kind == "f":
        cells = ["" if value != value else as_text(bool(value)) for value in values.tolist()]
        return RawColumn(name, np.array(cells, dtype=object))
    if unit := next((_MILLISECONDS[one] for one in classes if one in _MILLISECONDS), None):
        since = np.round(values.astype(float) * unit)
        moments = np.where(np.isfinite(since), since, np.nan).astype("datetime64[ms]")
        zone = about["tzone"].strings()[0] if "tzone" in about else ""
        return RawColumn(name, wall_clock(moments, zone))
    if "difftime" in classes:
        notes.append(f"Column {name!r} is a duration in {about['units'].strings()[0]}.")
    return _labelled(name, values, about)


def _labelled(name: str, values: np.ndarray, about: dict[str, _Object]) -> RawColumn:
    """The haven package keeps the value labels and missing codes of other programs' files."""
    if "na_values" in about:
        values = np.where(np.isin(values, about["na_values"].numbers()), np.nan, values)
    if "na_range" in about:
        low, high = about["na_range"].numbers()
        values = np.where((low <= values) & (values <= high), np.nan, values)
    labels = {}
    if (codes := about.get("labels")) and codes.kind != "STR" and "names" in codes.attributes:
        labels = dict(
            zip(codes.numbers().tolist(), codes.attributes["names"].strings(), strict=True)
        )
    return RawColumn(name, values, value_labels=labels)
