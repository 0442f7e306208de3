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
from .schema import FORMAT_VERSION

_USUAL_NAMES = {
    "treatment": ("treatment", "trt", "treat", "arm", "arms", "trt01p", "drug", "a"),
    "time": ("futime", "survival", "time", "days", "follow_up"),
    "status": ("status", "event", "death", "died", "cens"),
}
_MEANINGS = {
    "id": "the subject's id",
    "treatment": "the randomised arm",
    "time": "time to the terminal event or to censoring",
    "status": "what ended follow-up",
}
_TEMPLATE = """\
# An analysis plan. Fix it before unblinding, then: truncscore run plan.toml --report report.html
# Lines marked TODO need your decision; the other commented lines are optional.
format_version = {version}
# title = "Primary analysis"

# The data have {rows} rows and these columns:
{inventory}

[data]
# Relative to this plan.
{data}
{layout}
[columns]
{columns}
# score = ["..."]  # TODO: the score or scores at the landmark
# strata = ["..."]  # if randomisation used permuted blocks within strata

[analysis]
# landmark = ...  # TODO: in the units of time
# control = "..."  # TODO: the control arm{arms}
{adam}censored = 0  # check: the status values that mean no event{statuses}
method = "adjusted"  # or "naive", or "doubly-robust"
# covariates = "... + ..."  # baseline columns; without them nothing is adjusted for
# missing_covariates = "impute"  # the default refuses missing values
# causes = {{ 1 = "kidney", 2 = "death" }}  # adds risk_kidney and risk_death
# utility = {{ "..." = 0 }}  # a score's value after a terminal event; adds utility_<score>
seed = 0

# [models]  # where a working model should not use the covariates above
# score_model = "random-forest ~ ... + ..."
# event_model = "... + ..."

[test]
# claims = ["... > 0", "event_free > -0.05"]  # TODO: on differences, active minus control
alpha = 0.025  # one-sided
test = "signed-wald"  # or "holm", "hommel", "max-z"
# graph = {{ fixed_sequence = 2 }}  # or weights = [0.75, 0.25]

# [[tipping_points]]  # how far unobserved scores must move to change a decision
# score = "..."
"""
_ADAM = """
# This looks like ADSL. A score is then the PARAMCD of a BDS parameter.
[data.adam]
# adtte = "adtte.xpt"  # TODO: the time-to-event file
# event = "..."  # TODO: the PARAMCD of the terminal event
# bds = ["..."]  # TODO: the files with the scores
# visit = "..."  # TODO: the AVISIT of the landmark
population = "ITTFL"
"""
_VISITS = """
# Subjects have several rows, so the score is picked from their visits.
[data.visits]
# visit_time = "..."  # TODO: the time of each visit
# window = ...  # TODO: the furthest a visit may lie from the landmark
"""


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
    folder : path
        Where the plan will be kept; it names the data relative to that.
    read_options : mapping, optional
        Options of :func:`swald.read_table`.
    """
    reading = dict(read_options or {})
    data = swald.read_table(file, **reading)
    adam = {"USUBJID", "TRT01P"} <= set(data.columns)
    guesses = _guesses(data, adam)
    lines = [
        f'# {role} = "..."  # {"TODO: " * (role != "id")}{_MEANINGS[role]}'
        if name is None
        else f"{tomli_w.dumps({role: name}).strip()}  # a guess, check: {_MEANINGS[role]}"
        for role, name in guesses.items()
    ]
    found = {
        role: f" ({_summary(data[name])})" for role, name in guesses.items() if name is not None
    }
    repeated = guesses.get("id") is not None and not data[guesses["id"]].is_unique
    return _TEMPLATE.format(
        version=FORMAT_VERSION,
        rows=len(data),
        inventory="\n".join(f"#   {printable(name)}: {_summary(v)}" for name, v in data.items()),
        data=tomli_w.dumps(
            {"file": Path(os.path.relpath(file, folder)).as_posix(), **reading}
        ).strip(),
        layout=_ADAM if adam else _VISITS if repeated else "",
        adam="# " * adam,
        columns="\n".join(lines),
        arms=found.get("treatment", ""),
        statuses=found.get("status", ""),
    )
