"""Line up the names of estimates with labelled or unlabelled arrays."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .._base.checks import Floats, as_floats
from .._base.errors import InputError, listing


def as_pandas(table: Any) -> Any:
    """Convert a polars frame or an Arrow table, whose column names would otherwise be lost."""
    return table.to_pandas() if hasattr(table, "to_pandas") else table


def index_of(labels: tuple[str, ...], name: str | None = None) -> pd.Index:
    """Return an index of these labels, sooner than pandas builds one from text."""
    return _shared_index(labels, name).view()  # a view has its own name, which users may set


@lru_cache(maxsize=64)
def _shared_index(labels: tuple[str, ...], name: str | None) -> pd.Index:
    return pd.Index(list(labels), name=name)


def _labels(index: pd.Index) -> list[str] | None:
    """Return an index as text; ``None`` for the default 0, 1, 2, ..., which holds no names."""
    return None if isinstance(index, pd.RangeIndex) else [str(label) for label in index]


def check_names(names: Iterable[object]) -> tuple[str, ...]:
    """Return the names as text, if they are in an order, distinct and not empty."""
    if not isinstance(names, Iterable) or isinstance(names, set | frozenset):
        raise InputError(f"names must be a list, in the order of the values, not {names!r}.")
    checked = (names,) if isinstance(names, str) else tuple(map(str, names))
    if not all(name.strip() for name in checked):
        raise InputError("An estimate has an empty name. Give each one a name.")
    if len(set(checked)) < len(checked):
        repeated = sorted({name for name in checked if checked.count(name) > 1})
        raise InputError(
            f"Duplicate estimate names: {listing(repeated)}. Give each its own name, "
            "for example with Estimates.rename."
        )
    return checked


def named_values(
    values: Any, spread: Any, names: Iterable[object] | None, what: str = "estimate"
) -> tuple[Floats, tuple[str, ...], tuple[str, ...]]:
    """Return the values, their names, and the labels to look up in ``spread``.

    ``spread`` is the argument that gives the covariance, in whatever form.
    Labels on the values come first, then those on the covariance or influence frame.
    ``names`` reorders such labels if it holds the same ones, and otherwise replaces them.
    """
    if isinstance(values, Mapping):
        values = pd.Series(dict(values))
    array = np.atleast_1d(as_floats(values, "values"))
    if array.ndim != 1 or not array.size:
        raise InputError(f"values must be a non-empty list of numbers, not shape {array.shape}.")
    value_labels = _labels(values.index) if isinstance(values, pd.Series) else None
    column_labels = _labels(spread.columns) if isinstance(spread, pd.DataFrame) else None
    default = [f"estimate_{i + 1}" for i in range(len(array))]
    labels = value_labels or column_labels
    if names is None:
        names = labels or default
    final_names = check_names(names)
    if len(final_names) != len(array):
        raise InputError(
            f"There are {len(array)} values but {len(final_names)} names. Give one each."
        )
    if labels is None or set(labels) == set(final_names):
        if value_labels:
            array = array[[value_labels.index(name) for name in final_names]]
        labels = list(final_names)
    elif set(labels) & set(final_names) and any(
        name in labels and name != label for name, label in zip(final_names, labels, strict=False)
    ):
        raise InputError(
            f"names ({listing(final_names)}) conflict with the labels given ({listing(labels)}). "
            "Leave names out, and use Estimates.rename."
        )
    if not np.isfinite(array).all():
        bad = [
            name for name, value in zip(final_names, array, strict=True) if not np.isfinite(value)
        ]
        raise InputError(f"The {what} of {listing(bad)} is NaN or infinite. Fix or leave it out.")
    return array, final_names, tuple(labels)


def positions(index: pd.Index, labels: Sequence[str], argument: str) -> list[int] | slice:
    """Return where ``labels`` are in an argument's index; all in order if it has no labels."""
    index_labels = _labels(index)
    if index_labels is None or index_labels == list(labels):
        return slice(None)
    if sorted(index_labels) != sorted(labels) or len(set(index_labels)) < len(index_labels):
        raise InputError(
            f"{argument} is labelled {listing(index_labels)}, but the estimates are "
            f"{listing(labels)}. Use the same names."
        )
    return [index_labels.index(label) for label in labels]


def aligned_cov(cov: Any, labels: Sequence[str], argument: str = "cov") -> Floats:
    """Return a square matrix as an array, in the order of ``labels`` if it is a labelled frame."""
    matrix = np.atleast_2d(as_floats(cov, argument))
    if isinstance(cov, pd.DataFrame):
        rows = cov.columns if _labels(cov.index) is None else cov.index
        if matrix.shape[0] == matrix.shape[1]:
            matrix = matrix[positions(rows, labels, argument)]
            matrix = matrix[:, positions(cov.columns, labels, argument)]
    return matrix


def aligned_influence(influence: Any, labels: Sequence[str]) -> tuple[Floats, pd.Index | None]:
    """Return influence functions as subjects × estimates, and the subject ids if given."""
    matrix = as_floats(influence, "influence")
    if matrix.ndim == 1:
        matrix = matrix[:, None]
    if matrix.ndim != 2 or matrix.shape[1] != len(labels) or len(matrix) < 2:
        raise InputError(
            "influence needs a row per subject and a column per estimate. Its shape is "
            f"{matrix.shape}, and the number of estimates is {len(labels)}."
        )
    if isinstance(influence, pd.DataFrame):
        matrix = matrix[:, positions(influence.columns, labels, "influence")]
    ids = influence.index if isinstance(influence, pd.DataFrame | pd.Series) else None
    if ids is not None and not ids.is_unique:
        raise InputError(
            f"influence has duplicate subjects: {listing(ids[ids.duplicated()].unique())}. "
            "Give one row per subject."
        )
    if not np.isfinite(matrix).all():
        bad = np.flatnonzero(~np.isfinite(matrix).all(axis=1))
        raise InputError(
            f"influence is NaN or infinite in rows {listing(bad if ids is None else ids[bad])}. "
            "If the estimates use different subjects, create them separately and join them with "
            "swald.stack."
        )
    return matrix, ids


def check_subjects(subjects: Any, rows: pd.Index | None) -> pd.Index:
    """Return the argument ``subjects`` as an index, if it has a distinct id for each row."""
    if isinstance(subjects, pd.Series | pd.Index) and subjects.name is not None:
        # A view keeps what pandas has found already about duplicates and missing values.
        ids = subjects.view() if isinstance(subjects, pd.Index) else pd.Index(subjects)
        if rows is not None and len(ids) == len(rows) and ids.is_unique and not ids.hasnans:
            return ids
    raise InputError(
        "subjects must be a named Series or Index with a different id for each row of influence, "
        "which must be a DataFrame."
    )
