"""Cut a plan's data at the calendar time of a look."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from swald import InputError

from .._base.arguments import as_list, as_names
from .._data.columns import numbers
from .._data.cut import data_cut, time_in_trial
from .._data.sources.frames import load
from .._data.trial.events import ROUND_OFF
from .._data.trial.markers import history_entries
from .._data.trial.measures import dating_columns
from .._data.trial.responders import read_responders
from .._data.trial.scores import observed_columns, pair_with_landmarks

Plan = Mapping[str, Any]


class NotReachedError(InputError):
    """The data end before a look's cut."""


def entry_column(plan: Plan) -> list[str]:
    """None unless there is a cut."""
    data = plan["data"]
    return [data.get("entry") or plan["columns"]["start_date"]] if "cut" in data else []


def _cut(frame: pd.DataFrame, plan: Plan, censored: Any, **hidden: Any) -> pd.DataFrame:
    at, (entry,) = plan["data"]["cut"], entry_column(plan)
    time, status = plan["columns"]["time"], plan["columns"]["status"]
    days, span = time_in_trial(frame, at, entry, [time])
    if at != math.inf and (numbers(days[time]) < span * (1 - ROUND_OFF)).all():
        raise NotReachedError(f"the data end before its cut at {at} (cut = inf takes them all)")
    return data_cut(frame, at, entry=entry, time=time, status=status, censored=censored, **hidden)


def cut_subjects(
    frame: pd.DataFrame, plan: Plan, arguments: Plan, at_baseline: Collection[str]
) -> pd.DataFrame:
    """``at_baseline`` are the columns that the plan treats as known at entry."""
    scores, landmarks = pair_with_landmarks(arguments.get("score"), arguments["landmark"])
    observed = arguments.get("observed")
    flags = observed_columns(observed, list(scores))
    history = history_entries(arguments.get("history"))
    measured = {name: time for _, name, time in history if time} | scores
    flag_times = {flag: scores[name] for name, flag in flags.items() if flag}
    responders = arguments.get("responders")
    for responder in read_responders(frame, responders, scores, landmarks, observed, flags):
        for name, time in responder.outcomes.items():
            if name not in at_baseline:
                measured.setdefault(name, time)
            if name in responder.flags:
                flag_times.setdefault(responder.flags[name], time)
        for name in responder.condition.columns:
            if dating_columns([name]).intersection(frame.columns):
                measured.setdefault(name, responder.landmark)
    return _cut(frame, plan, arguments.get("censored", 0), measured=measured, observed=flag_times)


def cut_visits(source: Any, plan: Plan, used: list[str], picking: Plan) -> pd.DataFrame:
    """``picking`` holds the arguments that say what :func:`from_visits` will read."""
    columns, score, history = plan["columns"], picking["score"], picking["history"]
    times = [columns["time"], plan["data"]["visits"]["visit_time"]]
    scores = list(score) if isinstance(score, Mapping) else as_list(score)
    numeric = as_names([*times, *scores, *picking["numeric"]])
    text = as_names([columns["id"], *as_list(columns.get("start_date")), *picking["text"]])
    used = [*used, *(history if isinstance(history, Mapping) else ()), *entry_column(plan)]
    used = [name for name in as_names(used) if name not in numeric + text]
    frame, notes = load(source, "the visits", picking["read_options"], used, numeric, text, times)
    frame.attrs["notes"], censored = notes, plan["analysis"].get("censored", 0)
    return _cut(frame, plan, censored, visit_time=times[1], id=columns["id"])
