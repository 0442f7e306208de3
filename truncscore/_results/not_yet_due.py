"""The subjects whom a shift covers only because the data were cut before their visit was due."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swald.plugin import warn

from .._base.findings import joined
from .._base.labels import plural
from .._base.notes import AssumptionWarning
from .._data.trial.events import ROUND_OFF
from .record import FitRecord

# From this share of those who are shifted, the subjects who are not yet due draw a warning.
_MANY = 0.2


class _Shifted(NamedTuple):
    """The number of subjects who are shifted, and of those who are not yet due, if it is known."""

    total: int
    not_yet_due: int | None


def shifted_arms(by_arm: Sequence[float]) -> list[int]:
    return [arm for arm, shift in enumerate(by_arm) if shift]


def _shifted(record: FitRecord, name: str, arms: Sequence[int]) -> _Shifted:
    trial = record.trial
    if trial.time_to_cut is None or name in record.settings.shifts_after:
        return _Shifted(0, 0)
    score = record.find_score(name)
    ended_early = trial.time < score.landmark
    shifted = np.isin(trial.arm, arms) & ~score.used & ~(trial.event & ended_early)
    if np.isnan(trial.time_to_cut).any():
        return _Shifted(int(shifted.sum()), None if (shifted & ended_early).any() else 0)
    not_yet_due = shifted & (trial.time_to_cut * (1 + ROUND_OFF) < score.landmark)
    return _Shifted(int(shifted.sum()), int(not_yet_due.sum()))


def not_yet_due_lines(looks: Sequence[FitRecord], name: str, arms: Sequence[int]) -> list[str]:
    """The sentence that counts the subjects who are shifted before their visit, if any are."""
    counts = [_shifted(look, name, arms).not_yet_due for look in looks]
    if all(count == 0 for count in counts):
        return []
    latest = looks[-1]
    opening = f"The shift of {latest.labels.phrase(name)} also covers the"
    arm_names = joined(latest.labels.arm(latest.trial.arm_names[arm]) for arm in arms)
    who = f"on {arm_names} who had not yet reached the landmark visit at the cut"
    known = [count for count in counts if count is not None]
    if len(known) < len(counts):
        return [f"{opening} subjects {who}. These data no longer show how many they are."]
    if len(known) == 1:
        return [f"{opening} {plural(known[0], 'subject')} {who}."]
    by_look = joined(f"{count:,} at look {number}" for number, count in enumerate(known, 1))
    return [f"{opening} subjects {who}: {by_look}."]


def warn_if_many_not_yet_due(looks: Sequence[FitRecord], name: str, arms: Sequence[int]) -> None:
    """Warn if much of a shift's effect comes from the cut, and not from missing scores."""
    shares = []
    for number, look in enumerate(looks, 1):
        total, not_yet_due = _shifted(look, name, arms)
        if not_yet_due and not_yet_due >= _MANY * total:
            when = f" at look {number}" if len(looks) > 1 else ""
            shares.append(f"{not_yet_due:,} of {total:,}{when}")
    if shares:
        warn(
            f"Many of the subjects whose {name!r} is shifted had not yet reached the landmark "
            f"visit ({joined(shares)}). A shift therefore has more effect, and a tipping "
            "point is nearer 0, than with complete follow-up.",
            AssumptionWarning,
        )
