"""Warn where the data or the method do not support the strategy for an intercurrent event."""

from __future__ import annotations

import numpy as np

from ..._base.findings import Each
from ..._base.notes import AssumptionWarning, DataWarning, Notes, score_topic
from ..intercurrent import HYPOTHETICAL, TREATMENT_POLICY, Declared, names_with, needs_dates
from .scores import Score
from .trial import Trial, TrialData
from .variables import date_columns

# Hardly any scores were collected after an event if at least so many subjects were due for one,
# and their share with a score is under this part of the other subjects' share.
_FEWEST_DUE = 5
_HARDLY_ANY = 0.25


class HypotheticalWarning(AssumptionWarning):
    """The method does not let an event with the hypothetical strategy depend on earlier visits."""


def warn_of_unsupported_strategies(data: TrialData, declared: Declared, notes: Notes) -> None:
    trial = data.trial
    for name in names_with(HYPOTHETICAL, declared):
        if not trial.scores:
            notes.add(
                f"The hypothetical strategy for {name!r} changes nothing, because the analysis has "
                "no score. Terminal events after it count as they occurred.",
                AssumptionWarning,
            )
    for score in trial.scores:
        score_notes = notes.about(score_topic(score.name))
        for name in names_with(TREATMENT_POLICY, declared):
            _warn_if_not_collected(trial, score, name, score_notes)
        for name in names_with(HYPOTHETICAL, declared):
            _warn_if_no_earlier_visit(trial, score, name, score_notes)
        if needs_dates(declared):
            _warn_if_dates_were_dropped(score, data, score_notes)


def _warn_if_not_collected(trial: Trial, score: Score, name: str, notes: Notes) -> None:
    due = ~(trial.event & (trial.time < score.landmark))
    if trial.time_to_cut is not None:
        due &= (trial.time >= score.landmark) | (trial.time_to_cut >= score.landmark)
    had_event = trial.intercurrent_times[name] < score.landmark
    after = score.used[due & had_event]
    others = score.used[due & ~had_event]
    if len(after) >= _FEWEST_DUE and len(others) and after.mean() < _HARDLY_ANY * others.mean():
        finding = Each(
            f"Of the {len(after):,} subjects who had {name!r} and no terminal event before time "
            f"{score.landmark:g}, {after.sum():,} {'has' if after.sum() == 1 else 'have'} a score "
            "in ",
            (score.name,),
            ".",
            "The treatment policy strategy needs those scores. Without them, such subjects are "
            "assumed to do as well as those without the event. Check that with jump_to_reference "
            "or tipping_points, which both take after.",
        )
        notes.add(finding, AssumptionWarning)


def _warn_if_no_earlier_visit(trial: Trial, score: Score, name: str, notes: Notes) -> None:
    time = trial.intercurrent_times[name]
    loses_score = (time < score.landmark) & (trial.time >= score.landmark)
    if score.after_intercurrent is not None:
        loses_score |= score.after_intercurrent & np.isfinite(time)
    has_visit = any(0 < measure.time < score.landmark for measure in trial.history)
    if loses_score.any() and not has_visit:
        finding = Each(
            f"The hypothetical strategy for {name!r} uses no earlier visit for ",
            (score.name,),
            ".",
            "The result is biased if the event follows a poor course, as rescue medication does. "
            "Set method to 'longitudinal', and history to the visits that prompt the event.",
        )
        notes.add(finding, HypotheticalWarning)


def _warn_if_dates_were_dropped(score: Score, data: TrialData, notes: Notes) -> None:
    """Warn of a score from a window of visits. With a history, it is dated if it needs to be."""
    record = data.record
    picked = [name for name in score.made_from or [score.name] if name in record.picked]
    if not record.history and not all(date_columns(name, data.rows.columns) for name in picked):
        finding = Each(
            "The dates of the scores in ",
            (score.name,),
            " are unknown, so each is taken to be from the landmark itself.",
            "Give intercurrent to from_visits too, so that it keeps the dates and the right scores "
            "are set aside.",
        )
        notes.add(finding, DataWarning)
