"""The coefficients of another library's fit, in a form that is the same for every library."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._base.checks import Floats
from ..._base.errors import InputError, listing, warn
from ..._base.kinds import FitWarning
from ..degrees_of_freedom import DegreesOfFreedom

if TYPE_CHECKING:
    from ..estimates import Estimates

# Takes the arguments of Estimates for all coefficients, and returns the terms that the user wants.
SelectTerms = Callable[..., "Estimates"]

# A term is finite if its coefficients' infinite parts cancel to this relative tolerance.
_CANCELLATION_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A fit's coefficients, and the terms (linear combinations of them) that the user wants.

    Attributes
    ----------
    cov, freedom
        The covariance that the fit reports, and the degrees of freedom that go with it.
    are_log_ratios
        Whether the coefficients are log odds ratios, log hazard ratios or the like.
    unbounded
        As columns, the directions in which the likelihood rises without reaching a maximum.
    """

    params: pd.Series
    cov: Floats
    select_terms: SelectTerms
    are_log_ratios: bool
    unbounded: Floats
    freedom: DegreesOfFreedom | None = None

    @property
    def is_finite(self) -> np.ndarray:
        """Which coefficients have a finite maximum likelihood estimate."""
        return np.count_nonzero(self.unbounded, axis=1) == 0

    def estimates(self, **uncertainty: Any) -> Estimates:
        """Return the terms, given the covariance or influence functions of all coefficients."""
        names = [_coefficient_name(label) for label in self.params.index]
        log_ratios = names if self.are_log_ratios else []
        values = self.params.to_numpy()
        return self.select_terms(values, names=names, log_ratios=log_ratios, **uncertainty)

    def term_matrix(self) -> pd.DataFrame:
        """Return coefficients × terms: the multiple of each coefficient in each term."""
        # Influence functions are mapped linearly, so those of an identity matrix show the map.
        # The row of zeros is there because Estimates needs at least two subjects.
        size = len(self.params)
        mapped = self.estimates(influence=np.vstack([np.eye(size), np.zeros(size)])).influence
        assert mapped is not None
        return mapped.iloc[:-1]

    def refuse_infinite_terms(self) -> None:
        """Refuse a term that changes along a direction in which the likelihood is unbounded."""
        if not self.unbounded.size:
            return
        terms = self.term_matrix()
        change = np.abs(terms.T @ self.unbounded).max(axis=1)
        change_without_cancellation = np.abs(terms.T) @ np.abs(self.unbounded).max(axis=1)
        infinite = terms.columns[change > _CANCELLATION_TOLERANCE * change_without_cancellation]
        if len(infinite):
            raise InputError(
                f"The estimate of {listing(infinite)} is infinite (separation), so it has no Wald "
                "test, even if the fit reports convergence. This happens when a group has no "
                "events, or only events. Use an exact test, merge that group with another, or "
                "select only the other terms."
            )


def _coefficient_name(label: Any) -> str:
    if isinstance(label, tuple):
        return ":".join(map(str, label))
    return str(label)


def warn_of_shrinkage() -> None:
    warn(
        "This fit is penalised. Its estimates are shrunk towards zero, which favours "
        "non-inferiority claims, and its covariance does not allow for that bias. For a "
        "confirmatory test, fit without the penalty.",
        FitWarning,
    )


def warn_of_selection() -> None:
    warn(
        "The terms of this model were selected by a penalty, and its standard errors do not allow "
        "for that selection. For a confirmatory test, fit a model that was fixed in advance.",
        FitWarning,
    )
