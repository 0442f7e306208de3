"""Read what was measured between baseline and the landmark."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing

from ..._base.notes import STATES, DataWarning, Notes
from ..._base.types import Flags, Floats
from ..columns import as_labels, column, count, numbers, rows_text
from .events import ROUND_OFF
from .markers import NUMBER, Markers
from .measures import LATE, TAKEN_AT, Measure, read_lateness
from .scores import Score

_MOST_LEVELS = 10


def visit_times(history: Sequence[Measure], landmark: float) -> list[float]:
    """Baseline, and the visits before the landmark."""
    return sorted({0.0, *(measure.time for measure in history if measure.time < landmark)})


def _is_category(values: pd.Series) -> bool:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return True
    words = values.dropna() if values.dtype.kind == "O" else values.head(0)
    return len(words) > 0 and bool(pd.to_numeric(words.astype(object), "coerce").isna().all())


def _levels(marker: str, columns: Mapping[str, pd.Series]) -> Iterator[tuple[str, str, Floats]]:
    """Yield each column's values, with the marker they belong to."""
    if not any(map(_is_category, columns.values())):
        yield from ((name, marker, numbers(values)) for name, values in columns.items())
        return
    labels = {name: as_labels(values).to_numpy() for name, values in columns.items()}
    levels = sorted(set(np.concatenate(list(labels.values()))) - {""})
    if len(levels) > _MOST_LEVELS:
        raise InputError(f"The history of {marker!r} has {len(levels)} levels. Group them.")
    for level in levels[1:] or levels:
        for name, words in labels.items():
            yield name, f"{marker}[{level}]", np.where(words == "", np.nan, words == level)


def _lateness(
    data: pd.DataFrame, name: str, time: float, landmarks: Sequence[float], notes: Notes
) -> Floats:
    late = read_lateness(data, name, time, notes)
    if (wrong := time + late >= min(at for at in landmarks if at > time)).any():
        dating = name + TAKEN_AT if name + TAKEN_AT in data else name + LATE
        raise InputError(
            f"Column {dating!r} says when {name!r} was measured. In {rows_text(data, wrong)} that "
            "is not before the landmark. Leave those values out, or rename the column if it means "
            "something else."
        )
    return late


def read_history(
    data: pd.DataFrame,
    markers: Markers,
    follow_up: tuple[Floats, Flags],
    landmarks: Sequence[float],
    scores: Sequence[Score],
    taken: Collection[Any],
    notes: Notes,
) -> tuple[Measure, ...]:
    """``follow_up`` is each subject's time, and whether it ended in an event.

    ``taken`` are the columns that have another role.
    """
    times, (time, event), measures = markers.times, follow_up, []
    if clashes := [name for name in times if name in taken]:
        raise InputError(f"Column {clashes[0]!r} has another role, and cannot be history too.")
    _note_other_times(times, notes)
    unusable = {score.name: ~(score.used | score.taken_early) for score in scores}
    for marker in dict.fromkeys(markers.of_column[name] for name in times):
        names = [name for name in times if markers.of_column[name] == marker]
        names.sort(key=times.__getitem__)
        if len({times[name] for name in names}) < len(names):
            raise InputError(f"Two of {listing(names)} have the same time. Correct it in history.")
        if marker in markers.baseline:
            names.insert(0, markers.baseline[marker])
        for name, level, values in _levels(marker, {name: column(data, name) for name in names}):
            at = times.get(name, 0.0)
            late = _lateness(data, name, at, landmarks, notes) if at else np.zeros(len(data))
            values = np.where(unusable.get(name, False), np.nan, values)
            ended = time * (1 + ROUND_OFF) < at + late
            if (aside := ended & ~np.isnan(values)).any():
                _note_set_aside(name, at, aside, event, bool(late.any()), notes)
            values = np.where(ended, np.nan, values)
            measures.append(Measure(name, level, at, values, late, level != marker))
            if at and not measures[-1].seen.any():
                raise InputError(
                    f"No one who was followed to time {at:g} has a value of {name!r}. Check its "
                    "time and unit, or leave it out of the history."
                )
    return tuple(measures)


def _note_other_times(times: Mapping[str, float], notes: Notes) -> None:
    for name, time in times.items():
        named = name.partition("@")[2]
        if NUMBER.fullmatch(named) and not math.isclose(float(named), time):
            notes.add(
                f"The history puts {name!r} at time {time:g}, not {named}. Its times must be in "
                "the unit of follow-up: correct the time, or rename the column.",
                DataWarning,
            )


def _note_set_aside(
    name: str, at: float, aside: Flags, event: Flags, is_dated: bool, notes: Notes
) -> None:
    text = (
        f"Set aside {count(int(aside.sum()), 'value')} of the history {name!r}, because follow-up "
        f"ended before their date, near {at:g} ({(aside & event).sum()} in a terminal event)."
    )
    if not is_dated:
        text += (
            f" If visits were off schedule, give their times in a column {name + TAKEN_AT!r}: "
            "without them, censoring at the last visit can bias the result."
        )
    notes.about(STATES).add(text, DataWarning)
