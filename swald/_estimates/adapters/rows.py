"""Find the subject or cluster of each row that a model used."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._base.checks import Floats
from ..._base.errors import InputError, listing
from ..alignment import as_pandas
from ..subjects import Rows, id_column


@dataclass(frozen=True, eq=False)
class ModelRows:
    """The rows that a model was fitted on.

    Attributes
    ----------
    kept
        For each row that the model was given, whether it was used or dropped as incomplete.
    labels
        The index of the rows that were used, if the data had one.
    frame
        The data that the model was given, if it still has them.
    """

    kept: np.ndarray
    labels: pd.Index | None
    frame: pd.DataFrame | None

    def identify(self, ids: Any) -> Rows | None:
        """Return the subject of each row that was used: from ``ids``, or else from the index."""
        if ids is not None:
            subjects = pd.Index(self._align(as_pandas(ids)))
            if subjects.hasnans:
                raise InputError("id has missing values. Give every row its subject.")
            return Rows(subjects, None)
        if self.labels is None:
            return None
        index = self.labels if self.frame is None else self.frame.index
        if not index.is_unique:
            # A label is no id if it repeats, even if the model dropped all but one of its rows.
            repeated = index[index.duplicated()]
            if repeated.isin(self.labels).any():
                raise InputError(
                    f"The data's index repeats {listing(repeated.unique())}. Pass the subject of "
                    "each row as id=, so that the rows of one subject form a cluster."
                )
        column = id_column(self.frame)
        return Rows(self.labels, None if column is None else pd.Index(column.iloc[self.kept]))

    def _align(self, ids: Any) -> Any:
        """Return one id for each row that was used, from a column's name, a Series or an array."""
        if isinstance(ids, str):
            if self.frame is not None and ids in self.frame:
                return self.frame[ids].iloc[self.kept]
            if self.labels is not None and ids in self.labels.names:
                return self.labels.get_level_values(ids)
            raise InputError(f"id={ids!r} is not a column of the model's data. Pass a Series.")
        if np.ndim(ids) != 1:
            raise InputError("id must be a column's name, or one id for each row.")
        if isinstance(ids, pd.Series) and self.labels is not None:
            return self._align_by_index(ids, self.labels)
        if len(ids) == len(self.kept):
            return pd.Index(ids)[self.kept]
        if len(ids) != self.kept.sum():
            raise InputError(
                f"id has {len(ids)} values, but the model used {self.kept.sum()} rows. Pass a "
                "Series with the data's index, so that rows the model dropped are dropped from it "
                "too."
            )
        return ids

    def _align_by_index(self, ids: pd.Series, labels: pd.Index) -> pd.Series:
        if ids.index.equals(labels):
            return ids
        if len(ids) == len(self.kept) and ids.index[self.kept].equals(labels):
            return ids.iloc[self.kept]
        if not ids.index.is_unique or not labels.isin(ids.index).all():
            raise InputError("id must have the same index as the model's data.")
        return ids.loc[labels]


def locate_rows(labels: pd.Index, frame: pd.DataFrame) -> ModelRows:
    """Find the rows of ``frame`` that a model used, when only their ``labels`` are known.

    If the index repeats, several sets of rows can fit. Only the columns are kept in which the
    earliest and the latest of those sets agree.
    """
    earliest = _earliest_match(labels, frame.index)
    if earliest.sum() < len(labels):  # the frame has been sorted or cut since the fit
        kept = np.ones(len(labels), dtype=bool)
        if frame.index.is_unique and labels.isin(frame.index).all():
            return ModelRows(kept, labels, frame.loc[labels])
        return ModelRows(kept, labels, None)
    latest = _earliest_match(labels[::-1], frame.index[::-1])[::-1]
    agree = [column.iloc[earliest].equals(column.iloc[latest]) for _, column in frame.items()]
    return ModelRows(earliest, labels, frame.loc[:, agree])


def _earliest_match(labels: pd.Index, index: pd.Index) -> np.ndarray:
    """Mark the earliest rows of ``index`` that have the ``labels``, in that order."""
    matched = np.zeros(len(index), dtype=bool)
    remaining = enumerate(index)  # each search goes on from where the last one stopped
    for label in labels:
        for row, candidate in remaining:
            if candidate == label:
                matched[row] = True
                break
    return matched


@dataclass(frozen=True, eq=False)
class Clusters:
    """The independent units of a fit: subjects or larger clusters, each with one or more rows.

    Attributes
    ----------
    codes
        The cluster of each row, numbered from 0.
    labels
        The label of each cluster, if the data have labels.
    subject_ids
        The ids from a column of the data, if the labels only number its rows.
    """

    codes: np.ndarray
    labels: pd.Index | None
    subject_ids: pd.Index | None

    def __len__(self) -> int:
        return int(self.codes.max()) + 1

    def sum(self, values: Floats) -> Floats:
        """Sum the rows of a matrix within each cluster."""
        return np.column_stack([np.bincount(self.codes, column) for column in values.T])


def group_rows(rows: Rows | None, count: int) -> Clusters:
    """Group ``count`` rows into clusters by their labels. Without labels, each row is a cluster."""
    if rows is None:
        clusters = Clusters(np.arange(count), None, None)
    elif rows.labels.is_unique:
        clusters = Clusters(np.arange(count), rows.labels, rows.subjects)
    else:
        levels = list(range(rows.labels.nlevels))
        groups = pd.Series(0, index=rows.labels).groupby(level=levels, observed=True)
        clusters = Clusters(groups.ngroup().to_numpy(), groups.size().index, rows.subjects)
    if len(clusters) < 2:
        raise InputError("All rows belong to one subject or cluster. Check id, or the clusters.")
    return clusters


def refuse_split_clusters(rows: Rows | None, model_clusters: Any) -> None:
    """Refuse ids that take rows as independent which the model was told are one cluster."""
    if rows is None or model_clusters is None:
        return
    if pd.Series(rows.labels).groupby(np.asarray(model_clusters)).nunique().max() > 1:
        raise InputError(
            "id splits the model's clusters. Give one id per cluster, or leave it out.",
            options="id",
        )
