"""Match the rows of separate analyses by subject, and warn of ids that may be row positions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.errors import InputError, listing, warn
from .._base.kinds import SubjectWarning

_ID_NAMES = ("usubjid", "id", "subjid", "subject", "subject_id", "patient", "patient_id", "pidnum")
# The names of an index that numbers rows: pandas' own, and that of read_table.
_ROW_NAMES = (None, "row")
# A subgroup whose labels all lie this improbably early in the trial has probably been renumbered.
_IMPROBABLE = 1e-4


class Rows(NamedTuple):
    """The index of some data, and the ids from a column of it, if it has one."""

    labels: pd.Index
    subjects: pd.Index | None

    @property
    def ids(self) -> pd.Index:
        """The column of ids if there is one, and otherwise the index."""
        return self.labels if self.subjects is None else self.subjects


class Matching(NamedTuple):
    """All the subjects, and where the rows of each analysis stand among them."""

    everyone: Rows
    positions: list[np.ndarray]


def id_column(frame: Any) -> pd.Series | None:
    """Find the subject ids of a frame whose index only numbers its rows."""
    if not isinstance(frame, pd.DataFrame) or not _numbers_rows(frame.index):
        return None
    names = [name for name in frame if name == frame.attrs.get("id")]
    names += [name for usual in _ID_NAMES for name in frame if str(name).casefold() == usual]
    usable = (frame[name] for name in names if frame[name].ndim == 1)
    return next((ids for ids in usable if ids.is_unique and not ids.hasnans), None)


def match(parts: Sequence[Rows]) -> Matching:
    """Match on a column of ids if every part has it, and otherwise on the index."""
    part_ids = [part.ids for part in parts]
    by_column = (
        any(part.subjects is not None for part in parts)
        and len({(str(ids.name).casefold(), _kind(ids)) for ids in part_ids}) == 1
    )
    indexes = part_ids if by_column else [part.labels for part in parts]
    everyone = reduce(_union, indexes)
    if not by_column:
        _check_comparable(indexes)
    _check_labels_agree([part for part in parts if part.subjects is not None], by_column)
    _check_overlap(indexes)
    positions = [everyone.get_indexer(ids) for ids in indexes]
    for part, part_positions in zip(parts, positions, strict=True):
        if part.subjects is not None and len(part_positions) == len(everyone):
            order = np.argsort(part_positions)
            return Matching(Rows(part.labels[order], part.subjects[order]), positions)
    return Matching(Rows(everyone, None), positions)


def _union(first: pd.Index, second: pd.Index) -> pd.Index:
    """Return the ids of either index, in the order in which they first appear."""
    if first.equals(second):
        return first
    return first.append(second[~second.isin(first)])


def _kind(ids: pd.Index) -> tuple[int, bool]:
    """Return what ids must share to be matched: their number of levels, and whether text."""
    return ids.nlevels, isinstance(ids[0], str)


def _numbers_rows(ids: pd.Index) -> bool:
    """Whether an index has integers and no name of its own, as row numbers do."""
    return ids.name in _ROW_NAMES and ids.dtype.kind in "iu"


def _is_consecutive(ids: pd.Index) -> bool:
    """Whether the labels run 0, 1, 2, ... as after ``reset_index``, or 1, 2, 3, ... as in R."""
    return _numbers_rows(ids) and ids.min() in (0, 1) and np.ptp(ids) == len(ids) - 1


def _check_labels_agree(parts: Sequence[Rows], by_column: bool) -> None:
    """Warn where two analyses give one row label to different subjects."""
    for pair in combinations(parts, 2):
        shared = pair[0].labels.intersection(pair[1].labels)
        first_ids, second_ids = (part.ids[part.labels.get_indexer(shared)] for part in pair)
        if first_ids.equals(second_ids):
            continue
        problem = "The estimates are indexed by row positions, which belong to different subjects"
        if by_column and any(_is_consecutive(part.labels) for part in pair):
            warn(
                f"{problem} in each. They were matched on the column {first_ids.name!r} instead. "
                "To confirm this or choose another column, give id=.",
                SubjectWarning,
            )
            return
        first_ids, second_ids = (ids.astype(str).str.lstrip("0") for ids in (first_ids, second_ids))
        if not by_column and (first_ids.isin(second_ids) & (first_ids != second_ids)).any():
            warn(
                f"{problem} in each, to judge by {listing(part.ids.name for part in pair)}. The "
                "covariance is then wrong. Give every analysis id=, with ids of one type.",
                SubjectWarning,
            )
            return


def _may_be_positions(part: pd.Index, others: pd.Index) -> bool:
    """Whether ``part`` looks renumbered: packed at the start, while ``others`` go on."""
    if not _numbers_rows(part) or others.dtype.kind not in "iu" or others.isin(part).all():
        return False
    if _is_consecutive(part) or (part.name == "row" and not part.isin(others).all()):
        return True
    # A model may have dropped some rows since.
    density = len(part) / (part.max() + 1 or 1)
    beyond = np.count_nonzero(others > part.max())
    return bool(0 < density <= 1 and (1 - density) ** beyond < _IMPROBABLE)


def _check_comparable(indexes: Sequence[pd.Index]) -> None:
    """Catch ids that were probably meant to match and do not."""
    first = indexes[0]
    if len({_kind(ids) for ids in indexes}) > 1:
        raise InputError(
            f"The subject ids are of different kinds ({listing(ids[0] for ids in indexes)}), "
            "so they cannot be matched. Convert them to one type."
        )
    if all(len(ids) == len(first) and ids.isin(first).all() for ids in indexes):
        return
    if len({ids.name for ids in indexes if ids.name or ids.dtype.kind == "i"}) > 1:
        names = listing(ids.name or "unnamed numbers" for ids in indexes)
        warn(
            f"The estimates are indexed by different things ({names}). The covariance is wrong "
            "unless these identify the same units. Give every analysis the same ids, and do not "
            "mix subjects with sites or row positions.",
            SubjectWarning,
        )
    elif any(_may_be_positions(a, b) and a.isin(b).any() for a in indexes for b in indexes):
        warn(
            "The estimates cover different subjects, and some are numbered 0, 1, 2, ... If those "
            "are row positions and not subject ids, the covariance is wrong: index the data by "
            "subject id, under the name of its column, or give id=.",
            SubjectWarning,
        )


def _check_overlap(indexes: Sequence[pd.Index]) -> None:
    """Warn of an analysis that shares no subject with any other."""
    for i, ids in enumerate(indexes):
        others = (other for j, other in enumerate(indexes) if j != i)
        if not any(ids.equals(other) or ids.isin(other).any() for other in others):
            warn(
                f"The estimates at position {i + 1} share no subject id with the others, so "
                "their covariance is zero. Check the ids, or pass independent=True.",
                SubjectWarning,
            )
            return
