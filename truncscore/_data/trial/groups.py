"""Choose subjects by a condition on their baseline."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError

from ..._base.arguments import as_list
from ..._base.types import Flags
from ..._options.declared import Options
from ..columns import column, rows_text
from ..conditions import Condition, is_known
from .markers import history_entries
from .measures import dating_columns

RESPONDER, SUBGROUP = "{'normal': 'albumin >= 3.5'}", "{'older': 'age >= 65'}"
MOST_CONDITIONS = 100


def named_conditions(given: Any, argument: str, example: str) -> dict[str, Condition]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) and name for name in given):
        raise InputError(
            f"<{argument}> maps each name to a condition: {example}.", options=argument
        )
    if len(given) > MOST_CONDITIONS:
        raise InputError(
            f"<{argument}> has {len(given):,} conditions, and at most {MOST_CONDITIONS} are taken. "
            "Give fewer, or split the analysis.",
            options=argument,
        )
    return {name: Condition.read(text) for name, text in given.items()}


def outcomes_of(condition: Condition, data: pd.DataFrame) -> list[str]:
    """What a responder measures after baseline: of its columns, at least the one most missed."""
    names = [name for name in condition.columns if name in data and not name.endswith("_base")]
    return sorted(names, key=lambda name: is_known(column(data, name)).sum())[:1]


def members(data: pd.DataFrame, condition: Condition, options: Options, what: str) -> Flags:
    later = {options.treatment, options.time, options.status, *data.attrs.get("picked", ())}
    later |= {name for _, name, time in history_entries(options.history) if time}
    for given in (options.score, options.responders):
        later |= set(given if isinstance(given, Mapping) else map(str, as_list(given)))
    for one in named_conditions(options.responders, "responders", RESPONDER).values():
        later |= set(outcomes_of(one, data))
    later |= dating_columns(later - {options.treatment, options.time, options.status})
    for name in condition.columns:
        if name in later or re.fullmatch(r".+@(?=.*[1-9])[\d.]+", name):
            raise InputError(
                f"{what} depends on {name!r}, which is the treatment or comes after it, so its "
                "arms would not be comparable. Use baseline columns; to choose arms, set active."
            )
    holds = condition.holds(data)
    if (open_ := np.isnan(holds)).any():
        condition.refuse_blank_flags(data)
        raise InputError(
            f"{what} is undecided in {rows_text(data, open_)}, where a value is missing or is "
            f"divided by 0. To leave out those with a missing value, write it like "
            f"known({condition.columns[0]}) and ({condition.text})."
        )
    if not holds.any():
        raise InputError(f"{what} has no subjects: no one meets {condition.text!r}.")
    return holds == 1
