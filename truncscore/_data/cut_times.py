"""The time from each subject's entry to a cut at a calendar time."""

from __future__ import annotations

import datetime
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError

from .._base.arguments import finite_number
from .._base.notes import Notes
from .._base.types import Floats
from .columns import column, complete, numbers
from .dates import days_since, holds_dates
from .source_record import CutRecord

_CUT = "the cut"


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


def time_to_cut(data: pd.DataFrame, cut: CutRecord | None, time: Floats) -> Floats | None:
    """Return the time from each entry to the cut, if the data have one.

    It is NaN if the data no longer show it: the column of entry is gone, or no follow-up ``time``
    ends at the cut, as after a change of unit.
    """
    if cut is None or not cut.description:
        return None
    unknown = np.full(len(data), np.nan)
    if cut.entry is None or cut.entry not in data:
        return unknown
    try:
        _, span = time_in_trial(data[[cut.entry]], cut.at, cut.entry, [])
    except InputError:
        return unknown
    ends_at_cut = np.isclose(time, span)
    is_consistent = (ends_at_cut | (time < span)).all()
    has_censored = bool(cut.events[0].times)
    return span if is_consistent and (ends_at_cut.any() or not has_censored) else unknown
