"""The restricted mean survival time (RMST): the mean event-free time up to a horizon."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from swald import InputError

from ..._base.arguments import finite_number
from ..._base.labels import Labels
from ..._base.notes import STATES
from ..._data.trial.events import at_landmark
from ..._data.trial.trial import Trial
from ..._estimators.counts import count_by_arm, event_counts
from ..._estimators.estimation import TargetEstimates
from ..._estimators.quantity import Quantity
from ..._estimators.restricted_mean import MeanEventFreeTime
from ..._estimators.targets import Target
from ..base import Estimand, Range
from ..requests import EstimandRequest
from ..settings import Settings


@dataclass(frozen=True)
class RestrictedMean(EstimandRequest):
    """The restricted mean survival time (RMST): the mean event-free time up to a horizon.

    Use it as ``estimate(..., estimands={"rmst": RestrictedMean()})``. The key is the name that
    claims use. The contrast is the difference between the active arm and control, in the unit of
    follow-up time. It is estimated with the fit's method and working models. Without covariates,
    it is the area under the Kaplan–Meier curve.

    Parameters
    ----------
    horizon : number, optional
        The time up to which the mean is taken. Follow-up must reach it in every arm. The default is
        the landmark, and with several landmarks each has its own contrast, such as ``rmst@2``.

    References
    ----------
    Royston and Parmar (2013). BMC Medical Research Methodology 13, 152.

    Examples
    --------
    >>> import truncscore
    >>> fit = truncscore.estimate(
    ...     truncscore.appendix_trial(), "a", "time", "status", landmark=2,
    ...     covariates=["x1", "x2"], estimands={"rmst": truncscore.RestrictedMean(horizon=3)},
    ... )
    >>> fit.test("rmst > 0").rejected.tolist()
    [True]
    """

    horizon: float | None = None

    def __post_init__(self) -> None:
        if self.horizon is None:
            return
        horizon = finite_number(self.horizon, "The horizon of a restricted mean")
        if horizon <= 0:
            raise InputError(f"The horizon of a restricted mean must be above 0, not {horizon:g}.")
        object.__setattr__(self, "horizon", horizon)

    def _estimands(self, name: str, trial: Trial, settings: Settings) -> list[Estimand]:
        if self.horizon is None:
            return [
                _RestrictedMean(trial, settings, landmark, name, suffix=trial.suffix(landmark))
                for landmark in trial.landmarks
            ]
        # Lower the horizon to any time that equals it but for round-off, so that it is reached.
        tied = trial.time[at_landmark(trial.time, self.horizon)]
        horizon = min([self.horizon, *tied.tolist()])
        return [_RestrictedMean(trial, settings, horizon, name)]


@dataclass(frozen=True, eq=False)
class _RestrictedMean(Estimand):
    """The restricted mean up to ``landmark``. A ``suffix`` tells several landmarks apart."""

    user_name: str
    suffix: str = ""

    kind = "restricted_mean"

    def targets(self) -> list[Target]:
        return [MeanEventFreeTime(self.landmark)]

    def arm_values(self, estimates: TargetEstimates) -> Sequence[Quantity]:
        return estimates[MeanEventFreeTime(self.landmark)]

    @property
    def measures_survival(self) -> bool:
        return True

    def events_observed(self) -> np.ndarray:
        return event_counts(self.trial, self.landmark)[0]

    def arm_range(self) -> Range:
        return 0.0, self.landmark

    def unit(self, labels: Labels) -> str:
        return labels.time_unit

    def name(self) -> str:
        return self.user_name + self.suffix

    def description(self) -> str:
        return f"restricted mean event-free time up to time {self.landmark:.10g}"

    def variable(self, labels: Labels) -> str:
        what = f"the mean time {labels.event_free}"
        if self.user_name in labels.names:
            what = labels.phrase(self.user_name)
        return f"{what} up to {labels.time(self.landmark)}"

    def short(self, labels: Labels) -> str:
        return self.variable(labels).removeprefix("the ")

    def axis(self) -> str:
        return "follow-up time"

    def intercurrent(self, labels: Labels) -> str:
        return "Composite strategy: the time to the terminal event is the outcome."

    def summary(self) -> str:
        return "Difference of restricted mean survival times"

    def topics(self) -> set[Hashable]:
        return {STATES, *self.targets()}

    def outcome_counts(self) -> dict[str, np.ndarray]:
        events, _ = event_counts(self.trial, self.landmark)
        time = self.trial.time
        counts = {f"event(s) before time {self.landmark:g}": events}
        # With censoring before the horizon, few subjects at risk there make it unreliable too.
        if (~self.trial.event & (time < self.landmark)).any():
            followed = count_by_arm(self.trial, time >= self.landmark)
            counts[f"subject(s) at risk at time {self.landmark:g}"] = followed
        return counts
