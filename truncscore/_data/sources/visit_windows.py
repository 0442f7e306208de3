"""Pick each subject's value in the window of a landmark, or of an earlier visit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import warn

from ..._base.arguments import finite_number
from ..._base.findings import Each, Finding
from ..._base.notes import DataWarning
from ..._base.types import Flags, Floats
from .. import naming
from ..columns import count
from ..trial.events import ROUND_OFF, at_landmark
from .crowded_windows import crowded_note, is_crowded, settled_on
from .schedules import landmark_suffixes
from .visit_rows import VisitRows

# A crowded window is a warning if so many subjects leave on the day of the visit that was picked.
_SEVERAL_LEAVERS = 5


@dataclass(frozen=True)
class Window:
    """The times within ``width`` of a nominal ``time``. ``suffix`` ends its columns' names."""

    time: float
    width: float
    suffix: str

    def holds(self, when: np.ndarray) -> np.ndarray:
        # In floating point, 1.1 - 1 exceeds both 0.1 and 1 - 0.9.
        near = np.abs(when - self.time) <= self.width + ROUND_OFF * self.time
        return near | at_landmark(when, self.time)


def read_windows(landmark: Any, window: Any, start: float) -> list[Window]:
    """Return the window of each landmark, which must open after baseline ends at ``start``."""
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
    for checked in windows:
        if checked.width < 0:
            raise InputError(f"The window must be zero or more, not {checked.width:g}.")
        if checked.time - checked.width <= start:
            raise InputError(
                f"The window {checked.time:g} ± {checked.width:g} reaches back to baseline (time "
                f"{start:g}), so a baseline value could pass as the landmark score. Choose a "
                "narrower window or a later landmark."
            )
    return windows


def nearest_visits(data: VisitRows, window: Window, usable: np.ndarray) -> np.ndarray:
    """Return the position of each subject's usable visit that is nearest the window's middle."""
    distance = np.abs(data.when - window.time)
    least = np.full(len(data.ids), np.inf)
    np.minimum.at(least, data.subject[usable], distance[usable])
    # Backwards, so that the later of two equally near visits comes first.
    best = usable & (distance <= least[data.subject] + ROUND_OFF * window.time)
    positions = np.flatnonzero(best)[::-1]
    return positions[np.unique(data.subject[positions], return_index=True)[1]]


def first_dates(data: VisitRows, positions: np.ndarray) -> np.ndarray:
    """Return the time of each subject's first visit among ``positions``, or NaN if none."""
    dates = np.full(len(data.ids), np.nan)
    np.fmin.at(dates, data.subject[positions], data.when[positions])
    return dates


def dates_column(column: str, time: float, dates: np.ndarray) -> dict[str, pd.Series]:
    """Return the column with the actual times of ``column``, unless all were on schedule."""
    if (np.isnan(dates) | at_landmark(dates, time)).all():
        return {}
    return {naming.taken_at_name(column): pd.Series(dates)}


def has_crowded_window(
    data: VisitRows,
    column: str,
    window: Window,
    candidates: np.ndarray,
    follow_up: np.ndarray,
    notes: list[str | Finding],
) -> bool:
    """Say whether many subjects have several of the ``candidates`` in the window, and note it."""
    picked = first_dates(data, nearest_visits(data, window, candidates))
    if not is_crowded(picked, first_dates(data, np.flatnonzero(candidates))):
        return False
    note = crowded_note(column)
    if note not in notes:
        notes.append(note)
        if np.count_nonzero(at_landmark(follow_up, picked)) >= _SEVERAL_LEAVERS:
            warn(note, DataWarning)
    return True


def longest_delay(data: VisitRows, name: str, window: Window) -> float:
    """Return the longest after a window's time that a subject's nearest value in it was taken."""
    inside = window.holds(data.when) & data.frame[name].notna().to_numpy()
    return float((data.when[nearest_visits(data, window, inside)] - window.time).max(initial=0.0))


def pick_score(
    data: VisitRows,
    name: str,
    window: Window,
    follow_up: np.ndarray,
    dated: bool,
    always_dated: bool,
    notes: list[str | Finding],
) -> tuple[dict[str, pd.Series], list[Any]]:
    """Return the scores, and the subjects who had one in the window after follow-up ended.

    ``dated`` scores come with their dates, and are kept if taken before follow-up ended. With
    ``always_dated``, any score comes with its dates, even if all were on schedule.
    """
    inside = window.holds(data.when) & data.frame[name].notna().to_numpy()
    ended = (follow_up < window.time) & ~at_landmark(follow_up, window.time)
    slack = ROUND_OFF * window.time
    usable = inside & ~ended[data.subject]
    column = name + window.suffix
    span = f"{window.time:g} ± {window.width:g}"
    with_early = usable | (inside & (data.when <= follow_up[data.subject] + slack))
    crowded = dated and has_crowded_window(data, column, window, with_early, follow_up, notes)
    kept_early = 0
    if dated and not crowded:
        usable = with_early
        kept_early = int(ended[np.unique(data.subject[usable])].sum())
        ended[data.subject[usable]] = False
    positions = nearest_visits(data, window, usable)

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
            Each(
                "",
                (column,),
                f" is kept for {count(kept_early, 'subject')} whose follow-up ended after that "
                "visit but before the landmark.",
                "Only the longitudinal method uses these values.",
            )
        )
    notes.append(
        Each(
            "",
            (column,),
            f" is the value nearest the landmark within {span}, the later of two equally near: "
            f"found for {count(len(positions), 'subject')}; none in the window for "
            f"{int((~ended).sum()) - len(positions):,}; left empty for {int(ended.sum()):,}"
            f"{others} whose follow-up ended before the landmark ({len(set_aside):,} of them with "
            "a value in the window).",
        )
    )
    after = int((data.when[positions] > follow_up[data.subject[positions]] + slack).sum())
    if after:
        warn(
            f"For {count(after, 'subject')}, {column} comes from a visit after the end of "
            "follow-up. It was used; remove such visits if the score has no meaning by then.",
            DataWarning,
        )
    columns = {column: data.take(name, positions)}
    if dated and len(positions):
        dates = first_dates(data, positions)
        if crowded:
            dates = settled_on(dates, window.time)
        columns |= dates_column(column, window.time, dates)
    if always_dated:
        columns.setdefault(naming.taken_at_name(column), pd.Series(first_dates(data, positions)))
    return columns, set_aside


def pick_history(
    data: VisitRows,
    name: str,
    times: Sequence[float],
    windows: Sequence[Window],
    after_baseline: Flags,
    follow_up: Floats,
    notes: list[str | Finding],
) -> dict[str, pd.Series]:
    """Pick a marker's value at each of the ``times``, with the columns that date the values.

    A visit counts only for the time that it is nearest to. One in the window of a landmark counts
    only for that landmark.
    """
    present = data.frame[name].notna().to_numpy()
    when = data.when
    in_follow_up = (when <= follow_up[data.subject]) | at_landmark(when, follow_up[data.subject])
    usable = present & after_baseline & in_follow_up
    outside_windows = ~np.any([window.holds(when) for window in windows], axis=0)
    # Of two times that are equally near, take the later, by which the value is known.
    midpoints = np.add(times[1:], times[:-1]) / 2
    nearest_time = np.searchsorted(midpoints * (1 - ROUND_OFF), when)
    by_time = sorted(windows, key=lambda window: window.time)
    columns = {}
    counts = []
    for number, time in enumerate(times):
        landmark = next(window for window in by_time if window.time >= time)
        if time < landmark.time and landmark.holds(np.array(time)):
            raise InputError(
                f"The history of {name!r} at {time:g} lies in the window of the landmark "
                f"{landmark.time:g}. Leave this time out, or narrow the window."
            )
        visit = Window(time, landmark.width, naming.visit_suffix(time))
        next_landmark = next(window.time for window in by_time if window.time > time)
        inside = usable & visit.holds(when) & (when < next_landmark)
        if time < landmark.time:
            inside &= (nearest_time == number) & outside_windows
        positions = nearest_visits(data, visit, inside)
        if not len(positions):
            raise InputError(
                f"No visit has a value of {name!r} for the history at {time:g} ± {visit.width:g}, "
                "after baseline and outside the windows of the landmarks. Check the unit, narrow "
                "the window, or leave this time out."
            )
        column = name + visit.suffix
        dates = first_dates(data, positions)
        if has_crowded_window(data, column, visit, inside, follow_up, notes):
            dates = settled_on(dates, time)
            dates[follow_up * (1 + ROUND_OFF) < dates] = np.nan
            positions = positions[~np.isnan(dates[data.subject[positions]])]
        columns[column] = data.take(name, positions)
        late = positions[(when[positions] > time) & ~at_landmark(when[positions], time)]
        if len(late):
            delays = np.bincount(data.subject[late], when[late] - time, len(data.ids))
            columns[naming.late_name(column)] = pd.Series(delays)
        columns |= dates_column(column, time, dates)
        counts.append(f"{len(positions):,} at {time:g}")
    note = f" has the value nearest each time, outside the landmarks' windows: {', '.join(counts)}."
    after = int(np.count_nonzero(present & ~in_follow_up))
    if after:
        note += f" It leaves out {count(after, 'value')} dated after follow-up ended."
    notes.append(Each("The history of ", (name,), note))
    return columns
