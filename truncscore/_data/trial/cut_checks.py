"""Check that an analysis does not misread data that were cut at a calendar time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from swald import InputError
from swald.plugin import listing

from ..._base.arguments import as_list
from ..._base.notes import DataWarning, Notes, score_topic
from ..._options.declared import Options
from ..columns import find_label
from ..source_record import CutEvent, CutRecord
from .events import FollowUp
from .further import EventColumns
from .scores import Score


def censoring_codes(
    data: pd.DataFrame, options: Options, cut: CutRecord | None, notes: Notes
) -> Any:
    """Return the status values that mean censored, which must include the one that a cut wrote."""
    cut_event = None if cut is None else cut.event_with(options.status)
    if cut is not None and cut.description and cut_event is None:
        _warn_if_not_cut(data, options, cut, notes)
    if cut_event is None or options.censored is None:
        return options.censored
    return _with_code_of_cut(data, options.time, as_list(options.censored), cut_event, notes)


def _warn_if_not_cut(data: pd.DataFrame, options: Options, cut: CutRecord, notes: Notes) -> None:
    """Warn of a status that the cut did not censor, unless it recodes those that it did."""
    statuses = [event.status for event in cut.events if event.status in data]
    if statuses and data.groupby(statuses, observed=True)[options.status].nunique().max() > 1:
        notes.add(
            f"The cut censored {listing(statuses)}, but not {options.status!r}, which may show "
            "events from after the cut. Unless it was derived from the cut data, give it to "
            "data_cut with its time.",
            DataWarning,
        )


def further_censoring_codes(
    data: pd.DataFrame, event: EventColumns, cut: CutRecord | None, notes: Notes
) -> list[Any]:
    """Return a further event's codes for censoring. Refuse one that a cut has passed over."""
    if cut is None or not cut.description:
        return list(event.censored)
    cut_event = cut.event_with(event.status)
    if cut_event is None or cut_event.time not in (event.time, None):
        raise InputError(
            f"The data were cut, but {event.time!r} with {event.status!r} was not, so it may show "
            "events from after the cut. Give data_cut every time and status, as lists that start "
            "with the terminal event's."
        )
    return _with_code_of_cut(data, event.time, list(event.censored), cut_event, notes)


def _with_code_of_cut(
    data: pd.DataFrame, time: str, codes: list[Any], cut: CutEvent, notes: Notes
) -> list[Any]:
    is_named = any(find_label(value, [cut.code]) is not None for value in codes)
    if is_named or not _still_has_code(data, time, cut):
        return codes
    if not cut.is_new:
        raise InputError(
            f"The cut wrote {cut.code!r} in {cut.status!r} for those whom it censored, but "
            f"<censored> is {listing(codes)}, so they would count as events. Give data_cut the "
            "same censored.",
            options="censored",
        )
    notes.add(
        f"The cut wrote {cut.code!r} in {cut.status!r}, which therefore counts as censored too."
    )
    return [*codes, cut.code]


def _still_has_code(data: pd.DataFrame, time: str, cut: CutEvent) -> bool:
    """Say whether those whom the cut censored still have its code, or have been recoded."""
    sample = data[data[time].isin(cut.times)]
    has_code = (sample[cut.status] == cut.code).groupby(sample[time].to_numpy()).any()
    return bool(len(has_code) and has_code.all())


def warn_of_values_after_cut(
    cut: CutRecord | None, scores: Sequence[Score], follow_up: FollowUp, notes: Notes
) -> None:
    """Warn of a score that the cut did not hide, if it is used before the landmark."""
    if cut is None or cut.hidden is None:
        return
    for score in scores:
        not_hidden = [name for name in score.made_from or [score.name] if name not in cut.hidden]
        if not_hidden and (score.used & (follow_up.time < score.landmark)).any():
            notes.about(score_topic(score.name)).add(
                f"The cut did not hide {listing(not_hidden)}, and {score.name!r} is used for "
                "subjects who had not reached the landmark, so it may use values from after the "
                "cut. Name every such column in measured.",
                DataWarning,
            )
