"""The design assumptions of a trial, as estimates for power or as a scenario to simulate."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

import swald
from swald.plugin import Proportions

from .._base.arguments import finite_number
from .._base.types import Floats
from .._estimators.counts import LEAST_SCORES, least_events
from .scenario import Arm, Linear, Marker, Scenario, Weibull

# Log odds that stand for certainty.
_CERTAIN_LOG_ODDS = 40.0
# A Weibull shape so high that everyone's time is nearly the same.
_STEEP_SHAPE = 40.0
# The analysis fits a mean and a slope to each arm's scores.
_FITTED_PARAMETERS = 2
# The difference of two probabilities is rounded to these decimals, so that 0.9 − 0.88 is 0.02.
_DECIMALS = 14


@dataclass(frozen=True)
class Assumptions:
    """The design assumptions of a two-arm trial, for a power or sample size calculation.

    The trial has one normally distributed score, ``y``. Hazards are constant, and events, censoring
    and dropout are independent of the score.

    Attributes
    ----------
    event_free : pair of float
        The probability of being event-free at the landmark, on control and on active treatment.
    difference, sd : float
        The difference in mean score among the event-free (active minus control), and the standard
        deviation of the score within an arm.
    explained : float
        The proportion of the score's variance that its baseline value explains (R²).
    dropout : float
        The probability that the score is missing for a subject who is followed event-free to the
        landmark.
    censoring : float
        The probability of being lost to follow-up before the landmark, in the absence of an event.
    allocation : float
        The proportion of subjects who are randomised to active treatment.
    landmark : float
        The time at which the score is measured. It matters only when simulating interim looks.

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
        for probability in self.event_free:
            _check_share(probability, "event_free", allow_zero=False)
        for name in ("explained", "dropout", "censoring"):
            _check_share(getattr(self, name), name, allow_zero=True)
        _check_share(self.allocation, "allocation", allow_zero=False)
        finite_number(self.difference, "difference")
        for name in ("sd", "landmark"):
            if finite_number(getattr(self, name), name) <= 0:
                raise swald.InputError(f"{name} must be above 0.")

    def estimates(self, n: float) -> swald.Estimates:
        """Return the assumed differences, with the covariance that their estimates would have.

        The covariance is that of ``method="adjusted"``.

        Parameters
        ----------
        n : number
            The total number of subjects. Give the same number to :func:`swald.power` as
            ``reference_n``.

        Returns
        -------
        swald.Estimates
            The differences ``y`` and ``event_free``. At a sample size with few events, the power
            for ``event_free`` is that of the Farrington–Manning test, as in the default analysis.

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
        """Return the trial as a scenario for :func:`truncscore.simulate`, with baseline ``x1``."""
        return Scenario(
            "assumed",
            control=_assumed_arm(self, 0.0, self.event_free[0]),
            active=_assumed_arm(self, self.difference, self.event_free[1]),
            landmark=self.landmark,
            allocation=self.allocation,
            x1_mean=(0.0, 0.0),
            x1_sd=(1.0, 1.0),
            score_model="x1",
            missingness_model="1",
            event_model="1",
        )


def _check_share(value: float, name: str, allow_zero: bool) -> None:
    share = finite_number(value, name)
    if not (0 < share < 1 or (allow_zero and share == 0)):
        raise swald.InputError(
            f"{name} is a share between 0 and 1, not {value!r}. Write 10% as 0.1."
        )


def _assumed_arm(trial: Assumptions, mean_score: float, event_free: float) -> Arm:
    """Return one arm of the scenario, in which X1 is the standardised baseline score."""
    slope = trial.sd * math.sqrt(trial.explained)
    residual_sd = trial.sd * math.sqrt(1 - trial.explained)
    log_odds = float(-special.logit(trial.dropout)) if trial.dropout else _CERTAIN_LOG_ODDS
    return Arm(
        markers=(Marker("y", Linear(mean_score, slope), residual_sd, Linear(log_odds)),),
        events=(_time_with_survival(event_free, trial.landmark),),
        censoring=_time_with_survival(1 - trial.censoring, trial.landmark),
    )


def _time_with_survival(survival: float, landmark: float) -> Weibull:
    """Return the exponential time that has this survival at the landmark.

    For a survival of 1, return a time that is about twice the landmark for everyone.
    """
    if survival == 1:
        return Weibull(Linear(-_STEEP_SHAPE * math.log(2 * landmark)), _STEEP_SHAPE)
    return Weibull(Linear(math.log(-math.log(survival) / landmark)))


def _arm_sizes(trial: Assumptions, n: float) -> Floats:
    return n * np.array([1 - trial.allocation, trial.allocation])


def _expected_scores(trial: Assumptions, n: float) -> Floats:
    """Return the expected number of observed scores in each arm."""
    measured = np.array(trial.event_free) * (1 - trial.censoring) * (1 - trial.dropout)
    return _arm_sizes(trial, n) * measured


def has_few_scores(trial: Assumptions, n: float) -> bool:
    """Return whether the default analysis of n subjects would use a t test for the score."""
    return bool(_expected_scores(trial, n).min() < LEAST_SCORES)


def planned_estimates(trial: Assumptions, n: float, with_df: bool) -> swald.Estimates:
    """Return the true differences, with the covariance of their estimates from n subjects.

    If ``with_df`` is set, the score has Satterthwaite's degrees of freedom.
    """
    sizes = _arm_sizes(trial, n)
    event_free = np.array(trial.event_free)
    followed = event_free * (1 - trial.censoring)
    observed = followed * (1 - trial.dropout)
    score_variance = trial.sd**2 * (1 / observed - trial.explained) / sizes
    # Greenwood's variance, under constant hazards.
    event_variance = (
        event_free**2 * np.log(event_free) / np.log(followed) * (1 / followed - 1) / sizes
    )
    effective_sizes = event_free * (1 - event_free) / event_variance
    # The score's difference involves neither arm's probability; the other is active minus control.
    coefficients = np.array([[0.0, 0.0], [-1.0, 1.0]])
    proportions = Proportions(
        event_free, effective_sizes, coefficients, wald_from=least_events(sizes)
    )
    df = None
    if with_df:
        arm_df = np.maximum(_expected_scores(trial, n) - _FITTED_PARAMETERS, 1)
        df = [score_variance.sum() ** 2 / (score_variance**2 / arm_df).sum(), math.inf]
    values = {"y": trial.difference, "event_free": round(event_free[1] - event_free[0], _DECIMALS)}
    cov = np.diag([score_variance.sum(), event_variance.sum()])
    return swald.Estimates(values, cov, df=df, proportions=proportions)
