"""Cut a trial at a calendar time."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing

from .._base.arguments import as_list, finite_number
from .._base.notes import DataWarning, Notes
from .._base.types import Flags, Floats
from .columns import column, complete, distinct, find_label, numbers
from .dates import days_since, holds_dates
from .tables import plain_frame
from .trial.cut_record import CUT, cut_record
from .trial.events import ROUND_OFF
from .trial.measures import LATE, TAKEN_AT, read_lateness

_CUT = "the cut"
# Follow-up this much shorter than the trial, and under so many days, suggests months or years.
_SHORT, _FEW_DAYS = 0.2, 300


def time_in_trial(
    data: pd.DataFrame, at: Any, entry: str, times: list[str]
) -> tuple[pd.DataFrame, Floats]:
    """Return the data with dates in ``times`` as days, and each time from entry to ``at``."""
    entered = complete(data, entry)
    if isinstance(at, Real) and not isinstance(at, bool) and float(at) == np.inf:
        span: Floats = np.full(len(data), np.inf)
    elif not holds_dates(entered):
        span = finite_number(at, f"With numbers in {entry!r}, the cut") - numbers(entered)
    elif isinstance(at, str | datetime.date | np.datetime64) and holds_dates(pd.Series([at])):
        both = pd.DataFrame({entry: entered, _CUT: at})
        span = days_since(both, entry, [_CUT], Notes(quiet=True))[_CUT].to_numpy()
    else:
        raise InputError(f"Column {entry!r} holds dates, so the cut is one too, not {at!r}.")
    if any(holds_dates(column(data, name)) for name in times):
        data = days_since(data, entry, times, Notes())
    return data, span


def _censoring_code(status: pd.Series, censored: Any, notes: Notes) -> tuple[Any, bool]:
    """The label as the column spells it, and whether it is new to the column."""
    labels, wanted = distinct(status.dropna())[1], as_list(censored)
    present = [labels[i] for value in wanted if (i := find_label(value, labels)) is not None]
    if present:
        return present[0], False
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


def _blanked(values: pd.Series, hidden: Flags, blank: float) -> pd.Series:
    return (values.astype(float) if values.dtype.kind == "b" else values).mask(hidden, blank)


def _dates(data: pd.DataFrame, name: str, when: float, notes: Notes) -> Floats:
    if when <= 0:
        return np.full(len(column(data, name)), when)
    return when + read_lateness(data, name, when, notes)


def _tied_to(span: Floats, times: Floats) -> Floats:
    """Subtracting the entry from the cut must not break a tie with one of the known ``times``."""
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
    """A flag says that the subject reached a visit and had it, so it is known after both.

    Its columns are those of its time that have a value wherever it is 1.
    """
    times = {name: finite_number(when, f"The time of {name!r}") for name, when in measured.items()}
    dates = {name: _dates(cut, name, when, notes) for name, when in times.items()}
    for flag, when in observed.items():
        when, marks = finite_number(when, f"The time of {flag!r}"), column(cut, flag)
        date = np.maximum(when, _dates(cut, flag, when, notes))
        for name in times:
            if times[name] == when and cut[name][(marks == 1).to_numpy()].notna().all():
                date = np.maximum(date, dates[name])
        cut[flag] = _blanked(marks, date > known, 0)
    for name, date in dates.items():
        cut[name] = _blanked(cut[name], date > known, np.nan)
        for dating, blank in ((f"{name}{LATE}", 0), (f"{name}{TAKEN_AT}", np.nan)):
            if dating in cut:
                cut[dating] = cut[dating].mask(date > known, blank)


def data_cut(
    data: pd.DataFrame,
    at: float | str | datetime.date,
    *,
    entry: str,
    time: str,
    status: str,
    censored: Any = 0,
    measured: Mapping[str, float] | None = None,
    observed: Mapping[str, float] | None = None,
    visit_time: str | None = None,
    id: str | None = None,
) -> pd.DataFrame:
    """Return a trial as it was known at a calendar time, for an interim analysis.

    Subjects who entered later are left out, follow-up is censored at the cut, and later
    measurements are hidden. Columns that are not named are taken to be known at entry.

    Parameters
    ----------
    data : DataFrame
        A row per subject or per visit. It is not changed.
    at : number or date
        The calendar time of the cut. What happened exactly then is known.
    entry : str
        The column with the calendar time of randomisation: numbers in the unit of ``time``, or
        dates, and then ``time`` is in days.
    time, status, censored
        As in :func:`estimate`. Times that are dates come back as days since entry.
    measured : mapping, optional
        With a row per subject: from each score, history column and column of a responder to when it
        was measured, as in ``{"y": 2}``. Give ``{}`` if there is none. A column ``y_taken_at``
        dates each value.
    observed : mapping, optional
        The same for 0/1 columns that say whether a score was seen, which become 0.
    visit_time, id : str, optional
        With a row per visit: the columns with its time since entry, and with the subject. Later
        rows are left out.

    Returns
    -------
    DataFrame
        ``attrs["notes"]`` says what the cut did.

    Examples
    --------
    >>> import pandas as pd, truncscore
    >>> trial = pd.DataFrame({"entry": [0, 2, 4], "time": 2.5, "died": 1, "y": [7, 8, 9]})
    >>> truncscore.data_cut(trial, 3, entry="entry", time="time", status="died", measured={"y": 2})
       entry  time  died    y
    0      0   2.5     1  7.0
    1      2   1.0     0  NaN
    """
    if not isinstance(data := plain_frame(data), pd.DataFrame):
        raise InputError(f"data must be a DataFrame, not {type(data).__name__}.")
    if not isinstance(measured, Mapping) and (measured is not None or visit_time is None):
        raise InputError(
            "Say what the cut must hide: measured={'y': 2} for a score y at time 2, measured={} if "
            "there is none, or visit_time for data with a row per visit."
        )
    if (visit_time is None) != (id is None):
        raise InputError("Data with a row per visit need both visit_time and id; others neither.")
    notes, dated = Notes(), holds_dates(column(data, entry)) and not holds_dates(column(data, time))
    data, span = time_in_trial(data, at, entry, [time, *as_list(visit_time)])
    if dated and numbers(data[time]).max() < min(_SHORT * span.max(), _FEW_DAYS):
        notes.add(
            f"Entry is a date, so {time!r} is read as days, and its largest is only "
            f"{data[time].max():g}. If it has another unit, the cut shows later data: convert it.",
            DataWarning,
        )
    if data.attrs.get("picked"):
        notes.add(
            "These scores were picked from visits, and some may be dated after the cut. Cut the "
            "visits first, with visit_time and id.",
            DataWarning,
        )
    cut, known = data.copy(), span * (1 + ROUND_OFF)
    follow_up = numbers(complete(data, time))
    beyond = follow_up > known
    span = _tied_to(span, follow_up[~beyond])
    cut[time] = np.where(beyond, span, follow_up)
    said = notes if beyond.any() else Notes(quiet=True)
    code, is_new = _censoring_code(column(data, status), censored, said)
    cut[status] = _censor(column(data, status), beyond, code)
    _hide_later_values(cut, known, measured or {}, observed or {}, notes)
    kept = entered = span > 0
    if not kept.any():
        raise InputError(f"No one had entered before {at}. Check the cut against {entry!r}.")
    ids = pd.Series(range(len(data))) if id is None else complete(data, id)
    if visit_time is not None:
        kept = entered & ~(numbers(column(data, visit_time)) > known)
        if (lost := entered & ~ids.isin(ids[kept]).to_numpy()).any():
            raise InputError(
                f"The subjects {listing(ids[lost].unique(), 3)} had entered, but have no row from "
                "before the cut, and would drop out of the trial. Give each a row at baseline."
            )
    if np.isfinite(span).any():
        notes.add(
            f"The data are cut at {at}: {ids[entered].nunique():,} of {ids.nunique():,} subjects "
            f"had entered, and the follow-up of {ids[entered & beyond].nunique():,} ends there."
        )
    cut = cut[kept]
    cut.attrs["notes"] = [*as_list(data.attrs.get("notes")), *map(str, notes.items)]
    named = None if measured is None else list(measured)
    cut.attrs[CUT] = cut_record(status, code, is_new, span[beyond & kept], named)
    return cut
