"""The partial likelihood of Cox's model for two arms, with Breslow's method for ties."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._base.types import Flags, Floats, Rows

_TOLERANCE = 1e-11
# With steps of at most this size, each step of Newton's method brings the score closer to its goal.
_LARGEST_STEP = 1.0
_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class RiskSets:
    """The risk sets of two arms, in order of stratum and time.

    There is one for each time at which a stratum has an event while both arms are at risk. Other
    events say nothing about the hazard ratio. ``at_risk`` and ``events`` have a row for the control
    arm and a row for the active arm.

    Each subject is in the risk sets from ``first`` up to, but not including, ``stop``. A subject
    who ``failed`` had the event in the last of them.
    """

    time: Floats
    at_risk: Floats
    events: Floats
    is_active: Flags
    first: Rows
    stop: Rows
    failed: Flags

    @classmethod
    def of(cls, time: Floats, event: Flags, is_active: Flags, stratum: Rows) -> RiskSets:
        times, time_rank = np.unique(time, return_inverse=True)
        # A cell is a time within a stratum. A stratum's cells have consecutive keys.
        keys, cell = np.arange(len(times)), time_rank
        if stratum.any():
            keys, cell = np.unique(stratum * len(times) + time_rank, return_inverse=True)
        cell_stratum = keys // len(times)
        stratum_sizes = np.bincount(cell_stratum)
        stratum_stop = stratum_sizes.cumsum()
        arm_and_cell = is_active * len(keys) + cell
        leaving = np.bincount(arm_and_cell, minlength=2 * len(keys)).reshape(2, -1)
        events = np.bincount(arm_and_cell, event, minlength=2 * len(keys)).reshape(2, -1)
        left = leaving.cumsum(axis=1)
        at_risk = left.take(stratum_stop[cell_stratum] - 1, axis=1) - left + leaving
        is_informative = events.any(axis=0) & at_risk.all(axis=0)
        sets_before = np.append(0, is_informative.cumsum())
        return cls(
            time=times[keys[is_informative] % len(times)],
            at_risk=at_risk.compress(is_informative, axis=1).astype(float),
            events=events.compress(is_informative, axis=1),
            is_active=is_active,
            first=sets_before[stratum_stop - stratum_sizes][stratum],
            stop=sets_before[cell + 1],
            failed=event & is_informative[cell],
        )

    def active_share(self, log_ratio: float) -> Floats:
        """The chance that an event in each risk set is in the active arm."""
        return np.asarray(special.expit(log_ratio + np.log(self.at_risk[1] / self.at_risk[0])))

    def terms(self, log_ratio: float) -> tuple[Floats, Floats]:
        """Each risk set's term of the score, and of the information."""
        share = self.active_share(log_ratio)
        expected = self.events.sum(axis=0) * share
        return self.events[1] - expected, expected * (1 - share)

    def can_reach(self, score: float) -> bool:
        """Whether any finite hazard ratio gives this score."""
        control_events, active_events = self.events.sum(axis=1)
        return bool(-control_events < score < active_events)

    def solve(self, score: float = 0.0, start: float = 0.0) -> float:
        """Return the log hazard ratio that gives this ``score``, by Newton's method."""
        log_ratio = start
        for _ in range(_MOST_STEPS):
            scores, information = self.terms(log_ratio)
            step = float((scores.sum() - score) / information.sum())
            log_ratio += max(-_LARGEST_STEP, min(step, _LARGEST_STEP))
            if abs(step) < _TOLERANCE:
                return log_ratio
        raise ArithmeticError("The estimate of a hazard ratio has not converged.")

    def score_residuals(self, log_ratio: float) -> Floats:
        """Each subject's contribution to the score, as in Lin and Wei's robust variance."""
        _, information = self.terms(log_ratio)
        cumulative = np.zeros((2, len(information) + 1))
        cumulative[:, 1:] = (information / self.at_risk).cumsum(axis=1)
        arm = self.is_active.astype(np.intp)
        compensator = cumulative[arm, self.stop] - cumulative[arm, self.first]
        residuals = np.where(self.is_active, -compensator, compensator)
        share = self.active_share(log_ratio)[self.stop[self.failed] - 1]
        residuals[self.failed] += arm[self.failed] - share
        return residuals

    def trend(self, log_ratio: float) -> float:
        """The z of the score test that the log hazard ratio rises with the rank of the time.

        This is Grambsch and Therneau's test of proportional hazards. ``log_ratio`` must solve the
        unadjusted score equation.
        """
        scores, information = self.terms(log_ratio)
        times, position = np.unique(self.time, return_inverse=True)
        if len(times) < 2:
            return 0.0
        events = np.bincount(position, self.events.sum(axis=0))
        rank = (events.cumsum() - events / 2)[position]
        centred = rank - np.average(rank, weights=information)
        return float(centred @ scores / np.sqrt(centred**2 @ information))

    def tied_share(self) -> float:
        """The share of the others at risk who fail at the same time, averaged over the events."""
        events = self.events.sum(axis=0)
        return float(np.average((events - 1) / (self.at_risk.sum(axis=0) - 1), weights=events))
