"""The scans of a fit: tipping points, tipping maps and sweeps over the utility value."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

import swald
from swald.plugin import reusing

from ..._base.arguments import as_list
from ..._data.trial.scores import Score
from ..record import FitRecord
from ..words import words_of
from .assumption import Assumption
from .shifts import clip_shifts, confined, possible_shifts, with_shifts
from .sweep import Sweep, run_sweep
from .tipping_map import TippingMap, run_map

# The test that a scan repeats.
Test = Callable[[FitRecord], swald.ClosedTest]

# The default shifts of a scan on each side of 0, in standard deviations of the score.
_SHIFTS_IN_SDS = (0.25, 0.5, 1, 2, 4, 8, 16)
_LEAST_SHIFTS_SHOWN = 3
# A default map reaches the first of these standard deviations at which a decision changes.
_MAP_REACH_IN_SDS = (1, 2, 4, 8)
_MAP_REACH_WITHOUT_CHANGE = 2
_STEPS_EACH_SIDE = 5


def tipping_points(
    record: FitRecord,
    test: Test,
    score_name: str | None,
    arm: Any,
    values: Sequence[float] | None,
    after: str | None,
) -> Sweep:
    """Scan one shift of the unobserved scores, in the given arms or else in all active ones."""
    score = record.find_score(score_name)
    trial = record.trial
    moved = [record.find_arm(label) for label in as_list(arm)] or _active_arms(record)
    earlier_shifts = record.settings.shifts.get(score.name, [0.0] * len(trial.arms))
    keeps_shifts = any(shift for i, shift in enumerate(earlier_shifts) if i not in moved)
    earlier_after = record.settings.shifts_after.get(score.name)
    if keeps_shifts and earlier_after != after:
        raise swald.InputError(
            f"The fit already shifts {score.name!r} in another arm, with after={earlier_after!r}. "
            "Give the scan the same after."
        )
    record = confined(record, score, after)

    @cache  # the narrower scan below repeats points of the wider one
    def test_at(shift: float) -> swald.ClosedTest:
        by_arm = [shift if i in moved else earlier for i, earlier in enumerate(earlier_shifts)]
        return test(with_shifts(record, score, by_arm))

    arm_names = ", ".join(trial.arm_names[i] for i in moved)
    parameter = f"shift of unobserved {_scanned(record, score, score.name)} in arm {arm_names}"

    assumption = _assumption(record, score, moved)

    def scan(shifts: Sequence[float]) -> Sweep:
        return run_sweep(parameter, shifts, test_at, assumption, record)

    low, high = possible_shifts(record, score, moved)
    if values is not None:
        return scan(clip_shifts(values, low, high))
    if math.isfinite(low):
        return scan(_steps_from_zero(low, high))
    steps = float(f"{_observed_sd(score):.2g}") * np.array(_SHIFTS_IN_SDS)
    wide = scan([*-steps, 0, *steps])
    if wide.changes.empty:
        return wide
    # On a plot of the whole width, a tipping point near 0 would be unreadable.
    needed = int(np.searchsorted(steps, wide.changes["value"].abs().max())) + 1
    steps = steps[: max(needed, _LEAST_SHIFTS_SHOWN)]
    return scan([*-steps, 0, *steps])


def tipping_map(
    record: FitRecord,
    test: Test,
    score_name: str | None,
    values: Sequence[float] | None,
    control_values: Sequence[float] | None,
    after: str | None,
) -> TippingMap:
    """Scan pairs of shifts: one in the control arm, and one in all active arms."""
    score = record.find_score(score_name)
    record = confined(record, score, after)
    active_arms = _active_arms(record)

    def test_at(in_control: float, in_active: float) -> swald.ClosedTest:
        return test(with_shifts(record, score, [in_control] + [in_active] * len(active_arms)))

    def grid(shifts: Sequence[float] | None, arms: Sequence[int]) -> list[float]:
        low, high = possible_shifts(record, score, arms)
        if shifts is None:
            return _rounded(_steps_from_zero(low, high))
        return clip_shifts(shifts, low, high)

    if values is None and not score.is_binary:
        reach = _default_reach(_observed_sd(score), test_at)
        values = _rounded(_steps_from_zero(-reach, reach))
    control_grid = grid(values if control_values is None else control_values, [0])
    active_grid = grid(values, active_arms)

    name = _scanned(record, score, record.labels.name(score.name))
    which_arms = "all" if len(active_arms) > 1 else "both"
    parameter = f"shifts of unobserved {name} in {which_arms} arms"
    assumption = _assumption(record, score, [0, *active_arms])
    return run_map(parameter, control_grid, active_grid, test_at, assumption, record)


def utility_sweep(
    record: FitRecord, test: Test, score_name: str | None, values: Sequence[float]
) -> Sweep:
    """Scan the value Γ that a score takes after a terminal event."""
    utilities = record.settings.utility
    if score_name is None and len(utilities) == 1:
        [score_name] = utilities
    score = record.find_score(score_name)
    if score.logged:
        raise swald.InputError(f"{score.name!r} is compared by ratio, so it has no utility.")

    @cache
    def test_at(gamma: float) -> swald.ClosedTest:
        return test(record.with_settings(utility={**utilities, score.name: gamma}))

    parameter = f"value of {score.name} after a terminal event"
    with_utility = record.with_settings(utility={score.name: 0.0, **utilities})
    return run_sweep(parameter, values, test_at, _assumption(with_utility, score, []), with_utility)


def _assumption(record: FitRecord, score: Score, shifted: Sequence[int]) -> Assumption:
    arms = tuple(record.trial.arm_names[arm] for arm in shifted)
    after = record.settings.shifts_after.get(score.name)
    has_jumped = score.name in record.settings.jumps
    return Assumption(score, arms, record.labels, words_of(record), after, has_jumped)


def _active_arms(record: FitRecord) -> list[int]:
    return list(range(1, len(record.trial.arms)))


def _observed_sd(score: Score) -> float:
    return float(score.values[score.used].std())


def _scanned(record: FitRecord, score: Score, name: str) -> str:
    """What is shifted: the score on its scale, and after any intercurrent event."""
    text = f"log {name}" if score.logged else name
    after = record.settings.shifts_after.get(score.name)
    return text if after is None else f"{text} after {after}"


def _steps_from_zero(low: float, high: float) -> list[float]:
    """Equal steps on each side of 0, which is the analysis itself."""
    fractions = np.linspace(0, 1, _STEPS_EACH_SIDE + 1)
    shifts: list[float] = (np.append(low * fractions, high * fractions) + 0.0).tolist()  # no -0.0
    return shifts


def _rounded(shifts: Sequence[float]) -> list[float]:
    """Remove round-off, so that a map's table shows 0.6 and not 0.6000000000000001."""
    return [round(shift, 12) + 0.0 for shift in shifts]


def _default_reach(sd: float, test_at: Callable[[float, float], swald.ClosedTest]) -> float:
    """How far a map must reach for its two extreme corners to differ in a decision."""
    step = float(f"{sd:.1g}")
    with warnings.catch_warnings(action="ignore", category=swald.SwaldWarning), reusing():
        for multiple in _MAP_REACH_IN_SDS:
            reach = multiple * step
            if not test_at(-reach, reach).rejected.equals(test_at(reach, -reach).rejected):
                return reach
    return _MAP_REACH_WITHOUT_CHANGE * step
