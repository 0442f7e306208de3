"""Tell a responder's markers, which are picked from visits, from its columns about the subject."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._base.arguments import as_names
from .._data.columns import find_column
from .._data.conditions import Condition
from .._data.sources.adam_files import Files
from .._data.sources.frames import Source, load

Plan = Mapping[str, Any]


def subject_columns(source: Source, plan: Plan, reading: Mapping[str, Any]) -> list[str]:
    """Those of ADSL; or those that are the same in all of a subject's rows, beside a marker."""
    texts = plan["analysis"].get("responders", {}).values()
    conditions = [Condition.read(text).columns for text in texts]
    if "adam" in plan["data"] and conditions:
        adsl = Files(dict(reading), source, []).subjects((), (), ())
        names = as_names(name for columns in conditions for name in columns)
        return [name for name in names if find_column(adsl, name, "ADSL") is not None]
    conditions = [columns for columns in conditions if len(columns) > 1]
    if not conditions:
        return []
    subject = plan["columns"]["id"]
    visits, _ = load(source, "the visit data", reading, text=[subject])

    def is_constant(name: str) -> bool:
        column = find_column(visits, name, "the visit data")
        if column is None or name.endswith("_base"):
            return False
        return bool(visits.groupby(subject)[column].nunique(dropna=False).max() == 1)

    names = []
    for columns in conditions:
        constant = list(filter(is_constant, columns))
        if len(constant) < len(columns):
            names += constant
    return as_names(names)
