"""The arms at baseline."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._data.columns import as_labels
from .._data.trial.trial import Trial

# A column of numbers with no more values than this is counted, not averaged.
_MOST_LEVELS = 4


def baseline_table(trial: Trial, columns: pd.DataFrame) -> pd.DataFrame:
    """A row per variable, level and arm; the level is empty for a measurement."""
    rows = []
    for name, values in columns.items():
        measured = values.dtype.kind in "iuf" and values.nunique() > _MOST_LEVELS
        labels = as_labels(values).to_numpy()
        levels = [""] if measured else sorted(set(labels) - {""})
        for level in [*levels, *["(missing)"] * bool((labels == "").any())]:
            counted = labels != "" if not level else labels == level.removeprefix("(missing)")
            for arm, label in enumerate(trial.arms):
                own = counted & (trial.arm == arm)
                seen = values[own].astype(float) if not level else pd.Series([], dtype=float)
                share = own.sum() / np.count_nonzero(trial.arm == arm)
                rows.append((name, level, label, own.sum(), share, seen.mean(), seen.std()))
    header = ["variable", "level", "arm", "count", "share", "mean", "sd"]
    return pd.DataFrame(rows, columns=header).set_index(header[:3])
