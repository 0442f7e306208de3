"""Plan a trial from what a clinician can state."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

import swald
from swald.plugin import Proportions

from .._base.arguments import finite_number
from .._base.types import Floats
from .._estimators.corrections import LEAST_SCORES, least_events
from .scenario import Arm, Linear, Marker, Scenario, Weibull

# Log odds that stand for certainty, and a Weibull shape that leaves no hazard until the end.
_CERTAIN, _SUDDEN = 40.0, 40.0


@dataclass(frozen=True)
class Assumptions:
    """A two-arm trial with one normal score ``y``, in clinical terms.

    Hazards are constant, and events, censoring and dropout are unrelated to the score.

    Attributes
    ----------
    event_free : pair of float
        The chance of being event-free at the landmark, on control and on active treatment.
    difference, sd : float
        The score's difference among the event-free, active minus control, and its SD in an arm.
    explained : float
        The share of the score's variance that baseline explains: its squared correlation.
    dropout : float
        The share of those followed event-free to the landmark who are not measured.
    censoring : float
        The share who would be lost to all follow-up before the landmark.
    allocation : float
        The share on active treatment.
    landmark : float
        It matters only for the calendar of a study with looks.

    Examples
    --------
    >>> import swald, truncscore
    >>> trial = truncscore.Assumptions((0.88, 0.9), difference=2.5, sd=15, explained=0.6)
    >>> claims = ["y > 0", "event_free > -0.04"]
    >>> swald.sample_size(trial.estimates(1000), claims, reference_n=1000, multiple_of=100).n
    1300
    """

    event_free: tuple[float, float]
    difference: float
    sd: float
    explained: float = 0.0
    dropout: float = 0.0
    censoring: float = 0.0
    allocation: float = 0.5
    landmark: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.event_free, tuple | list) or len(self.event_free) != 2:
            raise swald.InputError("event_free needs two chances: on control, and on active.")
        shares = [("event_free", one, False) for one in self.event_free]
        shares += [
            (name, getattr(self, name), True) for name in ("explained", "dropout", "censoring")
        ]
        for name, value, may_be_0 in (*shares, ("allocation", self.allocation, False)):
            if not (0 < finite_number(value, name) < 1 or (may_be_0 and value == 0)):
                raise swald.InputError(
                    f"{name} is a share between 0 and 1, not {value!r}. Write 10% as 0.1."
                )
        finite_number(self.difference, "difference")
        for name in ("sd", "landmark"):
            if finite_number(getattr(self, name), name) <= 0:
                raise swald.InputError(f"{name} must be above 0.")

    def estimates(self, n: float) -> swald.Estimates:
        """Return the true differences, with the covariance of the adjusted method's estimates.

        Parameters
        ----------
        n : number
            The subjects in both arms together, which is the ``reference_n`` of :func:`swald.power`.

        Returns
        -------
        swald.Estimates
            ``y`` and ``event_free``. At any size with few events, the power of ``event_free`` is
            that of the test with its variance at the margin, as in the default analysis.

        Examples
        --------
        >>> import truncscore
        >>> truncscore.Assumptions((0.5, 0.5), 1, sd=5).estimates(100).se.round(3).to_dict()
        {'y': 1.414, 'event_free': 0.1}
        """
        if finite_number(n, "n") <= 0:
            raise swald.InputError("n must be a positive number of subjects.")
        return planned_estimates(self, n, with_df=False)

    def scenario(self) -> Scenario:
        """Return the same trial for :func:`truncscore.simulate`, with the baseline as ``x1``."""

        def hazard(staying: float) -> Weibull:
            if staying == 1:  # then follow-up ends for all, at about twice the landmark
                return Weibull(Linear(-_SUDDEN * math.log(2 * self.landmark)), _SUDDEN)
            return Weibull(Linear(math.log(-math.log(staying) / self.landmark)))

        measured = Linear(float(-special.logit(self.dropout)) if self.dropout else _CERTAIN)
        slope, rest = (self.sd * math.sqrt(share) for share in (self.explained, 1 - self.explained))
        control, active = (
            Arm(
                (Marker("y", Linear(mean, slope), rest, measured),),
                (hazard(free),),
                hazard(1 - self.censoring),
            )
            for mean, free in zip((0.0, self.difference), self.event_free, strict=True)
        )
        return Scenario(
            "assumed",
            control,
            active,
            self.landmark,
            self.allocation,
            x1_mean=(0.0, 0.0),
            x1_sd=(1.0, 1.0),
            score_model="x1",
            missingness_model="1",
            event_model="1",
        )


def _arm_sizes(trial: Assumptions, n: float) -> Floats:
    return n * np.array([1 - trial.allocation, trial.allocation])


def _expected_scores(trial: Assumptions, n: float) -> Floats:
    measured = np.array(trial.event_free) * (1 - trial.censoring) * (1 - trial.dropout)
    return _arm_sizes(trial, n) * measured


def has_few_scores(trial: Assumptions, n: float) -> bool:
    """Whether the default analysis of n subjects would test the score with degrees of freedom."""
    return bool(_expected_scores(trial, n).min() < LEAST_SCORES)


def planned_estimates(trial: Assumptions, n: float, with_df: bool) -> swald.Estimates:
    """The estimates of n subjects; ``with_df``, the score has Satterthwaite's."""
    free, sizes = np.array(trial.event_free), _arm_sizes(trial, n)
    followed = free * (1 - trial.censoring)
    score = trial.sd**2 * (1 / (followed * (1 - trial.dropout)) - trial.explained) / sizes
    # Greenwood's variance, under constant hazards.
    events = free**2 * np.log(free) / np.log(followed) * (1 / followed - 1) / sizes
    proportions = Proportions(
        free,
        free * (1 - free) / events,
        np.array([[0.0, 0.0], [-1.0, 1.0]]),
        wald_from=least_events(sizes),
    )
    df = None
    if with_df:
        arm_df = np.maximum(_expected_scores(trial, n) - 2, 1)  # a mean and a slope are fitted
        df = [score.sum() ** 2 / (score**2 / arm_df).sum(), math.inf]
    values = {"y": trial.difference, "event_free": round(free[1] - free[0], 14)}
    cov = np.diag([score.sum(), events.sum()])
    return swald.Estimates(values, cov, df=df, proportions=proportions)
