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
# A column with at most this many distinct values has them listed.
_MAX_LISTED_VALUES = 6
_TEMPLATE = """\
# This is a draft of an analysis plan. Complete it before unblinding, and run it with
#   truncscore run plan.toml --report report.html
# Lines marked TODO need your decision. The other commented lines are optional.
format_version = {version}
{top}

# The data have {rows} rows and these columns:
{inventory}

[data]
# The path is relative to this plan.
{data}

{tables}

# [[jump_to_reference]]  # the result if those without a score had lost the benefit of treatment

# [[tipping_points]]  # how far the missing scores must be shifted to change a decision
# score = "..."
"""
_HEADINGS = {
    "data.adam": "  # the data look like ADSL",
    "data.visits": "  # subjects have several rows, so the score is picked from their visits",
    "models": "  # only for a working model that needs other covariates than those above",
    "test": "  # a claim is about a difference (active minus control) or a ratio",
}
# A draft cannot know the claims, so it says for how many its test is meant.
_TEST_HINT = """
# "consonant" suits 3 to 12 claims. Use "signed-wald", the paper's test, for one or two claims,
# or if you need [[looks]] or bounds. For co-primary endpoints, use "all-or-none".\
"""


def _option_line(key: str, option: Option, guess: Any, hint: str) -> str:
    """Write an option's line of the plan, with its help and ``hint`` as a comment.

    Without a guess the value is ``option.draft``. A leading "#" there marks an optional line, and
    a leading "?" one that the user must decide. Both are commented out.
    """
    comment = option.help
    if option.kind.choices:
        comment += f" ({', '.join(option.kind.choices)})"
    comment += hint
    if guess is not None:
        return f"{tomli_w.dumps({key: guess}).strip()}  # check this guess: {comment}"
    if option.draft.startswith("?"):
        comment = f"TODO: {comment}".removesuffix(": ")
    if option.draft.startswith(("#", "?")):
        line = f"# {key} = {option.draft[1:]}"
    else:
        line = f"{key} = {option.draft}"
    return f"{line}  # {comment}" if comment else line


def _table_lines(
    table: str, guesses: Mapping[str, Any], hints: Mapping[str, str], is_adam: bool
) -> str:
    """Write the lines of those options of a table that belong in a draft."""
    lines = []
    for key, option in OPTIONS[table].items():
        if option.draft and not (is_adam and key in FIXED_BY_ADAM):
            lines.append(_option_line(key, option, guesses.get(key), hints.get(key, "")))
    return "\n".join(lines)


def _describe_column(values: pd.Series) -> str:
    """Describe a column by its values, range or number of labels, and count what is missing."""
    present = values.dropna()
    if present.nunique() <= _MAX_LISTED_VALUES:
        text = listing(sorted(present.unique().tolist(), key=str))
    elif values.dtype.kind in "iuf":
        text = f"numbers from {present.min():.4g} to {present.max():.4g}"
    else:
        text = f"{present.nunique()} different labels"
    if values.hasnans:
        text += f"; {values.isna().sum()} missing"
    return printable(text)


def _guess_column(columns: Sequence[Any], usual_names: Sequence[str]) -> Any:
    """Return the column that has one of the usual names, or ``None`` unless just one has."""
    matches = [name for name in columns if str(name).casefold() in usual_names]
    return matches[0] if len(matches) == 1 else None


def _guess_columns(data: pd.DataFrame, is_adam: bool) -> dict[str, Any]:
    """Guess the id, treatment, time and status columns from their names."""
    if is_adam:
        return {"treatment": _guess_column(list(data.columns), ["trt01p"])}
    id_column = _guess_column(list(data.columns), ID_NAMES)
    candidates = data.columns
    if id_column is not None:
        # Treatment, time and status are constant within a subject.
        values_per_subject = data.groupby(id_column).nunique().max().reindex(data.columns)
        candidates = data.columns[values_per_subject <= 1]
    guesses = {"id": id_column}
    for role, usual_names in _USUAL_NAMES.items():
        guesses[role] = _guess_column(list(candidates), usual_names)
    return guesses


def _value_hints(data: pd.DataFrame, guesses: Mapping[str, Any]) -> dict[str, str]:
    """List the values to choose from, for the options that name one value of a column."""
    hints = {}
    for key, role in (("control", "treatment"), ("censored", "status")):
        if guesses.get(role) is not None:
            hints[key] = f" ({_describe_column(data[guesses[role]])})"
    return hints


def draft_plan(
    file: str | os.PathLike[str],
    *,
    folder: str | os.PathLike[str] = ".",
    read_options: Mapping[str, Any] | None = None,
) -> str:
    """Draft a commented analysis plan from the columns of a data file.

    The lines that need your decision are marked TODO. Drafting does not compare outcomes between
    arms, so it does not unblind the trial.

    Parameters
    ----------
    file : path
        The trial's data file.
    folder : path
        The folder in which the plan will be saved. The plan gives the data's path relative to it.
    read_options : mapping, optional
        Options of :func:`swald.read_table`.

    Returns
    -------
    str
        The text of the plan, in TOML.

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
    is_adam = {"USUBJID", "TRT01P"} <= set(data.columns)
    guesses = _guess_columns(data, is_adam)
    hints = _value_hints(data, guesses) | {"test": _TEST_HINT}
    tables = ["columns", "analysis", "models", "labels", "test"]
    if is_adam:
        tables.insert(0, "data.adam")
    elif guesses["id"] is not None and not data[guesses["id"]].is_unique:
        tables.insert(0, "data.visits")
    sections = [
        f"[{table}]{_HEADINGS.get(table, '')}\n{_table_lines(table, guesses, hints, is_adam)}"
        for table in tables
    ]
    inventory = [
        f"#   {printable(name)}: {_describe_column(values)}" for name, values in data.items()
    ]
    path = Path(os.path.relpath(file, folder)).as_posix()
    return _TEMPLATE.format(
        version=FORMAT_VERSION,
        top=_table_lines("", guesses, hints, is_adam),
        rows=len(data),
        inventory="\n".join(inventory),
        data=tomli_w.dumps({"file": path, **reading}).strip(),
        tables="\n\n".join(sections),
    )
