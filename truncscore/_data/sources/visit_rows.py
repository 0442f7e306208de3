"""Sort and check a table with a row per visit, and take each subject's baseline from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing, warn

from ..._base.findings import Finding
from ..._base.notes import LateBaselineWarning
from .. import naming
from ..columns import count, rows_of


@dataclass(frozen=True)
class VisitRows:
    """A table with a row per visit, in order of time within each subject.

    ``subject`` gives each row's position in ``ids``, and ``when`` gives its time.
    """

    frame: pd.DataFrame
    subject: np.ndarray
    when: np.ndarray
    ids: list[Any]

    def first(self, name: str, among: np.ndarray) -> pd.Series:
        """Give each subject's first value that is not missing ``among`` the marked rows."""
        return self.take(name, np.flatnonzero(among & self.frame[name].notna().to_numpy()))

    def take(self, name: str, positions: np.ndarray) -> pd.Series:
        """Give each subject's value at the first of ``positions`` that is theirs."""
        subjects, first = np.unique(self.subject[positions], return_index=True)
        values = self.frame[name].iloc[positions[first]].set_axis(subjects)
        return values.reindex(range(len(self.ids)))

    def varying(self, name: str) -> np.ndarray:
        """List the subjects who have two different values."""
        distinct = self.frame[name].groupby(self.subject).nunique()
        return distinct.index[distinct > 1].to_numpy()


def sort_visits(frame: pd.DataFrame, id: str, visit_time: str) -> VisitRows:
    subject, ids = pd.factorize(frame[id])
    when = frame[visit_time].to_numpy(float)
    order = np.lexsort((when, subject))
    return VisitRows(frame.iloc[order], subject[order], when[order], list(ids))


def check_visits(data: VisitRows, visit_time: str, scores: list[str]) -> list[str]:
    """Refuse scores that have no time or contradict each other; count the harmless cases."""
    notes = []
    undated = np.isnan(data.when)
    scored = data.frame[undated & data.frame[scores].notna().any(axis=1).to_numpy()]
    if len(scored):
        raise InputError(
            f"Column {visit_time!r} is empty in {rows_of(scored)}, where there is a score. Give "
            "the time of the visit, or remove the score."
        )
    if undated.any():
        notes.append(f"Found {count(int(undated.sum()), 'row')} with no visit time and no score.")
    repeat = np.r_[False, (np.diff(data.subject) == 0) & (np.diff(data.when) == 0)]
    if not repeat.any():
        return notes
    visit = np.cumsum(~repeat)
    for name in scores:
        distinct = pd.Series(data.frame[name].to_numpy()).groupby(visit).nunique()
        conflicts = distinct.index[distinct > 1]
        if len(conflicts):
            at = np.flatnonzero(visit == conflicts[0])
            values = data.frame[name].iloc[at]
            raise InputError(
                f"Subject {listing([data.ids[data.subject[at[0]]]])} has different values of "
                f"{name!r} at {visit_time} {data.when[at[0]]:g}: {listing(values)} in "
                f"{rows_of(values)} ({count(len(conflicts), 'such visit')} in all). Keep one "
                "value for each visit."
            )
    return [*notes, f"Merged {count(int(repeat.sum()), 'repeated row')} for the same visit."]


def baseline_rows(
    data: VisitRows, baseline_by: float | None, notes: list[str | Finding]
) -> np.ndarray:
    """Mark the rows from which a baseline value may come."""
    if baseline_by is not None:
        notes.append(f"Baseline is the last value at or before time {baseline_by:g}.")
        return data.when <= baseline_by
    start = data.when[np.unique(data.subject, return_index=True)[1]]
    notes.append("Baseline is the value at each subject's first visit.")
    late = np.flatnonzero(start > 0)
    if len(late):
        warn(
            f"The first visit is after time 0 (as late as {start[late].max():g}) for "
            f"{count(len(late), 'subject')}: {listing((data.ids[n] for n in late), 5)}. Their "
            "baseline values may be affected by treatment, and adjusting for them can bias the "
            "estimates. Set baseline_by to the last time that counts as baseline.",
            LateBaselineWarning,
        )
    first = start[data.subject]
    before = np.unique(data.subject[(data.when > first) & (data.when <= 0)])
    if len(before):
        notes.append(
            f"For {count(len(before), 'subject')} a later visit is also at or before time 0; "
            "set baseline_by to 0 to use it."
        )
    return (data.when == first) | np.isnan(first)


def baseline_values(
    data: VisitRows, name: str, rows: np.ndarray, baseline_by: float | None
) -> pd.Series:
    """Give each subject's first value in the baseline ``rows``; with ``baseline_by``, the last."""
    positions = np.flatnonzero(rows & data.frame[name].notna().to_numpy())
    return data.take(name, positions if baseline_by is None else positions[::-1])


def subject_columns(
    data: VisitRows,
    names: list[str],
    required: list[str],
    baseline: np.ndarray,
    baseline_by: float | None,
    notes: list[str | Finding],
) -> tuple[dict[str, pd.Series], dict[str, pd.Series]]:
    """Return the columns that are constant within subjects, and the baselines of the others.

    The ``required`` columns must be constant.
    """
    everywhere = np.ones(len(data.frame), dtype=bool)
    constant = {}
    baselines = {}
    varied = []
    unclear = []
    for name in names:
        varying = data.varying(name)
        if name in required and len(varying):
            values = data.frame[name][data.subject == varying[0]].dropna().drop_duplicates()
            raise InputError(
                f"Column {name!r} must be the same at all of a subject's visits, but it varies "
                f"for {count(len(varying), 'subject')}: {listing([data.ids[varying[0]]])} has "
                f"{listing(values)} in {rows_of(values)}. Correct the rows, or name another column."
            )
        value = data.first(name, everywhere)
        base = baseline_values(data, name, baseline, baseline_by)
        # A value that is only recorded after baseline is no characteristic of the subject.
        gaps = np.unique(data.subject[data.frame[name].isna().to_numpy()])
        late = (value.notna() & base.isna()).to_numpy()[gaps].any()
        if name in required or not (len(varying) or late):
            constant[name] = value
            filled = int(value.notna().to_numpy()[gaps].sum())
            if filled:
                notes.append(
                    f"{name} is empty at some visits of {count(filled, 'subject')} and was taken "
                    "from their other visits."
                )
        elif naming.baseline_name(str(name)) in data.frame.columns or _conflicts(
            data, name, baseline
        ):
            unclear.append(name)
        else:
            baselines[naming.baseline_name(str(name))] = base
            varied.append(name)
    if varied:
        notes.append(
            f"These columns vary within subjects and are kept at baseline, as <name>_base: "
            f"{listing(varied, 30)}."
        )
    if unclear:
        notes.append(
            f"Left out {listing(unclear, 30)}: they vary within subjects, and either differ "
            "between rows of a baseline visit or have a <name>_base column already."
        )
    return constant, baselines


def _conflicts(data: VisitRows, name: str, rows: np.ndarray) -> bool:
    """Say whether two of the marked rows of one visit differ in the column."""
    values = data.frame[name][rows].reset_index(drop=True)
    groups = values.groupby([data.subject[rows], data.when[rows]], dropna=False)
    return bool((groups.nunique() > 1).any())
