"""What the sources share: taking a file or a frame, and checking its columns."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

import swald
from swald.plugin import listing, unknown

from ..._base.arguments import finite_number, landmark_suffix
from ..columns import as_labels, find_column, numbers, rows_of, yes_or_no
from ..dates import holds_dates
from ..tables import plain_frame
from ..trial.cut_record import CUT

Source: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def read_file(
    path: str | os.PathLike[str],
    options: Mapping[str, Any] | None,
    columns: Sequence[str],
    numeric: Sequence[str],
    text: Sequence[str],
    times: Sequence[str],
) -> pd.DataFrame:
    """Read a table. Numeric columns may hold Y and N instead or, if they are ``times``, dates."""

    def read(words: Sequence[str]) -> pd.DataFrame:
        numbers = [name for name in numeric if name not in words]
        return swald.read_table(
            path, columns=columns, numeric=numbers, text=[*text, *words], **(options or {})
        )

    try:
        return read([])
    except swald.InputError as error:
        if not times or "numeric" not in error.options:
            raise
        as_text = read(numeric)
        words = [
            name
            for name in numeric
            if (
                holds_dates(as_text[name])
                if name in times
                else yes_or_no(as_text[name]) is not None
            )
        ]
        if not words:
            raise
    return read(words)


def load(
    source: Source,
    what: str,
    options: Mapping[str, Any] | None,
    columns: Sequence[str] = (),
    numeric: Sequence[str] = (),
    text: Sequence[str] = (),
    times: Sequence[str] = (),
) -> tuple[pd.DataFrame, list[str]]:
    """Return a frame that has the named columns and is ours to change, and the notes on it."""
    source = plain_frame(source)
    if not isinstance(source, pd.DataFrame):
        source = read_file(source, options, columns, numeric, text, times)
    if source.empty:
        raise swald.InputError(f"{what} has no rows.")
    if not source.columns.is_unique:
        repeated = source.columns[source.columns.duplicated()]
        raise swald.InputError(f"{what} has several columns called {listing(repeated)}. Keep one.")
    renamed: dict[Any, str] = {}
    for name in dict.fromkeys([*columns, *numeric, *text]):
        found = find_column(source, name, what)
        if found is None or found in renamed:
            raise unknown(f"column of {what}", name, source.columns)
        renamed[found] = name
    frame = pd.DataFrame(source).rename(columns=renamed)
    # pandas copies attrs at every step, and would carry stale notes into the result.
    frame.attrs = {}
    if labels := source.attrs.get("labels"):
        frame.attrs["labels"] = {renamed.get(name, name): text for name, text in labels.items()}
    if CUT in source.attrs:
        frame.attrs[CUT] = source.attrs[CUT]
    return frame, list(source.attrs.get("notes", []))


def as_numbers(values: pd.Series, what: str) -> pd.Series:
    """Return a column as floats. Blank text is missing, as SAS stores it."""
    text = values.dtype.kind == "O"
    blank = as_labels(values).str.casefold().isin(["", "nan"]).to_numpy() if text else None
    found = numbers(values.mask(blank) if text else values, what)
    # The reader leaves a column as text if its 1.234 could also be a thousand and more.
    if text and len(texts := values[[isinstance(value, str) and "." in value for value in values]]):
        raise swald.InputError(
            f"Column {values.name!r} of {what} is stored as text, such as "
            f"{listing([texts.iloc[0]])} in row {texts.index[0]}. Convert it to numbers or, "
            "for a file, set the decimal option."
        )
    return pd.Series(found, index=values.index, name=values.name)


def check_ids(ids: pd.Series, what: str) -> None:
    absent = ids[(as_labels(ids) == "").to_numpy()]
    if len(absent):
        raise swald.InputError(
            f"Column {ids.name!r} of {what} is empty in {rows_of(absent)}. Give every row its "
            "subject's id."
        )


def landmark_suffixes(landmarks: Iterable[object]) -> list[str]:
    """Name each of several landmarks, as in ``egfr@2``."""
    suffixes = [landmark_suffix(finite_number(landmark, "A landmark")) for landmark in landmarks]
    if not suffixes or len(set(suffixes)) < len(suffixes):
        raise swald.InputError(
            "Give at least one landmark, and no two that agree in their first ten digits."
        )
    return suffixes
