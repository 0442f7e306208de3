"""Which columns are one marker at different visits: as declared, or else guessed from names."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from swald import InputError

from .events import at_landmark

MOST_HISTORY_COLUMNS = 1000
NUMBER = re.compile(r"\d+(?:\.\d+)?")
_UNIT = "(?:d|day|days|w|wk|week|weeks|m|mo|month|months|y|yr|year|years|v|visit|t)"
_WITH_VISIT = re.compile(rf"(.+?)(?:[_. -]+{_UNIT})?[_. -]*{NUMBER.pattern}_?{_UNIT}?", re.I)


@dataclass(frozen=True)
class Markers:
    """The ``times`` of the history columns, the marker ``of_column`` and of each score, and the
    column with each marker's ``baseline``.
    """

    times: Mapping[str, float] = field(default_factory=dict)
    of_column: Mapping[str, str] = field(default_factory=dict)
    baseline: Mapping[str, str] = field(default_factory=dict)


def history_entries(history: Any) -> Iterator[tuple[str | None, Any, Any]]:
    """Yield each column's declared marker, if it has one, its name and its time, as given."""
    for key, value in history.items() if isinstance(history, Mapping) else ():
        if isinstance(value, Mapping):
            yield from ((key, name, time) for name, time in value.items())
        else:
            yield None, key, value


def check_history_size(columns: int) -> None:
    if columns > MOST_HISTORY_COLUMNS:
        raise InputError(
            f"<history> has {columns:,} columns, and at most {MOST_HISTORY_COLUMNS:,} are taken. "
            "Keep the markers and visits that predict dropout.",
            options="history",
        )


def read_markers(
    history: Any, scores: Mapping[str, float], landmarks: Sequence[float], columns: Collection[Any]
) -> Markers:
    """``scores`` gives each score's landmark, and ``columns`` are those of the data."""
    if history is None:
        return Markers()
    entries = list(history_entries(history))
    if not isinstance(history, Mapping) or not all(
        isinstance(name, str) and isinstance(marker, str | None) for marker, name, _ in entries
    ):
        raise InputError(
            "<history> maps each column to the time of its measurement, such as y@0.5 to 0.5. A "
            "list of times is for data with a row per visit.",
            options="history",
        )
    times: dict[str, float] = {}
    declared: dict[str, str] = {}
    baseline: dict[str, str] = {}
    for marker, name, time in entries:
        if name in times or name in declared:
            raise InputError(f"<history> has {name!r} twice. Give it once.", options="history")
        if marker is not None:
            declared[name] = marker
        if marker is not None and time == 0 and marker not in baseline:
            baseline[marker] = name
            continue
        time = _checked_time(name, time, landmarks)
        if marker is None or not scores.get(name) == time == max(landmarks):
            _check_before_landmark(name, time, scores, max(landmarks))
            times[name] = time
    of_column = _guessed(times, scores, declared, columns) | declared
    for marker in {of_column[name] for name in times} - set(baseline):
        if f"{marker}_base" in columns and f"{marker}_base" not in times:
            baseline[marker] = f"{marker}_base"
    return Markers(times, of_column, baseline)


def _checked_time(name: str, time: Any, landmarks: Sequence[float]) -> float:
    if isinstance(time, bool) or not isinstance(time, Real) or not 0 < float(time) < math.inf:
        raise InputError(
            f"The time of {name!r} in <history> must be a number after 0, not {time!r}. A "
            "baseline value belongs in the covariates, and a list of times is for data with a "
            "row per visit.",
            options="history",
        )
    return next((at for at in landmarks if at_landmark(np.array(time), at)), float(time))


def _check_before_landmark(
    name: str, time: float, scores: Mapping[str, float], last: float
) -> None:
    if time < last and scores.get(name, time) == time:
        return
    why = f"that is not before the landmark {last:g}"
    if name in scores:
        why = f"it is the score at {scores[name]:g}"
    raise InputError(
        f"{name!r} cannot be history at time {time:g}: {why}. Leave it out, or correct its time."
    )


def _guessed(
    history: Mapping[str, float],
    scores: Mapping[str, float],
    declared: Collection[str],
    columns: Collection[Any],
) -> dict[str, str]:
    history = {name: time for name, time in history.items() if name not in declared}
    scores = {name: time for name, time in scores.items() if name not in declared}
    times = history | scores
    markers = _by_name(times)
    # Scores of the same landmark can look alike too, and must not break up the history's markers.
    markers |= {name: marker for name, marker in _by_name(history).items() if marker != name}
    in_history = {markers[name] for name in history}
    for name, landmark in scores.items():
        marker = _by_name(history | {name: landmark})[name]
        if marker in in_history:
            markers[name] = marker
    return markers | _without_visit(markers, times, scores, columns)


def _by_name(times: Mapping[str, float]) -> dict[str, str]:
    """Group columns by the name before an @, or else by names that differ only in a number."""
    markers = {name: name.rpartition("@")[0] for name in times if name.rpartition("@")[0]}
    alike: dict[str, list[str]] = {}
    for name in (name for name in times if name not in markers):
        last = list(NUMBER.finditer(name))[-1:]
        pattern = f"{name[: last[0].start()]}#{name[last[0].end() :]}" if last else name
        alike.setdefault(pattern, []).append(name)
    for pattern, names in alike.items():
        is_marker = len({times[name] for name in names}) == len(names) > 1
        stem = pattern.partition("#")[0].rstrip("_. -") or pattern
        markers |= {name: stem if is_marker else name for name in names}
    return markers


def _without_visit(
    markers: Mapping[str, str],
    times: Mapping[str, float],
    scores: Collection[str],
    columns: Collection[Any],
) -> dict[str, str]:
    """``uacr_w13`` belongs to ``uacr`` if that is a score, or if there is a ``uacr_base``."""
    groups: dict[str, list[str]] = {}
    for name, marker in markers.items():
        parts = _WITH_VISIT.fullmatch(name)
        if parts and "@" not in name and f"{marker}_base" not in columns:
            groups.setdefault(parts[1], []).append(name)
    renamed: dict[str, str] = {}
    for stem, names in groups.items():
        members = {*names, *(name for name, marker in markers.items() if marker == stem)}
        is_known = stem in scores or f"{stem}_base" in columns
        if is_known and len({times[name] for name in members}) == len(members):
            renamed |= dict.fromkeys(names, stem)
    return renamed
