"""Read the values that were measured between baseline and the landmark."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import pandas as pd

from swald import InputError

from ..._base.findings import Each
from ..._base.notes import STATES, DataWarning, Notes
from ..._base.types import Flags, Floats
from .. import naming
from ..columns import as_labels, column, count, numbers, rows_text
from .events import ROUND_OFF, FollowUp
from .measures import Measure, read_delays
from .scores import Score
from .variables import Role, Variable, Variables

_MOST_LEVELS = 10


def visit_times(history: Sequence[Measure], landmark: float) -> list[float]:
    """Return the times of baseline and of the visits before the landmark."""
    return sorted({0.0, *(measure.time for measure in history if measure.time < landmark)})


def read_history(
    data: pd.DataFrame,
    variables: Variables,
    follow_up: FollowUp,
    scores: Sequence[Score],
    ended_by_strategy: Flags,
    notes: Notes,
) -> tuple[Measure, ...]:
    """Read each marker's baseline and visits, without the values from after follow-up ended.

    A score of an earlier landmark may be history too, and then has only the values that it uses.
    """
    unusable = {score.name: ~(score.used | score.taken_early) for score in scores}
    measures = []
    for marker, visits in groupby(variables.history, key=lambda variable: variable.marker):
        for variable, level, values in _numeric_values(data, marker, list(visits)):
            late = _delays(data, variable, variables.landmarks, notes)
            values = np.where(unusable.get(variable.column, False), np.nan, values)
            ended = follow_up.time * (1 + ROUND_OFF) < variable.time + late
            set_aside = ended & ~np.isnan(values) & ~ended_by_strategy
            if set_aside.any():
                _note_set_aside(variable, set_aside, follow_up.event, bool(late.any()), notes)
            measure = Measure(variable, np.where(ended, np.nan, values), late, level)
            if variable.role is Role.HISTORY and not measure.seen.any():
                raise InputError(
                    f"No one who was followed to time {variable.time:g} has a value of "
                    f"{variable.column!r}. Check its time and unit, or leave it out of the history."
                )
            measures.append(measure)
    return tuple(measures)


def _is_category(values: pd.Series) -> bool:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return True
    if values.dtype.kind != "O":
        return False
    words = values.dropna().astype(object)
    return len(words) > 0 and bool(pd.to_numeric(words, "coerce").isna().all())


def _numeric_values(
    data: pd.DataFrame, marker: str, visits: Sequence[Variable]
) -> Iterator[tuple[Variable, str | None, Floats]]:
    """Yield each visit with its numbers or, for a category, with each level and its indicator."""
    columns = [column(data, visit.column) for visit in visits]
    if not any(map(_is_category, columns)):
        for visit, values in zip(visits, columns, strict=True):
            yield visit, None, numbers(values)
        return
    labels = [as_labels(values).to_numpy() for values in columns]
    levels = sorted(set(np.concatenate(labels)) - {""})
    if len(levels) > _MOST_LEVELS:
        raise InputError(f"The history of {marker!r} has {len(levels)} levels. Group them.")
    for level in levels[1:] or levels:
        for visit, words in zip(visits, labels, strict=True):
            yield visit, level, np.where(words == "", np.nan, words == level)


def _delays(
    data: pd.DataFrame, visit: Variable, landmarks: Sequence[float], notes: Notes
) -> Floats:
    """Read how late each value was taken, refusing one from the next landmark or after it."""
    late = read_delays(data, visit.column, visit.time, visit.dates, notes)
    next_landmark = min(landmark for landmark in landmarks if landmark > visit.time)
    too_late = visit.time + late >= next_landmark
    if too_late.any():
        raise InputError(
            f"Column {visit.dates[0].name!r} says when {visit.column!r} was measured. In "
            f"{rows_text(data, too_late)} that is not before the landmark. Leave those values out, "
            "or rename the column if it means something else."
        )
    return late


def _note_set_aside(
    visit: Variable, set_aside: Flags, event: Flags, is_dated: bool, notes: Notes
) -> None:
    remedy = ""
    if not is_dated:
        remedy = (
            "If visits were off schedule, give their times in a column "
            f"{naming.taken_at_name(visit.column)!r}. Without them, censoring at the last visit "
            "can bias the result."
        )
    finding = Each(
        f"Set aside {count(int(set_aside.sum()), 'value')} of the history in ",
        (visit.column,),
        f", because follow-up ended before the visit at time {visit.time:g} "
        f"({(set_aside & event).sum()} in a terminal event).",
        remedy,
    )
    notes.about(STATES).add(finding, DataWarning)
