"""Read and check the further columns that estimands declare."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import unknown

from ..._base.notes import AssumptionWarning, DataWarning, Notes
from ..._base.types import Flags
from ..._options.declared import Options
from ..columns import column, complete, count, distinct, find_label, numbers, rows_text
from ..source_record import CutRecord
from .baseline_guard import BaselineGuard
from .cut_checks import further_censoring_codes
from .events import CENSORED, FollowUp, cause_groups, read_status, read_times, warn_of_other_unit
from .further import BaselineValues, Event, EventColumns
from .intercurrent.follow_up import IntercurrentEvents
from .intercurrent.times import is_after


def read_baseline(
    data: pd.DataFrame, name: str, guard: BaselineGuard, options: Options, notes: Notes
) -> BaselineValues:
    """Read a baseline column, whose missing values follow ``missing_covariates``."""
    guard.check_baseline(name)
    values = numbers(column(data, name))
    missing = np.isnan(values)
    if missing.all():
        raise InputError(f"The baseline {name!r} is missing for everyone. Name another column.")
    if missing.any():
        problem = f"The baseline {name!r} is missing in {rows_text(data, missing)}."
        if options.missing_covariates != "impute":
            raise InputError(
                f"{problem} Set <missing_covariates> to 'impute' for the mean of all arms, or "
                f"analyse only the others by setting <where> to 'known({name})'.",
                options=["missing_covariates", "where"],
            )
        notes.add(f"{problem} There it is the mean of all arms.", DataWarning)
        values = np.where(missing, values[~missing].mean(), values)
    return BaselineValues(values, missing)


def read_event(
    data: pd.DataFrame,
    event: Event,
    terminal: FollowUp,
    intercurrent: IntercurrentEvents,
    cut: CutRecord | None,
    options: Options,
    notes: Notes,
) -> FollowUp:
    """Read the follow-up for a declared event. ``terminal`` is that of the data's own status."""
    if not isinstance(event, EventColumns):
        _, labels = distinct(column(data, options.status))
        named = cause_groups(options.causes, labels)
        in_status = [cause for cause in event.causes if cause not in intercurrent.composite]
        values = [value for cause in in_status for value in named.get(cause, [cause])]
        had_event = _has_cause(data, options.status, values, terminal.event, cut)
        had_event &= ~intercurrent.is_terminal
        for position, name in enumerate(intercurrent.composite):
            if name in event.causes:
                had_event |= intercurrent.ended_by == position
        return FollowUp(intercurrent.follow_up.time, had_event)
    time = read_times(data, event.time, (), notes)
    warn_of_other_unit(event.time, time, terminal.time, notes)
    censored = further_censoring_codes(data, event, cut, notes)
    remarks = Notes(quiet=True) if event.causes else notes
    cause, _ = read_status(data, event.status, censored, None, remarks, "an event")
    had_event = cause != CENSORED
    if event.causes:
        had_event = _has_cause(data, event.status, event.causes, had_event, cut)
    return _until_composite(FollowUp(time, had_event), event, intercurrent, notes)


def _until_composite(
    follow_up: FollowUp, event: EventColumns, intercurrent: IntercurrentEvents, notes: Notes
) -> FollowUp:
    """End the time at risk of a further event at a composite event, which is a terminal one.

    It cannot count as the further event, which may be a good one, such as recovery.
    """
    end = intercurrent.follow_up.time
    is_ended = intercurrent.is_terminal & is_after(follow_up.time, end)
    if is_ended.any():
        notes.add(
            f"An intercurrent event with the composite strategy ends the time at risk in "
            f"{event.time!r} for {count(int(is_ended.sum()), 'subject')}, so that hazard is "
            f"cause-specific. To count it as the event, recode {event.time!r} and "
            f"{event.status!r}.",
            AssumptionWarning,
        )
    return FollowUp(np.where(is_ended, end, follow_up.time), follow_up.event & ~is_ended)


def _has_cause(
    data: pd.DataFrame, status: str, causes: Sequence[Any], had_event: Flags, cut: CutRecord | None
) -> Flags:
    """Mark the subjects whose status is one of the ``causes``, each of which must be an event.

    A cause that no one has is a mistake, unless the data were cut before it occurred.
    """
    codes, labels = distinct(complete(data, status))
    has_cause = np.zeros(len(data), dtype=bool)
    for cause in causes:
        position = find_label(cause, labels)
        if position is None and cut is not None:
            continue
        if position is None:
            raise unknown(f"cause in column {status!r}:", cause, labels)
        if not had_event[codes == position].all():
            raise InputError(
                f"The cause {cause!r} in <estimands> means censored in {status!r}. Name a status "
                "that is an event.",
                options="estimands",
            )
        has_cause |= codes == position
    return has_cause
