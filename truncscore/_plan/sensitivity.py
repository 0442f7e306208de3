"""Run the sensitivity analyses that a plan names, at every look so far."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from swald import InputError

from .._base.errors import with_context
from .._results.sensitivity import scans
from .._results.sensitivity.comparison import Comparison, compare
from .._results.sensitivity.family import MainAnalysis
from .._results.sensitivity.jump import jump_to_reference
from .._results.sensitivity.reestimate import LeftOutWarning
from .._results.sensitivity.retest import Looks, at_each_look
from .._results.sensitivity.shifts import shift_missing
from .._results.sensitivity.sweep import Sweep
from .._results.sensitivity.tipping_map import TippingMap
from .loading import Plan

Result = TypeVar("Result")


def sensitivity_analyses(
    main: MainAnalysis, plan: Plan
) -> tuple[tuple[Sweep | TippingMap, ...], Comparison]:
    """Return the plan's scans, and the comparison of all its analyses with the main one."""

    def each(key: str, run: Callable[..., Result]) -> list[Result]:
        results = []
        for table in plan.get(key, ()):
            try:
                results.append(run(main, **table))
            except InputError as error:
                raise with_context(f"In the sensitivity analysis {key}", error) from error
        return results

    # The comparison says which claims cannot be assessed, and no other estimand is reported.
    with warnings.catch_warnings(action="ignore", category=LeftOutWarning):
        varied = [*each("jump_to_reference", _jump), *each("shift_missing", _shift)]
        sweeps: tuple[Sweep | TippingMap, ...] = (
            *each("tipping_points", _tipping_points),
            *each("tipping_maps", _tipping_map),
            *each("utility_sweep", _utility_sweep),
        )
    return sweeps, compare(main, varied, sweeps)


def _jump(main: MainAnalysis, score: Any = None, after: str | None = None) -> Looks:
    return at_each_look(main.looks, partial(jump_to_reference, score=score, after=after))


def _shift(
    main: MainAnalysis, shifts: Any, score: str | None = None, after: str | None = None
) -> Looks:
    return shift_missing(main.looks, shifts, score, after)


def _tipping_points(
    main: MainAnalysis,
    score: str | None = None,
    arm: Any = None,
    values: Any = None,
    after: str | None = None,
) -> Sweep:
    return scans.tipping_points(main.looks, main.retest, score, arm, values, after)


def _tipping_map(
    main: MainAnalysis,
    score: str | None = None,
    values: Any = None,
    control_values: Any = None,
    after: str | None = None,
) -> TippingMap:
    return scans.tipping_map(main.looks, main.retest, score, values, control_values, after)


def _utility_sweep(main: MainAnalysis, values: Any, score: str | None = None) -> Sweep:
    return scans.utility_sweep(main.looks, main.retest, score, values)
