"""Tell from its missing values that a column was measured after baseline, whatever its name.

A value that is measured at some time after randomisation is missing for everyone whose follow-up
ended before then. So the test looks for a group of early leavers of whom *no one* has a value, and
compares it with the other subjects by Fisher's exact test.

A small p-value is not enough, because frail subjects may both lack a true baseline value and leave
early. If each early leaver lacks it with probability q, all k of them do with probability q ** k,
however the others differ. So the group must be large too, and larger the weaker its pattern is.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from ..._base.types import Flags
from ..columns import column, has_missing
from ..conditions import is_known
from .events import FollowUp, at_landmark


class Evidence(IntEnum):
    """How sure it is that a column was measured after baseline."""

    NONE = 0
    STRONG = 1
    CONCLUSIVE = 2


@dataclass(frozen=True)
class _LeastSize:
    """The size that a group without values needs, for strong and for conclusive evidence."""

    strong: int
    conclusive: int


# Everyone who left before the landmark lacks a value, and no one who reached it does.
_JUST_THE_LEAVERS = _LeastSize(strong=5, conclusive=10)
# Everyone who left before the landmark lacks a value, and so do some who reached it.
_ALL_LEAVERS = _LeastSize(strong=8, conclusive=25)
# Only those with the earliest events all lack a value, as for a visit before the landmark.
_EARLIEST_EVENTS = _LeastSize(strong=20, conclusive=60)
_STRONG_PVALUE = 1e-6
_CONCLUSIVE_PVALUE = 1e-9
# Censoring alone is never conclusive: at an interim analysis, those who entered last are censored
# early, and their baseline samples may not have been assayed yet.
_LEAST_EVENTS = 5


@dataclass(frozen=True)
class MissingPattern:
    """A column is missing for all ``leavers`` before a ``time``, and for some of the ``others``.

    If ``only_events``, the leavers are those who had the terminal event by then; otherwise they
    include the censored.
    """

    evidence: Evidence = Evidence.NONE
    time: float = 0.0
    only_events: bool = False
    leavers: int = 0
    others: int = 0
    others_missing: int = 0


def missing_pattern(
    data: pd.DataFrame,
    name: Any,
    read_follow_up: Callable[[], FollowUp],
    landmarks: Sequence[float],
) -> MissingPattern:
    """Return the strongest evidence that the column ``name`` was measured after baseline.

    Follow-up is read only if the column has missing values. Rows without one are ignored.
    """
    values = column(data, name)
    if values.dtype.kind in "biuf" and not has_missing(values):  # the usual case, and quick
        return MissingPattern()
    missing = ~is_known(values)
    if not missing.any():
        return MissingPattern()
    patterns = _patterns(missing, read_follow_up(), landmarks)
    return max(patterns, key=lambda pattern: pattern.evidence, default=MissingPattern())


def _patterns(
    missing: Flags, follow_up: FollowUp, landmarks: Sequence[float]
) -> Iterator[MissingPattern]:
    """Yield each group of early leavers in which no one has a value."""
    time, event = follow_up
    for landmark in landmarks:
        reached = (time >= landmark) | at_landmark(time, landmark)
        left = (time < landmark) & ~reached
        least = _ALL_LEAVERS if missing[reached].any() else _JUST_THE_LEAVERS
        for only_events, leavers in ((False, left), (True, left & event)):
            if missing[leavers].all():
                yield _compare(missing, leavers, reached, event, least, landmark, only_events)
    latest = max(landmarks, default=np.nanmax(time, initial=0.0) / 2)
    first_with_value = float(time[event & ~missing].min(initial=latest))
    leavers = event & (time < first_with_value)
    others = time >= first_with_value
    yield _compare(missing, leavers, others, event, _EARLIEST_EVENTS, first_with_value, True)


def _compare(
    missing: Flags,
    leavers: Flags,
    others: Flags,
    event: Flags,
    least: _LeastSize,
    time: float,
    only_events: bool,
) -> MissingPattern:
    """Weigh the evidence that all the ``leavers`` lack a value, against the ``others``."""
    size = int(leavers.sum())
    others_size = int(others.sum())
    others_missing = int(missing[others].sum())
    pvalue = _fisher_pvalue(size, others_size, others_missing)
    has_events = np.count_nonzero(event & leavers) >= _LEAST_EVENTS
    if size >= least.conclusive and pvalue < _CONCLUSIVE_PVALUE and has_events:
        evidence = Evidence.CONCLUSIVE
    elif size >= least.strong and pvalue < _STRONG_PVALUE:
        evidence = Evidence.STRONG
    else:
        evidence = Evidence.NONE
    return MissingPattern(evidence, time, only_events, size, others_size, others_missing)


def _fisher_pvalue(leavers: int, others: int, others_missing: int) -> float:
    """Return the hypergeometric probability that every leaver is among those without a value."""
    drawn = np.arange(1, leavers + 1)
    return float(np.exp(np.log((others_missing + drawn) / (others + drawn)).sum()))
