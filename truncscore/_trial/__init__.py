"""A trial, validated once: arrays that the estimators can trust."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError

from .._types import Flags, Floats, Notes, Rows, as_list
from .arms import read_arms, read_ids
from .columns import complete, label_text
from .events import CENSORED, read_status, read_times
from .scores import Score, pair_with_landmarks, per_score, read_score


@dataclass(frozen=True, eq=False)
class Trial:
    """A row per subject. ``arm`` indexes ``arms``, whose first label is the control's."""

    ids: pd.Index
    arms: tuple[Any, ...]
    arm: Rows
    time: Floats
    cause: Rows
    causes: tuple[str, ...]
    landmarks: tuple[float, ...]
    scores: tuple[Score, ...]
    stratum: Rows | None

    def __len__(self) -> int:
        return len(self.time)

    @property
    def event(self) -> Flags:
        return self.cause != CENSORED

    @property
    def arm_names(self) -> list[str]:
        return [label_text(label) for label in self.arms]

    def suffix(self, landmark: float) -> str:
        """What a name needs to say which landmark it belongs to."""
        return f"@{landmark:.10g}" if len(self.landmarks) > 1 else ""


def read_trial(
    data: pd.DataFrame,
    notes: Notes,
    *,
    treatment: str,
    time: str,
    status: str,
    landmark: Any,
    score: Any,
    control: Any,
    active: Any,
    censored: Any,
    observed: Any,
    causes: Any,
    strata: Any,
    id: str | None,
) -> tuple[Trial, pd.DataFrame]:
    """Return the trial, and the rows of ``data`` that are in it."""
    if not isinstance(data, pd.DataFrame) or data.empty:
        raise InputError("data must be a pandas DataFrame with a row per subject, and not empty.")
    ids = read_ids(data, id, notes)
    arm, arms = read_arms(data, treatment, control, active, notes)
    if (arm < 0).any():
        data, ids, arm = data[arm >= 0], ids[arm >= 0], arm[arm >= 0]
    times, (cause, names) = (
        read_times(data, time),
        read_status(data, status, censored, causes, notes),
    )
    when, landmarks = pair_with_landmarks(score, landmark)
    if isinstance(observed, list | tuple):
        if len(observed) != len(when):
            raise InputError("observed needs a column for each score, or a mapping by score.")
        observed = dict(zip(when, observed, strict=True))
    marks = per_score(observed, list(when), "observed")
    scores = tuple(
        read_score(data, name, at, marks[name], times, cause != CENSORED, notes)
        for name, at in when.items()
    )
    stratum = None
    if columns := [complete(data, name) for name in as_list(strata)]:
        stratum = data.groupby(columns, observed=True, sort=False).ngroup().to_numpy()
    trial = Trial(ids, arms, arm, times, cause, names, landmarks, scores, stratum)
    _check_arms(trial, time)
    return trial, data


def _check_arms(trial: Trial, time: str) -> None:
    for arm, name in enumerate(trial.arm_names):
        inside = trial.arm == arm
        if (last := trial.time[inside].max()) < max(trial.landmarks):
            raise InputError(
                f"The landmark {max(trial.landmarks):g} is past the end of follow-up in arm "
                f"{name!r} ({last:g}). Choose an earlier one, in the units of {time!r}."
            )
        for score in trial.scores:
            count = np.count_nonzero(score.used & inside & (trial.time >= score.landmark))
            if count < 2:
                raise InputError(
                    f"Arm {name!r} has {'only one' if count else 'no'} observed score in "
                    f"{score.name!r} among those followed to the landmark; a mean with a standard "
                    "error needs two. Check the column and the landmark."
                )
