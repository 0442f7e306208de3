"""Read the scores, and decide whose score is used."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from swald import InputError

from ..._base.findings import Each
from ..._base.notes import DataWarning, Notes
from ..._base.types import Flags, Floats, Rows
from .. import naming
from ..columns import column, complete, count, numbers, rows_text, yes_or_no
from ..source_record import PickedScore
from .events import ROUND_OFF, FollowUp, at_landmark
from .measures import Measure, read_delays
from .variables import Role, Scale, Variable

# A score seems to come from a later visit if everyone who has it was followed this many times as
# long as the landmark, and if so many missing scores in a row are this unlikely by chance.
_LATER_FACTOR = 1.25
_UNLIKELY = 1e-6
# The relative tolerance for a landmark in another unit, so that day 728 is year 2.
_SAME_VISIT = 0.02


@dataclass(frozen=True, eq=False)
class Score:
    """The values of a variable that is measured at a landmark.

    ``values`` is 0 where the score is not ``used``, and ``recorded`` marks where the data had one.
    In an analysis with earlier visits, ``early`` has the values that were taken before the
    landmark. ``after_intercurrent`` marks those who lack it only because it followed an
    intercurrent event. :class:`Variable` explains the other attributes.
    """

    variable: Variable
    values: Floats
    used: Flags
    recorded: Flags
    early: Measure | None = None
    after_intercurrent: Flags | None = None

    @property
    def name(self) -> str:
        return str(self.variable.column)

    @property
    def landmark(self) -> float:
        return self.variable.time

    @property
    def marker(self) -> str:
        return self.variable.marker

    @property
    def stem(self) -> str:
        return self.variable.stem

    @property
    def baseline(self) -> str | None:
        return self.variable.baseline

    @property
    def wants_ratio(self) -> bool:
        return self.variable.wants_ratio

    @property
    def made_from(self) -> tuple[str, ...]:
        return self.variable.made_from

    @property
    def logged(self) -> bool:
        """Whether the values are logarithms."""
        return self.variable.scale is Scale.LOG

    @cached_property
    def is_binary(self) -> bool:
        return not self.logged and bool(((self.values == 0) | (self.values == 1)).all())

    @property
    def taken_early(self) -> Flags:
        """Whose score was taken before the landmark."""
        return np.zeros_like(self.used) if self.early is None else self.early.seen

    def take(self, rows: Rows) -> Score:
        early = None if self.early is None else self.early.take(rows)
        after = None if self.after_intercurrent is None else self.after_intercurrent[rows]
        values = self.values[rows]
        return Score(self.variable, values, self.used[rows], self.recorded[rows], early, after)


def read_score(
    data: pd.DataFrame,
    variable: Variable,
    observed: str | None,
    picked: PickedScore | None,
    follow_up: FollowUp,
    is_dated: bool,
    ended_by_strategy: Flags,
    notes: Notes,
) -> Score:
    """Read a score's column.

    ``observed`` is the column that says where to use it, and ``picked`` is how ``from_visits`` made
    it. With ``is_dated``, the analysis takes each value on the day that it was measured.
    :func:`make_score` explains ``ended_by_strategy``.
    """
    name = variable.column
    landmark = variable.time
    raw = column(data, name)
    values = yes_or_no(raw)
    if values is None:
        values = numbers(raw)
    else:
        notes.add(Each("In ", (name,), ", Y counts as 1 and N as 0."))
    recorded = ~np.isnan(values)
    ended = follow_up.time < landmark
    if picked is None:
        followed = np.flatnonzero(~ended)
        _warn_if_measured_later(name, landmark, follow_up.time[followed], recorded[followed], notes)
    else:
        if not _was_picked_at(landmark, picked, data, follow_up.time):
            raise InputError(
                f"{name!r} was picked from visits at time {picked.landmark:g}, but its landmark "
                f"here is {landmark:g}. Give each score its own landmark, in the same order; if "
                "the column now holds something else, rename it."
            )
        if observed is None and picked.id in data:
            recorded = recorded | (ended & data[picked.id].isin(picked.set_aside).to_numpy())
    used = None
    if observed is not None:
        used = read_flag(data, name, observed, recorded, ended & follow_up.event)
        if (used & ended).any():
            notes.add(
                f"{(used & ended).sum()} scores in {name!r} are from subjects censored before the "
                f"landmark; {observed!r} marks them as observed."
            )
    late = read_delays(data, name, landmark, variable.dates, notes) if is_dated else None
    return make_score(variable, values, recorded, used, late, follow_up, notes, ended_by_strategy)


def make_score(
    variable: Variable,
    values: Floats,
    recorded: Flags,
    used: Flags | None,
    late: Floats | None,
    follow_up: FollowUp,
    notes: Notes,
    ended_by_strategy: Flags | np.bool_ = np.False_,
) -> Score:
    """Make a score from its values, and from their delays if the analysis uses dates.

    Unless the user has said which values are ``used``, they are those of subjects who were followed
    to the landmark, or who were censored after an early visit. No note counts the subjects whose
    follow-up is ``ended_by_strategy`` for an intercurrent event, since they are meant to have none.
    """
    time, event = follow_up
    name = str(variable.column)
    landmark = variable.time
    ended = time < landmark
    is_early = np.zeros(len(time), dtype=bool)
    if late is not None:
        is_early = ~np.isnan(values) & (late < 0) & (landmark + late <= time * (1 + ROUND_OFF))
    if used is None:
        used = recorded & (~ended | (is_early & ~event))
        censored_later = used & ended & ~ended_by_strategy
        if censored_later.any():
            notes.add(
                Each(
                    f"{censored_later.sum()} of the scores in ",
                    (name,),
                    " came before the landmark, from subjects who were then censored.",
                    "Such a score is weighted by the probability of staying event-free until the "
                    "landmark.",
                )
            )
        _note_set_aside(name, recorded & ~used & ~ended_by_strategy, event, late, notes)
    is_early &= used | (ended & event)
    early = None
    if late is not None and is_early.any():
        early = Measure(variable, np.where(is_early, values, np.nan), late)
    return Score(variable, np.where(used, values, 0.0), used, recorded, early)


def score_at_visit(measure: Measure, time: Floats, event: Flags) -> Score:
    """Treat an earlier visit as a score, with the visit's time as its landmark.

    The values stay as they are, so the score is on the identity scale even if they are logarithms.
    """
    variable = replace(measure.variable, role=Role.OUTCOME, scale=Scale.IDENTITY)
    follow_up = FollowUp(time, event)
    quiet = Notes(quiet=True)
    return make_score(variable, measure.values, measure.seen, None, measure.late, follow_up, quiet)


def _note_set_aside(
    name: str, set_aside: Flags, event: Flags, late: Floats | None, notes: Notes
) -> None:
    if not set_aside.any():
        return
    remedy = ""
    if late is not None and not late.any() and (set_aside & ~event).any():
        dates = naming.taken_at_name(name)
        remedy = f"To use those taken before censoring, give their times in {dates!r}."
    total = int(set_aside.sum())
    finding = Each(
        f"{count(total, 'score')} in ",
        (name,),
        f" {'was' if total == 1 else 'were'} set aside because follow-up ended before the landmark "
        f"({(set_aside & event).sum()} after a terminal event, {(set_aside & ~event).sum()} after "
        "censoring).",
        remedy,
    )
    notes.add(finding, DataWarning)


def _was_picked_at(landmark: float, picked: PickedScore, data: pd.DataFrame, time: Floats) -> bool:
    """Say whether a score was picked at this landmark, allowing for a later change of unit."""
    if at_landmark(np.array(picked.landmark), landmark):
        return True
    if picked.id not in data:
        return False
    original_time = data[picked.id].map(dict(picked.follow_up)).to_numpy(float)
    in_sample = original_time > 0
    if not in_sample.any():
        return False
    factor = np.median(time[in_sample] / original_time[in_sample])
    return factor != 1 and math.isclose(landmark, factor * picked.landmark, rel_tol=_SAME_VISIT)


def _warn_if_measured_later(
    name: str, landmark: float, time: Floats, recorded: Flags, notes: Notes
) -> None:
    """Warn if only those who were followed well past the landmark have a score."""
    first = time.compress(recorded).min(initial=np.inf)
    if _LATER_FACTOR * landmark < first < np.inf:
        gap = np.count_nonzero((landmark < time) & (time < first))
        if (1 - recorded.mean()) ** gap < _UNLIKELY:
            notes.add(
                f"None of the {gap} subjects whose follow-up ended between the landmark "
                f"{landmark:g} and time {first:g} has a score in {name!r}, as if it had been "
                "measured later. Check that the landmark is the time of that score.",
                DataWarning,
            )


def read_flag(
    data: pd.DataFrame, name: str, observed: str, recorded: Flags, had_event: Flags
) -> Flags:
    """Read the 0/1 column ``observed``, which says where to use the column ``name``."""
    marks = numbers(complete(data, observed))
    used = marks == 1
    for wrong, problem in (
        (~used & (marks != 0), "must hold 0 or 1, but does not"),
        (used & had_event, "marks a score as observed after a terminal event before the landmark"),
        (used & ~recorded, f"marks a score as observed where {name!r} is missing"),
    ):
        if wrong.any():
            raise InputError(
                f"Column {observed!r} {problem} in {rows_text(data, wrong)}. Set it to 0 there."
            )
    return used
