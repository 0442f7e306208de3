"""Take columns from the user's data, naming the rows that are wrong."""

from __future__ import annotations

import unicodedata
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing, unknown

from .._base.types import Flags, Floats

_FLAGS = {"y": 1.0, "yes": 1.0, "n": 0.0, "no": 0.0}


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def key(label: object) -> str:
    """Give the key under which labels that differ in case or spacing meet."""
    return " ".join(unicodedata.normalize("NFKC", str(label)).casefold().split())


def find_column(frame: pd.DataFrame, name: str, what: str) -> Any:
    """Return the frame's own spelling of a column's name, or None."""
    if name in frame.columns:
        return name
    found = [column for column in frame.columns if key(column) == key(name)]
    if len(found) > 1:
        raise InputError(
            f"The name {name!r} fits the columns {listing(found)} of {what}. Rename one."
        )
    return found[0] if found else None


def rows_of(values: pd.Series | pd.DataFrame) -> str:
    return f"{'row' if len(values) == 1 else 'rows'} {listing(values.index)}"


def column(data: pd.DataFrame, name: Any) -> pd.Series:
    if not isinstance(name, Hashable) or name not in data.columns:
        raise unknown("column", name, data.columns)
    found = data[name]
    if isinstance(found, pd.DataFrame):
        raise InputError(f"The data have several columns named {name!r}. Rename all but one.")
    return found


def rows_text(values: pd.Series | pd.DataFrame, which: Flags) -> str:
    return f"{count(int(which.sum()), 'row')} ({listing(values.index[which], 5)})"


def complete(data: pd.DataFrame, name: str) -> pd.Series:
    values = column(data, name)
    if values.hasnans:
        raise InputError(
            f"Column {name!r} is missing in {rows_text(values, values.isna().to_numpy())}. "
            "Fill them in, or remove those rows yourself."
        )
    return values


def numbers(values: pd.Series, of: str = "") -> Floats:
    """Read a numeric column, with NaN where it is missing; ``of`` names its data set."""
    name = f"Column {values.name!r}" + (f" of {of}" if of else "")
    if values.dtype.kind in "mM":
        raise InputError(f"{name} holds dates or durations. Convert it to numbers.")
    parsed = (
        values if values.dtype.kind in "biuf" else pd.to_numeric(values.astype(object), "coerce")
    )
    array = parsed.to_numpy(dtype=float, na_value=np.nan)
    bad = np.isinf(array) if parsed is values else ~np.isfinite(array) & values.notna().to_numpy()
    if bad.any():
        found = f"has {listing(values[bad], 3)} in {rows_text(values, bad)}"
        if of:  # in long data one bad value tends to stand for thousands
            found = f"row {values.index[bad][0]} holds {listing(values[bad].head(1))}"
        raise InputError(
            f"{name} must hold finite numbers, but {found}. Correct them, or mark them as missing."
        )
    return array


def yes_or_no(values: pd.Series, digits: bool = False) -> Floats | None:
    """Read Y and N as 1 and 0, if that is all a column has; with ``digits``, 1 and 0 too."""
    if values.dtype.kind != "O" and not digits:
        return None
    words = as_labels(values).str.casefold()
    meanings = _FLAGS | ({"1": 1.0, "0": 0.0, "true": 1.0, "false": 0.0} if digits else {})
    if not words.isin([*meanings, ""]).all() or (words == "").all():
        return None
    return np.asarray(words.map(meanings), dtype=float)


def label_text(label: Any) -> str:
    if isinstance(label, bytes):
        return label.decode("utf-8", "backslashreplace")
    whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label)) if whole else str(label)


def as_labels(values: pd.Series) -> pd.Series:
    """Write a column as trimmed strings, empty where missing, and 12.0 as ``12``."""
    codes, found = pd.factorize(values)
    labels = np.array([*(label_text(label).strip() for label in found), ""], dtype=object)
    return pd.Series(labels[codes], index=values.index, name=values.name, dtype=object)


def _key(label: Any) -> str | float:
    text = str(label).strip().casefold()
    try:
        return float({"true": "1", "false": "0"}.get(text, text))
    except ValueError:
        return text


def find_label(wanted: Any, labels: Sequence[Any]) -> int | None:
    """Find a label as given, or else the only one that differs in case, spaces or type alone."""
    if not np.isscalar(wanted):
        return None
    for matches in (
        [i for i, label in enumerate(labels) if label == wanted],
        [i for i, label in enumerate(labels) if _key(label) == _key(wanted)],
    ):
        if len(matches) == 1:
            return matches[0]
    return None


def distinct(values: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Code a column of labels, refusing two spellings of one label."""
    if values.dtype == object and not all(map(np.isscalar, values)):
        raise InputError(f"Column {values.name!r} must hold one word or number in each row.")
    codes, found = pd.factorize(values)
    labels = found.tolist()
    seen: dict[str | float, Any] = {}
    for label in labels:
        if (other := seen.setdefault(_key(label), label)) is not label:
            raise InputError(
                f"Column {values.name!r} holds both {other!r} and {label!r}, which look like the "
                "same label. Spell them alike, or make them clearly different."
            )
    return codes, labels
