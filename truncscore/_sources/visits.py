"""Cut a row per visit down to a row per subject."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing, printable, warn

from .frames import (
    Source,
    as_names,
    as_numbers,
    check_ids,
    count,
    finite_number,
    landmark_suffixes,
    load,
    rows_of,
)

_WHAT = "the visit data"
# Relative to the landmark. In floating point, 1.1 - 1 exceeds both 0.1 and 1 - 0.9.
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Window:
    landmark: float
    width: float
    suffix: str


@dataclass(frozen=True)
class Visits:
    """The rows in time order within subject. ``subject`` numbers the subjects from 0."""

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


def from_visits(
    visits: Source,
    *,
    id: str,
    visit_time: str,
    time: str,
    score: str | Sequence[str],
    landmark: float | Sequence[float],
    window: float | Sequence[float],
    constant: str | Sequence[str] = (),
    baseline_by: float | None = None,
    columns: str | Sequence[str] = (),
    numeric: str | Sequence[str] = (),
    text: str | Sequence[str] = (),
    read_options: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Pick each subject's baseline and landmark scores from a row per visit.

    The landmark score is the one nearest the landmark inside the window, the later of two
    equally near. It is empty where follow-up ended before the landmark.

    Parameters
    ----------
    visits : DataFrame or path
        A row per visit.
    id, visit_time, time : str
        The columns with the subject's id, the time of the visit, and the subject's follow-up
        time. Both times count from randomisation, in the unit of the landmark.
    score : str or list of str
        The score columns. Each is picked on its own, among the visits that have it.
    landmark : float or list of float
        With a list, the score columns are named ``<score>@<landmark>``.
    window : float or list of float
        The furthest a visit may lie from the landmark, on either side; or one for each landmark.
    constant : str or list of str, optional
        Columns that must not vary within a subject, such as the arm and the status.
    baseline_by : float, optional
        Take as baseline the last value at or before this time, not the first visit's.
    columns, numeric, text : str or list of str, optional
        The other columns that will be used, as for :func:`swald.read_table`. In a frame they
        are only looked up.
    read_options : mapping, optional
        Further options of :func:`swald.read_table`, for a path.

    Returns
    -------
    pandas.DataFrame
        A row per subject, under the index of their first row. It has the columns that are
        constant within subjects, ``<name>_base`` for those that vary, and ``<score>_base`` and
        ``<score>``. ``attrs["notes"]`` says what was picked and left out.

    Raises
    ------
    InputError
        If ``time`` or a ``constant`` column varies within a subject, two rows give different
        scores for one visit, a score has no visit time, or a window reaches back to baseline.

    Examples
    --------
    >>> import pandas as pd
    >>> visits = pd.DataFrame({"id": 1, "day": [0, 350, 380], "end": 900, "y": [60, 57, 55]})
    >>> from_visits(visits, id="id", visit_time="day", time="end", score="y",
    ...             landmark=365, window=30)
       id  end  y_base     y
    0   1  900    60.0  55.0
    """
    scores = as_names(score)
    fixed = [name for name in as_names(constant) if name not in (id, time)]
    roles = [id, visit_time, time, *scores, *fixed]
    if not scores or len(set(roles)) < len(roles):
        raise InputError(
            "id, visit_time, time and each score need a column of their own, and only id and "
            f"time can also be constant; got {listing(roles, 20)}. At least one score is needed."
        )
    if baseline_by is not None:
        baseline_by = finite_number(baseline_by, "baseline_by")
    windows = _windows(landmark, window, max(baseline_by or 0.0, 0.0))
    frame, notes = load(
        visits,
        _WHAT,
        read_options,
        [*fixed, *as_names(columns)],
        [visit_time, time, *scores, *as_names(numeric)],
        [id, *as_names(text)],
    )
    check_ids(frame[id], _WHAT)
    for name in (visit_time, time, *scores):
        numbers = as_numbers(frame[name], _WHAT)
        if name in scores or frame[name].dtype.kind not in "iu" or numbers.hasnans:
            frame[name] = numbers.to_numpy()
    data = _in_order(frame, id, visit_time)
    notes.append(f"Read {count(len(frame), 'row')} of {count(len(data.ids), 'subject')}.")
    notes += _check_visits(data, visit_time, scores)

    baseline = _baseline_rows(data, baseline_by, notes)
    carried: dict[str, pd.Series] = {}
    others = [name for name in frame.columns if name != visit_time and name not in scores]
    derived = _carry(data, others, [id, time, *fixed], baseline, baseline_by, carried, notes)
    follow_up = carried[time].to_numpy(float)
    for name in scores:
        derived[f"{name}_base"] = _baseline(data, name, baseline, baseline_by)
        if absent := int(derived[f"{name}_base"].isna().sum()):
            notes.append(f"{name}_base is missing for {count(absent, 'subject')}.")
        for each in windows:
            derived[name + each.suffix] = _nearest(data, name, each, follow_up, notes)
    _add_derived(carried, derived, scores)

    result = pd.DataFrame(carried)
    first_rows = frame.index[~frame[id].duplicated().to_numpy()]
    result.index = first_rows if first_rows.is_unique else pd.RangeIndex(len(result))
    result.attrs["notes"] = [printable(note) for note in notes]
    return result


def _windows(landmark: Any, window: Any, start: float) -> list[Window]:
    several = isinstance(landmark, Iterable) and not isinstance(landmark, str)
    landmarks = list(landmark) if several else [landmark]
    suffixes = landmark_suffixes(landmarks) if several else [""]
    widths = list(window) if np.ndim(window) else [window] * len(landmarks)
    if len(widths) != len(landmarks):
        raise InputError(f"Give one window, or one for each of the {len(landmarks)} landmarks.")
    windows = [
        Window(finite_number(at, "The landmark"), finite_number(width, "The window"), suffix)
        for at, width, suffix in zip(landmarks, widths, suffixes, strict=True)
    ]
    for each in windows:
        if each.width < 0:
            raise InputError(f"The window must be zero or more, not {each.width:g}.")
        if each.landmark - each.width <= start:
            raise InputError(
                f"The window {each.landmark:g} ± {each.width:g} reaches back to baseline (time "
                f"{start:g}), so a baseline value could pass as the landmark score. Choose a "
                "narrower window or a later landmark."
            )
    return windows


def _in_order(frame: pd.DataFrame, id: str, visit_time: str) -> Visits:
    subject, ids = pd.factorize(frame[id])
    when = frame[visit_time].to_numpy(float)
    order = np.lexsort((when, subject))
    return Visits(frame.iloc[order], subject[order], when[order], list(ids))


def _check_visits(data: Visits, visit_time: str, scores: list[str]) -> list[str]:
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
        if len(conflicts := distinct.index[distinct > 1]):
            at = np.flatnonzero(visit == conflicts[0])
            values = data.frame[name].iloc[at]
            raise InputError(
                f"Subject {listing([data.ids[data.subject[at[0]]]])} has different values of "
                f"{name!r} at {visit_time} {data.when[at[0]]:g}: {listing(values)} in "
                f"{rows_of(values)} ({count(len(conflicts), 'such visit')} in all). Keep one "
                "value for each visit."
            )
    return [*notes, f"Merged {count(int(repeat.sum()), 'repeated row')} for the same visit."]


def _baseline_rows(data: Visits, baseline_by: float | None, notes: list[str]) -> np.ndarray:
    """Mark the rows from which a baseline value may come."""
    if baseline_by is not None:
        notes.append(f"Baseline is the last value at or before time {baseline_by:g}.")
        return data.when <= baseline_by
    start = data.when[np.unique(data.subject, return_index=True)[1]]
    notes.append("Baseline is the value at each subject's first visit.")
    if len(late := np.flatnonzero(start > 0)):
        warn(
            f"The first visit is after time 0 (as late as {start[late].max():g}) for "
            f"{count(len(late), 'subject')}: {listing((data.ids[n] for n in late), 5)}. Their "
            "baseline values may be affected by treatment, and adjusting for them can bias the "
            "estimates. Set baseline_by to the last time that counts as baseline."
        )
    first = start[data.subject]
    before = np.unique(data.subject[(data.when > first) & (data.when <= 0)])
    if len(before):
        notes.append(
            f"For {count(len(before), 'subject')} a later visit is also at or before time 0; "
            "set baseline_by to 0 to use it."
        )
    return (data.when == first) | np.isnan(first)


def _baseline(data: Visits, name: str, rows: np.ndarray, baseline_by: float | None) -> pd.Series:
    positions = np.flatnonzero(rows & data.frame[name].notna().to_numpy())
    return data.take(name, positions if baseline_by is None else positions[::-1])


def _carry(
    data: Visits,
    names: list[str],
    required: list[str],
    baseline: np.ndarray,
    baseline_by: float | None,
    columns: dict[str, pd.Series],
    notes: list[str],
) -> dict[str, pd.Series]:
    """Put the constant columns in ``columns``, and return the baseline values of the others."""
    everywhere = np.ones(len(data.frame), dtype=bool)
    derived, varied, unclear = {}, [], []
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
        base = _baseline(data, name, baseline, baseline_by)
        # A value that is only recorded after baseline is no characteristic of the subject.
        gaps = np.unique(data.subject[data.frame[name].isna().to_numpy()])
        late = (value.notna() & base.isna()).to_numpy()[gaps].any()
        if name in required or not (len(varying) or late):
            columns[name] = value
            if filled := int(value.notna().to_numpy()[gaps].sum()):
                notes.append(
                    f"{name} is empty at some visits of {count(filled, 'subject')} and was taken "
                    "from their other visits."
                )
        elif f"{name}_base" in data.frame.columns or _conflicts(data, name, baseline):
            unclear.append(name)
        else:
            derived[f"{name}_base"] = base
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
    return derived


def _conflicts(data: Visits, name: str, rows: np.ndarray) -> bool:
    values = data.frame[name][rows].reset_index(drop=True)
    groups = values.groupby([data.subject[rows], data.when[rows]], dropna=False)
    return bool((groups.nunique() > 1).any())


def _nearest(
    data: Visits, name: str, window: Window, follow_up: np.ndarray, notes: list[str]
) -> pd.Series:
    distance = np.abs(data.when - window.landmark)
    slack = _TOLERANCE * window.landmark
    inside = (distance <= window.width + slack) & data.frame[name].notna().to_numpy()
    ended = follow_up < window.landmark
    usable = inside & ~ended[data.subject]
    least = np.full(len(data.ids), np.inf)
    np.minimum.at(least, data.subject[usable], distance[usable])
    # Backwards, so that the later of two equally near visits comes first.
    positions = np.flatnonzero(usable & (distance <= least[data.subject] + slack))[::-1]
    positions = positions[np.unique(data.subject[positions], return_index=True)[1]]

    column, span = name + window.suffix, f"{window.landmark:g} ± {window.width:g}"
    if not inside.any():
        times = data.when[data.frame[name].notna().to_numpy()]
        seen = f"from {times.min():g} to {times.max():g}" if len(times) else "nowhere"
        raise InputError(
            f"No visit has a value of {name!r} in the window {span}; its visit times run {seen}. "
            "Check the unit of the landmark, or widen the window."
        )
    set_aside = len(np.unique(data.subject[inside & ~usable]))
    notes.append(
        f"{column} is the value nearest the landmark within {span}, the later of two equally "
        f"near: found for {count(len(positions), 'subject')}; none in the window for "
        f"{int((~ended).sum()) - len(positions):,}; left empty for {int(ended.sum()):,} whose "
        f"follow-up ended before the landmark ({set_aside:,} of them with a value in the window)."
    )
    if after := int((data.when[positions] > follow_up[data.subject[positions]] + slack).sum()):
        warn(
            f"For {count(after, 'subject')}, {column} comes from a visit after the end of "
            "follow-up. It was used; remove such visits if the score has no meaning by then."
        )
    return data.take(name, positions)


def _add_derived(
    columns: dict[str, pd.Series], derived: dict[str, pd.Series], scores: list[str]
) -> None:
    for name, values in derived.items():
        same = name not in columns or (
            columns[name].dtype.kind in "iuf" and columns[name].astype(float).equals(values)
        )
        if not same or (name.endswith("_base") and name[:-5] in scores and name in scores):
            raise InputError(
                f"The visit data already have a column {name!r}, with other values than the "
                "visits give for it. Rename that column."
            )
        columns[name] = values
