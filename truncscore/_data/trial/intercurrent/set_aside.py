"""Set aside the scores and visits that follow a hypothetical or a composite intercurrent event."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from swald import InputError

from ...._base.types import Flags, Floats
from ..measures import Measure
from ..scores import Score
from ..variables import Role
from .follow_up import IntercurrentEvents
from .times import is_after


def score_until_events(score: Score, late: Floats, events: IntercurrentEvents) -> Score:
    """Return a score without its values from after the events. Each was taken ``late``.

    A subject whose composite event is before the landmark has no score, even if it was taken early.
    """
    is_later = is_after(score.landmark + late, events.usable_until)
    ended = events.is_terminal & (events.follow_up.time < score.landmark)
    used = score.used & ~is_later & ~ended
    early = None if score.early is None else _without(score.early, is_later)
    return replace(
        score,
        values=np.where(used, score.values, 0.0),
        used=used,
        early=early if early is not None and early.seen.any() else None,
        after_intercurrent=score.used & ~used & ~ended,
    )


def visit_until_events(measure: Measure, events: IntercurrentEvents) -> Measure:
    """Return a visit without its values from after the events."""
    kept = _without(measure, is_after(measure.time + measure.late, events.usable_until))
    if measure.variable.role is Role.HISTORY and not kept.seen.any():
        raise InputError(
            f"Every value of {measure.column!r} follows an event in <intercurrent>. Check the "
            "times of the events, or leave the visit out of the history.",
            options="intercurrent",
        )
    return kept


def _without(measure: Measure, is_later: Flags) -> Measure:
    values = np.where(is_later, np.nan, measure.values)
    return replace(measure, values=values, late=np.where(is_later, 0.0, measure.late))
