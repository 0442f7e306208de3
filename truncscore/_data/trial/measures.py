"""A marker's values at one visit, and the dates on which they were taken."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError

from ..._base.notes import DataWarning, Notes
from ..._base.types import Flags, Floats, Rows
from ..columns import column, numbers, rows_text
from .events import ROUND_OFF, at_landmark

# Beside a measured column, one with either suffix dates its values: by the time since
# randomisation, or else by how long after the nominal time each was taken.
TAKEN_AT, LATE = "_taken_at", "_late"


@dataclass(frozen=True, eq=False)
class Measure:
    """A marker's ``values`` at one visit, NaN where there is none; at time 0, its baseline.

    Each was taken ``late`` after the nominal ``time``. Each level of a category is a marker of its
    own.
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
        if self.is_level:
            return self.column + self.marker[self.marker.rfind("[") :]
        return self.column

    @cached_property
    def seen(self) -> Flags:
        return ~np.isnan(self.values)

    @cached_property
    def dates(self) -> Floats:
        """The time since randomisation of each value, and infinity where there is none."""
        return np.where(self.seen, self.time + self.late, np.inf)

    def known(self, time: float | Floats) -> Flags:
        """Whose value had been measured by then."""
        return self.dates <= time * (1 + ROUND_OFF)

    def take(self, rows: Rows) -> Measure:
        return replace(self, values=self.values[rows], late=self.late[rows])


def dating_columns(names: Iterable[Any]) -> set[str]:
    """The names that the columns with their dates would have."""
    return {f"{name}{suffix}" for name in names for suffix in (TAKEN_AT, LATE)}


def read_lateness(data: pd.DataFrame, name: str, time: float, notes: Notes) -> Floats:
    """How long after its nominal ``time`` each value was taken; 0 if it is undated."""
    present = column(data, name).notna().to_numpy()
    for dating, origin in ((f"{name}{TAKEN_AT}", time), (f"{name}{LATE}", 0.0)):
        if dating not in data:
            continue
        late = np.where(present, numbers(column(data, dating)) - origin, np.nan)
        if np.isnan(late).all():
            continue
        if origin and not -0.5 < np.nanmedian(late) / time < 1:
            notes.add(
                f"Column {dating!r} is far from the time of {name!r}, {time:g}, so its dates are "
                "not used. Give it in the unit of follow-up.",
                DataWarning,
            )
            continue
        if (too_early := time + late <= 0).any():
            raise InputError(
                f"Column {dating!r} dates {name!r} at or before randomisation in "
                f"{rows_text(data, too_early)}. Give it in the unit of follow-up, or rename the "
                "column if it means something else."
            )
        return np.where(np.isnan(late) | at_landmark(time + late, time), 0.0, late)
    return np.zeros(len(data))
