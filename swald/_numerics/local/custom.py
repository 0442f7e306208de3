"""A user's own function as the local test."""

from __future__ import annotations

import inspect
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._base.checks import Flags, Floats
from ..._base.errors import InputError
from ..draws import Draws
from ..reference.base import Reference, equivalent_statistic
from ..reference.normal import NORMAL
from .base import LocalResult, LocalTest, Rule, weights_or_equal


@dataclass(frozen=True, kw_only=True)
class UserTest(LocalTest):
    """A local test whose p-value is ``function(z, corr)`` or ``function(z, corr, weights)``."""

    function: Callable[..., float]
    takes_weights: bool
    pure = False

    @classmethod
    def wrap(cls, function: Callable[..., float], reference: Reference, draws: Draws) -> UserTest:
        """Check the function's signature, and make a local test of it."""
        signature = inspect.signature(function)
        takes_weights = "weights" in signature.parameters
        keywords = {"weights": None} if takes_weights else {}
        try:
            signature.bind(None, None, **keywords)
        except TypeError as error:
            raise InputError(
                "A test function must take (z, corr) or (z, corr, weights) and return a p-value."
            ) from error
        return cls(reference, draws, function=function, takes_weights=takes_weights)

    @property
    def name(self) -> str:  # type: ignore[override]
        return getattr(self.function, "__name__", "custom")

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"user-supplied ({self.name})"

    def cautions(self, corr: Floats) -> list[str]:
        if self.reference == NORMAL:
            return []
        return [
            f"{self.name} received each t statistic as the z statistic with the same p-value. "
            "This is exact for a test that uses only the p-values, but can be liberal for one "
            "that uses the correlation."
        ]

    def evaluate(self, z: Floats, corr: Floats, weights: Floats | None) -> LocalResult:
        z = equivalent_statistic(z, self.reference, NORMAL)  # the function is not told the df
        if self.takes_weights:
            pvalue = self.function(z, corr, weights=weights_or_equal(weights, len(z)))
        elif weights is None:
            pvalue = self.function(z, corr)
        else:
            raise InputError(
                f"The claims have unequal weights, but {self.name} takes none. "
                "Give it a third argument named weights."
            )
        if not isinstance(pvalue, numbers.Real) or isinstance(pvalue, bool) or not 0 <= pvalue <= 1:
            raise InputError(
                f"{self.name} returned {pvalue!r}. It must return a p-value in [0, 1]."
            )
        return LocalResult(math.nan, float(pvalue), 0.0, "user")

    def rule(self, corr: Floats, weights: Floats | None, level: float) -> Rule:
        def rejects(rows: Floats, corrs: Floats | None) -> Flags:
            pvalues = []
            for row, z in enumerate(rows):
                row_corr = corr if corrs is None else corrs[row]
                pvalues.append(self.evaluate(z, row_corr, weights).pvalue)
            return np.array(pvalues) <= level

        return rejects
