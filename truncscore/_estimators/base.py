"""The interface that every estimation method offers, and the records that it returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module

from swald.plugin import unknown

from .._base.notes import Notes
from .._base.types import Flags, Floats
from .._data.trial.scores import Score
from .._data.trial.trial import Trial
from .._models.arm import ArmModels
from .._models.specs import ModelSpecs
from .._options.declared import METHODS
from .quantity import AIPWTerms, Positivity, Quantity

# A known function g of time. It takes and returns an array with one dimension.
TimeTransform = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class States:
    """An arm's probabilities at a landmark: of being event-free, then of each named cause.

    For the subjects of the arm, ``ipcw`` is 1/P(uncensored at the landmark). For those with an
    event before it, ``ipcw_at_exit`` is 1/P(uncensored until that event). Both are 1 under a
    method that does not weight.
    """

    estimates: list[AIPWTerms]
    ipcw: Floats
    ipcw_at_exit: Floats

    def ipcw_by_visit(self) -> dict[float, tuple[Floats, Flags]]:
        """Return, by the time of each visit if there are any, the IPCW and who is still at risk."""
        return {}


@dataclass(frozen=True, eq=False)
class ScoreMean:
    """An arm's mean score. ``unobserved_mean`` is what it assumes of those without a score.

    ``least_squares`` is everyone's prediction from the unweighted linear model of the arm's scores,
    if the estimator has fitted that. ``weights`` are the inverse probabilities of the arm's
    observed scores, and 0 for everyone else, if the estimator weights them.
    """

    mean: Quantity
    positivity: Positivity | None = None
    unobserved_mean: float | None = None  # if that is not the mean itself
    least_squares: Floats | None = None
    weights: Floats | None = None


def _nothing_to_check(
    models: Sequence[ArmModels], score_means: Sequence[Mapping[str, ScoreMean]]
) -> None:
    return None


@dataclass(frozen=True)
class Estimator:
    """An estimation method: what it assumes, and its functions that estimate within one arm.

    ``states`` estimates the probabilities at every landmark.
    ``score`` estimates a mean score, given the states and any HC2 factors for the residuals.
    ``time_mean`` estimates the mean of g(min(T, horizon)), given a horizon within follow-up and g.
    ``prepare`` notes what the method cannot use of a trial, and leaves that out.
    ``check_assumptions`` warns where the data contradict what the method assumes.

    With ``relies_on_models``, validity rests on the working models: they are checked for
    positivity, and simplifying one draws a warning.
    """

    title: str
    roles: tuple[str, ...]  # the working models that may use covariates
    # Given this, censoring and missingness are assumed to be unrelated to the outcomes.
    conditional_on: str
    states: Callable[[ArmModels], dict[float, States]]
    score: Callable[[ArmModels, Score, States, Floats | None], ScoreMean]
    time_mean: Callable[[ArmModels, float, TimeTransform], AIPWTerms]
    prepare: Callable[[Trial, ModelSpecs, Notes], Trial]
    description: str = ""
    relies_on_models: bool = False
    uses_history: bool = False
    check_assumptions: Callable[[Sequence[ArmModels], Sequence[Mapping[str, ScoreMean]]], None] = (
        _nothing_to_check
    )


def estimator_named(method: object) -> Estimator:
    """Load the estimator of a ``method``, from the module of that name."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    return import_module(f"{__package__}.{str(method).replace('-', '_')}").ESTIMATOR
