"""What the tests ask of a reference distribution. They call no distribution function themselves."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Protocol

from numpy.typing import ArrayLike

from ..._base.checks import Floats
from ..draws import Draws


class Reference(Hashable, Protocol):
    def tail(self, z: ArrayLike) -> Any:
        """P(Z ≥ z), the one-sided p-value."""

    def log_tail(self, z: Floats) -> Floats:
        """Its logarithm, which still orders claims where it underflows."""

    def quantile(self, level: ArrayLike) -> Any:
        """The z whose tail is ``level``."""

    def log_quantile(self, log_level: Floats) -> Floats:
        """The inverse of :meth:`log_tail`."""

    def square_tail(self, dimension: ArrayLike, statistic: ArrayLike) -> Floats:
        """The chance that the squared length of so many uncorrelated z reaches ``statistic``."""

    def mixture_bounds(
        self, statistics: Floats, weights: Floats, rows: Any, errors: float
    ) -> Floats:
        """For millions of statistics, the mean of ``square_tail`` over the dimensions 0, 1, ...

        Statistic i has the mixture ``weights[rows[i]]``. Each mean is raised by ``errors`` times
        the standard deviation over the dimensions.
        """

    def any_exceeds(self, limits: Floats, corr: Floats, draws: Draws) -> tuple[float, float]:
        """The chance that any of the correlated z exceeds its limit, and its standard error."""
