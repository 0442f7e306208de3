"""The scans of a fit: tipping points, tipping maps and sweeps over the utility value."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

import swald
from swald.plugin import listing

from ..._base.arguments import as_list
from ..._data.trial.scores import Score
from ..claims import Test
from ..not_yet_due import not_yet_due_lines, warn_if_many_not_yet_due
from ..record import FitRecord
from ..words import words_of
from .assumption import Assumption
from .reestimate import LeftOutWarning
from .retest import Looks, Retest, at_each_look, looks_remark, repeating
from .shifts import clip_shifts, confined, possible_shifts, with_shifts
from .sweep import Sweep, run_sweep
from .tipping_map import TippingMap, run_map

# The default shifts of a scan on each side of 0, in standard deviations of the score.
_SHIFTS_IN_SDS = (0.25, 0.5, 1, 2, 4, 8, 16)
_LEAST_SHIFTS_SHOWN = 3
# A default map reaches the first of these standard deviations at which a decision changes.
_MAP_REACH_IN_SDS = (1, 2, 4, 8)
_MAP_REACH_WITHOUT_CHANGE = 2
_STEPS_EACH_SIDE = 5


def tipping_points(
    looks: Looks,
    retest: Retest,
    score_name: str | None,
    arm: Any,
    values: Sequence[float] | None,
    after: str | None,
) -> Sweep:
    """Scan one shift of the unobserved scores, in the given arms or else in all active ones."""
    record = looks[-1]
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
    looks = _confined(looks, retest, score, after)
    record = looks[-1]

    @cache
    def test_at(shift: float) -> Test:
        by_arm = [shift if i in moved else earlier for i, earlier in enumerate(earlier_shifts)]
        return retest.of_fits([with_shifts(look, score.name, by_arm) for look in looks])

    arm_names = ", ".join(trial.arm_names[i] for i in moved)
    parameter = f"shift of unobserved {_scanned(record, score, score.name)} in arm {arm_names}"
    low, high = possible_shifts(record, score, moved)
    if values is not None:
        shifts = clip_shifts(values, low, high)
    elif math.isfinite(low):
        shifts = _steps_from_zero(low, high)
    else:
        shifts = _default_shifts(_observed_sd(score), test_at)
    remarks = _shift_remarks(looks, retest, score, moved)
    return run_sweep(parameter, shifts, test_at, _assumption(record, score, moved), record, remarks)


def tipping_map(
    looks: Looks,
    retest: Retest,
    score_name: str | None,
    values: Sequence[float] | None,
    control_values: Sequence[float] | None,
    after: str | None,
) -> TippingMap:
    """Scan pairs of shifts: one in the control arm, and one in all active arms."""
    score = looks[-1].find_score(score_name)
    looks = _confined(looks, retest, score, after)
    record = looks[-1]
    active_arms = _active_arms(record)

    @cache
    def test_at(in_control: float, in_active: float) -> Test:
        by_arm = [in_control] + [in_active] * len(active_arms)
        return retest.of_fits([with_shifts(look, score.name, by_arm) for look in looks])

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
    remarks = _shift_remarks(looks, retest, score, [0, *active_arms])
    return run_map(parameter, control_grid, active_grid, test_at, assumption, record, remarks)


def utility_sweep(
    looks: Looks, retest: Retest, score_name: str | None, values: Sequence[float]
) -> Sweep:
    """Scan the value Γ that a score takes after a terminal event."""
    record = looks[-1]
    utilities = record.settings.utility
    if score_name is None and len(utilities) == 1:
        [score_name] = utilities
    score = record.find_score(score_name)
    if score.logged:
        raise swald.InputError(f"{score.name!r} is compared by ratio, so it has no utility.")

    @cache
    def test_at(gamma: float) -> Test:
        utility = {**utilities, score.name: gamma}
        return retest.of_fits([look.with_settings(utility=utility) for look in looks])

    parameter = f"value of {score.name} after a terminal event"
    with_utility = record.with_settings(utility={score.name: 0.0, **utilities})
    assumption = _assumption(with_utility, score, [])
    remarks = [looks_remark(len(looks))] if retest.is_sequential else []
    origin = with_utility.settings.utility[score.name]
    return run_sweep(parameter, values, test_at, assumption, with_utility, remarks, origin)


def _confined(looks: Looks, retest: Retest, score: Score, after: str | None) -> list[FitRecord]:
    """Confine a scan to those ``after`` an event, unless a claim could then not be tested."""
    # An estimand that is left out matters only if it is claimed, as all are by default.
    action: Any = None if retest.claims is None else "ignore"
    with warnings.catch_warnings(action=action, category=LeftOutWarning):
        changed = at_each_look(looks, lambda look: confined(look, score.name, after))
    if retest.claims is None or len(changed[-1].all_results) == len(looks[-1].all_results):
        return changed
    kept = set(changed[-1].contrasts)
    with repeating():
        claims = retest.of_fits(looks).claim_results()
    lost = [claim.text for claim in claims if not kept.issuperset(claim.coefficients)]
    if lost:
        raise swald.InputError(
            f"With after={after!r}, a shift gives only the mean of the missing scores, so the scan "
            f"cannot test {listing(lost)}. Leave after out."
        )
    return changed


def _shift_remarks(looks: Looks, retest: Retest, score: Score, arms: Sequence[int]) -> list[str]:
    """Say what a scan of shifts covers at a cut and over looks, and warn if the cut dominates."""
    warn_if_many_not_yet_due(looks, score.name, arms)
    remarks = not_yet_due_lines(looks, score.name, arms)
    return [*remarks, looks_remark(len(looks))] if retest.is_sequential else remarks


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


def _default_shifts(sd: float, test_at: Callable[[float], Test]) -> list[float]:
    """Doubling shifts on each side of 0, as far as the last change of a decision if there is any.

    On a plot of the whole width, a tipping point near 0 would be unreadable.
    """
    steps = float(f"{sd:.2g}") * np.array(_SHIFTS_IN_SDS)
    with repeating():
        sides = [[test_at(shift).rejected for shift in (0, *side)] for side in (-steps, steps)]
    changes = [i for side in sides for i in range(1, len(side)) if not side[i].equals(side[i - 1])]
    if changes:
        steps = steps[: max(*changes, _LEAST_SHIFTS_SHOWN)]
    return [*-steps, 0, *steps]


def _default_reach(sd: float, test_at: Callable[[float, float], Test]) -> float:
    """How far a map must reach for its two extreme corners to differ in a decision."""
    step = float(f"{sd:.1g}")
    with repeating():
        for multiple in _MAP_REACH_IN_SDS:
            reach = multiple * step
            if not test_at(-reach, reach).rejected.equals(test_at(reach, -reach).rejected):
                return reach
    return _MAP_REACH_WITHOUT_CHANGE * step
