"""Name the quantities of a fit, derive utilities, and hand them to swald."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from swald import Estimates, InputError

from .._base.arguments import finite_number
from .._data.trial.scores import per_score
from .._data.trial.trial import Trial
from .._estimators.quantity import ArmQuantities, Quantity


@dataclass(frozen=True)
class Settings:
    """``shifts`` maps a score to the amount added to its unobserved values in each arm."""

    treatment: str
    method: str
    models: Mapping[str, str]
    folds: int
    rng: int
    strata: tuple[str, ...]
    utility: Mapping[str, float]
    shifts: Mapping[str, tuple[float, ...]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Row:
    """One quantity across the arms; ``source`` is the score or cause it belongs to."""

    name: str
    kind: str  # "score", "event_free", "risk" or "utility"
    source: str
    landmark: float
    arms: list[Quantity]

    def arm_names(self, trial: Trial) -> list[str]:
        return [f"{self.name}[{arm}]" for arm in trial.arm_names]

    def contrast_names(self, trial: Trial) -> list[str]:
        control, *active = trial.arm_names
        return (
            [self.name] if len(active) == 1 else [f"{self.name}[{a} vs {control}]" for a in active]
        )


def read_utility(utility: Any, scores: Sequence[str]) -> dict[str, float]:
    if utility is None:
        return {}
    if not isinstance(utility, Mapping):
        raise InputError("utility maps a score to its value after an event, such as {'y': 0.0}.")
    per_score(utility, scores, "utility")
    return {
        name: finite_number(value, f"The utility value of {name!r}")
        for name, value in utility.items()
    }


def name_rows(trial: Trial, arms: Sequence[ArmQuantities], settings: Settings) -> list[Row]:
    rows = []
    for at in trial.landmarks:
        suffix, utilities = trial.suffix(at), []
        free, *risks = ([arm.states[at][k] for arm in arms] for k in range(1 + len(trial.causes)))
        for name in (score.name for score in trial.scores if score.landmark == at):
            means = [arm.scores[name] for arm in arms]
            for i, delta in enumerate(settings.shifts.get(name, ())):
                means[i] = means[i] + arms[i].unobserved[name] * delta
            rows.append(Row(name, "score", name, at, means))
            if (gamma := settings.utility.get(name)) is not None:
                values = [(mean - gamma) * s + gamma for mean, s in zip(means, free, strict=True)]
                utilities.append(Row(f"utility_{name}", "utility", name, at, values))
        rows.append(Row(f"event_free{suffix}", "event_free", "", at, free))
        for cause, risk in zip(trial.causes, risks, strict=True):
            rows.append(Row(f"risk_{cause}{suffix}", "risk", cause, at, risk))
        rows += utilities
    return rows


def _estimates(trial: Trial, names: list[str], quantities: list[Quantity]) -> Estimates:
    influence = pd.DataFrame(np.array([q.influence for q in quantities]).T, index=trial.ids)
    values = [quantity.value for quantity in quantities]
    return Estimates(values, influence=influence, names=names, subjects=trial.subjects)


def arm_estimates(trial: Trial, rows: Sequence[Row]) -> Estimates:
    names = [name for row in rows for name in row.arm_names(trial)]
    return _estimates(trial, names, [quantity for row in rows for quantity in row.arms])


def contrast_estimates(trial: Trial, rows: Sequence[Row]) -> Estimates:
    names = [name for row in rows for name in row.contrast_names(trial)]
    return _estimates(trial, names, [q - row.arms[0] for row in rows for q in row.arms[1:]])
