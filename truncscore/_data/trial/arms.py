"""Decide which subjects are compared, and in which arms."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing, unknown

from ..._base.arguments import as_list
from ..._base.notes import DataWarning, Notes
from ..._base.types import Rows
from ..columns import column, complete, distinct, find_label, label_text

_MOST_ARMS = 20
ID_NAMES = ("usubjid", "id", "subjid", "subject", "subject_id", "patient", "patient_id", "pidnum")


def read_arms(
    data: pd.DataFrame, treatment: str, control: Any, active: Any, notes: Notes
) -> tuple[Rows, tuple[Any, ...]]:
    """Return each row's arm (0 is control, −1 is not compared) and the arms' labels."""
    codes, labels = distinct(complete(data, treatment))
    shown = listing(sorted(labels, key=label_text))
    if len(labels) < 2:
        raise InputError(
            f"Column {treatment!r} has only one arm ({shown}). Give data on two or more."
        )
    if control is None:
        if {str(label) for label in labels} not in ({"0", "1"}, {"0.0", "1.0"}, {"False", "True"}):
            raise InputError(
                f"It is unclear which arm in column {treatment!r} is the control. "
                f"Set control to one of {shown}."
            )
        control = 0
    chosen = []
    for label in [control, *as_list(active)]:
        if (found := find_label(label, labels)) is None:
            raise unknown(f"arm in column {treatment!r}:", label, labels)
        chosen.append(found)
    if len(set(chosen)) < len(chosen):
        raise InputError("control and active name the same arm twice. Name each arm once.")
    if len(chosen) == 1:
        others = set(range(len(labels))) - set(chosen)
        chosen += sorted(others, key=lambda i: (len(label_text(labels[i])), label_text(labels[i])))
    if len(chosen) > _MOST_ARMS:
        raise InputError(
            f"Column {treatment!r} has {len(chosen)} arms; at most {_MOST_ARMS} can be compared. "
            "Check that it is the treatment, or name the arms with active."
        )
    position = np.full(len(labels), -1)
    position[chosen] = np.arange(len(chosen))
    if len(chosen) < len(labels):
        left = sorted((labels[i] for i in np.flatnonzero(position < 0)), key=label_text)
        count = (position[codes] < 0).sum()
        notes.add(f"{count} subjects in arms not named ({listing(left)}) are not in this analysis.")
    return position[codes], tuple(labels[i] for i in chosen)


def read_ids(data: pd.DataFrame, id: str | None, fixed: list[str], notes: Notes) -> pd.Index:
    ids = data.index if id is None else pd.Index(complete(data, id))
    if not ids.is_unique:
        where = "The data's index" if id is None else f"Column {id!r}"
        raise InputError(
            f"{where} has duplicate subjects: {listing(ids[ids.duplicated()].unique())}. Give one "
            "row per subject (from_visits does so for long data)"
            + (", or reset the index if the rows are different subjects." if id is None else ".")
        )
    for name in data.columns if id is None else ():
        if str(name).casefold() in ID_NAMES and not column(data, name).is_unique:
            # Visits differ from each other but share a follow-up; resampled rows are exact copies.
            subjects = len(data.drop_duplicates([name, *(column(data, c).name for c in fixed)]))
            if (
                subjects
                == data[name].nunique()
                < pd.util.hash_pandas_object(data, index=False).nunique()
            ):
                raise InputError(
                    f"Column {name!r} has duplicate subjects: the rows look like visits. Cut them "
                    "to a row per subject with from_visits, or name the right id."
                )
            notes.add(
                f"Column {name!r} has duplicate values, yet every row is taken as its own subject. "
                "If the rows are visits, the result is wrong: use from_visits first.",
                DataWarning,
            )
    return ids


def carried_ids(data: pd.DataFrame) -> pd.Index | None:
    """The column of subject ids, for ``swald.stack``, if the index only numbers the rows."""
    if data.index.name not in (None, "row") or data.index.dtype.kind not in "iu":
        return None
    names = [name for name in data if name == data.attrs.get("id")]
    names += [name for usual in ID_NAMES for name in data if str(name).casefold() == usual]
    for name in names:
        if (ids := pd.Index(column(data, name))).is_unique and not ids.hasnans:
            return ids
    return None
