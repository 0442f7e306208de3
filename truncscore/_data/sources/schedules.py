"""Read which marker is wanted at which landmarks, and at which earlier visits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from swald import InputError
from swald.plugin import unknown

from ..._base.arguments import as_list, as_names, finite_number, landmark_suffix
from ..trial.markers import check_history_size


def as_time(value: Any, what: str) -> float:
    """A key in a plan is always text."""
    with suppress(ValueError):
        value = float(value) if isinstance(value, str) else value
    return finite_number(value, what)


def score_landmarks(score: Any, landmarks: Sequence[float]) -> dict[str, list[float]]:
    """Each score is at every landmark, unless a mapping gives it some of them."""
    if not isinstance(score, Mapping):
        return {name: list(landmarks) for name in as_names(score)}
    for name, own in score.items():
        for at in as_list(own) or [None]:
            if at not in landmarks:
                raise unknown(f"landmark for score {name!r}:", at, landmarks)
    return {name: [at for at in landmarks if at in as_list(own)] for name, own in score.items()}


def _checked(marker: str, times: Sequence[Any], last: float) -> list[float]:
    found = [as_time(time, f"A time in the history of {marker!r}") for time in times]
    if not found or len(set(map(landmark_suffix, found))) < len(found):
        raise InputError(f"The history of {marker!r} needs one or more times, all different.")
    for time in found:
        if not 0 < time < last:
            raise InputError(
                f"The history of {marker!r} has the time {time:g}, which is not between baseline "
                f"and the landmark {last:g}. Leave it out."
            )
    return found


def history_times(history: Any, scores: Sequence[str], last: float) -> dict[str, list[float]]:
    """From times for all scores, or a mapping from each marker to its own."""
    if not isinstance(history, Mapping):
        history = dict.fromkeys(scores, history) if as_list(history) else {}
    check_history_size(sum(len(as_list(times)) for times in history.values()))
    return {name: sorted(_checked(name, as_list(own), last)) for name, own in history.items()}


def history_visits(history: Any, scores: Sequence[str]) -> dict[str, dict[float, Any]]:
    """From a mapping of times to ADaM visits for all scores, or one for each ``PARAMCD``."""
    if history is None:
        return {}
    if not isinstance(history, Mapping):
        raise InputError(
            "For ADaM data, <history> maps each time to its visit, such as 168 to 'Week 24'.",
            options="history",
        )
    if not all(isinstance(own, Mapping) for own in history.values()):
        history = dict.fromkeys(scores, history)
    check_history_size(sum(map(len, history.values())))
    return {
        name: dict(zip(_checked(name, list(own), float("inf")), own.values(), strict=True))
        for name, own in history.items()
    }


def columns_of(times: Mapping[str, Any]) -> dict[str, float]:
    """The ``history`` that :func:`truncscore.estimate` takes."""
    return {name + landmark_suffix(time): time for name, own in times.items() for time in own}
