"""One contrast's estimates over the levels of every factor, with the tests of interaction."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import swald

from ..._base.types import Flags, Floats
from ..._estimands.base import Estimand, EstimandResult
from ..._estimands.export import export_contrasts
from ..._estimators.counts import FEW_EVENTS, count_by_arm
from .factors import Factor
from .interaction import InteractionTest, interaction_test
from .levels import LevelFit

# With fewer subjects than this in an arm, a level's standard error is too unreliable for a test.
LEAST_SUBJECTS = 10


@dataclass(frozen=True)
class LevelEffect:
    """A contrast in one level, with the numbers of subjects in its two arms.

    ``too_small`` says why the level has no estimate, or an unreliable one. It is otherwise empty.
    """

    level: str
    n_control: int
    n_active: int
    estimate: float = math.nan
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    df: float = math.nan
    too_small: str = ""
    in_test: bool = False


@dataclass(frozen=True)
class FactorEffects:
    """A contrast in each level of a factor."""

    factor: str
    levels: tuple[LevelEffect, ...]
    interaction: InteractionTest


@dataclass(frozen=True, eq=False)
class ContrastEffects:
    """An estimand's contrast of the active ``arm`` with control: ``overall``, and by factor.

    It is written with as many ``decimals`` as elsewhere in a report.
    """

    estimand: Estimand
    arm: int
    overall: LevelEffect
    factors: tuple[FactorEffects, ...]
    decimals: int

    @property
    def name(self) -> str:
        return self.estimand.contrast_names()[self.arm - 1]


def overall_effect(result: EstimandResult, arm: int, confidence: float) -> LevelEffect:
    """The contrast in everyone who was analysed."""
    sizes = [len(rows) for rows in result.estimand.trial.arm_rows]
    numbers = _numbers(_contrast(result, arm), confidence)
    return LevelEffect("", sizes[0], sizes[arm], *numbers)


def factor_effects(
    estimand: Estimand, arm: int, factor: Factor, fits: Sequence[LevelFit], confidence: float
) -> FactorEffects:
    """Collect a contrast from the ``fits`` of a factor's levels, and test it for interaction."""
    effects = []
    influence = []
    for level, fit in zip(factor.levels, fits, strict=True):
        sizes = _arm_sizes(estimand, arm, level.members)
        result = fit.results.get(estimand.name())
        if result is None:
            effects.append(LevelEffect(level.name, *sizes, too_small=fit.reasons[estimand.name()]))
            continue
        contrast = _contrast(result, arm)
        too_small = _why_too_small(result, arm)
        in_test = not too_small and not level.is_missing
        numbers = _numbers(contrast, confidence)
        effects.append(LevelEffect(level.name, *sizes, *numbers, too_small, in_test))
        if in_test and estimand.trial.randomisation is not None:
            influence.append(fit.analytic[estimand.name()].contrasts[arm - 1].influence)
    tested = [effect for effect in effects if effect.in_test]
    return FactorEffects(factor.name, tuple(effects), _test_interaction(tested, influence))


def _arm_sizes(estimand: Estimand, arm: int, members: Flags) -> tuple[int, int]:
    sizes = count_by_arm(estimand.trial, members)
    return int(sizes[0]), int(sizes[arm])


def _contrast(result: EstimandResult, arm: int) -> swald.Estimates:
    return export_contrasts([result], notes=())[result.estimand.contrast_names()[arm - 1]]


def _numbers(
    contrast: swald.Estimates, confidence: float
) -> tuple[float, float, float, float, float]:
    """The estimate, its standard error, its limits and its degrees of freedom."""
    row = contrast.to_frame(confidence).iloc[0]
    return row["estimate"], row["se"], row["lower"], row["upper"], row.get("df", math.inf)


def _why_too_small(result: EstimandResult, arm: int) -> str:
    """Say why a level's estimate is too unreliable for the test of interaction, if it is."""
    estimand = result.estimand
    compared = [0, arm]
    if estimand.subjects_analysed()[compared].min() < LEAST_SUBJECTS:
        return f"An arm has fewer than {LEAST_SUBJECTS} subjects with data."
    if any(counts[compared].min() < FEW_EVENTS for counts in estimand.outcome_counts().values()):
        return f"An arm has fewer than {FEW_EVENTS} subjects with the outcome, or without it."
    if not result.contrasts[arm - 1].influence.any():
        return "The outcome does not vary."
    return ""


def _test_interaction(
    effects: Sequence[LevelEffect], influence: Sequence[Floats]
) -> InteractionTest:
    """Test the levels' contrasts, which are independent unless blocks within strata tie them.

    With strata, each level's ``influence`` function runs over everyone who was randomised, and so
    gives the correlations. Without, there is none.
    """
    if len(effects) < 2:
        return InteractionTest()
    estimates, se, dfs = np.array([(effect.estimate, effect.se, effect.df) for effect in effects]).T
    corr = np.corrcoef(influence) if influence else np.eye(len(effects))
    return interaction_test(estimates, corr * np.outer(se, se), dfs)
