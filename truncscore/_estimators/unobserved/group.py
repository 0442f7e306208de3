"""An arm's event-free subjects without a score, of whom the censored count only in part."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swald import InputError

from ..._base.types import Flags, Floats
from ..._data.trial.events import ROUND_OFF
from ..._data.trial.scores import Score
from ..._data.trial.trial import Trial
from ..._models.hazards import before, kaplan_meier
from ..arm import ArmFit
from ..counts import count_by_arm
from ..quantity import AIPWTerms, Quantity
from ..sequential_regression import ChainedStates


def is_due(trial: Trial, landmark: float) -> Flags:
    """Mark the subjects who entered early enough to have the landmark's visit before any cut."""
    if trial.time_to_cut is None:
        return np.ones(len(trial), dtype=bool)
    if np.isnan(trial.time_to_cut).any():
        if ((trial.time < landmark) & ~trial.event).any():
            raise InputError(
                "The data were cut, but no longer show who had left the trial and who had not yet "
                "reached the landmark. Cut them again with data_cut, and keep the column of entry "
                "and the unit of time as they are."
            )
        return np.ones(len(trial), dtype=bool)
    due = trial.time_to_cut * (1 + ROUND_OFF) >= landmark
    if count_by_arm(trial, due).min() < 2:
        raise InputError(
            f"At the cut, an arm has fewer than two subjects whose visit at time {landmark:g} was "
            "due, so the share without a score is unknown. Use a later cut."
        )
    return due


def is_unobserved(trial: Trial, score: Score, after: str | None) -> Flags:
    """Mark those who were due for a score and have none, and are not known to have had the event.

    With ``after``, they must also have had that intercurrent event before the landmark.
    """
    had_event = trial.event & (trial.time < score.landmark)
    unobserved = is_due(trial, score.landmark) & ~score.used & ~had_event
    if after is None:
        return unobserved
    return unobserved & (trial.intercurrent_times[after] < score.landmark)


@dataclass(frozen=True, eq=False)
class UnobservedGroup:
    """Some of an arm's unobserved subjects, as a part of those who are event-free.

    A member's entry in ``counts`` is their probability of being event-free at the landmark, and
    anyone else's is 0. The probabilities of the censored are estimates. ``augmentation`` has mean
    0 if they are right, and carries their sampling error. At a cut, the subjects of the arm who
    were ``due`` for a score stand for the whole arm.
    """

    counts: Floats
    augmentation: Floats
    due: Flags
    event_free: AIPWTerms

    @classmethod
    def of(cls, arm: ArmFit, score: Score, after: str | None) -> UnobservedGroup:
        trial = arm.models.trial
        in_arm = arm.models.in_arm
        event_free = arm.states[score.landmark].estimates[0]
        due = in_arm & is_due(trial, score.landmark)
        censored = in_arm & (trial.time < score.landmark) & ~trial.event
        expected = _expected_event_free(arm, score.landmark, censored)
        counts = expected * is_unobserved(trial, score, after)

        share_of_censored = 0.0
        if counts[censored].any():
            share_of_censored = counts[censored].sum() / expected[censored].sum()
            share_of_censored *= in_arm.sum() / due.sum()
        pseudo_outcome = event_free.prediction + event_free.residual
        augmentation = share_of_censored * in_arm * (pseudo_outcome - expected)
        return cls(counts, augmentation, due, event_free)

    @property
    def is_empty(self) -> bool:
        return not self.counts.any()

    @property
    def weights(self) -> Floats:
        """Each subject's weight in :meth:`total`, apart from the adjustment for covariates."""
        counts = self.counts / self.due.sum() + self.augmentation / self.event_free.in_arm.sum()
        return counts / self.event_free.estimate.value

    def total(self, values: Floats, at_baseline: Floats) -> Quantity:
        """Estimate the mean among the event-free of what is ``values`` in the group, and else 0.

        ``at_baseline`` predicts the values from the covariates, for the subjects of all arms. It
        only adds precision.
        """
        if self.is_empty:
            return Quantity(0.0, np.zeros(len(values)))
        event_free = self.event_free
        probability = event_free.estimate
        in_arm = event_free.in_arm
        share = self.weights.sum() * probability.value / event_free.outcome.mean()
        prediction = event_free.prediction * share * at_baseline
        counted = AIPWTerms(np.zeros(len(values)), self.counts * values, self.due)
        adjustment = AIPWTerms(prediction, self.augmentation * values - prediction, in_arm)
        return (counted.estimate + adjustment.estimate) / probability


def _expected_event_free(arm: ArmFit, landmark: float, censored: Flags) -> Floats:
    """Each of the arm's subjects' probability of being event-free, given their follow-up.

    Without visits, a censored subject has outlived the same share of their predicted cumulative
    hazard as the arm has of its own by then.
    """
    states = arm.states[landmark]
    if isinstance(states, ChainedStates):
        return states.expected_event_free()
    trial = arm.models.trial
    rows = arm.models.rows
    expected = (arm.models.in_arm & (trial.time >= landmark)).astype(float)
    failed = trial.event[rows] & (trial.time[rows] < landmark)
    if not failed.any():
        return expected + censored
    curve = kaplan_meier(trial.time[rows], failed)
    outlived = curve.baseline(trial.time[censored]) / curve.baseline(before(np.array([landmark])))
    expected[censored] = states.estimates[0].prediction[censored].clip(0, 1) ** (1 - outlived)
    return expected
