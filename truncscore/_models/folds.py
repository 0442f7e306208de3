"""Seeded folds for cross-fitting, stratified by arm and blind to the order of the rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swald import InputError

from .._base.types import Floats, Rows
from .._data.covariates.design import Covariates
from .._data.trial.trial import Trial
from .specs import ModelSpec

_DEFAULT_FOLDS_WITH_LEARNERS = 5


@dataclass(frozen=True, eq=False)
class Folds:
    """The split for cross-fitting: each subject's ``fold``, and a seeded ``order`` of subjects.

    Unless it ``is_reordered``, that is the order of the rows.
    """

    count: int
    order: Rows
    fold: Rows
    is_reordered: bool = True


def content_order(trial: Trial, designs: list[Floats]) -> Rows:
    """Sort the subjects by their data, so that random draws do not depend on the order of rows."""
    keys = [column for matrix in designs for column in matrix.T]
    keys += [array for score in trial.scores for array in (score.values, score.used)]
    keys = [np.nan_to_num(measure.values, nan=np.inf) for measure in trial.history] + keys
    # These only break ties, which are common in whole days.
    last_keys: list[np.ndarray] = [trial.arm, trial.cause]
    last_keys += [np.where(measure.seen, measure.late, 0.0) for measure in trial.history]
    if trial.stratum is not None:
        last_keys.append(trial.stratum)
    return np.lexsort([*trial.further_arrays, *last_keys, *keys, trial.event, trial.time])


def make_folds(
    trial: Trial, models: list[ModelSpec], covariates: Covariates, asked: int | None, seed: int
) -> Folds:
    """Split each arm into as many folds as ``asked``; by default, only if there are learners."""
    has_learners = any(spec.learner is not None for spec in models)
    if not models:
        count = 1
    elif asked is not None:
        count = asked
    else:
        count = _DEFAULT_FOLDS_WITH_LEARNERS if has_learners else 1
    formulas = dict.fromkeys(spec.formula for spec in models)
    designs = [covariates.design(formula).matrix for formula in formulas]
    order = np.arange(len(trial))
    fold = np.zeros(len(trial), dtype=np.int64)
    if count > 1 and count > np.bincount(trial.arm).min() // 2:
        raise InputError(
            f"folds={count} leaves a fold with fewer than two subjects of an arm. Use fewer folds."
        )
    is_reordered = has_learners or count > 1
    if is_reordered:
        order = content_order(trial, designs)
        for arm in range(len(trial.arms)):
            in_arm = trial.arm[order] == arm
            # Every arm gets the same seed, so that swapping or renaming arms moves no measure.
            rng = np.random.default_rng(seed)
            order[in_arm] = rng.permutation(order[in_arm])
            fold[order[in_arm]] = np.arange(in_arm.sum()) % count
    return Folds(count, order, fold, is_reordered)
