"""From baseline covariates to design matrices."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing

from ..._base.arguments import as_list
from ..._base.notes import Notes
from ..._base.types import Floats, Rows
from ..columns import column, numbers, rows_text
from .formula import Formula, parse_formula, refusal

_MOST_COLUMNS = 1000
_NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")


@dataclass(frozen=True, eq=False)
class Design:
    """Subjects × columns, with no intercept."""

    matrix: Floats
    names: tuple[str, ...]

    def take(self, rows: Rows) -> Floats:
        """Stored column by column, which makes sums over subjects several times faster."""
        return self.matrix.T.take(rows, axis=1).T

    def select(self, columns: Sequence[int]) -> Design:
        return Design(self.matrix.T[list(columns)].T, tuple(self.names[j] for j in columns))


def as_formula(covariates: Any, known: Collection[Any] = ()) -> Formula:
    """Read a formula, one column's name or a list of columns."""
    if isinstance(covariates, str) and covariates not in known:
        return parse_formula(covariates)
    columns = as_list(covariates)
    if not all(isinstance(name, str | int) for name in columns):
        raise InputError(f"Covariates must be a formula or a list of columns, not {covariates!r}.")
    return Formula(" + ".join(map(str, columns)), tuple(dict.fromkeys(columns)))


@dataclass(frozen=True, eq=False)
class Covariates:
    """Builds each design once, on all arms together, so that its columns mean the same in each."""

    data: pd.DataFrame
    outcomes: Collection[Any]
    impute: bool
    notes: Notes
    history: Collection[str] = ()
    built: dict[Formula, Design] = field(default_factory=dict)

    def check(self, formula: Formula) -> None:
        for name in formula.columns:
            if name in self.history or self._is_picked(name):
                raise InputError(
                    f"{name!r} is measured after randomisation, so it cannot be a covariate: "
                    "treatment can change it, and adjusting for it would bias the difference. Give "
                    "it only as history, which enters every working model from its time on."
                )
            if name in self.outcomes or name not in self.data.columns:
                self._suggest_baseline(name)
            column(self.data, name)
            if name in self.outcomes:
                raise InputError(
                    f"{name!r} is the treatment or an outcome, so it cannot be a covariate. Use "
                    "baseline columns only; every working model is fitted per arm already."
                )

    def _is_picked(self, name: Any) -> bool:
        """Named as ``from_visits`` names a visit, beside that marker's baseline."""
        found = re.fullmatch(r"(.+)@(?=.*[1-9])[\d.]+", str(name))
        return bool(found and name not in self.outcomes and f"{found[1]}_base" in self.data)

    def _suggest_baseline(self, name: Any) -> None:
        wanted = f"{str(name).partition('@')[0]}_base".casefold()
        if found := [one for one in self.data.columns if str(one).casefold() == wanted]:
            raise InputError(
                f"{name!r} is measured after baseline, so it cannot be a covariate. Did you mean "
                f"its baseline value, {found[0]!r}?"
            )

    def design(self, formula: Formula) -> Design:
        if formula not in self.built:
            self.check(formula)
            self.built[formula] = self._build(formula)
        return self.built[formula]

    def pooled(self) -> Design:
        """Every column of the designs built so far."""
        each = (zip(one.names, one.matrix.T, strict=True) for one in self.built.values())
        columns = dict(pair for pairs in each for pair in pairs)
        return Design(np.reshape(list(columns.values()), (-1, len(self.data))).T, tuple(columns))

    def of(self, designs: dict[Formula, Design]) -> Covariates:
        """These designs alone, without the data."""
        return replace(self, data=pd.DataFrame(), built=designs)

    def take(self, rows: Rows) -> Covariates:
        return self.of({key: Design(one.take(rows), one.names) for key, one in self.built.items()})

    def _build(self, formula: Formula) -> Design:
        raw = {name: self.data[name] for name in formula.columns}
        gaps = {name: values.isna().to_numpy() for name, values in raw.items() if values.hasnans}
        if empty := [name for name, gap in gaps.items() if gap.all()]:
            raise InputError(f"The covariate {empty[0]!r} is missing for everyone. Leave it out.")
        if gaps:
            counts = ", ".join(f"{name!r} in {rows_text(self.data, g)}" for name, g in gaps.items())
            if not self.impute:
                raise InputError(
                    f"Baseline covariates are missing: {counts}. Set <missing_covariates> to "
                    "'impute' for the pooled mean with an indicator, or leave these columns out.",
                    options="missing_covariates",
                )
            self.notes.add(
                f"Missing covariates were imputed: {counts}. A number got the mean of all arms "
                "and an indicator; a category got a level of its own."
            )
        filled = [_filled(v, formula.is_categorical(i)) for i, v in enumerate(raw.values())]
        columns = _sum(formula, filled) if formula.source is None else _evaluate(formula, filled)
        for name, values in zip(raw, filled, strict=True):
            if name in gaps and not isinstance(values, pd.Categorical):
                columns[f"{name} is missing"] = gaps[name].astype(float)
        for name, values in columns.items():
            if (bad := ~np.isfinite(values)).any():
                raise InputError(
                    f"The term {name!r} is not finite in {rows_text(self.data, bad)}. "
                    "Use a transform that is defined for every subject."
                )
        for name in [name for name, values in columns.items() if np.ptp(values) == 0]:
            self.notes.add(f"Every working model leaves out {name!r}: constant in the whole trial.")
            del columns[name]
        matrix = np.array(list(columns.values())).reshape(len(columns), len(self.data)).T
        return Design(matrix, tuple(columns))


def _filled(values: pd.Series, categorical: bool) -> Floats | pd.Categorical:
    categorical = categorical or isinstance(values.dtype, pd.CategoricalDtype)
    numeric = values.dtype.kind != "O" or pd.api.types.infer_dtype(values) in _NUMERIC
    # Under C() a number stays one, for the formula's other terms, unless a gap needs a level.
    if numeric and not (categorical and values.hasnans):
        array = numbers(values)
        gaps = np.isnan(array)
        return np.where(gaps, array[~gaps].mean(), array) if gaps.any() else array
    text = pd.Categorical(values.astype(str).where(values.notna(), "(missing)").to_numpy(object))
    levels = pd.Series(text.categories)
    words = levels[pd.to_numeric(levels, errors="coerce").isna()]
    if not categorical and len(levels) > 10 and len(words) < len(levels) / 2:
        raise InputError(
            f"The covariate {values.name!r} holds numbers as text"
            + (f", beside {listing(words, 3)}" if len(words) else "")
            + f". Convert it to numbers, or write C({values.name}) if it is a category."
        )
    if len(levels) > min(_MOST_COLUMNS, max(10, len(values) // 2)):
        raise InputError(f"The covariate {values.name!r} has {len(levels)} levels. Group them.")
    return text


def _sum(formula: Formula, filled: list[Floats | pd.Categorical]) -> dict[str, Floats]:
    columns = {}
    for name, values in zip(formula.columns, filled, strict=True):
        if isinstance(values, pd.Categorical):
            for code, level in enumerate(values.categories[1:], 1):
                columns[f"{name}[{level}]"] = (values.codes == code).astype(float)
        else:
            columns[str(name)] = values
    return columns


def _evaluate(formula: Formula, filled: list[Floats | pd.Categorical]) -> dict[str, Floats]:
    import formulaic

    frame = pd.DataFrame({f"v{i}": values for i, values in enumerate(filled)})
    context = {"sqrt": np.sqrt, "abs": np.abs}

    def restored(text: object) -> str:
        def name(alias: re.Match[str]) -> str:
            return formula.columns[int(alias[1])] if alias[0] in frame else alias[0]

        return re.sub(r"(?<![\w.])v(\d+)\b", name, str(text))

    if not filled:
        raise refusal(formula.text, "it names no column")
    try:
        with np.errstate(all="ignore"):
            matrix = formulaic.Formula(formula.source).get_model_matrix(
                frame, context=context, na_action="ignore"
            )
    except (
        formulaic.errors.FormulaicError,
        SyntaxError,
        ValueError,
        TypeError,
        LookupError,
    ) as error:
        raise refusal(formula.text, restored(error).splitlines()[0].rstrip(".")) from error
    return {restored(name): matrix[name].to_numpy(float) for name in matrix if name != "Intercept"}
