"""Take columns from the user's data, naming the rows that are wrong."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing, unknown

from .._base.types import Flags, Floats


def column(data: pd.DataFrame, name: Any) -> pd.Series:
    if not isinstance(name, Hashable) or name not in data.columns:
        raise unknown("column", name, data.columns)
    found = data[name]
    if isinstance(found, pd.DataFrame):
        raise InputError(f"The data have several columns named {name!r}. Rename all but one.")
    return found


def rows_text(values: pd.Series | pd.DataFrame, which: Flags) -> str:
    count = int(which.sum())
    return f"{count} row{'s' * (count != 1)} ({listing(values.index[which], 5)})"


def complete(data: pd.DataFrame, name: str) -> pd.Series:
    values = column(data, name)
    if values.hasnans:
        raise InputError(
            f"Column {name!r} is missing in {rows_text(values, values.isna().to_numpy())}. "
            "Fill them in, or remove those rows yourself."
        )
    return values


def numbers(values: pd.Series) -> Floats:
    """Read a numeric column, with NaN where it is missing."""
    if values.dtype.kind in "mM":
        raise InputError(f"Column {values.name!r} holds dates or durations. Convert it to numbers.")
    parsed = (
        values if values.dtype.kind in "biuf" else pd.to_numeric(values.astype(object), "coerce")
    )
    array = parsed.to_numpy(dtype=float, na_value=np.nan)
    bad = np.isinf(array) if parsed is values else ~np.isfinite(array) & values.notna().to_numpy()
    if bad.any():
        raise InputError(
            f"Column {values.name!r} must hold finite numbers, but has {listing(values[bad], 3)} "
            f"in {rows_text(values, bad)}. Correct them, or mark them as missing."
        )
    return array


def label_text(label: Any) -> str:
    whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label)) if whole else str(label)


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
