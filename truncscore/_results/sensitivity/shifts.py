"""Delta adjustment: shift the scores that were not observed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from swald import InputError
from swald.plugin import listing, warn

from ..._base.arguments import as_list, finite_number
from ..._base.notes import AssumptionWarning
from ..._data.trial.scores import Score
from ..._estimands.unobserved import UnobservedScores
from ..._estimators.unobserved.group import is_unobserved
from ..._estimators.unobserved.targets import GroupShare
from ..not_yet_due import shifted_arms, warn_if_many_not_yet_due
from ..record import FitRecord
from .reestimate import check_after, reestimated
from .retest import Looks, at_each_look


def shift_missing(
    looks: Looks, shifts: Mapping[Any, float], score: str | None, after: str | None
) -> list[FitRecord]:
    """Shift a score's unobserved values by an amount for each arm that ``shifts`` names."""
    if not isinstance(shifts, Mapping):
        raise InputError("shifts must map each arm to its shift, such as {1: -2.0}.")
    latest = looks[-1]
    by_arm = [0.0] * len(latest.trial.arms)
    for label, shift in shifts.items():
        by_arm[latest.find_arm(label)] = finite_number(shift, f"The shift in arm {label!r}")
    name = latest.find_score(score).name
    shifted = at_each_look(
        looks, lambda look: with_shifts(confined(look, name, after), name, by_arm)
    )
    warn_if_many_not_yet_due(shifted, name, shifted_arms(by_arm))
    return shifted


def confined(record: FitRecord, name: str, after: str | None) -> FitRecord:
    """Confine a score's shifts to those who had an intercurrent event, or lift that limit."""
    check_after(record, after)
    score = record.find_score(name)
    shifts_after = dict(record.settings.shifts_after)
    if shifts_after.pop(score.name, None) == after:
        return record
    if after is not None:
        shifts_after[score.name] = after
        if not is_unobserved(record.trial, score, after).any():
            warn(
                f"No event-free subject lacks a score in {score.name!r} after {after!r}, so no "
                "shift changes anything.",
                AssumptionWarning,
            )
    return reestimated(record, shifts_after=shifts_after)


def with_shifts(record: FitRecord, name: str, by_arm: Sequence[float]) -> FitRecord:
    """Replace a score's shifts, and warn of one that makes a response rate impossible."""
    score = record.find_score(name)
    for arm, shift in enumerate(by_arm):
        low, high = possible_shifts(record, score, [arm])
        if not low <= shift <= high:
            warn(
                f"{score.name!r} is a 0/1 score, so a shift of {shift:g} in arm "
                f"{record.trial.arm_names[arm]!r} gives the unobserved an impossible response "
                f"rate. Shifts can run from {low:.3g} to {high:.3g}.",
                AssumptionWarning,
            )
    return record.with_settings(shifts={**record.settings.shifts, score.name: tuple(by_arm)})


def possible_shifts(record: FitRecord, score: Score, arms: Sequence[int]) -> tuple[float, float]:
    """The least and the greatest shift in these arms.

    For a 0/1 score, they take the response rate that is assumed for the unobserved to 0 and to 1.
    """
    if not score.is_binary:
        return -math.inf, math.inf
    rates = np.clip([_assumed_rate(record, score, arm) for arm in arms], 0, 1)
    return -float(rates.min()), 1 - float(rates.max())


def _assumed_rate(record: FitRecord, score: Score, arm: int) -> float:
    """The response rate that is assumed, before any shift, of those whom a shift moves."""
    estimates = record.estimates
    total = UnobservedScores(record.settings, score).shifted_total
    if total is not None:
        share = estimates[GroupShare(score.name, total.after)][arm].value
        if share > 0:
            return estimates[total][arm].value / share
    return estimates.unobserved_means[arm][score.name]


def clip_shifts(values: Sequence[float], low: float, high: float) -> list[float]:
    """Hold the shifts of a scan within what is possible, and warn if that changes any."""
    shifts = [finite_number(value, "Each of values") for value in as_list(values)]
    impossible = [shift for shift in shifts if not low <= shift <= high]
    if impossible:
        warn(
            f"The shifts {listing(impossible)} would give the unobserved a response rate outside "
            f"0 to 1, so the scan is held between {low:.3g} and {high:.3g}.",
            AssumptionWarning,
        )
    return [min(max(shift, low), high) for shift in shifts]
