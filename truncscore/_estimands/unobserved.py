"""An arm's mean score under what the settings assume of the unobserved: a jump, and a shift."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from .._base.notes import score_topic
from .._data.trial.scores import Score
from .._estimators.change import EventFreeMeanChange
from .._estimators.estimation import TargetEstimates
from .._estimators.quantity import Quantity
from .._estimators.targets import EventFreeMean, Target, UnobservedShare
from .._estimators.unobserved.targets import GroupShare, GroupTotal, JumpEffect
from .base import Estimand
from .settings import Settings

# The targets that need no more of a score than its means.
_OF_MEANS = EventFreeMean, EventFreeMeanChange, UnobservedShare, GroupShare, GroupTotal, JumpEffect


@dataclass(frozen=True, eq=False)
class UnobservedScores:
    """What the ``settings`` assume of a score's unobserved values.

    With a ``baseline``, the means are those of the change from it.
    """

    settings: Settings
    score: Score
    baseline: str | None = None

    @property
    def is_varied(self) -> bool:
        """Whether they are assumed to be other than the method says."""
        return self.score.name in self.settings.shifts or self.score.name in self.settings.jumps

    @property
    def shifted_share(self) -> Target:
        """The share of the event-free that a shift moves."""
        after = self.settings.shifts_after.get(self.score.name)
        if after is None:
            return UnobservedShare(self.score.name)
        return GroupShare(self.score.name, after)

    @property
    def shifted_total(self) -> GroupTotal | None:
        """The target that bounds the shifts of a 0/1 score, if the method alone does not."""
        name = self.score.name
        after = self.settings.shifts_after.get(name)
        jump = self.settings.jumps.get(name)
        if not self.score.is_binary or (after is None and jump is None):
            return None
        return GroupTotal(name, after, jump)

    def targets(self) -> list[Target]:
        name = self.score.name
        targets = [self.shifted_share]
        jump = self.settings.jumps.get(name)
        if jump is not None:
            targets += [JumpEffect(name, jump.after, self.baseline), GroupShare(name, jump.after)]
        total = self.shifted_total
        if total is not None:
            targets += [total, GroupShare(name, total.after)]
        return targets

    def means(self, means: Sequence[Quantity], estimates: TargetEstimates) -> Sequence[Quantity]:
        """Move the ``means`` that the method gives, first by any jump and then by any shift."""
        name = self.score.name
        jump = self.settings.jumps.get(name)
        if jump is not None:
            effects = estimates[JumpEffect(name, jump.after, self.baseline)]
            shares = estimates[GroupShare(name, jump.after)]
            means = [
                _jumped(mean, means[0], effect, share.value)
                for mean, effect, share in zip(means, effects, shares, strict=True)
            ]
        shifts = self.settings.shifts.get(name)
        if not shifts:
            return means
        shares = estimates[self.shifted_share]
        return [
            mean + share * shift for mean, share, shift in zip(means, shares, shifts, strict=True)
        ]


def _jumped(mean: Quantity, control: Quantity, effect: Quantity, share: float) -> Quantity:
    """Add a jump's ``effect``. For the small-sample correction, it mixes the two arms' means."""
    mixture = mean + (control - mean) * share
    jumped = mean + effect
    return Quantity(jumped.value, jumped.influence, mixture.components)


def scores_not_followed(estimand: Estimand) -> list[str]:
    """The scores whose jump, or confined shift, would change an estimand that cannot follow it.

    Those say only what the mean of some unobserved scores is. An estimand can follow them if all
    that it needs of the score is its mean, through :class:`UnobservedScores`.
    """
    settings = estimand.settings
    names = []
    for name in dict.fromkeys([*settings.jumps, *settings.shifts_after]):
        of_score = [t for t in estimand.targets() if getattr(t, "score", None) == name]
        if not of_score and score_topic(name) not in estimand.topics():
            continue
        is_moved = any(isinstance(target, GroupShare) for target in of_score)
        if not is_moved or not all(isinstance(target, _OF_MEANS) for target in of_score):
            names.append(name)
    return names
