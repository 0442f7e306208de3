"""Scores that are made from the data's: responders, and logarithms for a ratio."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError

from ..._base.types import Flags, Floats
from ..columns import rows_text
from .groups import named_conditions
from .history import Measure
from .scores import Score


def with_responders(
    data: pd.DataFrame, responders: Any, scores: Mapping[str, float], landmarks: Sequence[float]
) -> tuple[pd.DataFrame, dict[str, tuple[float, list[str]]]]:
    """Add a 0/1 column for each. Also return its landmark, and the scores that it is made from."""
    conditions = named_conditions(responders, "responders", "{'normal': 'albumin >= 3.5'}")
    picked = {name: one["landmark"] for name, one in data.attrs.get("picked", {}).items()}
    times, made = picked | dict(scores), {}
    for name, condition in conditions.items():
        if name in data:
            raise InputError(f"The responder {name!r} has the name of a column. Choose another.")
        sources = [one for one in condition.columns if one in times]
        if not sources and len(landmarks) > 1:
            raise InputError(
                f"There are several landmarks, and the responder {name!r} uses no score of any. "
                "List its column as a score, with its landmark."
            )
        if (at := max((times[one] for one in sources), default=landmarks[0])) not in landmarks:
            raise InputError(f"The responder {name!r} is measured at {at:g}, which is no landmark.")
        made[name] = at, sources
    if made:
        data = data.assign(**{name: one.holds(data) for name, one in conditions.items()})
    return data, made


def _log(values: Floats, used: Flags, name: str, data: pd.DataFrame) -> Floats:
    if (bad := used & (values <= 0)).any():
        raise InputError(
            f"A ratio of geometric means needs values above 0, but {name!r} is not in "
            f"{rows_text(data, bad)}. Give the values themselves, not their logarithms, and a "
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
