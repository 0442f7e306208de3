"""A trial, validated once: arrays that the estimators can trust."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError

from ..._base.arguments import as_list, landmark_suffix
from ..._base.notes import DataWarning, Notes, score_topic
from ..._base.types import Flags, Floats, Rows
from ..._options.declared import Options
from ..columns import complete, label_text
from ..dates import days_since
from .arms import carried_ids, read_arms, read_ids
from .derived import with_logarithms, with_responders
from .events import CENSORED, note_ties, read_status, read_times
from .history import Measure, read_history
from .scores import Score, observed_columns, pair_with_landmarks, read_score


@dataclass(frozen=True, eq=False)
class Trial:
    """A row per subject. ``arm`` indexes ``arms``, whose first label is the control's."""

    ids: pd.Index
    subjects: pd.Index | None  # from a column of ids, where ``ids`` only number the rows
    arms: tuple[Any, ...]
    arm: Rows
    time: Floats
    cause: Rows
    causes: tuple[str, ...]
    landmarks: tuple[float, ...]
    scores: tuple[Score, ...]
    stratum: Rows | None
    history: tuple[Measure, ...] = ()

    def __len__(self) -> int:
        return len(self.time)

    @property
    def event(self) -> Flags:
        return self.cause != CENSORED

    @property
    def arm_names(self) -> list[str]:
        return [label_text(label) for label in self.arms]

    def suffix(self, landmark: float) -> str:
        return landmark_suffix(landmark) if len(self.landmarks) > 1 else ""

    def take(self, rows: Rows) -> Trial:
        """Some of the subjects, without their ids."""
        scores = tuple(
            replace(one, values=one.values[rows], used=one.used[rows], recorded=one.recorded[rows])
            for one in self.scores
        )
        arrays = {name: getattr(self, name)[rows] for name in ("arm", "time", "cause")}
        stratum = None if self.stratum is None else self.stratum[rows]
        history = tuple(one.take(rows) for one in self.history)
        return replace(self, scores=scores, stratum=stratum, history=history, **arrays)

    def check_amount(self) -> None:
        """Refuse a resample that could not be analysed."""
        _check_follow_up(self.time, self.arm, self.arms, max(self.landmarks), "time")
        _check_scores(self)


def read_trial(
    data: pd.DataFrame, options: Options, notes: Notes
) -> tuple[Trial, pd.DataFrame, set[Any]]:
    """Return the trial, the rows of ``data`` that are in it, and the outcome columns."""
    if not isinstance(data, pd.DataFrame) or data.empty:
        raise InputError(
            "data must be a pandas DataFrame with a row per subject, and not empty; or a table "
            "with to_pandas, which a lazy frame has after collect()."
        )
    treatment, time, status, strata = (
        options.treatment,
        options.time,
        options.status,
        options.strata,
    )
    ids, observed = read_ids(data, options.id, [treatment, time], notes), options.observed
    arm, arms = read_arms(data, treatment, options.control, options.active, notes)
    compared, subjects = arm >= 0, carried_ids(data) if options.id is None else None
    if not compared.all():
        data, ids, arm = data[compared], ids[compared], arm[compared]
    if options.start_date is not None:
        data = days_since(data, options.start_date, [time], notes)
    when, landmarks = pair_with_landmarks(options.score, options.landmark)
    times = read_times(data, time, landmarks, notes)
    cause, names = read_status(data, status, options.censored, options.causes, notes)
    note_ties(times, cause != CENSORED, landmarks, notes)
    _check_follow_up(times, arm, arms, max(landmarks), time)
    marks = observed_columns(observed, list(when))
    data, responders = with_responders(data, options.responders, when, landmarks)
    sources = {name for _, used in responders.values() for name in used}
    for name, (at, used) in responders.items():
        flags = [marks[one] for one in used if marks.get(one)]
        when[name] = at
        marks[name] = observed if isinstance(observed, str) else next(iter(flags), None)
    roles = [treatment, time, status, *when]
    if repeated := [name for name in roles if [*roles, *as_list(strata)].count(name) > 1]:
        raise InputError(
            f"Column {repeated[0]!r} is given two roles. Each role needs its own column."
        )
    scores = tuple(
        read_score(
            data, name, at, marks[name], times, cause != CENSORED, notes.about(score_topic(name))
        )
        for name, at in when.items()
    )
    stratum = None
    if columns := [complete(data, name) for name in as_list(strata)]:
        stratum = data.groupby(columns, observed=True, sort=False).ngroup().to_numpy()
    subjects = None if subjects is None else subjects[compared]
    taken, follow_up = {treatment, time, status, *as_list(strata)}, (times, cause != CENSORED)
    history = read_history(data, options.history, follow_up, landmarks, scores, taken, notes)
    scores, history = with_logarithms(data, as_list(options.ratio), scores, history)
    trial = Trial(
        ids, subjects, arms, arm, times, cause, names, landmarks, scores, stratum, history
    )
    _check_scores(trial)
    if not (trial.event & (times < min(landmarks))).any():
        notes.add(
            f"No one has a terminal event before time {min(landmarks):g}, so event_free has no "
            f"standard error. Check that the landmark is in the units of {time!r}.",
            DataWarning,
        )
    return trial, data, {*roles, *marks.values(), *sources}


def _check_follow_up(
    times: Floats, arm: Rows, arms: tuple[Any, ...], landmark: float, time: str
) -> None:
    for position, label in enumerate(arms):
        if (last := times[arm == position].max()) < landmark:
            raise InputError(
                f"The landmark {landmark:g} is past the end of follow-up in arm "
                f"{label_text(label)!r} ({last:g}). Choose an earlier one, in the units "
                f"of {time!r}."
            )


def _check_scores(trial: Trial) -> None:
    for arm, name in enumerate(trial.arm_names):
        inside = trial.arm == arm
        for score in trial.scores:
            count = np.count_nonzero(score.used & inside & (trial.time >= score.landmark))
            if count < 2:
                raise InputError(
                    f"Arm {name!r} has {'only one' if count else 'no'} observed score in "
                    f"{score.name!r} among those followed to the landmark; a mean with a standard "
                    "error needs two. Check the column and the landmark."
                )
