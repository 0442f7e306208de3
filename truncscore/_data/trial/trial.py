"""A trial, validated once: arrays that the estimators can trust."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing

from ..._base.arguments import as_list, as_names
from ..._base.notes import DataWarning, Notes, score_topic
from ..._base.types import Flags, Floats, Rows
from ..._options.declared import Options
from .. import naming
from ..columns import label_text, rows_text
from ..covariates.design import as_formula
from ..cut_times import time_to_cut
from ..dates import days_since
from ..intercurrent import needs_dates, time_columns
from ..source_record import SourceRecord
from .arms import check_id_columns, ids_in_column, read_arms, read_ids
from .baseline_guard import BaselineGuard
from .cut_checks import censoring_codes, warn_of_values_after_cut
from .events import CENSORED, FollowUp, note_ties, read_status, read_times, status_text
from .further import BaselineValues, Event
from .further_values import read_baseline, read_event
from .history import read_history
from .intercurrent.follow_up import IntercurrentEvents, read_intercurrent
from .intercurrent.set_aside import score_until_events, visit_until_events
from .intercurrent.times import blanks_as_missing
from .logarithms import with_logarithms
from .measures import Measure, read_delays
from .randomisation import Randomisation, read_randomisation
from .responders import responder_delays, responder_score
from .scores import Score, read_score
from .variables import Variables


@dataclass(frozen=True, eq=False)
class Trial:
    """The analysed subjects of a trial, as arrays with an entry for each.

    ``arm`` indexes ``arms``, whose first label is the control's. ``cause`` indexes ``causes``; it
    is ``CENSORED`` for no event, and ``len(causes)`` for an event of any other cause. With strata,
    ``randomisation`` has everyone who was randomised, of whom these subjects may be a part.
    ``status`` is the text of each subject's status, which tells apart causes that are not named.
    ``baselines`` and ``events`` hold the further columns that the requested estimands declare.
    ``time_to_cut`` is the time from entry to any cut, less the longest delay of a score's visit. It
    is NaN if the data no longer show it.
    ``intercurrent_times`` has the time of each declared intercurrent event, or infinity for none.
    One with the composite strategy is also among the ``causes``, and ends ``time``.
    """

    ids: pd.Index
    subjects: pd.Index | None  # from a column of ids, where ``ids`` only number the rows
    arms: tuple[Any, ...]
    arm: Rows
    time: Floats
    cause: Rows
    causes: tuple[str, ...]
    landmarks: tuple[float, ...]
    scores: tuple[Score, ...]
    randomisation: Randomisation | None
    status: np.ndarray
    history: tuple[Measure, ...] = ()
    baselines: Mapping[str, BaselineValues] = field(default_factory=dict)
    events: Mapping[Event, FollowUp] = field(default_factory=dict)
    time_to_cut: Floats | None = None
    intercurrent_times: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def event(self) -> Flags:
        return self.cause != CENSORED

    @cached_property
    def arm_members(self) -> tuple[Flags, ...]:
        """For each arm, who is in it."""
        return tuple(self.arm == arm for arm in range(len(self.arms)))

    @cached_property
    def arm_rows(self) -> tuple[Rows, ...]:
        """For each arm, the positions of its subjects."""
        return tuple(np.flatnonzero(members) for members in self.arm_members)

    @property
    def arm_names(self) -> list[str]:
        return [label_text(label) for label in self.arms]

    @property
    def stratum(self) -> Rows | None:
        if self.randomisation is None:
            return None
        return self.randomisation.stratum[self.randomisation.analysed]

    @property
    def influence_subjects(self) -> Trial | Randomisation:
        """The subjects over whom a finished influence function runs."""
        return self if self.randomisation is None else self.randomisation

    @property
    def further_arrays(self) -> list[Floats | Flags]:
        """The values of the further columns."""
        arrays: list[Floats | Flags] = list(self.intercurrent_times.values())
        arrays += [baseline.values for baseline in self.baselines.values()]
        return arrays + [array for follow_up in self.events.values() for array in follow_up]

    def suffix(self, landmark: float) -> str:
        """Return what a name needs to say its landmark, which is nothing if there is only one."""
        return naming.visit_suffix(landmark) if len(self.landmarks) > 1 else ""

    def take(self, rows: Rows) -> Trial:
        """Return some of the subjects. ``ids`` and ``subjects`` are not brought up to date."""
        return replace(
            self,
            scores=tuple(score.take(rows) for score in self.scores),
            randomisation=None if self.randomisation is None else self.randomisation.take(rows),
            history=tuple(measure.take(rows) for measure in self.history),
            baselines={name: values.take(rows) for name, values in self.baselines.items()},
            events={event: follow_up.take(rows) for event, follow_up in self.events.items()},
            time_to_cut=None if self.time_to_cut is None else self.time_to_cut[rows],
            intercurrent_times={name: at[rows] for name, at in self.intercurrent_times.items()},
            arm=self.arm[rows],
            time=self.time[rows],
            cause=self.cause[rows],
            status=self.status[rows],
        )

    def subgroup(self, members: Flags) -> Trial:
        subjects = None if self.subjects is None else self.subjects[members]
        return replace(self.take(np.flatnonzero(members)), ids=self.ids[members], subjects=subjects)

    def check_enough_data(self, time: str = "time") -> None:
        """Refuse a subgroup or a resample that could not be analysed."""
        _check_follow_up(self.time, self.arm, self.arms, max(self.landmarks, default=0.0), time)
        _check_scores(self)


@dataclass(frozen=True, eq=False)
class TrialData:
    """A trial with its ``rows`` of the data, their source's record, and the guard of covariates.

    A subgroup keeps the whole trial's ``guard``, which has more evidence.
    """

    trial: Trial
    rows: pd.DataFrame
    record: SourceRecord
    guard: BaselineGuard

    def subgroup(self, members: Flags) -> TrialData:
        return replace(self, trial=self.trial.subgroup(members), rows=self.rows[members])


def read_trial(
    everyone: pd.DataFrame,
    population: Flags | None,
    variables: Variables,
    record: SourceRecord,
    options: Options,
    notes: Notes,
) -> tuple[TrialData, Flags]:
    """Read the subjects of the ``population`` who are in a compared arm, and mark who they are."""
    data = everyone if population is None else everyone[population]
    ids = read_ids(data, options.id)
    subjects = None
    if options.id is None:
        subjects = ids_in_column(data, record.id)
        check_id_columns(data, subjects, [options.treatment, options.time], notes)
    arm, arms = read_arms(data, options.treatment, options.control, options.active, notes)
    compared = arm >= 0
    if not compared.all():
        data = data[compared]
        ids = ids[compared]
        arm = arm[compared]
        subjects = None if subjects is None else subjects[compared]

    landmarks = variables.landmarks
    further = variables.further
    data = blanks_as_missing(data, time_columns(further.intercurrent))
    if options.start_date is not None:
        times = as_names([options.time, *further.times])
        data = days_since(data, options.start_date, times, notes)
    time = read_times(data, options.time, landmarks, notes)
    censored = censoring_codes(everyone, options, record.cut, notes)
    cause, causes = read_status(data, options.status, censored, options.causes, notes)
    follow_up = FollowUp(time, cause != CENSORED)
    span = time_to_cut(data, record.cut, time)
    intercurrent = read_intercurrent(data, further.intercurrent, follow_up, landmarks, span, notes)
    time = intercurrent.follow_up.time
    note_ties(intercurrent.follow_up, landmarks, notes)
    _check_follow_up(time, arm, arms, max(landmarks, default=0.0), options.time)

    scores, history = _read_measurements(
        data, variables, record, follow_up, intercurrent, arm, options, notes
    )
    status = status_text(data, options.status, record.value_labels.get(options.status, {}))
    cause, causes, status = intercurrent.with_causes(cause, causes, status)
    trial = Trial(
        ids, subjects, arms, arm, time, cause, causes, landmarks, scores, None, status, history
    )
    guard = BaselineGuard(data, variables, lambda: follow_up, notes)
    baselines = {
        name: read_baseline(data, name, guard, options, notes) for name in further.baselines
    }
    events = {
        event: read_event(data, event, follow_up, intercurrent, record.cut, options, notes)
        for event in further.events
    }
    trial = replace(
        trial, baselines=baselines, events=events, intercurrent_times=intercurrent.times
    )
    if span is not None:
        trial = replace(trial, time_to_cut=span - _longest_delay(data, variables, record))
    strata = as_list(options.strata)
    if strata:
        for name in strata:
            guard.check_stratum(name)
        rows = np.arange(len(everyone)) if population is None else np.flatnonzero(population)
        randomisation = read_randomisation(everyone, rows[compared], record, options, trial, notes)
        trial = replace(trial, randomisation=randomisation)
    _check_scores(trial)
    if landmarks and not (trial.event & (time < min(landmarks))).any():
        notes.add(
            f"No one has a terminal event before time {min(landmarks):g}, so event_free has no "
            f"standard error. Check that the landmark is in the units of {options.time!r}.",
            DataWarning,
        )
    return TrialData(trial, data, record, guard), compared


def _longest_delay(data: pd.DataFrame, variables: Variables, record: SourceRecord) -> float:
    """Return the longest that any score was taken after its landmark."""
    quiet = Notes(quiet=True)
    delays = [
        read_delays(data, str(score.column), score.time, score.dates, quiet).max(initial=0.0)
        for score in variables.scores
    ]
    picked = [record.picked.get(score.column) for score in variables.scores]
    delays += [score.longest_delay for score in picked if score is not None]
    return float(max(delays, default=0.0))


def _read_measurements(
    data: pd.DataFrame,
    variables: Variables,
    record: SourceRecord,
    follow_up: FollowUp,
    intercurrent: IntercurrentEvents,
    arm: Rows,
    options: Options,
    notes: Notes,
) -> tuple[tuple[Score, ...], tuple[Measure, ...]]:
    """Read the scores, the responders and the history, each on the scale of its analysis.

    They are checked against the ``follow_up`` of the data, before any strategy sets some aside.
    """
    is_dated = bool(variables.history)
    ended = intercurrent.is_terminal
    scores = []
    for variable in variables.scores:
        observed = variables.flags.get(variable.column)
        picked = record.picked.get(variable.column)
        score_notes = notes.about(score_topic(variable.column))
        scores.append(
            read_score(data, variable, observed, picked, follow_up, is_dated, ended, score_notes)
        )
    for responder in variables.responders:
        covariates = as_formula(options.covariates, data.columns).columns
        scores.append(
            responder_score(data, responder, follow_up, arm, covariates, is_dated, ended, notes)
        )
    warn_of_values_after_cut(record.cut, scores, follow_up, notes)
    history = read_history(data, variables, follow_up, scores, ended, notes)
    if needs_dates(variables.further.intercurrent):
        scores = [
            score_until_events(score, late, intercurrent)
            for score, late in zip(
                scores, _score_delays(data, variables, options, notes), strict=True
            )
        ]
        history = tuple(visit_until_events(measure, intercurrent) for measure in history)

    def name_subjects(which: Flags) -> str:
        if record.id in data:  # the source has rearranged the rows, so they are no lines of a file
            return f"the subjects {listing(data[record.id][which], 5)}"
        return rows_text(data, which)

    return with_logarithms(scores, history, name_subjects, notes)


def _score_delays(
    data: pd.DataFrame, variables: Variables, options: Options, notes: Notes
) -> list[Floats]:
    """Return how long after its landmark each score was taken, and then each responder."""
    delays = [
        read_delays(
            data, score.column, score.time, score.dates, notes.about(score_topic(score.column))
        )
        for score in variables.scores
    ]
    for responder in variables.responders:
        covariates = as_formula(options.covariates, data.columns).columns
        delays.append(responder_delays(data, responder, covariates))
    return delays


def _check_follow_up(
    times: Floats, arm: Rows, arms: tuple[Any, ...], landmark: float, time: str
) -> None:
    """Refuse an arm in which no one was followed to the landmark."""
    reached = times >= landmark
    for position, label in enumerate(arms):
        in_arm = arm == position
        if (in_arm & reached).any():
            continue
        if not in_arm.any():
            raise InputError(f"Arm {label_text(label)!r} has no subjects. Widen the condition.")
        raise InputError(
            f"The landmark {landmark:g} is past the end of follow-up in arm {label_text(label)!r} "
            f"({times[in_arm].max():g}). Choose an earlier one, in the units of {time!r}."
        )


def _check_scores(trial: Trial) -> None:
    """Refuse an arm with fewer than two observed values of a score."""
    for name, in_arm in zip(trial.arm_names, trial.arm_members, strict=True):
        for score in trial.scores:
            count = np.count_nonzero(score.used & in_arm & (trial.time >= score.landmark))
            if count < 2:
                raise InputError(
                    f"Arm {name!r} has {'only one' if count else 'no'} observed score in "
                    f"{score.name!r} among those followed to the landmark; a mean with a standard "
                    "error needs two. Check the column and the landmark."
                )
