"""The tables of a fit, as data frames."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._base.types import Flags
from .._data.naming import visit_suffix
from .._data.trial.events import at_landmark
from .._data.trial.trial import Trial
from .._estimators.counts import count_by_arm
from .record import FitRecord


@dataclass(frozen=True, eq=False)
class SubjectCount:
    """The number of subjects in each arm who are counted under a ``key``, such as "events".

    It is counted at a ``landmark`` or for a ``score``, unless it is the number randomised.
    ``suffix`` tells it from the counts with the same key, if there are any.
    """

    key: str
    by_arm: np.ndarray
    landmark: float | None = None
    score: str | None = None
    suffix: str = ""


def subject_counts(record: FitRecord) -> list[SubjectCount]:
    """Count the randomised, events and censoring by each landmark or horizon, and the scores."""
    trial = record.trial
    counts = [SubjectCount("randomised", np.bincount(trial.arm, minlength=len(trial.arms)))]
    for landmark in record.times:
        ended = trial.time < landmark
        suffix = trial.suffix(landmark) if landmark in trial.landmarks else visit_suffix(landmark)
        for key, subjects in (("events", ended & trial.event), ("censored", ended & ~trial.event)):
            by_arm = count_by_arm(trial, subjects)
            counts.append(SubjectCount(key, by_arm, landmark, suffix=suffix))
    for score in trial.scores:
        suffix = f"[{score.name}]" if len(trial.scores) > 1 else ""
        groups = {
            "scores_used": score.used,
            "scores_missing": (trial.time >= score.landmark) & ~score.recorded,
            "scores_set_aside": score.recorded & ~score.used,
        }
        for key, subjects in groups.items():
            by_arm = count_by_arm(trial, subjects)
            counts.append(SubjectCount(key, by_arm, score.landmark, score.name, suffix))
    return counts


def count_table(record: FitRecord) -> pd.DataFrame:
    """The subject counts, with a row per arm."""
    columns = {count.key + count.suffix: count.by_arm for count in subject_counts(record)}
    return pd.DataFrame(columns, index=pd.Index(record.trial.arms, name="arm"))


def positivity_table(record: FitRecord) -> pd.DataFrame:
    """The least probabilities of being followed and observed, by quantity, arm and visit."""
    rows = []
    for arm, positivity in zip(record.trial.arms, record.estimates.positivity, strict=True):
        for name, by_time in positivity.items():
            rows += [(name, arm, time, *figures) for time, figures in by_time.items()]
    columns = ["quantity", "arm", "visit", "min_uncensored", "min_observed", "max_weight"]
    table = pd.DataFrame(rows, columns=columns)
    return table if record.trial.history else table.drop(columns="visit")


def attendance_table(trial: Trial) -> pd.DataFrame:
    """A row per visit or landmark and arm. Each subject is in one of the columns."""
    nobody = np.zeros(len(trial), dtype=bool)
    has_value: dict[float, Flags] = dict.fromkeys(trial.landmarks, nobody) if trial.scores else {}
    # Someone who came early has attended, even if follow-up ended before the nominal time.
    came_early: dict[float, Flags] = {}
    for measure in trial.history:
        if measure.time:
            has_value[measure.time] = has_value.get(measure.time, nobody) | measure.seen
            came_early[measure.time] = came_early.get(measure.time, nobody) | measure.seen
    for score in trial.scores:
        time = score.landmark
        has_value[time] = has_value[time] | score.used
        came_early[time] = came_early.get(time, nobody) | (score.used & score.taken_early)

    rows = {}
    times = sorted(has_value)
    for position, time in enumerate(times):
        comes_later = np.any([nobody, *(has_value[later] for later in times[position + 1 :])], 0)
        ended = (trial.time < time) & ~at_landmark(trial.time, time) & ~came_early.get(time, nobody)
        groups = {
            "attended": ~ended & has_value[time],
            "missed": ~ended & ~has_value[time] & comes_later,
            "dropped_out": ~ended & ~has_value[time] & ~comes_later,
            "censored": ended & ~trial.event,
            "event": ended & trial.event,
        }
        counts = {key: count_by_arm(trial, subjects) for key, subjects in groups.items()}
        for arm, label in enumerate(trial.arms):
            rows[time, label] = {key: int(by_arm[arm]) for key, by_arm in counts.items()}
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["visit", "arm"])


def estimate_table(record: FitRecord, level: float = 0.95) -> pd.DataFrame:
    """A row for each estimand's value in each arm and for each of its contrasts."""
    control, *active = record.trial.arm_names
    compared = [f"{arm} vs {control}" for arm in active]
    rows = []
    is_logarithm = []
    for result in record.all_results:
        estimand = result.estimand
        description = estimand.description()
        if estimand.is_ratio:
            description = f"logarithm of the {description}"
        common = estimand.label(), estimand.kind, description, estimand.landmark
        for name, arm in zip(result.arm_names, record.trial.arm_names, strict=False):
            rows.append((name, *common, arm, False))
        for name, arms in zip(estimand.contrast_names(), compared, strict=True):
            rows.append((name, *common, arms, True))
        is_logarithm += [estimand.is_ratio] * (len(result.arms) + len(result.contrasts))

    columns = ["name", "quantity", "kind", "description", "landmark", "arm", "contrast"]
    parts = [record.arms, record.contrasts] if record.has_arm_values else [record.contrasts]
    limits = pd.concat([part.to_frame(level) for part in parts])
    table = pd.DataFrame(rows, columns=columns).set_index("name").join(limits)
    if any(is_logarithm):
        for key in ("estimate", "lower", "upper"):
            table[f"exp_{key}"] = np.exp(table[key].where(np.array(is_logarithm)))
    table["se_scale"] = np.where(is_logarithm, "log", "identity")
    return table
