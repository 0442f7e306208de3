"""Read the files that a plan names into a row per subject."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import swald
from swald import InputError

from .._base.arguments import as_list, as_names, landmark_suffix
from .._base.notes import LateBaselineWarning
from .._data.columns import find_label
from .._data.conditions import Condition
from .._data.covariates.design import as_formula
from .._data.sources.adam import from_adam
from .._data.sources.adam_files import split_sheet
from .._data.sources.frames import read_file
from .._data.sources.schedules import score_landmarks
from .._data.sources.visits import from_visits
from .._data.trial.arms import ID_NAMES
from .._data.trial.markers import history_entries
from .._models.named import split_named
from .._options.declared import READING
from .cutting import cut_subjects, cut_visits, entry_column
from .responders import subject_columns

Plan = Mapping[str, Any]


def input_names(plan: Plan, folder: Path) -> list[str]:
    """The files that the plan reads, without the sheets that it names in them."""
    adam = plan["data"].get("adam", {})
    names = [
        *as_list(plan["data"].get("file")),
        *as_list(adam.get("adtte")),
        *as_list(adam.get("bds")),
    ]
    sheets = {name: split_sheet(folder / name)[1] for name in names}
    return [name.removesuffix(f"#{sheets[name]}") if sheets[name] else name for name in names]


def _values(setting: Any) -> list[Any]:
    return list(setting.values()) if isinstance(setting, Mapping) else as_list(setting)


def _covariate_columns(plan: Plan) -> list[str]:
    formulas = [plan["analysis"].get("covariates")]
    for model in plan["models"].values():
        for one in model.values() if isinstance(model, Mapping) else [model]:
            formulas.append(split_named(one)[1] if isinstance(one, str) else one)
    return as_names(name for one in formulas for name in as_formula(one).columns)


def condition_columns(plan: Plan, *keys: str) -> list[str]:
    texts = [text for key in keys for text in _values(plan["analysis"].get(key))]
    return as_names(name for text in texts for name in Condition.read(text).columns)


def load(
    plan: Plan, folder: Path, frame: pd.DataFrame | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the subjects, and the plan's column and analysis arguments as they apply to them."""
    data, columns = plan["data"], plan["columns"]
    if (frame is None) == ("file" not in data):
        raise InputError("Give the data once: as data.file in the plan, or as a DataFrame.")
    source = folder / data["file"] if frame is None else frame
    arguments = {**columns, **plan["analysis"], "id": columns.get("id") or None}
    score, landmarks = columns.get("score"), as_list(arguments["landmark"])
    scores = list(score) if isinstance(score, Mapping) else as_list(score)
    reading = {key: data[key] for key in READING if key in data}
    if "missing" in reading:
        reading["missing"] = [str(code) for code in as_list(reading["missing"])]
    kinds = {"text": as_list(data.get("text")), "numeric": as_list(data.get("numeric"))}
    labels = [
        columns["treatment"],
        *as_list(columns.get("status")),
        *as_list(columns.get("strata")),
    ]
    at_baseline = [*_covariate_columns(plan), *condition_columns(plan, "where", "subgroups")]
    others = [*at_baseline, *_values(columns.get("observed"))]
    measured = [name for name in condition_columns(plan, "responders") if name not in scores]

    if "adam" in data or "visits" in data:
        # A responder's markers are picked at every landmark, whether or not they are analysed.
        others += [name for name in subject_columns(source, plan, reading) if name not in scores]
        markers = [name.partition("@")[0].removesuffix("_base") for name in measured]
        extra = [name for name in as_names(markers) if name not in scores + others + labels]
        picked = (
            {**score, **dict.fromkeys(extra, landmarks)}
            if isinstance(score, Mapping)
            else scores + extra
        )
        picking = {
            "score": picked,
            "history": arguments.get("history"),
            "read_options": reading,
            **kinds,
        }
        others = [name for name in others if name.removesuffix("_base") not in picked]
        if "adam" in data:
            subjects = _adam(source, data["adam"], folder, landmarks, labels + others, picking)
            arguments |= {"time": "time", "status": "status", "id": "USUBJID"}
        else:
            subjects = _visits(source, plan, labels, others, picking)
            arguments["start_date"] = None  # the times are days by now
        wanted, arguments["history"] = (
            score_landmarks(score or [], landmarks),
            subjects.attrs.get("history"),
        )
        arguments["score"] = scores
        if len(landmarks) > 1:
            arguments["score"] = {
                name + landmark_suffix(at): at
                for at in landmarks
                for name in scores
                if at in wanted[name]
            }
        return _with_categories(subjects, plan), arguments

    if isinstance(source, Path):
        history = arguments.get("history")
        others += measured
        others += [name for _, name, _ in history_entries(history)]
        numeric = as_names([columns["time"], *scores, *kinds["numeric"]])
        text = as_names(
            [*as_list(arguments["id"]), *as_list(columns.get("start_date")), *kinds["text"]]
        )
        others += [name for name in entry_column(plan) if name not in text]
        source = read_file(
            source,
            reading,
            labels + others,
            numeric,
            text,
            [columns["time"]],
        )
    if "id" not in columns:
        _refuse_repeated_subjects(source)
    arguments |= _labels_for_codes(source, arguments)
    if entry_column(plan):
        source = cut_subjects(source, plan, arguments, [*labels, *at_baseline])
        arguments["start_date"] = None
    return _with_categories(source, plan), arguments


def _with_categories(subjects: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """A covariate that was declared as text is a category, however like numbers it looks."""
    text = as_list(plan["data"].get("text"))
    declared = [
        name
        for name in _covariate_columns(plan)
        if name in subjects and (name in text or name.removesuffix("_base") in text)
    ]
    return subjects.astype(dict.fromkeys(declared, "category")) if declared else subjects


def _adam(
    adsl: Any, adam: Plan, folder: Path, landmarks: list[float], used: list[str], picking: Plan
) -> pd.DataFrame:
    visits = as_list(adam.get("visit"))
    if visits and len(visits) != len(landmarks):
        raise InputError("Give one ADaM visit for each landmark, in the same order.")
    # An empty flag stands for "none", which TOML cannot write.
    flags: dict[str, Any] = {
        key: None if v == "" and key != "dtype" else v
        for key, v in adam.items()
        if key not in ("adtte", "bds", "visit")
    }
    return from_adam(
        adsl,
        folder / adam["adtte"],
        [folder / name for name in as_list(adam.get("bds"))],
        visit=dict(zip(landmarks, visits, strict=True))
        if len(visits) > 1
        else next(iter(visits), None),
        columns=as_names(used),
        **flags,
        **picking,
    )


def _visits(
    source: Any, plan: Plan, labels: list[str], others: list[str], picking: Plan
) -> pd.DataFrame:
    columns, landmarks = plan["columns"], as_list(plan["analysis"]["landmark"])
    if any(name.endswith("_base") for name in others):
        # Such a column is made from the one without the suffix, unless the file has it already.
        header = source
        if isinstance(source, Path):
            header = swald.read_table(source, text=[columns["id"]], **picking["read_options"])
        present = {str(name).casefold() for name in header.columns}
        others = [n if n.casefold() in present else n.removesuffix("_base") for n in others]
    start = columns.get("start_date")
    if entry_column(plan):
        source, start = cut_visits(source, plan, labels + others, picking), None
    with warnings.catch_warnings():
        if not any(name.endswith("_base") for name in _covariate_columns(plan)):
            warnings.simplefilter("ignore", LateBaselineWarning)  # no baseline is used
        return from_visits(
            source,
            id=columns["id"],
            time=columns["time"],
            start_date=start,
            landmark=landmarks if len(landmarks) > 1 else landmarks[0],
            constant=labels,
            columns=as_names(others),
            **plan["data"]["visits"],
            **picking,
        )


def _refuse_repeated_subjects(frame: pd.DataFrame) -> None:
    for name in frame.columns:
        if (
            str(name).casefold() in ID_NAMES
            and (repeats := frame[name].dropna().duplicated()).any()
        ):
            raise InputError(
                f"Column {name!r} has duplicate subjects, first in row {repeats.idxmax()}. For a "
                "row per visit, set <visit_time> and window; if every row is its own subject, set "
                'id to the right column, or to "".',
                options="visit_time",
            )


def _labels_for_codes(frame: pd.DataFrame, arguments: Plan) -> dict[str, Any]:
    """Let a plan use the codes of a Stata or SPSS column that was read as its value labels."""
    translated = {}
    for key, role in (("control", "treatment"), ("active", "treatment"), ("censored", "status")):
        codes = frame.attrs.get("value_labels", {}).get(arguments[role])
        given = arguments.get(key, 0 if key == "censored" else None)
        if codes and given is not None and frame[arguments[role]].dtype.kind == "O":
            labels = list(codes.values())
            found = [
                labels[i]
                if find_label(one, labels) is None
                and (i := find_label(one, list(codes))) is not None
                else one
                for one in as_list(given)
            ]
            translated[key] = found[0] if key == "control" else found
    return translated
