"""Cut a plan's data at the calendar time of a look."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from swald import InputError

from .._base.arguments import as_list
from .._base.notes import Notes
from .._data.columns import numbers
from .._data.cut import data_cut
from .._data.cut_times import time_in_trial
from .._data.intercurrent import read_declarations
from .._data.source_record import read_record
from .._data.trial.events import ROUND_OFF
from .._data.trial.further import EventColumns, FurtherColumns
from .._data.trial.roles import read_variables
from .._data.trial.variables import Role, date_columns
from .._estimands.option import read_requests
from .._estimands.requests import requested_columns
from .._options.declared import Options

Plan = Mapping[str, Any]


class NotReachedError(InputError):
    """The data end before a look's cut."""


def entry_column(plan: Plan) -> list[str]:
    """List the column with each subject's time of entry, if the plan has a cut."""
    data = plan["data"]
    return [data.get("entry") or plan["columns"]["start_date"]] if "cut" in data else []


def further_columns(plan: Plan) -> FurtherColumns:
    """Return the further columns that the plan's estimands and intercurrent events need."""
    requested = requested_columns(read_requests(plan.get("estimands")))
    return replace(requested, intercurrent=read_declarations(plan.get("intercurrent")))


def _cut(frame: pd.DataFrame, plan: Plan, censored: Any, **hidden: Any) -> pd.DataFrame:
    at = plan["data"]["cut"]
    (entry,) = entry_column(plan)
    time = plan["columns"]["time"]
    days, span = time_in_trial(frame, at, entry, [time])
    if at != math.inf and (numbers(days[time]) < span * (1 - ROUND_OFF)).all():
        raise NotReachedError(f"the data end before its cut at {at} (cut = inf takes them all)")
    terminal = EventColumns(time, plan["columns"]["status"], tuple(as_list(censored)))
    by_status: dict[str, EventColumns] = {}
    for event in [terminal, *further_columns(plan).event_columns]:
        by_status.setdefault(event.status, event)
    return data_cut(
        frame,
        at,
        entry=entry,
        time=[event.time for event in by_status.values()],
        status=list(by_status),
        censored={status: event.censored for status, event in by_status.items()},
        intercurrent=plan.get("intercurrent"),
        **hidden,
    )


def cut_subjects(
    frame: pd.DataFrame, plan: Plan, arguments: Plan, at_baseline: Collection[str]
) -> pd.DataFrame:
    """Cut a table with a row per subject, hiding what the analysis takes as measured later.

    ``arguments`` are those of the analysis, and ``at_baseline`` are the columns that it treats as
    known at entry.
    """
    settings: dict[str, Any] = {field.name: arguments.get(field.name) for field in fields(Options)}
    settings["censored"] = arguments.get("censored", 0)
    settings["start_date"] = entry_column(plan)[0]  # it matters only if follow-up is in dates
    options = Options(**settings)
    further = further_columns(plan)
    variables = read_variables(frame, options, further, read_record(frame), Notes(quiet=True))
    visits = [visit for visit in variables.history if visit.role is Role.HISTORY]
    measured = {variable.column: variable.time for variable in [*visits, *variables.scores]}
    flag_times = {flag: measured[score] for score, flag in variables.flags.items()}
    for responder in variables.responders:
        for name, time in responder.outcomes.items():
            if name not in at_baseline:
                measured.setdefault(name, time)
            if name in responder.flags:
                flag_times.setdefault(responder.flags[name], time)
        for name in responder.condition.columns:
            if date_columns(name, frame.columns):
                measured.setdefault(name, responder.landmark)
    return _cut(frame, plan, options.censored, measured=measured, observed=flag_times)


def cut_visits(frame: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Cut a table with a row per visit."""
    censored = plan["analysis"].get("censored", 0)
    visit_time = plan["data"]["visits"]["visit_time"]
    return _cut(frame, plan, censored, visit_time=visit_time, id=plan["columns"]["id"])
