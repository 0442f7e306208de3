"""Read the options that say what the columns are: score, landmark, observed and history."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from swald import InputError
from swald.plugin import unknown

from ..._base.arguments import as_list
from ..._base.notes import DataWarning, Notes
from .. import naming
from ..columns import count
from ..conditions import Condition
from .events import at_landmark

MOST_HISTORY_COLUMNS = 1000
MOST_CONDITIONS = 100
_CONDITION_EXAMPLES = {
    "responders": "{'normal': 'albumin >= 3.5'}",
    "subgroups": "{'older': 'age >= 65'}",
}


def pair_with_landmarks(score: Any, landmark: Any) -> tuple[dict[str, float], tuple[float, ...]]:
    """Return each score's landmark, and the distinct landmarks."""
    if landmark is None:
        return {}, ()
    listed = as_list(landmark)
    if not listed or not all(isinstance(t, Real) and 0 < float(t) < math.inf for t in listed):
        raise InputError(f"landmark must be a positive time or a list of them, not {landmark!r}.")
    times = [float(t) for t in listed]
    landmarks = tuple(dict.fromkeys(times))
    if isinstance(score, Mapping):
        for name, time in score.items():
            if not isinstance(time, Real) or time not in landmarks:
                raise unknown(f"landmark for score {name!r}:", time, landmarks)
        return {name: float(time) for name, time in score.items()}, landmarks
    names = as_list(score)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"score must be the name of a column, or a list of them, not {score!r}.")
    if len(times) > 1 and len(names) not in (0, len(times)):
        raise InputError(
            f"There are {len(times)} landmarks and {count(len(names), 'score column')}. Give a "
            "column for each landmark, in the same order, or a mapping from column to landmark."
        )
    if len(set(map(str, names))) < len(names):
        raise InputError("A score column is named twice. Each landmark needs its own column.")
    score_times = {name: times[i % len(times)] for i, name in enumerate(names)}
    _check_order_of_landmarks(score_times)
    return score_times, landmarks


def _check_order_of_landmarks(score_times: Mapping[str, float]) -> None:
    """Refuse ``y@2`` at landmark 1 if 2 is a landmark too: the lists are in different orders."""
    for name, time in score_times.items():
        for other_time in score_times.values():
            if other_time != time and name.endswith(naming.visit_suffix(other_time)):
                raise InputError(
                    f"{name!r} is named as if picked from visits at time {other_time:g}, but its "
                    f"landmark here is {time:g}. Give the landmarks in the order of the scores."
                )


def per_score(value: Any, scores: Sequence[str], argument: str) -> dict[str, Any]:
    """Spread an argument over the scores, unless it is a mapping by score already."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(scores, value)
    for name in value:
        if name not in scores:
            raise unknown(f"score in <{argument}>:", name, scores, argument)
    return {name: value.get(name) for name in scores}


def observed_columns(observed: Any, scores: Sequence[str]) -> dict[str, str]:
    """Map each score that has one to the 0/1 column that says where it was observed."""
    if isinstance(observed, list | tuple):
        if len(observed) != len(scores):
            raise InputError("observed needs a column for each score, or a mapping by score.")
        observed = dict(zip(scores, observed, strict=True))
    flags = per_score(observed, scores, "observed")
    return {score: flag for score, flag in flags.items() if flag is not None}


def named_conditions(texts: Any, argument: str) -> dict[str, Condition]:
    """Read ``responders`` or ``subgroups``, whichever the ``argument`` says."""
    if texts is None:
        return {}
    if not isinstance(texts, Mapping) or not all(isinstance(name, str) and name for name in texts):
        raise InputError(
            f"<{argument}> maps each name to a condition: {_CONDITION_EXAMPLES[argument]}.",
            options=argument,
        )
    if len(texts) > MOST_CONDITIONS:
        raise InputError(
            f"<{argument}> has {len(texts):,} conditions, and at most {MOST_CONDITIONS} are taken. "
            "Give fewer, or split the analysis.",
            options=argument,
        )
    return {name: Condition.read(text) for name, text in texts.items()}


class HistoryEntry(NamedTuple):
    """One column in ``history``, not yet checked. Its ``marker`` is None if it is in no group."""

    marker: Any
    column: Any
    time: Any


@dataclass(frozen=True)
class DeclaredHistory:
    """What ``history`` says: each earlier visit's time, and the markers and baselines it names."""

    times: dict[str, float] = field(default_factory=dict)
    marker_of_column: dict[str, str] = field(default_factory=dict)
    baseline_of_marker: dict[str, str] = field(default_factory=dict)


def history_entries(history: Any) -> Iterator[HistoryEntry]:
    """Yield the columns in ``history``, whether they are grouped by marker or not."""
    if not isinstance(history, Mapping):
        return
    for key, value in history.items():
        if isinstance(value, Mapping):
            for name, time in value.items():
                yield HistoryEntry(key, name, time)
        else:
            yield HistoryEntry(None, key, value)


def check_history_size(columns: int) -> None:
    if columns > MOST_HISTORY_COLUMNS:
        raise InputError(
            f"<history> has {columns:,} columns, and at most {MOST_HISTORY_COLUMNS:,} are taken. "
            "Keep the markers and visits that predict dropout.",
            options="history",
        )


def declared_history(
    history: Any, score_times: Mapping[str, float], landmarks: Sequence[float], notes: Notes
) -> DeclaredHistory:
    """Read and check ``history``. A marker's group may also list its baseline and its score."""
    declared = DeclaredHistory()
    if history is None:
        return declared
    entries = list(history_entries(history))
    if not isinstance(history, Mapping) or not all(
        isinstance(entry.column, str) and isinstance(entry.marker, str | None) for entry in entries
    ):
        raise InputError(
            "<history> maps each column to the time of its measurement, such as y@0.5 to 0.5. A "
            "list of times is for data with a row per visit.",
            options="history",
        )
    last_landmark = max(landmarks)
    for marker, name, time in entries:
        if name in declared.times or name in declared.marker_of_column:
            raise InputError(f"<history> has {name!r} twice. Give it once.", options="history")
        if marker is not None:
            declared.marker_of_column[name] = marker
            if time == 0 and marker not in declared.baseline_of_marker:
                declared.baseline_of_marker[marker] = name
                continue
        time = _visit_time(name, time, landmarks)
        is_last_score = score_times.get(name) == time == last_landmark
        if marker is None or not is_last_score:
            _check_before_landmark(name, time, score_times, last_landmark)
            declared.times[name] = time
    for name, time in declared.times.items():
        _warn_if_named_for_other_time(name, time, notes)
    return declared


def _visit_time(name: str, time: Any, landmarks: Sequence[float]) -> float:
    """Check a history column's time. One that is a landmark but for round-off becomes that."""
    if isinstance(time, bool) or not isinstance(time, Real) or not 0 < float(time) < math.inf:
        raise InputError(
            f"The time of {name!r} in <history> must be a number after 0, not {time!r}. A "
            "baseline value belongs in the covariates, and a list of times is for data with a "
            "row per visit.",
            options="history",
        )
    for landmark in landmarks:
        if at_landmark(np.array(time), landmark):
            return landmark
    return float(time)


def _check_before_landmark(
    name: str, time: float, score_times: Mapping[str, float], last_landmark: float
) -> None:
    if time < last_landmark and score_times.get(name, time) == time:
        return
    why = f"that is not before the landmark {last_landmark:g}"
    if name in score_times:
        why = f"it is the score at {score_times[name]:g}"
    raise InputError(
        f"{name!r} cannot be history at time {time:g}: {why}. Leave it out, or correct its time."
    )


def _warn_if_named_for_other_time(name: str, time: float, notes: Notes) -> None:
    named_time = naming.named_time(name)
    if named_time is not None and not math.isclose(float(named_time), time):
        notes.add(
            f"The history puts {name!r} at time {time:g}, not {named_time}. Its times must be in "
            "the unit of follow-up: correct the time, or rename the column.",
            DataWarning,
        )
