"""Place intercurrent events in each subject's follow-up, which a composite strategy ends."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from swald import InputError

from ...._base.notes import DataWarning, Notes
from ...._base.types import Flags, Floats, Rows
from ...columns import rows_text
from ...intercurrent import COMPOSITE, TREATMENT_POLICY, Declared, Intercurrent, names_with
from ..events import FollowUp, at_landmark
from .times import check_against_follow_up, check_for_larger_unit, event_times, is_after

NO_COMPOSITE = -1


@dataclass(frozen=True, eq=False)
class IntercurrentEvents:
    """The intercurrent events of a trial's subjects.

    ``times`` has by name the time of each event that counts, and infinity for none. No value that
    was measured after ``usable_until`` is used. ``composite`` names the events with that strategy.
    ``ended_by`` is the position there of the one that ends a subject's follow-up, or
    ``NO_COMPOSITE``, and ``follow_up`` is what then remains.
    """

    times: Mapping[str, Floats]
    usable_until: Floats
    composite: tuple[str, ...]
    ended_by: Rows
    follow_up: FollowUp

    @property
    def is_terminal(self) -> Flags:
        """Whose terminal event is an intercurrent one."""
        return self.ended_by != NO_COMPOSITE

    def with_causes(
        self, cause: Rows, causes: tuple[str, ...], status: np.ndarray
    ) -> tuple[Rows, tuple[str, ...], np.ndarray]:
        """Add each composite event to the named causes, as a :class:`Trial` holds them."""
        for name in self.composite:
            if name in causes:
                raise InputError(
                    f"{name!r} names both an event in <intercurrent> and one of <causes>. Rename "
                    "one of them.",
                    options=["intercurrent", "causes"],
                )
        cause = np.where(cause == len(causes), len(causes) + len(self.composite), cause)
        cause = np.where(self.is_terminal, len(causes) + self.ended_by, cause)
        status = status.copy()
        for position, name in enumerate(self.composite):
            status[self.ended_by == position] = name
        return cause, (*causes, *self.composite), status


def read_intercurrent(
    data: pd.DataFrame,
    declared: Declared,
    terminal: FollowUp,
    landmarks: Sequence[float],
    time_to_cut: Floats | None,
    notes: Notes,
) -> IntercurrentEvents:
    """Read the declared events, given the follow-up for the ``terminal`` event.

    Of two composite events at one time, the first that was declared is the cause.
    """
    times = {}
    usable_until = np.full(len(data), np.inf)
    for name, event in declared.items():
        time = event_times(data, event)
        _refuse_after_cut(data, event, time, time_to_cut)
        check_against_follow_up(event, time, terminal.time)
        check_for_larger_unit(event, time, terminal.time, max(landmarks, default=np.inf), notes)
        for landmark in landmarks:
            time = np.where(at_landmark(time, landmark), landmark, time)
        time = np.where(at_landmark(time, terminal.time), terminal.time, time)
        _note_events_outside_follow_up(data, name, event, time, terminal, notes)
        if event.strategy != TREATMENT_POLICY:
            usable_until = np.minimum(usable_until, time)
        times[name] = np.where(terminal.event & (time >= terminal.time), np.inf, time)

    composite = tuple(names_with(COMPOSITE, declared))
    ended_by = np.full(len(data), NO_COMPOSITE)
    end = terminal.time
    for position, name in reversed(list(enumerate(composite))):
        ended_by = np.where(times[name] <= end, position, ended_by)
        end = np.minimum(end, times[name])
    is_terminal = ended_by != NO_COMPOSITE
    for name, time in times.items():
        if name in composite:
            counts = ended_by == composite.index(name)
        else:
            counts = ~(is_terminal & (time >= end))
        times[name] = np.where(counts, time, np.inf)
    follow_up = FollowUp(end, terminal.event | is_terminal)
    return IntercurrentEvents(times, usable_until, composite, ended_by, follow_up)


def _refuse_after_cut(
    data: pd.DataFrame, event: Intercurrent, time: Floats, time_to_cut: Floats | None
) -> None:
    if time_to_cut is None:
        return
    later = np.isfinite(time) & is_after(time, time_to_cut)
    if later.any():
        raise InputError(
            f"The data were cut, but {event.time!r} shows events from after the cut in "
            f"{rows_text(data, later)}. Give <intercurrent> to data_cut too.",
            options="intercurrent",
        )


def _note_events_outside_follow_up(
    data: pd.DataFrame,
    name: str,
    event: Intercurrent,
    time: Floats,
    terminal: FollowUp,
    notes: Notes,
) -> None:
    """Say what becomes of an event that is not before the terminal event, or follows censoring."""
    had_event = np.isfinite(time)
    later = had_event & (time > terminal.time)
    after_terminal = later & terminal.event
    after_censoring = later & ~terminal.event
    tied = terminal.event & (time == terminal.time)
    if not had_event.any():
        notes.add(f"No subject has the intercurrent event {name!r} in {event.time!r}.", DataWarning)
    if after_terminal.any():
        notes.add(
            f"Column {event.time!r} dates {name!r} after the terminal event in "
            f"{rows_text(data, after_terminal)}, where it is not counted. Check those times.",
            DataWarning,
        )
    if after_censoring.any():
        outcome = "It is counted, but does not extend follow-up."
        if event.strategy == COMPOSITE:
            outcome = "Such a subject stays censored, and the event is not counted."
        notes.add(
            f"Column {event.time!r} dates {name!r} after censoring in "
            f"{rows_text(data, after_censoring)}. {outcome} Check both times, and their units.",
            DataWarning,
        )
    if tied.any() and (tied == had_event).all():
        notes.add(
            f"Every time in {event.time!r} is that of a terminal event, so {name!r} is never "
            "counted. If the status marks this event as terminal, add its value to censored.",
            DataWarning,
        )
    elif tied.any():
        notes.add(
            f"In {rows_text(data, tied)}, {name!r} is at the time of the terminal event, which "
            "counts in its place."
        )
