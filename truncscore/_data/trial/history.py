"""Read what was measured between baseline and the landmark."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing

from ..._base.notes import STATES, DataWarning, Notes
from ..._base.types import Flags, Floats, Rows
from ..columns import as_labels, column, count, numbers, rows_text
from .events import ROUND_OFF, at_landmark
from .scores import Score

# Beside a history column, the one with this suffix says how long after its time each was taken.
LATE = "_late"
_MOST_LEVELS = 10
_NUMBER = re.compile(r"\d+(?:\.\d+)?")


@dataclass(frozen=True, eq=False)
class Measure:
    """A marker's ``values`` at one visit, NaN where there is none; at time 0, its baseline.

    Each became known ``late`` after ``time``. Each level of a category is a marker of its own.
    """

    column: str
    marker: str
    time: float
    values: Floats
    late: Floats
    is_level: bool = False
    logged: bool = False

    @property
    def term(self) -> str:
        """Its name in a design."""
        return self.column + self.marker[self.marker.rfind("[") :] * self.is_level

    @cached_property
    def seen(self) -> Flags:
        return ~np.isnan(self.values)

    def known(self, time: float) -> Flags:
        """Whose value had been measured by then."""
        return self.seen & (self.time + self.late <= time * (1 + ROUND_OFF))

    def take(self, rows: Rows) -> Measure:
        return replace(self, values=self.values[rows], late=self.late[rows])


def visit_times(history: Sequence[Measure], landmark: float) -> list[float]:
    """Baseline, and the visits before the landmark."""
    return sorted({0.0, *(one.time for one in history if one.time < landmark)})


def markers_of(times: Mapping[str, float]) -> dict[str, str]:
    """Group columns by the name before an @, or else by names that differ only in a number."""
    found = {name: name.rpartition("@")[0] for name in times if name.rpartition("@")[0]}
    alike: dict[str, list[str]] = {}
    for name in (name for name in times if name not in found):
        last = list(_NUMBER.finditer(name))[-1:]
        pattern = f"{name[: last[0].start()]}#{name[last[0].end() :]}" if last else name
        alike.setdefault(pattern, []).append(name)
    for pattern, names in alike.items():
        one_marker = len({times[name] for name in names}) == len(names) > 1
        stem = pattern.partition("#")[0].rstrip("_. -") or pattern
        found |= {name: stem if one_marker else name for name in names}
    return found


def _times(history: Any, landmarks: Sequence[float], scores: Sequence[Score]) -> dict[str, float]:
    if not isinstance(history, Mapping) or not all(isinstance(name, str) for name in history):
        raise InputError(
            "<history> maps each column to the time of its measurement, such as y@0.5 to 0.5. A "
            "list of times is for data with a row per visit.",
            options="history",
        )
    times, own = {}, {score.name: score.landmark for score in scores}
    for name, time in history.items():
        if isinstance(time, bool) or not isinstance(time, Real) or not 0 < float(time) < math.inf:
            raise InputError(
                f"The time of {name!r} in <history> must be a number after 0, not {time!r}. A "
                "baseline value belongs in the covariates, and a list of times is for data with a "
                "row per visit.",
                options="history",
            )
        times[name] = next((at for at in landmarks if at_landmark(np.array(time), at)), float(time))
        if times[name] >= max(landmarks) or own.get(name, times[name]) != times[name]:
            why = f"that is not before the landmark {max(landmarks):g}"
            why = f"it is the score at {own[name]:g}" if name in own else why
            raise InputError(
                f"{name!r} cannot be history at time {time:g}: {why}. Leave it out, or correct "
                "its time."
            )
    return times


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
        for name, own in labels.items():
            yield name, f"{marker}[{level}]", np.where(own == "", np.nan, own == level)


def _late(data: pd.DataFrame, name: str, room: float) -> Floats:
    """``room`` is the time from the visit to the next landmark."""
    if name + LATE not in data:
        return np.zeros(len(data))
    delays = np.nan_to_num(numbers(column(data, name + LATE))).clip(min=0)
    if (wrong := (delays >= room) & data[name].notna().to_numpy()).any():
        raise InputError(
            f"Column {name + LATE!r} says how long after its time {name!r} was measured. In "
            f"{rows_text(data, wrong)} that is not before the landmark. Leave those values out, or "
            "rename the column if it means something else."
        )
    return delays


def read_history(
    data: pd.DataFrame,
    history: Any,
    follow_up: tuple[Floats, Flags],
    landmarks: Sequence[float],
    scores: Sequence[Score],
    taken: Collection[Any],
    notes: Notes,
) -> tuple[Measure, ...]:
    """``follow_up`` is each subject's time, and whether it ended in an event.

    ``taken`` are the columns that have another role.
    """
    if history is None:
        return ()
    times, (time, event), found = _times(history, landmarks, scores), follow_up, []
    if clashes := [name for name in times if name in taken]:
        raise InputError(f"Column {clashes[0]!r} has another role, and cannot be history too.")
    for name, at in times.items():
        if _NUMBER.fullmatch(said := name.partition("@")[2]) and not math.isclose(float(said), at):
            notes.add(
                f"The history puts {name!r} at time {at:g}, not {said}. Its times must be in the "
                "unit of follow-up: correct the time, or rename the column.",
                DataWarning,
            )
    markers, unused = markers_of(times), {score.name: ~score.used for score in scores}
    for marker in dict.fromkeys(markers.values()):
        names = sorted((name for name in times if markers[name] == marker), key=times.__getitem__)
        if len({times[name] for name in names}) < len(names):
            raise InputError(f"Two of {listing(names)} have the same time. Correct it in history.")
        base = [f"{marker}_base"] * (f"{marker}_base" in data and f"{marker}_base" not in times)
        for name, own, values in _levels(marker, {n: column(data, n) for n in base + names}):
            at = times.get(name, 0.0)
            room = min(one for one in landmarks if one > at) - at
            late = _late(data, name, room) if at else np.zeros(len(data))
            values = np.where(unused.get(name, False), np.nan, values)
            ended = time * (1 + ROUND_OFF) < at + late
            if (aside := ended & ~np.isnan(values)).any():
                _note_set_aside(name, at, aside, event, notes)
            found.append(
                Measure(name, own, at, np.where(ended, np.nan, values), late, own != marker)
            )
            if at and not found[-1].seen.any():
                raise InputError(
                    f"No one who was followed to time {at:g} has a value of {name!r}. Check its "
                    "time and unit, or leave it out of the history."
                )
    return tuple(found)


def _note_set_aside(name: str, at: float, aside: Flags, event: Flags, notes: Notes) -> None:
    notes.about(STATES).add(
        f"Set aside {count(int(aside.sum()), 'value')} of the history {name!r}, because follow-up "
        f"ended before their date, near {at:g} ({(aside & event).sum()} in a terminal event).",
        DataWarning,
    )
