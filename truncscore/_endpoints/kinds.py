"""List the endpoints of a fit, and hand them to swald."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from swald import Estimates, InputError

from .._data.trial.trial import Trial
from .._estimators.quantity import ArmQuantities, Quantity
from .base import Endpoint, Settings
from .probabilities import EventFree, Risk
from .score import MeanScore
from .utility import Utility

# In the order in which they are shown.
KINDS: tuple[type[Endpoint], ...] = (MeanScore, EventFree, Risk, Utility)


def endpoints(trial: Trial, settings: Settings, arms: Sequence[ArmQuantities]) -> list[Endpoint]:
    return [
        kind(trial, settings, arms, landmark, source)
        for landmark in trial.landmarks
        for kind in KINDS
        for source in kind.sources(trial, settings, landmark)
    ]


def check_names(trial: Trial, settings: Settings) -> None:
    """Every utility counts, since a sweep can add one."""
    scores = dict.fromkeys((score.name for score in trial.scores), 0.0)
    names = [one.name() for one in endpoints(trial, replace(settings, utility=scores), ())]
    if clashes := [name for name in scores if names.count(name) > 1]:
        raise InputError(f"The score {clashes[0]!r} has the name of another result. Rename it.")


def as_estimates(trial: Trial, quantities: dict[str, Quantity]) -> Estimates:
    influence = pd.DataFrame(np.array([q.influence for q in quantities.values()]).T, trial.ids)
    values = [quantity.value for quantity in quantities.values()]
    return Estimates(values, influence=influence, names=list(quantities), subjects=trial.subjects)
