"""Read the files that a plan names into a row per subject."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from swald import InputError

from .._base.arguments import as_list, as_names
from .._data import naming
from .._data.columns import find_label
from .._data.conditions import Condition
from .._data.covariates.design import as_formula
from .._data.dates import holds_dates
from .._data.source_record import read_record
from .._data.sources.adam_files import split_sheet
from .._data.sources.frames import read_file
from .._data.sources.schedules import score_landmarks
from .._data.trial.arms import ID_NAMES
from .._data.trial.declarations import history_entries
from .._estimands.option import read_requests
from .._estimands.requests import check_no_landmark_is_needed
from .._models.named import split_named
from .._options.declared import READING
from .._results.subgroups.factors import factor_columns
from .cutting import cut_subjects, entry_column, further_columns
from .long_data import ColumnRequest, read_adam, read_visits

Plan = Mapping[str, Any]


def input_names(plan: Plan, folder: Path) -> list[str]:
    """List the files that the plan reads, without the sheets that it names in them."""
    adam = plan["data"].get("adam", {})
    names = [
        *as_list(plan["data"].get("file")),
        *as_list(adam.get("adtte")),
        *as_list(adam.get("bds")),
    ]
    sheets = {name: split_sheet(folder / name)[1] for name in names}
    return [name.removesuffix(f"#{sheets[name]}") if sheets[name] else name for name in names]


def load(
    plan: Plan, folder: Path, frame: pd.DataFrame | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the subjects, and the plan's column and analysis arguments as they apply to them."""
    data = plan["data"]
    if (frame is None) == ("file" not in data):
        raise InputError("Give the data once: as data.file in the plan, or as a DataFrame.")
    source = folder / data["file"] if frame is None else frame
    arguments = {**plan["columns"], **plan["analysis"], "id": plan["columns"].get("id") or None}
    if "landmark" not in arguments:
        requests = read_requests(plan.get("estimands"))
        check_no_landmark_is_needed(arguments, requests, "analysis.landmark")
    request = _column_request(plan)
    arguments["intercurrent"] = request.further.intercurrent
    if "adam" in data:
        subjects = read_adam(source, plan, folder, request)
        arguments |= {"time": "time", "status": "status", "id": "USUBJID"}
        arguments |= _picked_columns(subjects, plan, request)
    elif "visits" in data:
        subjects = read_visits(source, plan, request)
        if not any(holds_dates(subjects[name]) for name in request.further.times):
            arguments["start_date"] = None  # the times are days by now
        arguments |= _picked_columns(subjects, plan, request)
    else:
        subjects = _read_subjects(source, plan, request) if isinstance(source, Path) else source
        if "id" not in plan["columns"]:
            _refuse_repeated_subjects(subjects)
        arguments |= _labels_for_codes(subjects, arguments)
        if entry_column(plan):
            at_baseline = request.groups + request.covariates + _selecting_columns(plan)
            at_baseline += request.further.baselines
            subjects = cut_subjects(subjects, plan, arguments, at_baseline)
            arguments["start_date"] = None
    return _with_categories(subjects, request), arguments


def _values(setting: Any) -> list[Any]:
    """List the values of a setting that is one value, a list or a mapping."""
    return list(setting.values()) if isinstance(setting, Mapping) else as_list(setting)


def _covariate_columns(plan: Plan) -> list[str]:
    """List the columns in the covariates and in the formula of any working model."""
    formulas = [plan["analysis"].get("covariates")]
    for setting in plan["models"].values():
        models = setting.values() if isinstance(setting, Mapping) else [setting]
        for model in models:
            formulas.append(split_named(model)[1] if isinstance(model, str) else model)
    return as_names(name for formula in formulas for name in as_formula(formula).columns)


def _selecting_columns(plan: Plan) -> list[str]:
    """List the columns that define the population, the subgroups and the factors."""
    texts = _values(plan["analysis"].get("where")) + _values(plan["analysis"].get("subgroups"))
    names = [name for text in texts for name in Condition.read(text).columns]
    for factor in as_list(plan["analysis"].get("by_subgroup")):
        names += factor_columns(factor)
    return as_names(names)


def _column_request(plan: Plan) -> ColumnRequest:
    """Collect the columns that a plan uses, and its options for reading them."""
    data = plan["data"]
    columns = plan["columns"]
    score = columns.get("score")
    read_options = {key: data[key] for key in READING if key in data}
    if "missing" in read_options:
        read_options["missing"] = [str(code) for code in as_list(read_options["missing"])]
    covariates = _covariate_columns(plan)
    responders = _values(plan["analysis"].get("responders"))
    status_and_strata = as_list(columns.get("status")) + as_list(columns.get("strata"))
    further = further_columns(plan)
    others = covariates + _selecting_columns(plan) + _values(columns.get("observed"))
    return ColumnRequest(
        scores=list(score) if isinstance(score, Mapping) else as_list(score),
        groups=[columns["treatment"], *status_and_strata],
        covariates=covariates,
        others=[*others, *further.baselines],
        further=further,
        conditions=[Condition.read(text).columns for text in responders],
        numeric=as_list(data.get("numeric")),
        text=as_list(data.get("text")),
        read_options=read_options,
    )


def _read_subjects(path: Path, plan: Plan, request: ColumnRequest) -> pd.DataFrame:
    """Read a file with a row per subject."""
    columns = plan["columns"]
    times = [columns["time"], *request.further.times]
    numeric = as_names([*times, *request.scores, *request.further.baselines, *request.numeric])
    id_and_start = as_list(columns.get("id") or None) + as_list(columns.get("start_date"))
    text = as_names(id_and_start + request.text)
    used = request.groups + request.further.statuses + request.others + request.responder_columns
    used += [entry.column for entry in history_entries(plan["analysis"].get("history"))]
    used += [name for name in entry_column(plan) if name not in text]
    return read_file(path, request.read_options, used, numeric, text, times)


def _picked_columns(subjects: pd.DataFrame, plan: Plan, request: ColumnRequest) -> dict[str, Any]:
    """Return ``score`` and ``history`` in terms of the columns that were picked from visits."""
    history = read_record(subjects).history or None
    landmarks = as_list(plan["analysis"].get("landmark"))
    wanted = score_landmarks(plan["columns"].get("score") or [], landmarks)
    if len(landmarks) == 1:
        return {"score": request.scores, "history": history}
    scores = {}
    for landmark in landmarks:
        for name in request.scores:
            if landmark in wanted[name]:
                scores[naming.visit_name(name, landmark)] = landmark
    return {"score": scores, "history": history}


def _with_categories(subjects: pd.DataFrame, request: ColumnRequest) -> pd.DataFrame:
    """Make each covariate that was declared as text a category, however like numbers it looks."""
    text = [*request.text, *map(naming.baseline_name, request.text)]
    declared = [name for name in request.covariates if name in subjects and name in text]
    return subjects.astype(dict.fromkeys(declared, "category")) if declared else subjects


def _refuse_repeated_subjects(frame: pd.DataFrame) -> None:
    """Refuse duplicates in a column that is named like an id, since the rows may be visits."""
    for name in frame.columns:
        if str(name).casefold() not in ID_NAMES:
            continue
        repeats = frame[name].dropna().duplicated()
        if repeats.any():
            raise InputError(
                f"Column {name!r} has duplicate subjects, first in row {repeats.idxmax()}. For a "
                "row per visit, set <visit_time> and window; if every row is its own subject, set "
                'id to the right column, or to "".',
                options="visit_time",
            )


def _labels_for_codes(frame: pd.DataFrame, arguments: Plan) -> dict[str, Any]:
    """Let a plan use the codes of a Stata or SPSS column that was read as its value labels."""
    value_labels = read_record(frame).value_labels
    translated = {}
    for key, role in (("control", "treatment"), ("active", "treatment"), ("censored", "status")):
        label_of_code = value_labels.get(arguments[role])
        values = arguments.get(key, 0 if key == "censored" else None)
        if label_of_code and values is not None and frame[arguments[role]].dtype.kind == "O":
            labels = [_as_label(value, label_of_code) for value in as_list(values)]
            translated[key] = labels[0] if key == "control" else labels
    return translated


def _as_label(value: Any, label_of_code: Mapping[Any, str]) -> Any:
    """Return the label of a code. A value that is a label already, or neither, stays as it is."""
    labels = list(label_of_code.values())
    position = find_label(value, list(label_of_code))
    if position is None or find_label(value, labels) is not None:
        return value
    return labels[position]
