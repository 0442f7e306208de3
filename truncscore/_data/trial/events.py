"""Read follow-up times, who was censored, and the causes of events."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing, unknown

from ..._base.arguments import as_list
from ..._base.findings import Derivation, Statement, joined
from ..._base.notes import DataWarning, Notes
from ..._base.phrases import TimePoint, phrase
from ..._base.types import Flags, Floats, Rows
from ..._options.declared import Options
from ..columns import (
    column,
    complete,
    distinct,
    find_label,
    label_text,
    listed_labels,
    numbers,
    rows_text,
)
from ..conditions import is_known
from ..dates import days_since, holds_dates, refuse_dates
from ..source_record import CutRecord

CENSORED = -1
# The relative error that a change of unit and ten printed digits can cause in a time.
ROUND_OFF = 1e-9
# Two times to events may be in different units if their longest values differ by this factor.
_OTHER_UNIT = 4.0


class FollowUp(NamedTuple):
    """Each subject's ``time`` to the end of follow-up, and whether it ended in the ``event``."""

    time: Floats
    event: Flags

    def take(self, rows: Rows) -> FollowUp:
        return FollowUp(self.time[rows], self.event[rows])


def at_landmark(time: Floats, landmark: float | Floats) -> Flags:
    """Mark the times that equal the landmark up to round-off, or in single precision."""
    return (np.abs(time - landmark) <= ROUND_OFF * landmark) | (
        time == np.float32(landmark).astype(float)
    )


def read_times(data: pd.DataFrame, name: str, landmarks: Sequence[float], notes: Notes) -> Floats:
    """Read the follow-up times. One that is a landmark but for round-off becomes that."""
    refuse_dates(column(data, name))
    time = numbers(complete(data, name))
    if (time < 0).any():
        raise InputError(
            f"Column {name!r} is negative in {rows_text(data, time < 0)}. "
            "Give the time since randomisation."
        )
    for landmark in landmarks:
        close = at_landmark(time, landmark) & (time != landmark)
        if close.any():
            time = np.where(close, landmark, time)
            notes.add(
                f"{close.sum()} times in {name!r} differ from the landmark {landmark:g} only by "
                "round-off or single precision, and are read as the landmark."
            )
    return time


def warn_of_other_unit(
    name: str, time: Floats, terminal_time: Floats, notes: Notes, *, if_shorter: bool = False
) -> None:
    """Warn of a further time that is far longer than the terminal event's, or also far shorter."""
    longest = time.max()
    terminal = terminal_time.max()
    if longest > _OTHER_UNIT * terminal or (if_shorter and _OTHER_UNIT * longest < terminal):
        notes.add(
            f"The longest time in {name!r} is {longest:g}, and that to the terminal event is "
            f"{terminal:g}. Check that both count from randomisation, in the same unit.",
            DataWarning,
        )


def follow_up_where_known(data: pd.DataFrame, options: Options, cut: CutRecord | None) -> FollowUp:
    """Read follow-up before the analysed population is known, refusing nothing.

    Rows outside the population, such as screen failures, need no follow-up. A time that is missing
    or unreadable is NaN, and the analysis itself reports it if it matters.
    """
    time = np.full(len(data), np.nan)
    event = np.zeros(len(data), dtype=bool)
    needed = [options.time, options.status]
    has_dates = options.start_date is not None and holds_dates(column(data, options.time))
    if has_dates:
        needed.append(str(options.start_date))
    known = np.all([is_known(column(data, name)) for name in needed], axis=0)
    rows = data[known]
    quiet = Notes(quiet=True)
    censored = as_list(options.censored)
    cut_event = None if cut is None else cut.event_with(options.status)
    if cut_event is not None and cut_event.is_new:
        censored.append(cut_event.code)
    try:
        if has_dates:
            rows = days_since(rows, str(options.start_date), [options.time], quiet)
        cause, _ = read_status(rows, options.status, censored, None, quiet)
    except InputError:
        return FollowUp(time, event)
    time[known] = pd.to_numeric(rows[options.time].astype(object), "coerce").to_numpy(float)
    event[known] = cause != CENSORED
    return FollowUp(time, event & ~np.isnan(time))


def note_ties(follow_up: FollowUp, landmarks: Sequence[float], notes: Notes) -> None:
    """Warn of events exactly at a landmark, which count as event-free."""
    for landmark in landmarks:
        tied = np.count_nonzero(follow_up.event & (follow_up.time == landmark))
        if tied:
            who = "1 subject has" if tied == 1 else f"{tied} subjects have"
            sentence = phrase(
                f"{who} the terminal event exactly at the landmark, ",
                TimePoint(landmark),
                ", which counts as event-free.",
            )
            remedy = (
                "If times were rounded up, or such events should count, move them just before it."
            )
            notes.add(Statement(sentence, remedy=remedy), DataWarning)


def read_status(
    data: pd.DataFrame,
    name: str,
    censored: Any,
    causes: Any,
    notes: Notes,
    event: str = "a terminal event",
) -> tuple[Rows, tuple[str, ...]]:
    """Return each row's cause and the causes' names.

    A cause is ``CENSORED``, the position of a named cause, or the next number for all others.
    ``event`` is what a note calls them.
    """
    if censored is None:
        raise InputError("censored must name the status values that mean no event; [] if none do.")
    codes, labels = distinct(complete(data, name))
    censoring = _censoring_labels(name, labels, as_list(censored), event, notes)
    groups = cause_groups(causes, labels)
    cause = np.full(len(labels), len(groups))
    cause[censoring] = CENSORED
    for position, values in enumerate(groups.values()):
        for value in values:
            index = find_label(value, labels)
            if index is None:
                raise unknown(f"cause in column {name!r}:", value, labels)
            if cause[index] != len(groups):
                raise InputError(
                    f"{value!r} in causes means censored or is named twice. Remove it."
                )
            cause[index] = position
    return cause[codes], tuple(groups)


def status_text(data: pd.DataFrame, name: str, value_labels: Mapping[Any, str]) -> np.ndarray:
    """Write each row's status as text, by the file's label for its value if there is one."""
    codes, labels = distinct(column(data, name))
    texts = [str(value_labels.get(label, label_text(label))) for label in labels]
    return np.array(texts, dtype=object)[codes]


def _censoring_labels(
    name: str, labels: list[Any], censored: list[Any], event: str, notes: Notes
) -> list[int]:
    """Return the positions of the ``labels`` that mean censored, and note a doubtful coding."""
    matches = [find_label(value, labels) for value in censored]
    positions = [position for position in matches if position is not None]
    absent = [value for value, match in zip(censored, matches, strict=True) if match is None]
    has_words = any(isinstance(label, str) and not label.strip().isdigit() for label in labels)
    is_default = len(censored) == 1 and find_label(censored[0], [0]) is not None
    if is_default and not positions and has_words:
        position = find_label("censored", labels)
        if position is None or len(labels) > 2:
            raise InputError(
                f"Column {name!r} holds words ({listed_labels(labels)}). Set censored to those "
                "that mean no event."
            )
        positions = [position]
        absent = []
    if censored and not positions:
        notes.add(
            f"The censoring code {listing(censored)} is not among the values of {name!r} "
            f"({listed_labels(labels)}), so every subject is read as having an event and none as "
            "censored. If the coding is 1 = censored and 2 = event, as in R, set censored to 1.",
            DataWarning,
        )
    elif absent:
        notes.add(
            f"censored names {listing(absent)}, which is not among the values of {name!r} "
            f"({listed_labels(labels)}). Check its spelling: every value not named is read as an "
            "event.",
            DataWarning,
        )
    elif is_default and str(name).casefold() in ("cnsr", "censored", "censor"):
        notes.add(
            f"Column {name!r} is read with 0 = censored and any other value an event. Its name "
            "suggests the reverse; if so, set censored to its positive values.",
            DataWarning,
        )
    elif has_words or len(labels) > 2:
        events = [label for position, label in enumerate(labels) if position not in positions]
        sentence = f"In {name!r}, the values that count as {event} are {listed_labels(events)}."
        codes = joined(sorted(f"“{label_text(label)}”" for label in events) or ["no value"], "or")
        in_report = phrase(f"In the source variable {name}, {event} was recorded as {codes}.")
        notes.add(Derivation(sentence, in_report))
    return positions


def cause_groups(causes: Any, labels: list[Any]) -> dict[str, list[Any]]:
    """Map each cause's name to its status values.

    ``causes`` is a list of values, or a mapping from values to names or from names to values.
    """
    groups: dict[str, list[Any]] = {}
    if not isinstance(causes, Mapping):
        for value in as_list(causes):
            position = find_label(value, labels)
            groups[label_text(value if position is None else labels[position])] = [value]
        return groups
    has_lists = not all(np.isscalar(values) for values in causes.values())
    keys_are_labels = all(find_label(key, labels) is not None for key in causes)
    values_are_labels = all(find_label(value, labels) is not None for value in causes.values())
    if has_lists or (values_are_labels and not keys_are_labels):
        return {str(name): as_list(values) for name, values in causes.items()}
    for value, name in causes.items():
        groups.setdefault(str(name), []).append(value)
    return groups
