"""Pick the score nearest a landmark."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import warn

from ..._base.arguments import finite_number
from ..._base.notes import DataWarning
from ..columns import count
from ..trial.events import ROUND_OFF, at_landmark
from ..trial.measures import TAKEN_AT
from .crowded_windows import crowded_note, is_crowded, settled_on
from .frames import landmark_suffixes
from .visit_rows import Visits

_SEVERAL_LEAVERS = 5


@dataclass(frozen=True)
class Window:
    landmark: float
    width: float
    suffix: str

    def holds(self, when: np.ndarray) -> np.ndarray:
        # In floating point, 1.1 - 1 exceeds both 0.1 and 1 - 0.9.
        near = np.abs(when - self.landmark) <= self.width + ROUND_OFF * self.landmark
        return near | at_landmark(when, self.landmark)


def read_windows(landmark: Any, window: Any, start: float) -> list[Window]:
    several = isinstance(landmark, Iterable) and not isinstance(landmark, str)
    landmarks = list(landmark) if several else [landmark]
    suffixes = landmark_suffixes(landmarks) if several else [""]
    widths = list(window) if np.ndim(window) else [window] * len(landmarks)
    if len(widths) != len(landmarks):
        raise InputError(f"Give one window, or one for each of the {len(landmarks)} landmarks.")
    windows = [
        Window(finite_number(at, "The landmark"), finite_number(width, "The window"), suffix)
        for at, width, suffix in zip(landmarks, widths, suffixes, strict=True)
    ]
    for each in windows:
        if each.width < 0:
            raise InputError(f"The window must be zero or more, not {each.width:g}.")
        if each.landmark - each.width <= start:
            raise InputError(
                f"The window {each.landmark:g} ± {each.width:g} reaches back to baseline (time "
                f"{start:g}), so a baseline value could pass as the landmark score. Choose a "
                "narrower window or a later landmark."
            )
    return windows


def ended_by(follow_up: np.ndarray, time: float) -> np.ndarray:
    return (follow_up < time) & ~at_landmark(follow_up, time)


def closest(data: Visits, window: Window, usable: np.ndarray) -> np.ndarray:
    """The position of each subject's usable visit that is nearest the window's middle."""
    distance, least = np.abs(data.when - window.landmark), np.full(len(data.ids), np.inf)
    np.minimum.at(least, data.subject[usable], distance[usable])
    # Backwards, so that the later of two equally near visits comes first.
    best = usable & (distance <= least[data.subject] + ROUND_OFF * window.landmark)
    positions = np.flatnonzero(best)[::-1]
    return positions[np.unique(data.subject[positions], return_index=True)[1]]


def dates_at(data: Visits, positions: np.ndarray) -> np.ndarray:
    """By subject, the time of their first visit among ``positions``; NaN if they have none."""
    dates = np.full(len(data.ids), np.nan)
    np.fmin.at(dates, data.subject[positions], data.when[positions])
    return dates


def dates_column(column: str, time: float, dates: np.ndarray) -> dict[str, pd.Series]:
    """Nothing, if all were on schedule."""
    if (np.isnan(dates) | at_landmark(dates, time)).all():
        return {}
    return {column + TAKEN_AT: pd.Series(dates)}


def has_crowded_window(
    data: Visits,
    column: str,
    window: Window,
    candidates: np.ndarray,
    follow_up: np.ndarray,
    notes: list[str],
) -> bool:
    """It is a warning if some subjects' follow-up ends on the day of such a visit."""
    picked = dates_at(data, closest(data, window, candidates))
    if not is_crowded(picked, dates_at(data, np.flatnonzero(candidates))):
        return False
    if (note := crowded_note(column)) not in notes:
        notes.append(note)
        if np.count_nonzero(at_landmark(follow_up, picked)) >= _SEVERAL_LEAVERS:
            warn(note, DataWarning)
    return True


def nearest(
    data: Visits, name: str, window: Window, follow_up: np.ndarray, dated: bool, notes: list[str]
) -> tuple[dict[str, pd.Series], list[Any]]:
    """Return the scores, and the subjects who had one in the window after follow-up ended.

    ``dated`` scores come with their dates, and are kept if taken before follow-up ended.
    """
    inside = window.holds(data.when) & data.frame[name].notna().to_numpy()
    ended, slack = ended_by(follow_up, window.landmark), ROUND_OFF * window.landmark
    usable = inside & ~ended[data.subject]
    column, span = name + window.suffix, f"{window.landmark:g} ± {window.width:g}"
    with_early = usable | (inside & (data.when <= follow_up[data.subject] + slack))
    crowded = dated and has_crowded_window(data, column, window, with_early, follow_up, notes)
    kept_early = 0
    if dated and not crowded:
        usable = with_early
        kept_early = int(ended[np.unique(data.subject[usable])].sum())
        ended[data.subject[usable]] = False
    positions = closest(data, window, usable)

    if not inside.any():
        times = data.when[data.frame[name].notna().to_numpy()]
        seen = f"from {times.min():g} to {times.max():g}" if len(times) else "nowhere"
        raise InputError(
            f"No visit has a value of {name!r} in the window {span}; its visit times run {seen}. "
            "Check the unit of the landmark, or widen the window."
        )
    set_aside = [data.ids[i] for i in np.unique(data.subject[inside & ended[data.subject]])]
    others = " others" if kept_early else ""
    if kept_early:
        notes.append(
            f"{column} is kept for {count(kept_early, 'subject')} whose follow-up ended after that "
            "visit but before the landmark. Only the longitudinal method uses these values."
        )
    notes.append(
        f"{column} is the value nearest the landmark within {span}, the later of two equally "
        f"near: found for {count(len(positions), 'subject')}; none in the window for "
        f"{int((~ended).sum()) - len(positions):,}; left empty for {int(ended.sum()):,}{others} "
        f"whose follow-up ended before the landmark ({len(set_aside):,} of them with a value in "
        "the window)."
    )
    if after := int((data.when[positions] > follow_up[data.subject[positions]] + slack).sum()):
        warn(
            f"For {count(after, 'subject')}, {column} comes from a visit after the end of "
            "follow-up. It was used; remove such visits if the score has no meaning by then.",
            DataWarning,
        )
    columns, dates = {column: data.take(name, positions)}, dates_at(data, positions)
    if dated and len(positions):
        dates = settled_on(dates, window.landmark) if crowded else dates
        columns |= dates_column(column, window.landmark, dates)
    return columns, set_aside
