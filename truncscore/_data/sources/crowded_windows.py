"""Dates for values that were picked from several visits in one window.

An early visit is then picked only if no nearer one follows, which is mostly because follow-up
ended. Its date would tell the models of the future, so the value counts only from the day on which
no later visit could replace it.
"""

from __future__ import annotations

import numpy as np

from ..._base.types import Floats

# Up to this share of subjects, an earlier visit that was passed over is an unscheduled one. The
# bias that those leave is far smaller than that of losing the visit at which a subject left.
_FEW_PASSED_OVER = 0.1


def is_crowded(picked: Floats, first: Floats) -> bool:
    """By subject, the dates of the visit that was picked and of their first in its window."""
    return bool((first < picked).sum() > _FEW_PASSED_OVER * np.isfinite(picked).sum())


def settled_on(picked: Floats, time: float) -> Floats:
    """When each visit was known to be the nearest to its nominal ``time``."""
    return np.minimum(time + np.abs(picked - time), max(float(np.nanmax(picked)), time))


def crowded_note(column: str) -> str:
    return (
        f"Many subjects have several visits in the window of {column}, so a value counts only once "
        "no nearer visit can follow. If leavers are censored at their last visit, this loses what "
        "made them leave: narrow the window, and give each visit its own time in the history."
    )
