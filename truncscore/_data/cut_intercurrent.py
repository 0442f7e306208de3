"""Hide the intercurrent events that come after a cut at a calendar time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._base.types import Floats
from .columns import as_labels, column, numbers
from .intercurrent import COMPOSITE, Declared, Intercurrent, names_with
from .trial.further import EventColumns
from .trial.intercurrent.times import check_against_follow_up, event_times, is_after


def composite_times(data: pd.DataFrame, declared: Declared) -> Floats:
    """Return the times that a composite strategy adds to those of the terminal event."""
    names = [declared[name].time for name in names_with(COMPOSITE, declared)]
    parts = [pd.to_numeric(data[name], errors="coerce").astype(float) for name in names]
    times = np.concatenate([np.empty(0), *parts])
    return times[np.isfinite(times)]


def hide_later_events(
    cut: pd.DataFrame,
    data: pd.DataFrame,
    declared: Declared,
    span: Floats,
    censored: Sequence[EventColumns],
    subjects: pd.Series | None,
) -> None:
    """Remove from ``cut`` the events of ``data`` that come more than ``span`` after entry.

    The cut has already ``censored`` some columns, of which the terminal event's are first.
    ``subjects`` has each row's id, if the rows are visits. The times are checked here, since the
    cut would hide those that are too long.
    """
    follow_up = numbers(data[censored[0].time])
    for event in declared.values():
        rows = data if subjects is None else _on_every_row(data, event, subjects)
        time = event_times(rows, event)
        once = np.ones(len(data), dtype=bool) if subjects is None else ~subjects.duplicated()
        check_against_follow_up(event, time[once], follow_up[once])
        if event.time not in [columns.time for columns in censored]:
            recorded = numbers(rows[event.time])
            cut[event.time] = np.where(is_after(recorded, span), np.nan, recorded)
        if event.status is not None and event.status not in [c.status for c in censored]:
            cut[event.status] = (np.isfinite(time) & ~is_after(time, span)).astype(int)


def _on_every_row(data: pd.DataFrame, event: Intercurrent, subjects: pd.Series) -> pd.DataFrame:
    """Copy an event to a subject's empty rows, since the cut may remove the row that has it."""
    filled = {}
    for name in filter(None, [event.time, event.status]):
        values = column(data, name)
        values = values.mask((as_labels(values) == "").to_numpy())
        first = values.groupby(subjects.to_numpy()).transform("first")
        filled[name] = values.where(values.notna().to_numpy(), first.to_numpy())
    return pd.DataFrame(filled)
