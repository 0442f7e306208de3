"""Read follow-up times, who was censored, and the causes of events."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing, unknown

from ..._base.arguments import as_list
from ..._base.notes import DataWarning, Notes
from ..._base.types import Flags, Floats, Rows
from ..columns import column, complete, distinct, find_label, label_text, numbers, rows_text
from ..dates import refuse_dates

CENSORED = -1
# Relative to the landmark: what a change of unit and ten printed digits can do to a time.
ROUND_OFF = 1e-9


def at_landmark(time: Floats, landmark: float | Floats) -> Flags:
    """Mark the times that equal the landmark up to round-off, or in single precision."""
    return (np.abs(time - landmark) <= ROUND_OFF * landmark) | (
        time == np.float32(landmark).astype(float)
    )


def read_times(data: pd.DataFrame, name: str, landmarks: Sequence[float], notes: Notes) -> Floats:
    refuse_dates(column(data, name))
    time = numbers(complete(data, name))
    if (time < 0).any():
        raise InputError(
            f"Column {name!r} is negative in {rows_text(data, time < 0)}. "
            "Give the time since randomisation."
        )
    for landmark in landmarks:
        if (close := at_landmark(time, landmark) & (time != landmark)).any():
            time = np.where(close, landmark, time)
            notes.add(
                f"{close.sum()} times in {name!r} differ from the landmark {landmark:g} only by "
                "round-off or single precision, and are read as the landmark."
            )
    return time


def note_ties(time: Floats, event: Flags, landmarks: Sequence[float], notes: Notes) -> None:
    for landmark in landmarks:
        if tied := np.count_nonzero(event & (time == landmark)):
            who = "1 subject has" if tied == 1 else f"{tied} subjects have"
            notes.add(
                f"{who} the terminal event exactly at the landmark {landmark:g}, which counts as "
                "event-free. If times were rounded up, or such events should count, move them "
                "just before it.",
                DataWarning,
            )


def read_status(
    data: pd.DataFrame, name: str, censored: Any, causes: Any, notes: Notes
) -> tuple[Rows, tuple[str, ...]]:
    """Return each row's cause and the causes' names.

    A cause is ``CENSORED``, the position of a named cause, or the next number for all others.
    """
    if censored is None:
        raise InputError("censored must name the status values that mean no event; [] if none do.")
    codes, labels = distinct(complete(data, name))
    censoring = _censoring_labels(name, labels, as_list(censored), notes)
    groups = _cause_groups(causes, labels)
    cause = np.full(len(labels), len(groups))
    cause[censoring] = CENSORED
    for position, values in enumerate(groups.values()):
        for value in values:
            if (found := find_label(value, labels)) is None:
                raise unknown(f"cause in column {name!r}:", value, labels)
            if cause[found] != len(groups):
                raise InputError(
                    f"{value!r} in causes means censored or is named twice. Remove it."
                )
            cause[found] = position
    return cause[codes], tuple(groups)


def _censoring_labels(name: str, labels: list[Any], censored: list[Any], notes: Notes) -> list[int]:
    found = [i for value in censored if (i := find_label(value, labels)) is not None]
    shown = listing(sorted(labels, key=label_text))
    words = any(isinstance(label, str) and not label.strip().isdigit() for label in labels)
    usual = len(censored) == 1 and find_label(censored[0], [0]) is not None
    if usual and not found and words:
        if (word := find_label("censored", labels)) is None or len(labels) > 2:
            raise InputError(
                f"Column {name!r} holds words ({shown}). Set censored to those that mean no event."
            )
        found, censored = [word], [labels[word]]
    if censored and not found:
        notes.add(
            f"The censoring code {listing(censored)} is not among the values of {name!r} "
            f"({shown}), so every subject is read as having an event and none as censored. If the "
            "coding is 1 = censored and 2 = event, as in R, set censored to 1.",
            DataWarning,
        )
    elif absent := [value for value in censored if find_label(value, labels) is None]:
        notes.add(
            f"censored names {listing(absent)}, which is not among the values of {name!r} "
            f"({shown}). Check its spelling: every value not named is read as an event.",
            DataWarning,
        )
    elif usual and str(name).casefold() in ("cnsr", "censored", "censor"):
        notes.add(
            f"Column {name!r} is read with 0 = censored and any other value an event. Its name "
            "suggests the reverse; if so, set censored to its positive values.",
            DataWarning,
        )
    elif words or len(labels) > 2:
        events = sorted((label for i, label in enumerate(labels) if i not in found), key=label_text)
        notes.add(f"In {name!r}, the values that count as a terminal event are {listing(events)}.")
    return found


def _cause_groups(causes: Any, labels: list[Any]) -> dict[str, list[Any]]:
    """Map each cause's name to its status values."""
    if not isinstance(causes, Mapping):
        found = [(find_label(value, labels), value) for value in as_list(causes)]
        return {label_text(value if i is None else labels[i]): [value] for i, value in found}
    keys_are_values = all(find_label(key, labels) is not None for key in causes)
    items = [value for values in causes.values() for value in as_list(values)]
    several = any(
        len(as_list(values)) != 1 or not np.isscalar(values) for values in causes.values()
    )
    if several or (not keys_are_values and all(find_label(v, labels) is not None for v in items)):
        return {str(name): as_list(values) for name, values in causes.items()}
    groups: dict[str, list[Any]] = {}
    for value, name in causes.items():
        groups.setdefault(str(name), []).append(value)
    return groups
