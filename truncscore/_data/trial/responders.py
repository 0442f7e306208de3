"""Responders: 0/1 scores that are made from a condition on the data's columns."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing

from ..._base.notes import AssumptionWarning, DataWarning, Notes, score_topic
from ..._base.types import Flags, Floats, Rows
from ..columns import column
from ..conditions import Condition, is_known
from .groups import RESPONDER, named_conditions, outcomes_of
from .measures import read_lateness
from .scores import Score, read_flag, score_from

# Missingness that differs by this many standard errors is no chance finding.
_CLEAR_DIFFERENCE = 3.0


@dataclass(frozen=True, eq=False)
class Responder:
    """``outcomes`` maps the condition's columns that are measured at a visit to its time.

    ``flags`` maps some of them to the column that says whether they were observed.
    """

    name: str
    condition: Condition
    landmark: float
    outcomes: Mapping[str, float]
    flags: Mapping[str, str]


def read_responders(
    data: pd.DataFrame,
    responders: Any,
    scores: Mapping[str, float],
    landmarks: Sequence[float],
    observed: Any,
    flags: Mapping[str, str | None],
) -> list[Responder]:
    """``scores`` gives each score's landmark, and ``flags`` its column under ``observed``."""
    picked = {name: pick["landmark"] for name, pick in data.attrs.get("picked", {}).items()}
    times, records = picked | dict(scores), []
    for name, condition in named_conditions(responders, "responders", RESPONDER).items():
        if name in data:
            raise InputError(f"The responder {name!r} has the name of a column. Choose another.")
        outcomes = {source: times[source] for source in condition.columns if source in times}
        if not outcomes and len(landmarks) > 1:
            raise InputError(
                f"There are several landmarks, and the responder {name!r} uses no score of any. "
                "Use a score's column, which for visits is named like y@12."
            )
        landmark = max(outcomes.values(), default=landmarks[0])
        if landmark not in landmarks:
            raise InputError(
                f"The responder {name!r} is measured at {landmark:g}, which is no landmark."
            )
        outcomes = outcomes or dict.fromkeys(outcomes_of(condition, data), landmark)
        if isinstance(observed, str):
            flagged = dict.fromkeys(outcomes, observed)
        else:
            flagged = {source: flag for source in outcomes if (flag := flags.get(source))}
        records.append(Responder(name, condition, landmark, outcomes, flagged))
    return records


def responder_score(
    data: pd.DataFrame,
    responder: Responder,
    follow_up: tuple[Floats, Flags],
    arm: Rows,
    covariates: Collection[Any],
    is_dated: bool,
    notes: Notes,
) -> Score:
    """The responder is missing wherever a value in its condition is.

    The rest of an ``and`` can only ever decide against a response, and of an ``or`` for one. So
    counting those subjects, unless that leaves no one missing, would bias the rate.
    """
    (time, event), condition, landmark = follow_up, responder.condition, responder.landmark
    notes, followed = notes.about(score_topic(responder.name)), time >= landmark
    table = pd.DataFrame({name: column(data, name) for name in condition.columns})
    condition.refuse_blank_flags(table)
    measured, flagged = np.zeros(len(data), dtype=bool), np.ones(len(data), dtype=bool)
    for name, at in responder.outcomes.items():
        if name in responder.flags:
            dead = event & (time < at)
            flag = read_flag(data, name, responder.flags[name], is_known(table[name]), dead)
            table[name] = table[name].where(flag)
            flagged &= flag
        if at == landmark:
            measured |= is_known(table[name])
    values = condition.holds(table)
    is_complete = not np.isnan(values[followed]).any()
    if not is_complete:
        _warn_if_missing_by_design(table[followed], responder, arm[followed], covariates, notes)
    # A condition can also be decided for someone who never reached the visit.
    missing = ~followed & ~measured
    missing |= condition.lacks_a_value(table) & ~(followed & is_complete)
    values = np.where(missing, np.nan, values)
    recorded, used = ~np.isnan(values), None
    if responder.flags:
        used = recorded & (followed | (flagged & ~event))
    late = _lateness(data, responder, covariates) * measured if is_dated else None
    score = score_from(responder.name, landmark, values, recorded, used, late, follow_up, notes)
    _warn_if_constant(score, condition, notes)
    return replace(score, made_from=tuple(responder.outcomes))


def _lateness(data: pd.DataFrame, responder: Responder, covariates: Collection[Any]) -> Floats:
    """A responder is known once the last of its values is.

    An undated column that is no baseline, such as rescue medication, can change until the landmark.
    """
    landmark = responder.landmark
    each = [
        read_lateness(data, name, landmark, Notes(quiet=True))
        for name in responder.condition.columns
        if responder.outcomes.get(name, landmark) == landmark
        and name not in covariates
        and not name.endswith("_base")
    ]
    return np.max(each, axis=0) if each else np.zeros(len(data))


def _warn_if_constant(score: Score, condition: Condition, notes: Notes) -> None:
    values = score.values[score.used]
    if len(values) and np.ptp(values) == 0:
        notes.add(
            f"{'Every' if values[0] else 'No'} subject meets {condition.text!r}, so the "
            f"responder {score.name!r} cannot differ between arms. Check its values and units.",
            DataWarning,
        )


def _warn_if_missing_by_design(
    table: pd.DataFrame, responder: Responder, arm: Rows, covariates: Collection[Any], notes: Notes
) -> None:
    """A score is often not taken after rescue medication, say, which also rules out a response."""
    hidden = list(responder.outcomes)
    others = [name for name in table if name not in hidden]
    if not hidden or set(others) <= set(covariates):
        return
    has_others = np.all([is_known(table[name]) for name in others], axis=0)
    table, arm, condition = table[has_others], arm[has_others], responder.condition
    decided = ~np.isnan(condition.holds(table.assign(**dict.fromkeys(hidden, np.nan))))
    missing, excess, variance = condition.lacks_a_value(table), 0.0, 0.0
    for code in np.unique(arm):  # the Mantel–Haenszel test
        ours, theirs = decided[arm == code], missing[arm == code]
        excess += (ours - ours.mean()) @ theirs
        variance += len(ours) * ours.var() * theirs.var()
    if variance and abs(excess) > _CLEAR_DIFFERENCE * np.sqrt(variance):
        notes.add(
            f"The responder {responder.name!r} is missing wherever {listing(hidden)} is missing. "
            f"That is so for {missing[decided].mean():.0%} of the subjects whose response follows "
            f"from {listing(others)} alone, against {missing[~decided].mean():.0%} of the others, "
            "which biases the response rate. If the value is not measured in such subjects by "
            "design, give them any number in a copy of the column, and use that in the condition.",
            AssumptionWarning,
        )
