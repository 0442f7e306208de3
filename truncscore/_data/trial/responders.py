"""Evaluate responders: 0/1 scores that are made from a condition on the data's columns."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from swald.plugin import listing

from ..._base.notes import AssumptionWarning, DataWarning, Notes, score_topic
from ..._base.types import Flags, Floats, Rows
from ..columns import column
from ..conditions import Condition, is_known
from .events import FollowUp
from .measures import read_delays
from .scores import Score, make_score, read_flag
from .variables import Responder

# Missingness that differs by this many standard errors is no chance finding.
_CLEAR_DIFFERENCE = 3.0


def responder_score(
    data: pd.DataFrame,
    responder: Responder,
    follow_up: FollowUp,
    arm: Rows,
    covariates: Collection[Any],
    is_dated: bool,
    ended_by_strategy: Flags,
    notes: Notes,
) -> Score:
    """Evaluate a responder's condition. The result is missing wherever a value in it is.

    That holds even where the other values decide the condition. The rest of an ``and`` can only
    decide against a response, and the rest of an ``or`` only for one. Counting those subjects would
    therefore bias the response rate, unless it leaves no one missing.
    """
    time, event = follow_up
    condition = responder.condition
    notes = notes.about(score_topic(responder.name))
    followed = time >= responder.landmark
    table = pd.DataFrame({name: column(data, name) for name in condition.columns})
    condition.refuse_blank_flags(table)
    measured = np.zeros(len(data), dtype=bool)
    flagged = np.ones(len(data), dtype=bool)
    for name, visit_time in responder.outcomes.items():
        if name in responder.flags:
            had_event = event & (time < visit_time)
            flag = read_flag(data, name, responder.flags[name], is_known(table[name]), had_event)
            table[name] = table[name].where(flag)
            flagged &= flag
        if visit_time == responder.landmark:
            measured |= is_known(table[name])
    values = condition.holds(table)
    is_complete = not np.isnan(values[followed]).any()
    if not is_complete:
        _warn_if_missing_by_design(table[followed], responder, arm[followed], covariates, notes)
    # A condition can also be decided for someone who never reached the visit.
    missing = ~followed & ~measured
    missing |= condition.lacks_a_value(table) & ~(followed & is_complete)
    values = np.where(missing, np.nan, values)
    recorded = ~np.isnan(values)
    used = None
    if responder.flags:
        used = recorded & (followed | (flagged & ~event))
    late = responder_delays(data, responder, covariates) * measured if is_dated else None
    score = make_score(
        responder.variable, values, recorded, used, late, follow_up, notes, ended_by_strategy
    )
    _warn_if_constant(score, condition, notes)
    return score


def responder_delays(
    data: pd.DataFrame, responder: Responder, covariates: Collection[Any]
) -> Floats:
    """Return how long after the landmark each response was known: with the last of its values."""
    delays = [
        read_delays(data, name, responder.landmark, dates, Notes(quiet=True))
        for name, dates in responder.dates_until_landmark.items()
        if name not in covariates
    ]
    return np.max(delays, axis=0) if delays else np.zeros(len(data))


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
    """Warn if the outcome is missing more or less often where the other columns decide alone.

    For example, a score is often not taken after rescue medication, which also rules out a
    response. This is the Mantel–Haenszel test, stratified by arm.
    """
    outcomes = list(responder.outcomes)
    others = [name for name in table if name not in outcomes]
    if not outcomes or set(others) <= set(covariates):
        return
    has_others = np.all([is_known(table[name]) for name in others], axis=0)
    table = table[has_others]
    arm = arm[has_others]
    without_outcomes = table.assign(**dict.fromkeys(outcomes, np.nan))
    decided = ~np.isnan(responder.condition.holds(without_outcomes))
    missing = responder.condition.lacks_a_value(table)
    excess = 0.0
    variance = 0.0
    for code in np.unique(arm):
        decided_in_arm = decided[arm == code]
        missing_in_arm = missing[arm == code]
        excess += (decided_in_arm - decided_in_arm.mean()) @ missing_in_arm
        variance += len(decided_in_arm) * decided_in_arm.var() * missing_in_arm.var()
    if variance and abs(excess) > _CLEAR_DIFFERENCE * np.sqrt(variance):
        notes.add(
            f"The responder {responder.name!r} is missing wherever {listing(outcomes)} is missing. "
            f"That is so for {missing[decided].mean():.0%} of the subjects whose response follows "
            f"from {listing(others)} alone, against {missing[~decided].mean():.0%} of the others, "
            "which biases the response rate. If the value is not measured in such subjects by "
            "design, give them any number in a copy of the column, and use that in the condition.",
            AssumptionWarning,
        )
