"""Fitted cumulative hazards, as the estimators use them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from .._base.types import Flags, Floats, Rows


class Hazard(Protocol):
    """Right-continuous cumulative hazards of the subjects ``rows``."""

    def matrix(self, rows: Rows, times: Floats) -> Floats:
        """Rows × times; a single row if it is the same for all."""

    def each(self, rows: Rows, times: Floats) -> Floats:
        """Each subject's value at a time of their own."""


@dataclass(frozen=True, eq=False)
class Proportional:
    """A step baseline times each subject's relative ``risk``, if there is one."""

    times: Floats
    cumulative: Floats  # before the first time, and from each time on
    risk: Floats | None = None

    def baseline(self, times: Floats) -> Floats:
        return self.cumulative[np.searchsorted(self.times, times, "right")]

    def matrix(self, rows: Rows, times: Floats) -> Floats:
        baseline = self.baseline(times)[None, :]
        return baseline if self.risk is None else self.risk[rows, None] * baseline

    def each(self, rows: Rows, times: Floats) -> Floats:
        return self.baseline(times) * (1.0 if self.risk is None else self.risk[rows])

    def held_within(self, fitted: Rows, weight: float) -> Proportional:
        """Let a risk above those of the ``fitted`` subjects give 1/survival of at most ``weight``.

        That inverse grows doubly exponentially, so one outlying covariate could outweigh an arm.
        """
        if self.risk is None:
            return self
        limit = max(float(self.risk[fitted].max()), np.log(weight) / self.cumulative[-1])
        return replace(self, risk=np.minimum(self.risk, limit))


NO_HAZARD = Proportional(np.empty(0), np.zeros(1))


def baseline_hazard(
    time: Floats, event: Flags, risk: Floats, product_limit: bool
) -> tuple[Floats, Floats]:
    """Return the event times and the cumulative baseline, for subjects sorted by time.

    Breslow's jumps are d / Σ risk. The product-limit ones make exp(−Λ) the Kaplan–Meier curve
    when risks are equal, and the Kalbfleisch–Prentice curve when no times are tied.
    """
    times, first, deaths = np.unique(time[event], return_index=True, return_counts=True)
    at_risk = risk[::-1].cumsum()[::-1][np.searchsorted(time, times)]
    jumps = deaths / at_risk
    if product_limit:
        dying = np.add.reduceat(risk[event], first)
        jumps = -np.log1p(-np.minimum(dying / at_risk, 1 - 1e-15)) * deaths / dying
    return times, np.append(0.0, jumps.cumsum())


def kaplan_meier(time: Floats, event: Flags) -> Proportional:
    if not event.any():
        return NO_HAZARD
    order = np.argsort(time)
    return Proportional(*baseline_hazard(time[order], event[order], np.ones(len(time)), True))


def before(time: Floats | float) -> Floats:
    """The instant before ``time``."""
    return np.nextafter(time, -np.inf)


def censoring_outcome(time: Floats, event: Flags, end: float | Floats) -> tuple[Floats, Flags]:
    """Censoring before the ``end`` as the outcome. At a tied time, censoring comes last."""
    censored = (time < end) & ~event
    return np.where(censored, time, before(np.minimum(time, end))), censored
