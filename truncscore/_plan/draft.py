"""Draft a commented plan from a data file's columns, without looking at outcomes by arm."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

import swald
from swald.plugin import listing, printable

from .._data.trial.arms import ID_NAMES
from .._options.declared import OPTIONS
from .._options.option import Option
from .schema import FIXED_BY_ADAM, FORMAT_VERSION

_USUAL_NAMES = {
    "treatment": ("treatment", "trt", "treat", "arm", "arms", "trt01p", "drug", "a"),
    "time": ("futime", "survival", "time", "days", "follow_up"),
    "status": ("status", "event", "death", "died", "cens"),
}
_TEMPLATE = """\
# An analysis plan. Fix it before unblinding, then: truncscore run plan.toml --report report.html
# Lines marked TODO need your decision; the other commented lines are optional.
format_version = {version}
{top}

# The data have {rows} rows and these columns:
{inventory}

[data]
# Relative to this plan.
{data}

{tables}

# [[tipping_points]]  # how far unobserved scores must move to change a decision
# score = "..."
"""
_HEADINGS = {
    "data.adam": "  # the data look like ADSL",
    "data.visits": "  # subjects have several rows, so the score is picked from their visits",
    "models": "  # where a working model should not use the covariates above",
    "test": "  # claims are about differences, active minus control",
}


def _line(key: str, option: Option, guess: Any, seen: str) -> str:
    choices = f" ({', '.join(option.kind.choices)})" if option.kind.choices else ""
    comment, mark = option.help + choices + seen, option.draft[0]
    if guess is not None:
        return f"{tomli_w.dumps({key: guess}).strip()}  # a guess, check: {comment}"
    comment = f"TODO: {comment}".removesuffix(": ") if mark == "?" else comment
    line = f"# {key} = {option.draft[1:]}" if mark in "#?" else f"{key} = {option.draft}"
    return f"{line}  # {comment}" if comment else line


def _summary(values: pd.Series) -> str:
    present = values.dropna()
    if present.nunique() <= 6:
        text = listing(sorted(present.unique().tolist(), key=str))
    elif values.dtype.kind in "iuf":
        text = f"numbers from {present.min():.4g} to {present.max():.4g}"
    else:
        text = f"{present.nunique()} different labels"
    return printable(text + (f"; {values.isna().sum()} missing" if values.hasnans else ""))


def _guess(columns: Sequence[Any], usual: Sequence[str]) -> Any:
    """Guess only where a single column has one of the usual names."""
    found = [name for name in columns if str(name).casefold() in usual]
    return found[0] if len(found) == 1 else None


def _guesses(data: pd.DataFrame, adam: bool) -> dict[str, Any]:
    if adam:
        return {"treatment": _guess(list(data.columns), ["trt01p"])}
    subject = _guess(list(data.columns), ID_NAMES)
    constant = (
        data.columns
        if subject is None
        else data.columns[data.groupby(subject).nunique().max().reindex(data.columns) <= 1]
    )
    return {"id": subject} | {
        role: _guess(list(constant), usual) for role, usual in _USUAL_NAMES.items()
    }


def draft_plan(
    file: str | os.PathLike[str],
    *,
    folder: str | os.PathLike[str] = ".",
    read_options: Mapping[str, Any] | None = None,
) -> str:
    """Return the text of a plan for a data file, with what must be decided marked TODO.

    Parameters
    ----------
    file : path
        The trial's data.
    folder : path
        Where the plan will be kept; it names the data relative to that.
    read_options : mapping, optional
        Options of :func:`swald.read_table`.

    Returns
    -------
    str
        The plan, in TOML.

    Examples
    --------
    >>> import tempfile, truncscore
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     truncscore.appendix_trial().to_csv(f"{folder}/trial.csv", index=False)
    ...     plan = truncscore.draft_plan(f"{folder}/trial.csv", folder=folder)
    >>> 'file = "trial.csv"' in plan
    True
    """
    reading = dict(read_options or {})
    data = swald.read_table(file, **reading)
    adam = {"USUBJID", "TRT01P"} <= set(data.columns)
    guesses = _guesses(data, adam)
    # The values of a column help with the option that picks among them.
    picks = {"control": guesses.get("treatment"), "censored": guesses.get("status")}
    seen = {key: f" ({_summary(data[name])})" for key, name in picks.items() if name is not None}

    def lines(table: str) -> str:
        return "\n".join(
            _line(key, option, guesses.get(key), seen.get(key, ""))
            for key, option in OPTIONS[table].items()
            if option.draft and not (adam and key in FIXED_BY_ADAM)
        )

    repeated = guesses.get("id") is not None and not data[guesses["id"]].is_unique
    tables = (
        ["data.adam"] * adam
        + ["data.visits"] * repeated
        + ["columns", "analysis", "models", "labels", "test"]
    )
    path = Path(os.path.relpath(file, folder)).as_posix()
    return _TEMPLATE.format(
        version=FORMAT_VERSION,
        top=lines(""),
        rows=len(data),
        inventory="\n".join(f"#   {printable(name)}: {_summary(v)}" for name, v in data.items()),
        data=tomli_w.dumps({"file": path, **reading}).strip(),
        tables="\n\n".join(f"[{one}]{_HEADINGS.get(one, '')}\n{lines(one)}" for one in tables),
    )
