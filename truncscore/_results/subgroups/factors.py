"""Read the baseline factors of a subgroup analysis, and sort the subjects into their levels."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import unknown

from ..._base.arguments import as_list
from ..._base.notes import Notes
from ..._base.types import Flags
from ..._data.columns import as_labels, column, distinct, label_text
from ..._data.conditions import Condition
from ..._data.trial.baseline_guard import BaselineGuard
from ..._data.trial.events import FollowUp
from ..record import FitRecord

MISSING = "(missing)"
_MOST_FACTORS = 100
_MOST_LEVELS = 50
# A column of numbers with more distinct values than this is taken to be continuous.
_MOST_NUMERIC_LEVELS = 10
_EXAMPLE = "['sex', 'age >= 65']"


@dataclass(frozen=True, eq=False)
class Level:
    """The subjects with one value of a factor; or, if it ``is_missing``, those with none."""

    name: str
    members: Flags
    is_missing: bool = False


@dataclass(frozen=True, eq=False)
class Factor:
    """A baseline column or a condition, whose ``levels`` partition the subjects."""

    name: str
    levels: tuple[Level, ...]


def factor_columns(factor: str) -> list[str]:
    """List the columns that a factor uses, for a reader that has not seen the data yet."""
    condition = _as_condition(factor)
    return [factor] if condition is None else condition.columns


def read_factors(record: FitRecord, factors: Any, notes: Notes) -> list[Factor]:
    """Read each factor, and refuse one that was not known at baseline."""
    names = as_list(factors)
    if not names or isinstance(factors, Mapping) or not all(isinstance(n, str) for n in names):
        raise InputError(
            f"<factors> lists baseline columns or conditions, such as {_EXAMPLE}.",
            options="factors",
        )
    if len(names) > _MOST_FACTORS:
        raise InputError(
            f"<factors> has {len(names):,} entries, and at most {_MOST_FACTORS} are taken. Give "
            "fewer.",
            options="factors",
        )
    follow_up = FollowUp(record.trial.time, record.trial.event)
    guard = BaselineGuard(record.inputs.rows, record.inputs.variables, lambda: follow_up, notes)
    return [_read_factor(name, guard) for name in dict.fromkeys(names)]


def _as_condition(factor: str) -> Condition | None:
    """Read a factor as a condition, unless it can only be the name of a column."""
    try:
        condition = Condition.read(factor)
    except InputError:
        return None
    is_logical = isinstance(condition.tree, ast.Compare | ast.BoolOp | ast.UnaryOp | ast.Call)
    return condition if is_logical else None


def _read_factor(name: str, guard: BaselineGuard) -> Factor:
    rows = guard.data
    what = f"The factor {name!r}"
    if name in rows.columns:
        guard.check_selection([name], what)
        return _with_missing_level(name, _column_levels(column(rows, name)), len(rows))
    condition = _as_condition(name)
    if condition is None:
        raise unknown("column", name, rows.columns)
    guard.check_selection(condition.columns, what)
    holds = condition.holds(rows)
    return _with_missing_level(name, [Level("no", holds == 0), Level("yes", holds == 1)], len(rows))


def _with_missing_level(name: str, levels: list[Level], subjects: int) -> Factor:
    """Keep the levels that have subjects, and add one for those who are in none."""
    levels = [level for level in levels if level.members.any()]
    if not levels:
        raise InputError(f"The factor {name!r} is missing for everyone. Leave it out.")
    is_missing = np.ones(subjects, dtype=bool)
    for level in levels:
        is_missing &= ~level.members
    if is_missing.any():
        levels.append(Level(MISSING, is_missing, is_missing=True))
    return Factor(name, tuple(levels))


def _column_levels(values: pd.Series) -> list[Level]:
    """A level for each value: in the order of a categorical column, and otherwise sorted."""
    try:
        texts = as_labels(values).to_numpy()
    except TypeError as error:  # a cell holds a list, say
        raise InputError(
            f"Column {values.name!r} must hold one word or number in each row."
        ) from error
    _, labels = distinct(values[texts != ""])
    if isinstance(values.dtype, pd.CategoricalDtype):
        labels = values.cat.categories.tolist()
    else:
        numbers = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce")
        is_numeric = bool(numbers.notna().all())
        if is_numeric and len(labels) > _MOST_NUMERIC_LEVELS:
            raise InputError(
                f"The factor {values.name!r} has {len(labels):,} different numbers. Give a "
                f"condition, such as '{values.name} >= {numbers.median():.3g}', or make it a "
                "categorical column."
            )
        labels.sort(key=float if is_numeric else label_text)
    present = set(texts) - {""}
    if len(present) > _MOST_LEVELS:
        raise InputError(
            f"The factor {values.name!r} has {len(present):,} levels, and at most {_MOST_LEVELS} "
            "are taken. Group them."
        )
    names = dict.fromkeys(label_text(label).strip() for label in labels)
    return [Level(name, texts == name) for name in names if name in present]
