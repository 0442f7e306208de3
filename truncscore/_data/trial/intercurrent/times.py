"""Read the times of an intercurrent event, and refuse a column that cannot hold them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from swald import InputError

from ...._base.notes import DataWarning, Notes
from ...._base.types import Flags, Floats
from ...columns import as_labels, column, distinct, listed_labels, numbers, rows_text, yes_or_no
from ...dates import holds_dates
from ...intercurrent import Intercurrent
from ..events import ROUND_OFF

# The fewest events whose times can show that they are in another unit.
_FEWEST_LATE = 3
_FEWEST_EARLY = 5
# The last event is at most this share of the longest follow-up if it is in years against days, and
# at most the second share if it is in weeks against days, or years against months.
_SURELY_LARGER_UNIT = 1 / 100
_PERHAPS_LARGER_UNIT = 1 / 6
_NAMES_OF_CENSORING = ("cnsr", "censored", "censor")


def is_after(time: Floats, other: Floats | float) -> Flags:
    """Mark the times that are later than the others, by more than round-off."""
    return time > other * (1 + ROUND_OFF)


def blanks_as_missing(data: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Make blank text missing in these columns, as SAS means it, and an empty column numeric."""
    data = data.copy(deep=False) if names else data
    for name in names:
        values = column(data, name)
        if values.dtype.kind == "O":
            data[name] = values.astype(object).mask((as_labels(values) == "").to_numpy())
        if data[name].isna().all():
            data[name] = np.nan
    return data


def event_times(data: pd.DataFrame, event: Intercurrent) -> Floats:
    """Return the time of each subject's event, and infinity for a subject without one."""
    values = column(data, event.time)
    if values.dtype.kind in "OM" and holds_dates(values):
        raise InputError(
            f"Column {event.time!r} holds dates. Set <start_date> to the column with each "
            "subject's date of randomisation. For ADaM data, give <intercurrent> to from_adam too.",
            options=["start_date", "intercurrent"],
        )
    _refuse_flag(values)
    time = numbers(values)
    had_event = ~np.isnan(time)
    if event.status is not None:
        had_event = _read_status(data, event.status)
        undated = had_event & np.isnan(time)
        if undated.any():
            raise InputError(
                f"Column {event.time!r} is empty in {rows_text(data, undated)}, where "
                f"{event.status!r} marks the event. Give its time."
            )
    too_early = had_event & (time < 0)
    if too_early.any():
        raise InputError(
            f"Column {event.time!r} dates an intercurrent event before randomisation in "
            f"{rows_text(data, too_early)}. Give the time of the first event since randomisation, "
            "and leave it empty if there was none."
        )
    return np.where(had_event, time, np.inf)


def _refuse_flag(values: pd.Series) -> None:
    """Refuse a yes or no in place of a time. Ones alone can be times, if visits are yearly."""
    present = values.dropna().drop_duplicates()
    if values.dtype.kind in "iuf" and len(present) > 2:  # the usual case, and quick
        return
    if len(present) and yes_or_no(present, digits=True) is not None:
        labels = set(as_labels(present))
        if labels != {"1"} and (labels != {"0"} or not values.hasnans):
            raise InputError(
                f"Column {values.name!r} says whether an intercurrent event occurred, and not "
                "when. In <intercurrent>, give the column with its time, which is empty for a "
                "subject without the event.",
                options="intercurrent",
            )


def _read_status(data: pd.DataFrame, name: str) -> Flags:
    values = column(data, name)
    if name.casefold() in _NAMES_OF_CENSORING:
        raise InputError(
            f"Column {name!r} is named as if it marked censoring, but a status in <intercurrent> "
            "is 1 for the event. Give a column that is coded so, under another name.",
            options="intercurrent",
        )
    if (as_labels(values) == "").all():
        return np.zeros(len(values), dtype=bool)
    marks = yes_or_no(values, digits=True)
    if marks is None:
        raise InputError(
            f"Column {name!r} is a status in <intercurrent>, but holds "
            f"{listed_labels(distinct(values.dropna())[1])}. Give 1 or Y for the event, and 0, N "
            "or nothing otherwise.",
            options="intercurrent",
        )
    return marks == 1


def check_against_follow_up(event: Intercurrent, time: Floats, follow_up: Floats) -> None:
    """Refuse times that every subject has, or that are mostly beyond the end of the trial."""
    had_event = np.isfinite(time)
    if event.status is None and had_event.all():
        raise InputError(
            f"Every subject has a time in {event.time!r}, and so would have the intercurrent "
            "event. Leave it empty for those without one, or give the event in <intercurrent> a "
            "status column that marks who had it.",
            options="intercurrent",
        )
    times = time[had_event]
    longest = follow_up.max()
    beyond = int(np.count_nonzero(is_after(times, longest)))
    if beyond >= _FEWEST_LATE and beyond > len(times) / 2:
        raise InputError(
            f"Of the {len(times):,} times in {event.time!r}, {beyond:,} are after the longest "
            f"follow-up, {longest:g}. Give them in the unit of follow-up, and leave the time empty "
            "for a subject without the event."
        )


def check_for_larger_unit(
    event: Intercurrent, time: Floats, follow_up: Floats, landmark: float, notes: Notes
) -> None:
    """Refuse or warn of times that are all very short. ``landmark`` is the last one, or infinity.

    A brief treatment can end only in the first days, so whole numbers draw only a warning.
    """
    times = time[np.isfinite(time)]
    if len(times) < _FEWEST_EARLY or not times.any():
        return
    last = times.max()
    longest = follow_up.max()
    may_be_flag = event.status is None and bool((times == 1).all())
    comparison = f"The last time in {event.time!r} is {last:g}, and follow-up runs to {longest:g}."
    is_tiny = max(last, 1) < _SURELY_LARGER_UNIT * min(longest, 10 * landmark)
    if is_tiny and (may_be_flag or (times % 1).any()):
        raise InputError(
            f"{comparison} Give the time of the event in the unit of follow-up. If it is in that "
            "unit already, round it to whole numbers and give the event a status column."
        )
    if last < _PERHAPS_LARGER_UNIT * longest and last < landmark / 2:
        notes.add(f"{comparison} Check that both are in the same unit.", DataWarning)
    elif may_be_flag:
        notes.add(
            f"Every time in {event.time!r} is 1. Check that the column gives the time of the "
            "event, and is not a flag.",
            DataWarning,
        )
