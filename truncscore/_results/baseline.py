"""The table of baseline characteristics."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from .._data.columns import as_labels
from .._data.trial.trial import Trial

# A column of numbers with no more distinct values than this is counted, and not averaged.
_MOST_LEVELS = 4


def baseline_table(trial: Trial, columns: Mapping[str, ExtensionArray]) -> pd.DataFrame:
    """A row per variable, level and arm. A continuous variable has the empty level."""
    rows = []
    for name, array in columns.items():
        values = pd.Series(array, dtype=array.dtype)
        texts = as_labels(values).to_numpy()
        is_missing = texts == ""
        is_continuous = values.dtype.kind in "iuf" and values.nunique() > _MOST_LEVELS
        if is_continuous:
            levels = {"": ~is_missing}
        else:
            levels = {level: texts == level for level in _in_order(values, texts, is_missing)}
        if is_missing.any():
            levels["(missing)"] = is_missing
        for level, has_level in levels.items():
            for arm, label in enumerate(trial.arms):
                in_arm = trial.arm == arm
                count = np.sum(has_level & in_arm)
                mean = sd = math.nan
                if not level:
                    measured = values[has_level & in_arm].astype(float)
                    mean = measured.mean()
                    sd = measured.std()
                rows.append((name, level, label, count, count / in_arm.sum(), mean, sd))
    header = ["variable", "level", "arm", "count", "share", "mean", "sd"]
    return pd.DataFrame(rows, columns=header).set_index(["variable", "level", "arm"])


def _in_order(values: pd.Series, texts: np.ndarray, is_missing: np.ndarray) -> list[str]:
    """The levels of a variable: numbers by their size, and others alphabetically."""
    levels = set(texts[~is_missing])
    return sorted(levels, key=float) if values.dtype.kind in "iuf" else sorted(levels)
