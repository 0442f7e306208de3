"""The true hazard ratio: the limit of the unadjusted Cox estimate.

Without proportional hazards it depends on how long subjects are followed. Censoring is taken to be
independent of the event within each arm, as the estimator assumes. In a scenario that violates
this, a study therefore shows a bias, and does not count false rejections as power.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize, special

from ..._base.arguments import as_list
from ..._base.types import Floats
from ..._estimands.kinds.hazard_ratio import HazardRatio
from ..outcomes import ArmOutcomes, TrueOutcomes

_LARGEST_LOG_RATIO = 50.0


def true_contrasts(name: str, request: HazardRatio, outcomes: TrueOutcomes) -> dict[str, float]:
    """The root of the expected score of the partial likelihood."""
    times = outcomes.times(outcomes.end_of_follow_up())
    causes = sorted({int(float(cause)) - 1 for cause in as_list(request.cause)})

    def expected(arm: ArmOutcomes, share: float) -> tuple[Floats, Floats]:
        """The shares of all subjects who are at risk in each interval, and who have the event."""
        curves = arm.curves(times)
        followed = share * outcomes.followed(arm, (times[:-1] + times[1:]) / 2)
        events = curves.events[causes] if causes else curves.events
        return followed * curves.mid_survival, followed * events.sum(axis=0)

    allocation = outcomes.scenario.allocation
    active_at_risk, active_events = expected(outcomes.active, allocation)
    control_at_risk, control_events = expected(outcomes.control, 1 - allocation)
    compared = (active_at_risk > 0) & (control_at_risk > 0)
    log_odds = np.log(active_at_risk[compared]) - np.log(control_at_risk[compared])
    events = (active_events + control_events)[compared]

    def score(log_ratio: float) -> float:
        return float(active_events[compared].sum() - events @ special.expit(log_odds + log_ratio))

    root = optimize.brentq(score, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO, xtol=1e-13)
    return {f"log_{name}": float(root)}
