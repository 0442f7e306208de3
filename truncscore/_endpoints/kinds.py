"""List the endpoints of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from swald import InputError

from .._data.trial.trial import Trial
from .._estimators.quantity import ArmQuantities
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
