"""Convert data with one row per visit into one row per subject."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from swald import InputError
from swald.plugin import listing, printable

from ..._base.arguments import as_list, as_names, finite_number
from ..._base.findings import Finding, merged_sentences
from ..._base.notes import Notes
from .. import naming
from ..columns import count, yes_or_no
from ..dates import days_since, refuse_dates
from ..intercurrent import (
    IntercurrentOption,
    needs_dates,
    read_declarations,
    status_columns,
    time_columns,
)
from ..source_record import SAMPLE_SIZE, PickedScore, write_record
from ..trial.intercurrent.times import blanks_as_missing
from .frames import Source, as_numbers, check_ids, load
from .schedules import history_column_times, history_times, score_landmarks
from .visit_rows import baseline_rows, baseline_values, check_visits, sort_visits, subject_columns
from .visit_windows import longest_delay, pick_history, pick_score, read_windows

_WHAT = "the visit data"


def from_visits(
    visits: Source,
    *,
    id: str,
    visit_time: str,
    time: str,
    score: str | Sequence[str] | Mapping[str, float | Sequence[float]],
    landmark: float | Sequence[float],
    window: float | Sequence[float],
    constant: str | Sequence[str] = (),
    baseline_by: float | None = None,
    columns: str | Sequence[str] = (),
    numeric: str | Sequence[str] = (),
    text: str | Sequence[str] = (),
    read_options: Mapping[str, Any] | None = None,
    start_date: str | None = None,
    history: Sequence[float] | Mapping[str, Sequence[float]] | None = None,
    intercurrent: IntercurrentOption = None,
) -> pd.DataFrame:
    """Convert data with one row per visit into one row per subject, ready for :func:`estimate`.

    Each subject's score is the value nearest the landmark within the window. If two are equally
    near, the later one is taken. The score is left empty if follow-up ended before the landmark.
    With a ``history``, a score that was taken before follow-up ended is kept.

    Parameters
    ----------
    visits : DataFrame or path
        One row per visit. Any table with a ``to_pandas`` method is accepted.
    id, visit_time, time : str
        The columns that hold the subject's id, the time of the visit, and the subject's follow-up
        time. Both times are counted from randomisation, in the unit of the landmark.
    score : str, list of str or mapping
        The score columns. Each score is chosen separately, from the visits at which it was
        measured. If the scores have different landmarks, map each column to its own.
        Give ``[]`` for an analysis of events alone, which uses no landmark or window here.
    landmark : float or list of float
        The time at which the scores are wanted. With several landmarks, the new columns are named
        ``<score>@<landmark>``.
    window : float or list of float
        The greatest distance of a visit from the landmark, on either side. A list gives each
        landmark its own window.
    constant : str or list of str, optional
        Columns that must not vary within a subject, such as the arm and the status.
    baseline_by : float, optional
        If given, the baseline is the last value at or before this time. By default it is the value
        at the first visit.
    columns, numeric, text : str or list of str, optional
        The other columns that the analysis will use, as in :func:`swald.read_table`. If ``visits``
        is a DataFrame, they are checked to exist but are not converted.
    read_options : mapping, optional
        Further options of :func:`swald.read_table`, if ``visits`` is a path.
    start_date : str, optional
        The column with the date of randomisation. Give it if ``visit_time`` or ``time`` holds
        dates, which then become days since randomisation.
    history : list of float or mapping, optional
        The times of the earlier visits, for the ``history`` of :func:`estimate`. A list applies to
        every score, and a mapping gives any column its own times. The new columns are named
        ``<name>@<time>``. If visits are off schedule, their actual times are added as
        ``<column>_taken_at``.
    intercurrent : mapping, optional
        As in :func:`estimate`. An event's time may be on all of a subject's rows, or on only one.
        Unless every strategy is treatment policy, each score's actual time is added as
        ``<score>_taken_at``.

    Returns
    -------
    pandas.DataFrame
        One row per subject, with the index of that subject's first row. Each score gives the
        columns ``<score>`` and ``<score>_base``. Any other column keeps its name if it is constant
        within subjects, and otherwise gives its baseline value as ``<name>_base``.

        ``attrs["notes"]`` says which values were used and which were left out, and
        ``attrs["history"]`` maps the history columns to their times. ``attrs`` also records the
        landmark, so that :func:`estimate` can refuse a different one. pandas drops ``attrs`` in a
        merge, so copy it to the merged DataFrame.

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
    scores = list(score) if isinstance(score, Mapping) else as_names(score)
    start = as_list(start_date)
    declared = read_declarations(intercurrent)
    event_times = [name for name in time_columns(declared) if name != time]
    fixed = as_names([*as_list(constant), *start, *event_times, *status_columns(declared)])
    fixed = [name for name in fixed if name not in (id, time)]
    roles = [id, visit_time, time, *scores, *fixed]
    if len(set(roles)) < len(roles):
        raise InputError(
            "id, <visit_time>, time and each score need a column of their own, and only id and "
            f"time can also be constant; got {listing(roles, 20)}.",
            options="visit_time",
        )
    if baseline_by is not None:
        baseline_by = finite_number(baseline_by, "baseline_by")
    baseline_end = max(baseline_by or 0.0, 0.0)
    needs_windows = bool(scores) or history is not None
    windows = read_windows(landmark, window, baseline_end) if needs_windows else []
    landmarks = [landmark_window.time for landmark_window in windows]
    wanted = score_landmarks(score, landmarks)
    earlier = history_times(history, scores, max(landmarks, default=0.0))
    others = [name for name in earlier if name not in scores]
    for name in others:
        if name in roles:
            raise InputError(f"Column {name!r} has another role, and cannot be history too.")
    frame, record = load(
        visits,
        _WHAT,
        read_options,
        [name for name in (*fixed, *others, *as_names(columns)) if name not in start],
        as_names([visit_time, time, *event_times, *scores, *as_names(numeric)]),
        [id, *start, *as_names(text)],
        [visit_time, time, *event_times],
    )
    check_ids(frame[id], _WHAT)
    notes: list[str | Finding] = list(record.notes)
    frame = blanks_as_missing(frame, event_times)
    frame = _with_numbers(frame, [visit_time, time], event_times, scores, start_date, notes)
    data = sort_visits(frame, id, visit_time)
    notes.append(f"Read {count(len(frame), 'row')} of {count(len(data.ids), 'subject')}.")
    notes += check_visits(data, visit_time, scores + others)

    baseline = baseline_rows(data, baseline_by, notes)
    rest = [name for name in frame.columns if name != visit_time and name not in scores]
    table, derived = subject_columns(data, rest, [id, time, *fixed], baseline, baseline_by, notes)
    follow_up = table[time].to_numpy(float)
    sample = dict(zip(data.ids[:SAMPLE_SIZE], follow_up[:SAMPLE_SIZE].tolist(), strict=True))
    picked = {}
    for name in scores:
        baseline_name = naming.baseline_name(name)
        derived[baseline_name] = baseline_values(data, name, baseline, baseline_by)
        absent = int(derived[baseline_name].isna().sum())
        if absent:
            notes.append(f"{baseline_name} is missing for {count(absent, 'subject')}.")
        for visit in windows:
            if visit.time in wanted[name]:
                values, set_aside = pick_score(
                    data, name, visit, follow_up, bool(earlier), needs_dates(declared), notes
                )
                derived |= values
                delay = 0.0 if record.cut is None else longest_delay(data, name, visit)
                picked[name + visit.suffix] = PickedScore(visit.time, id, set_aside, sample, delay)
    after_baseline = ~baseline & (data.when > baseline_end)
    # A landmark's own column stays as it was picked, with its dates.
    of_landmarks = {*picked, *map(naming.taken_at_name, picked)}
    for name, times in earlier.items():
        visit_columns = pick_history(data, name, times, windows, after_baseline, follow_up, notes)
        derived |= {key: visit_columns[key] for key in visit_columns if key not in of_landmarks}
    _add_derived(table, derived, scores)

    result = pd.DataFrame(table)
    first_rows = frame.index[~frame[id].duplicated().to_numpy()]
    result.index = first_rows if first_rows.is_unique else pd.RangeIndex(len(result))
    record = replace(
        record,
        notes=[printable(note) for note in merged_sentences(notes)],
        id=id,
        picked=picked,
        history=history_column_times(earlier),
        time_unit="" if start_date is None else "days",
    )
    write_record(result, record)
    return result


def _with_numbers(
    frame: pd.DataFrame,
    times: list[str],
    event_times: list[str],
    scores: list[str],
    start_date: str | None,
    notes: list[str | Finding],
) -> pd.DataFrame:
    """Turn the times and scores into numbers: dates into days, and Y and N into 1 and 0."""
    if start_date is not None:
        date_notes = Notes()
        frame = days_since(frame, start_date, times + event_times, date_notes)
        notes += map(str, date_notes.items)
    for name in times:
        refuse_dates(frame[name])
    for name in scores:
        flags = yes_or_no(frame[name])
        if flags is not None:
            frame[name] = flags
            notes.append(f"In {name!r}, Y counts as 1 and N as 0.")
    for name in (*times, *scores):
        numbers = as_numbers(frame[name], _WHAT)
        if name in scores or frame[name].dtype.kind not in "iu" or numbers.hasnans:
            frame[name] = numbers.to_numpy()
    return frame


def _add_derived(
    columns: dict[str, pd.Series], derived: dict[str, pd.Series], scores: list[str]
) -> None:
    """Add the ``derived`` columns, refusing to replace a column of the data that differs."""
    baselines = [naming.baseline_name(score) for score in scores]
    for name, values in derived.items():
        agrees = name not in columns or (
            columns[name].dtype.kind in "iuf" and columns[name].astype(float).equals(values)
        )
        if not agrees or (name in baselines and name in scores):
            raise InputError(
                f"The visit data already have a column {name!r}, with other values than the "
                "visits give for it. Rename that column."
            )
        columns[name] = values
