"""The tables of a fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._data.trial.trial import Trial
from .._estimators.quantity import ArmQuantities
from .quantities import Row, Settings


def count_table(trial: Trial) -> pd.DataFrame:
    which = {"randomised": np.ones(len(trial), dtype=bool)}
    for at in trial.landmarks:
        early = trial.time < at
        which[f"events{trial.suffix(at)}"] = early & trial.event
        which[f"censored{trial.suffix(at)}"] = early & ~trial.event
    for score in trial.scores:
        suffix = f"[{score.name}]" if len(trial.scores) > 1 else ""
        which[f"scores_used{suffix}"] = score.used
        which[f"scores_missing{suffix}"] = (trial.time >= score.landmark) & ~score.recorded
        which[f"scores_set_aside{suffix}"] = score.recorded & ~score.used
    counts = {
        k: np.bincount(trial.arm[rows], minlength=len(trial.arms)) for k, rows in which.items()
    }
    return pd.DataFrame(counts, index=pd.Index(trial.arms, name="arm"))


def positivity_table(trial: Trial, arms: Sequence[ArmQuantities]) -> pd.DataFrame:
    rows = [
        (name, label, *found)
        for label, arm in zip(trial.arms, arms, strict=True)
        for name, found in arm.positivity.items()
    ]
    columns = ["quantity", "arm", "min_uncensored", "min_observed", "max_weight"]
    return pd.DataFrame(rows, columns=columns)


def _description(row: Row, settings: Settings) -> str:
    at = f"{row.landmark:.10g}"
    if row.kind == "score":
        return f"mean among those event-free at time {at}"
    if row.kind == "event_free":
        return f"probability of no terminal event before time {at}"
    if row.kind == "risk":
        return f"risk of cause {row.source} before time {at}"
    gamma = settings.utility[row.source]
    return f"mean {row.source} at time {at}, counting {gamma:g} after a terminal event"


def estimate_table(
    trial: Trial, rows: Sequence[Row], settings: Settings, limits: pd.DataFrame
) -> pd.DataFrame:
    control, *active = trial.arm_names
    labels = [control, *active, *(f"{arm} vs {control}" for arm in active)]
    described = [
        (
            name,
            row.name,
            row.kind,
            _description(row, settings),
            row.landmark,
            label,
            i > len(active),
        )
        for row in rows
        for i, (name, label) in enumerate(
            zip(row.arm_names(trial) + row.contrast_names(trial), labels, strict=True)
        )
    ]
    columns = ["name", "quantity", "kind", "description", "landmark", "arm", "contrast"]
    return pd.DataFrame(described, columns=columns).set_index("name").join(limits)
