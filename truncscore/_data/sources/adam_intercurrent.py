"""Find intercurrent events in ADaM data, and put ADSL's dates on the time scale of ADTTE."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from swald import InputError

from ..._base.notes import Notes
from .. import naming
from ..dates import days_since, holds_dates
from ..intercurrent import Declared
from . import adam_records as records


def split_by_data_set(declared: Declared) -> tuple[list[str], list[str]]:
    """Return the parameters of ADTTE that the events name, and their columns of ADSL."""
    parameters = []
    columns: list[str] = []
    for event in declared.values():
        parameter = None if event.status is None else naming.named_event(event.time, event.status)
        if parameter is None:
            columns += filter(None, [event.time, event.status])
        else:
            parameters.append(parameter)
    return parameters, columns


def dates_as_days(
    subjects: pd.DataFrame, names: Sequence[str], terminal: pd.DataFrame, notes: list[str]
) -> None:
    """Replace the dates in these columns by days, counted as in the ``terminal`` event's rows."""
    for name in names:
        if holds_dates(subjects[name]):
            start, first_day = _origin(terminal, name)
            both = pd.DataFrame({"STARTDT": start, name: subjects[name].array}, subjects.index)
            subjects[name] = days_since(both, "STARTDT", [name], Notes())[name] + first_day
            before_start = subjects[name] < first_day
            subjects.loc[before_start, name] -= first_day  # as in ADaM, there is then no day 0
            notes.append(f"{name} is in days since STARTDT of ADTTE, which is day {first_day}.")


def _origin(terminal: pd.DataFrame, name: str) -> tuple[np.ndarray, int]:
    """Return each subject's STARTDT, and whether AVAL counts that as day 0 or as day 1."""
    start = records.optional_column(terminal, "STARTDT", "ADTTE")
    end = records.optional_column(terminal, "ADT", "ADTTE")
    if start is not None and end is not None and holds_dates(start) and holds_dates(end):
        both = pd.DataFrame({"STARTDT": start, "ADT": end})
        days = days_since(both, "STARTDT", ["ADT"], Notes(quiet=True))["ADT"]
        first_days = set((records.numbers(terminal["AVAL"], "ADTTE") - days).dropna())
        if first_days in ({0}, {1}):
            return start.to_numpy(), int(first_days.pop())
    raise InputError(
        f"Column {name!r} of ADSL holds dates, which can be used only if the terminal event's AVAL "
        "in ADTTE is the number of days from its STARTDT to its ADT. In <intercurrent>, give a "
        "column with the time in the unit of AVAL, or a parameter of ADTTE.",
        options="intercurrent",
    )
