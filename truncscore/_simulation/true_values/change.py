"""The true difference in mean change from baseline among the event-free."""

from __future__ import annotations

from ..._base.arguments import as_list
from ..._estimands.kinds.change import Change
from ..._estimands.requests import requested_columns
from ..outcomes import TrueOutcomes


def true_contrasts(name: str, request: Change, outcomes: TrueOutcomes) -> dict[str, float]:
    """A scenario has one landmark, and so the request has one score."""
    score = as_list(request.score)[0]
    (baseline,) = requested_columns({name: request}).baselines
    active = outcomes.active.score(score, baseline)
    return {name: active.mean - outcomes.control.score(score, baseline).mean}
