"""Cut a trial at a calendar time."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing, unknown

from .._base.arguments import as_list, as_names, finite_number
from .._base.notes import DataWarning, Notes
from .._base.types import Flags, Floats
from .columns import column, complete, distinct, find_label, numbers
from .cut_intercurrent import composite_times, hide_later_events
from .cut_times import time_in_trial
from .dates import holds_dates
from .intercurrent import IntercurrentOption, read_declarations, time_columns
from .source_record import SAMPLE_SIZE, CutEvent, CutRecord, read_record, write_record
from .tables import plain_frame
from .trial.events import ROUND_OFF, warn_of_other_unit
from .trial.further import EventColumns
from .trial.intercurrent.times import blanks_as_missing
from .trial.measures import read_delays
from .trial.variables import date_columns

# Follow-up is probably in months or years if it is under this share of the trial's length in days,
# and under so many days.
_SHORT_SHARE = 0.2
_FEW_DAYS = 300


def _censoring_code(status: pd.Series, censored: Any, notes: Notes) -> tuple[Any, bool]:
    """Return the code for censoring as the column spells it, and whether it is new there."""
    _, labels = distinct(status.dropna())
    wanted = as_list(censored)
    for value in wanted:
        position = find_label(value, labels)
        if position is not None:
            return labels[position], False
    has_words = any(isinstance(label, str) for label in labels)
    if not wanted or (has_words and not isinstance(wanted[0], str)):
        raise InputError(f"Set censored to the value of {status.name!r} that means no event.")
    if len(labels) > 1:
        notes.add(
            f"The cut censors with {wanted[0]!r}, which is not among the values of {status.name!r} "
            f"({listing(sorted(labels, key=str))}). If one of those means no event, as 1 does in "
            "R's coding, set censored to it.",
            DataWarning,
        )
    return wanted[0], True


def _censor(status: pd.Series, beyond: Flags, code: Any) -> pd.Series:
    if isinstance(status.dtype, pd.CategoricalDtype) and code not in status.cat.categories:
        status = status.cat.add_categories([code])
    return status.mask(beyond, code)


def _blank_out(values: pd.Series, hidden: Flags, blank: float) -> pd.Series:
    if values.dtype.kind == "b":
        values = values.astype(float)
    return values.mask(hidden, blank)


def _measurement_times(data: pd.DataFrame, name: str, when: float, notes: Notes) -> Floats:
    """Return the time since entry at which each value was measured, by default ``when``."""
    if when <= 0:
        return np.full(len(column(data, name)), when)
    return when + read_delays(data, name, when, date_columns(name, data.columns), notes)


def _snap_to_times(span: Floats, times: Floats) -> Floats:
    """Round each time in the trial to one of the known ``times``, if only round-off parts them.

    Subtracting the entry from the cut would otherwise break ties. The known times never move.
    """
    if not len(times):
        return span
    times = np.unique(times)
    nearest = times[np.searchsorted((times[1:] + times[:-1]) / 2, span)]
    return np.where(np.abs(span - nearest) <= ROUND_OFF * nearest, nearest, span)


def _hide_later_values(
    cut: pd.DataFrame,
    known: Floats,
    measured: Mapping[str, float],
    observed: Mapping[str, float],
    notes: Notes,
) -> None:
    """Blank the measurements and flags in ``cut`` that are dated after the times ``known``.

    A flag says that the subject reached a visit and was measured, so it is known only after both.
    It is taken to be about each column of the same time that has a value wherever the flag is 1.
    """
    times = {name: finite_number(when, f"The time of {name!r}") for name, when in measured.items()}
    dates = {name: _measurement_times(cut, name, when, notes) for name, when in times.items()}
    for flag, when in observed.items():
        when = finite_number(when, f"The time of {flag!r}")
        marks = column(cut, flag)
        date = np.maximum(when, _measurement_times(cut, flag, when, notes))
        for name in times:
            if times[name] == when and cut[name][(marks == 1).to_numpy()].notna().all():
                date = np.maximum(date, dates[name])
        cut[flag] = _blank_out(marks, date > known, 0)
    for name, date in dates.items():
        cut[name] = _blank_out(cut[name], date > known, np.nan)
        for dating in date_columns(name, cut.columns):
            blank = 0 if dating.is_delay else np.nan
            cut[dating.name] = cut[dating.name].mask(date > known, blank)


def _read_events(time: Any, status: Any, censored: Any) -> list[EventColumns]:
    """Pair each time with its status and its codes for censoring."""
    times = as_list(time)
    statuses = as_list(status)
    if not times or len(times) != len(statuses) or len(as_names(statuses)) < len(statuses):
        raise InputError(
            f"Each time needs a status of its own, but time is {time!r} and status is {status!r}. "
            "Give one column for each, or two lists in the same order."
        )
    if not isinstance(censored, Mapping):
        censored = dict.fromkeys(statuses, censored)
    for name in censored:
        if name not in statuses:
            raise unknown("status in censored:", name, statuses)
    return [
        EventColumns(time_name, name, tuple(as_list(censored.get(name, 0))))
        for time_name, name in zip(times, statuses, strict=True)
    ]


def _warn_if_not_days(time: pd.Series, span: Floats, notes: Notes) -> None:
    if numbers(time).max() < min(_SHORT_SHARE * span.max(), _FEW_DAYS):
        notes.add(
            f"Entry is a date, so {time.name!r} is read as days, and its largest is only "
            f"{time.max():g}. If it has another unit, the cut shows later data: convert it.",
            DataWarning,
        )


def _censor_event(
    cut: pd.DataFrame, data: pd.DataFrame, event: EventColumns, span: Floats, notes: Notes
) -> tuple[CutEvent, Flags]:
    """Write in ``cut`` an event of ``data``, censored at ``span``. Mark whom that censors."""
    follow_up = numbers(complete(data, event.time))
    beyond = follow_up > span * (1 + ROUND_OFF)
    span = _snap_to_times(span, follow_up[~beyond])
    cut[event.time] = np.where(beyond, span, follow_up)
    status = column(data, event.status)
    coding_notes = notes if beyond.any() else Notes(quiet=True)
    code, is_new = _censoring_code(status, event.censored, coding_notes)
    cut[event.status] = _censor(status, beyond, code)
    times = pd.unique(span[beyond & (span > 0)])[:SAMPLE_SIZE].tolist()
    return CutEvent(event.time, event.status, code, is_new, times), beyond


def data_cut(
    data: pd.DataFrame,
    at: float | str | datetime.date,
    *,
    entry: str,
    time: str | Sequence[str],
    status: str | Sequence[str],
    censored: Any = 0,
    measured: Mapping[str, float] | None = None,
    observed: Mapping[str, float] | None = None,
    visit_time: str | None = None,
    id: str | None = None,
    intercurrent: IntercurrentOption = None,
) -> pd.DataFrame:
    """Return the trial's data as they stood at a calendar time, for an interim analysis.

    Subjects who entered after the cut are left out, follow-up is censored at the cut, and later
    measurements are removed. Any column that you do not name is assumed to be known at entry.

    Parameters
    ----------
    data : DataFrame
        One row per subject or per visit. It is not modified.
    at : number or date
        The calendar time of the cut. Whatever happened exactly at this time is kept.
    entry : str
        The column with the calendar time of randomisation. It holds either numbers in the unit of
        ``time``, or dates. With dates, ``time`` is in days.
    time, status : str or list of str
        As in :func:`estimate`. To cut further events too, give two lists that start with the
        terminal event's columns. Times that are dates are returned as days since entry.
    censored : value, list or mapping
        The status values that mean censored. If the status columns differ in this, map each column
        to its own values; one that is left out has 0.
    measured : mapping, optional
        The time since entry at which each column was measured, as in ``{"y": 2}``. It is required
        for data with one row per subject. List every score, history column and column that defines
        a responder, or give ``{}`` if there are none. If the data have a column ``y_taken_at``,
        its actual times are used for ``y``.
    observed : mapping, optional
        The time of each 0/1 column that marks observed scores. A flag that was not yet known at
        the cut is set to 0.
    visit_time, id : str, optional
        For data with one row per visit, the columns with the visit's time since entry and the
        subject's id. Visits after the cut are left out.
    intercurrent : mapping, optional
        As in :func:`estimate`. Events after the cut are removed, and dates become days since entry.

    Returns
    -------
    DataFrame
        The data at the cut. ``attrs["notes"]`` says what was changed.

    Examples
    --------
    >>> import pandas as pd, truncscore
    >>> trial = pd.DataFrame({"entry": [0, 2, 4], "time": 2.5, "died": 1, "y": [7, 8, 9]})
    >>> truncscore.data_cut(trial, 3, entry="entry", time="time", status="died", measured={"y": 2})
       entry  time  died    y
    0      0   2.5     1  7.0
    1      2   1.0     0  NaN
    """
    data = plain_frame(data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data must be a DataFrame, not {type(data).__name__}.")
    if not isinstance(measured, Mapping) and (measured is not None or visit_time is None):
        raise InputError(
            "Say what the cut must hide: measured={'y': 2} for a score y at time 2, measured={} if "
            "there is none, or visit_time for data with a row per visit."
        )
    if (visit_time is None) != (id is None):
        raise InputError("Data with a row per visit need both visit_time and id; others neither.")
    notes = Notes()
    record = read_record(data)
    terminal, *further = _read_events(time, status, censored)
    times = as_names(time)
    durations = [name for name in times if not holds_dates(column(data, name))]
    declared = read_declarations(intercurrent)
    data = blanks_as_missing(data, time_columns(declared))
    all_times = as_names([*times, *as_list(visit_time), *time_columns(declared)])
    data, span = time_in_trial(data, at, entry, all_times)
    if holds_dates(column(data, entry)):
        for name in durations:
            _warn_if_not_days(data[name], span, notes)
    if record.picked:
        notes.add(
            "These scores were picked from visits, and some may be dated after the cut. Cut the "
            "visits first, with visit_time and id.",
            DataWarning,
        )
    span = _snap_to_times(span, composite_times(data, declared))
    cut = data.copy()
    known = span * (1 + ROUND_OFF)
    cut_terminal, beyond = _censor_event(cut, data, terminal, span, notes)
    cut_events = [cut_terminal]
    for event in further:
        cut_events.append(_censor_event(cut, data, event, span, notes)[0])
        time_values, terminal_values = numbers(data[event.time]), numbers(data[terminal.time])
        warn_of_other_unit(event.time, time_values, terminal_values, notes, if_shorter=True)
    if record.cut is not None and record.cut.description and not beyond.any():
        # The data were cut at an earlier time, and what that cut passed over still shows more.
        cut_events[1:] = [event for event in cut_events[1:] if record.cut.event_with(event.status)]
    _hide_later_values(cut, known, measured or {}, observed or {}, notes)
    subjects = None if id is None else complete(data, id)
    hide_later_events(cut, data, declared, span, [terminal, *further], subjects)
    entered = span > 0
    if not entered.any():
        raise InputError(f"No one had entered before {at}. Check the cut against {entry!r}.")
    ids = pd.Series(range(len(data))) if subjects is None else subjects
    kept = entered
    if visit_time is not None:
        kept = entered & ~(numbers(column(data, visit_time)) > known)
        lost = entered & ~ids.isin(ids[kept]).to_numpy()
        if lost.any():
            raise InputError(
                f"The subjects {listing(ids[lost].unique(), 3)} had entered, but have no row from "
                "before the cut, and would drop out of the trial. Give each a row at baseline."
            )
    descriptions = [record.cut.description] if record.cut and record.cut.description else []
    if np.isfinite(span).any():
        descriptions.append(
            f"The data are cut at {at}: {ids[entered].nunique():,} of {ids.nunique():,} subjects "
            f"had entered, and the follow-up of {ids[entered & beyond].nunique():,} ends there."
        )
        notes.add(descriptions[-1])
    cut_record = CutRecord(
        events=cut_events,
        hidden=None if measured is None else list(measured),
        description=" ".join(descriptions),
    )
    if record.cut is not None and record.cut.description and not beyond.any():
        cut_record = replace(cut_record, entry=record.cut.entry, at=record.cut.at)
    elif np.isfinite(span).any():
        plain_time = float(at) if isinstance(at, Real) else str(at)
        cut_record = replace(cut_record, entry=entry, at=plain_time)
    cut = cut[kept]
    all_notes = [*record.notes, *map(str, notes.items)]
    write_record(cut, replace(record, notes=all_notes, cut=cut_record))
    return cut
