"""Scores that are made from the data's: responders, and logarithms for a ratio."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing

from ..._base.types import Flags, Floats
from ..columns import rows_text
from .groups import RESPONDER, named_conditions, outcomes_of
from .history import Measure
from .scores import Score


def with_responders(
    data: pd.DataFrame, responders: Any, scores: Mapping[str, float], landmarks: Sequence[float]
) -> tuple[pd.DataFrame, dict[str, tuple[float, list[str]]]]:
    """Add a 0/1 column for each. Also return its landmark, and the outcomes behind it."""
    conditions = named_conditions(responders, "responders", RESPONDER)
    picked = {name: one["landmark"] for name, one in data.attrs.get("picked", {}).items()}
    times, made = picked | dict(scores), {}
    for name, condition in conditions.items():
        if name in data:
            raise InputError(f"The responder {name!r} has the name of a column. Choose another.")
        sources = [one for one in condition.columns if one in times]
        if not sources and len(landmarks) > 1:
            raise InputError(
                f"There are several landmarks, and the responder {name!r} uses no score of any. "
                "Use a score's column, which for visits is named like y@12."
            )
        if (at := max((times[one] for one in sources), default=landmarks[0])) not in landmarks:
            raise InputError(f"The responder {name!r} is measured at {at:g}, which is no landmark.")
        made[name] = at, sources or outcomes_of(condition, data)
    if made:
        data = data.assign(**{name: one.holds(data) for name, one in conditions.items()})
    return data, made


def _log(values: Floats, used: Flags, name: str, data: pd.DataFrame) -> Floats:
    if (bad := used & (values <= 0)).any():
        who = rows_text(data, bad)
        if (ids := data.attrs.get("id")) in data:  # then a row is no line of the file
            who = f"the subjects {listing(data[ids][bad], 5)}"
        raise InputError(
            f"A ratio of geometric means needs values above 0, but {name!r} is not in "
            f"{who}. Give the values themselves, not their logarithms, and a "
            "number such as half the assay's limit for a 0."
        )
    return np.where(used, np.log(np.where(used, values, 1.0)), values)


def with_logarithms(
    data: pd.DataFrame, ratios: Sequence[str], scores: Sequence[Score], history: Sequence[Measure]
) -> tuple[tuple[Score, ...], tuple[Measure, ...]]:
    """A name without its landmark means that score at each, and its history goes with it."""
    logged = [
        replace(one, values=_log(one.values, one.used, one.name, data), logged=True)
        if {one.name, one.name.partition("@")[0]} & set(ratios) and not one.is_binary
        else one
        for one in scores
    ]
    markers = {one.name.partition("@")[0] for one in logged if one.logged}
    return tuple(logged), tuple(
        replace(one, values=_log(one.values, one.seen, one.column, data), logged=True)
        if one.marker in markers
        else one
        for one in history
    )
