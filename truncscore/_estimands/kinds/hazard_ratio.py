"""The hazard ratio of the terminal event, of some of its causes, or of another event."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from swald import InputError, SwaldWarning
from swald.plugin import Caution, Table, listing

from ..._base.arguments import as_list
from ..._base.labels import Labels, capital
from ..._base.notes import ModelWarning
from ..._data.trial.further import Event, EventColumns, FurtherColumns, TerminalCauses, causes_text
from ..._data.trial.trial import Trial
from ..._estimators.estimation import TargetEstimates
from ..._estimators.hazard_ratio import LogHazardRatio
from ..._estimators.quantity import Quantity
from ..._estimators.targets import Target
from ..base import Estimand
from ..requests import EstimandRequest
from ..settings import Settings

# A bias of this many standard errors raises a level of 0.025 to 0.028.
_TOLERABLE_BIAS = 0.05
# A total time of at least this is shown as a whole number.
_WHOLE_FROM = 100


@dataclass(frozen=True)
class HazardRatio(EstimandRequest):
    """The hazard ratio of each active arm to control, over all follow-up.

    Use it as ``estimate(..., estimands={"hr": HazardRatio()})``, and claim ``"hr < 1"``. The
    contrast is its logarithm, ``log_hr``. Without covariates it is Cox's estimate, with Breslow's
    method for ties and the robust standard error. Covariates make it more precise, but do not turn
    it into a conditional hazard ratio. Under every ``method``, it assumes that censoring is
    unrelated to the event within each arm. An analysis of hazard ratios alone needs no landmark.

    Parameters
    ----------
    time, status : str, optional
        The columns of another event than the terminal one. Give both or neither. If ``time`` holds
        dates, it is counted from the ``start_date`` of :func:`estimate`.
    censored : value or list of values, optional
        The values of ``status`` that mean censored; by default 0.
    cause : value or list of values, optional
        The status values that count as the event, or names from the ``causes`` of
        :func:`estimate`. Other causes censor it, which gives the cause-specific hazard ratio.
    stratified : bool
        Whether each of the ``strata`` of :func:`estimate` has its own baseline hazard. The hazard
        ratio then compares subjects of the same stratum.

    References
    ----------
    Ye, Shao and Yi (2024). Biometrika 111, 691–705.

    Examples
    --------
    >>> import truncscore
    >>> fit = truncscore.estimate(
    ...     truncscore.appendix_trial(), "a", "time", "status", covariates=["x1", "x2"],
    ...     estimands={"hr": truncscore.HazardRatio()},
    ... )
    >>> fit.test("hr < 1").rejected.tolist()
    [True]
    """

    time: str | None = None
    status: str | None = None
    censored: Any = None
    cause: Any = None
    stratified: bool = False

    _needs_landmark = False

    def __post_init__(self) -> None:
        has_columns = isinstance(self.time, str) and isinstance(self.status, str)
        if not has_columns and (self.time is not None or self.status is not None):
            raise InputError(
                "The hazard ratio of another event needs the names of two columns, but time is "
                f"{self.time!r} and status is {self.status!r}. Give both, or neither."
            )
        if not has_columns and self.censored is not None:
            raise InputError(
                "A hazard ratio takes censored only with its own time and status. For the "
                "terminal event, set censored in the analysis."
            )
        if not isinstance(self.stratified, bool | np.bool_):
            raise InputError(
                f"In a hazard ratio, stratified must be true or false, not {self.stratified!r}. "
                "Name the columns in the strata of the analysis."
            )
        object.__setattr__(self, "stratified", bool(self.stratified))
        object.__setattr__(self, "censored", _status_values(self.censored, "censored"))
        object.__setattr__(self, "cause", _status_values(self.cause, "cause"))
        if self.cause == ():
            raise InputError("The cause of a hazard ratio is an empty list. Leave it out.")

    def _event(self) -> Event | None:
        causes = tuple(as_list(self.cause))
        if self.time is None or self.status is None:
            return TerminalCauses(causes) if causes else None
        censored = (0,) if self.censored is None else tuple(as_list(self.censored))
        return EventColumns(self.time, self.status, censored, causes)

    def _columns(self) -> FurtherColumns:
        event = self._event()
        return FurtherColumns() if event is None else FurtherColumns(events=(event,))

    def _estimands(self, name: str, trial: Trial, settings: Settings) -> list[Estimand]:
        if self.stratified and trial.stratum is None:
            raise InputError(
                f"In <estimands>, {name!r} is stratified, but the analysis has no <strata>. Give "
                "the columns within which subjects were randomised.",
                options=["estimands", "strata"],
            )
        target = LogHazardRatio(self._event(), self.stratified)
        return [HazardRatioEstimand(trial, settings, math.nan, name, target)]


def _status_values(values: Any, key: str) -> Any:
    """Check one status value or several, and return several as a tuple."""
    if values is None or np.isscalar(values):
        return values
    listed = as_list(values)
    if not all(map(np.isscalar, listed)):
        raise InputError(
            f"In a hazard ratio, {key} must be a status value or a list of them, not {values!r}."
        )
    return tuple(listed)


@dataclass(frozen=True, eq=False)
class HazardRatioEstimand(Estimand):
    """A hazard ratio. It is over all follow-up, so its ``landmark`` is NaN."""

    user_name: str
    target: LogHazardRatio

    kind = "hazard_ratio"

    def targets(self) -> list[Target]:
        return [self.target]

    def contrasts(self, estimates: TargetEstimates) -> Sequence[Quantity]:
        return estimates[self.target]

    @property
    def is_ratio(self) -> bool:
        return True

    @property
    def direction(self) -> str:
        return "<"

    @property
    def measures_survival(self) -> bool:
        return self.target.event is None

    @property
    def direction_is_known(self) -> bool:
        """Another event may be a good one, such as recovery."""
        return not isinstance(self.target.event, EventColumns)

    @property
    def is_cause_specific(self) -> bool:
        return self.target.event is not None and bool(self.target.event.causes)

    def name(self) -> str:
        return self.user_name

    def contrast_name(self) -> str:
        return f"log_{self.user_name}"

    def _hazard(self) -> str:
        return "cause-specific hazard" if self.is_cause_specific else "hazard"

    def description(self) -> str:
        text = f"{self._hazard()} ratio of {self.target.event_words}, over all follow-up"
        if self.target.stratified:
            text += f", stratified by {listing(self.settings.strata)}"
        return text

    def contrast_phrases(self) -> list[str]:
        names = self._for_each_active_arm(self.user_name)
        return [f"the {self._hazard()} ratio {name}" for name in names]

    def event_phrase(self, labels: Labels) -> str:
        """What a reader calls the event."""
        event = self.target.event
        if self.user_name in labels.names:
            return labels.phrase(self.user_name)
        if event is None:
            return "the terminal event"
        causes = causes_text(event)
        if isinstance(event, EventColumns):
            phrase = labels.phrase(event.status)
            return f"{phrase} of cause {causes}" if causes else phrase
        return f"the terminal event of cause {causes}"

    def variable(self, labels: Labels) -> str:
        return f"the {self._hazard()} of {self.event_phrase(labels)}"

    def ratio_name(self, labels: Labels) -> str:
        return f"the {self._hazard()} ratio of {self.event_phrase(labels)}"

    def short(self, labels: Labels) -> str:
        return self.variable(labels).removeprefix("the ")

    def contrast_title(self) -> str:
        return "Hazard ratio"

    def intercurrent(self, labels: Labels) -> str:
        if self.is_cause_specific:
            return (
                "Events of other causes end the time at risk (while-alive strategy), so this is "
                "not a ratio of risks."
            )
        if self.target.event is None:
            return "The outcome is the time to this event (composite strategy)."
        return (
            "If the data count it as this event, that is the composite strategy. If it ends the "
            "time at risk, the hazard is cause-specific (while-alive strategy)."
        )

    def summary(self) -> str:
        text = f"{capital(self._hazard())} ratio over all follow-up"
        return f"{text}, within strata" if self.target.stratified else text

    def events_observed(self) -> np.ndarray:
        return self.target.events_by_arm(self.trial)

    def detail_tables(
        self, estimates: TargetEstimates, labels: Labels, level: float
    ) -> list[Table]:
        """The events and the time at risk in each arm."""
        unit = f" ({labels.time_unit})" if labels.time_unit else ""
        header = ["Arm", "Subjects", "Events", "Censored", f"Total time at risk{unit}"]
        times = np.bincount(self.trial.arm, self.target.follow_up(self.trial).time)
        rows = []
        for name, subjects, events, time in zip(
            self.trial.arm_names,
            self.subjects_analysed(),
            self.events_observed(),
            times,
            strict=True,
        ):
            counts = [f"{count:,}" for count in (subjects, events, subjects - events)]
            total = f"{time:,.0f}" if time >= _WHOLE_FROM else f"{time:.3g}"
            rows.append([capital(labels.arm(name)), *counts, total])
        caption = self._with_subgroup(f"Follow-up for {self.event_phrase(labels)}")
        return [Table(header, rows, caption=f"{caption}, by arm.")]

    def outcome_counts(self) -> dict[str, np.ndarray]:
        return {"event(s)": self.events_observed()}

    def cautions(self, estimates: TargetEstimates, arm: int) -> list[SwaldWarning | Caution]:
        return [*super().cautions(estimates, arm), *self._tie_cautions(estimates, arm)]

    def _tie_cautions(self, estimates: TargetEstimates, arm: int) -> list[Caution]:
        """Warn of a margin at which tied times bias the test.

        Breslow's method shrinks a log hazard ratio by about half the share that fail together.
        """
        shrinkage = self.target.risk_sets(self.trial, arm).tied_share() / 2
        if not shrinkage:
            return []
        influence = self.contrasts(estimates)[arm - 1].influence
        limit = _TOLERABLE_BIAS * float(np.linalg.norm(influence)) / len(influence) / shrinkage
        warning = ModelWarning(
            f"Many events of {self.user_name!r} have tied times, which draws the hazard ratio "
            "towards 1, so a test of non-inferiority at this margin is liberal. Give the times in "
            "a finer unit, if they are known."
        )
        return [
            Caution(warning, direction="<", margin_outside=(-math.inf, limit)),
            Caution(warning, direction=">", margin_outside=(-limit, math.inf)),
        ]
