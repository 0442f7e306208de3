"""Dates for values that were picked from several visits in one window.

An early visit is then picked only if no nearer one follows, which is mostly because follow-up
ended. Its date would reveal that future to the models, so the value counts only from the day on
which no later visit could replace it.
"""

from __future__ import annotations

import numpy as np

from ..._base.findings import Derivation
from ..._base.phrases import ColumnName, phrase
from ..._base.types import Floats

# If at most this share of subjects had an earlier visit in the window, those were unscheduled. They
# cause far less bias than losing the visit at which a subject left, so the dates stay as they are.
_FEW_PASSED_OVER = 0.1


def is_crowded(picked: Floats, first: Floats) -> bool:
    """Say whether many subjects had an earlier visit in a window than the one that was picked.

    ``picked`` and ``first`` have the times of that visit and of the first one, by subject.
    """
    return bool((first < picked).sum() > _FEW_PASSED_OVER * np.isfinite(picked).sum())


def settled_on(picked: Floats, time: float) -> Floats:
    """Return when each visit was known to be the nearest to its nominal ``time``."""
    return np.minimum(time + np.abs(picked - time), max(float(np.nanmax(picked)), time))


def crowded_note(column: str) -> str:
    return (
        f"Many subjects have several visits in the window of {column}, so a value counts only once "
        "no nearer visit can follow. If leavers are censored at their last visit, this loses what "
        "made them leave: narrow the window, and give each visit its own time in the history."
    )


def crowded_derivation(column: str) -> Derivation:
    """The note on a crowded window, with the words that a report has for it."""
    in_report = phrase("Many subjects had several values of ", ColumnName(column), " in a window.")
    consequence = (
        "A value in such a window counted only once no nearer visit could follow. If subjects who "
        "left were censored at their last visit, the value at that visit may therefore be unused."
    )
    return Derivation(crowded_note(column), in_report, consequence)
