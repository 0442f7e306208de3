"""Score tests of estimates built from proportions: the variance is taken at the null's margin.

A proportion's Wald variance vanishes as it nears 0 or 1, just when a claim looks best. So it is
taken instead at the likeliest proportions that put the estimate on the margin (Farrington and
Manning).

Write the estimate as Σ aᵢpᵢ plus a normal remainder, where pᵢ is a proportion of nᵢ subjects and aᵢ
is its *slope*. With a Lagrange multiplier λ, each p moves to the root q of n(p − q) = λ·a·q(1 − q),
and the remainder moves by λ times its variance. If that moves the estimate by D, its variance there
is D/λ, and z² = λD.

That test is liberal where the estimate is skewed towards the claim, as when the smaller arm has
the few events. Gart and Nam's correction is applied to the skewness in excess of 0.1, and only
where it lowers z. Results therefore differ from those of their test, which corrects for all of it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.checks import Flags, Floats, as_floats
from .._base.errors import InputError

# A margin is impossible if its Lagrange multiplier exceeds the first guess by this factor.
_OUT_OF_REACH = 1e30
# This skewness raises a level of 0.025 by about a tenth. Up to it the test is the familiar one.
_HARMLESS_SKEW = 0.1
# An estimate is a paired difference if correlation leaves less than this share of its variance.
# For a difference of proportions with equal variances, that is a correlation above 0.4.
_PAIRED_VARIANCE_SHARE = 0.6
# A slope, or a remainder of the variance, is round-off below this share of its terms.
_SLOPE_ROUND_OFF = 1e-14
_VARIANCE_ROUND_OFF = 1e-12


@dataclass(frozen=True, eq=False)
class Proportions:
    """The binomial proportions that estimates are computed from, for ``Estimates(proportions=)``.

    Tests and confidence intervals then use the variance under the null hypothesis, as the
    Farrington–Manning test and the Wilson interval do.

    Parameters
    ----------
    values : array_like
        The observed proportions.
    sizes : array_like
        The effective sample size of each proportion.
    slopes : array_like
        The derivative of each estimate (rows) with respect to each proportion (columns).
    corr : array_like, optional
        The correlation matrix of the proportions. By default they are independent. The sample
        correlation is undefined for a proportion of 0 or 1, so smooth the counts first.
    wald_from : array_like, optional
        For each proportion, the number of events, and of non-events, from which the analysis
        switches to the Wald variance. An estimate uses the Wald variance once all of its
        proportions reach these numbers. By default there is no switch. :func:`swald.power` applies
        the rule at each sample size.

    References
    ----------
    Farrington and Manning (1990). Statistics in Medicine 9, 1447–1454.

    Gart and Nam (1990). Biometrics 46, 637–643.

    Examples
    --------
    >>> import swald
    >>> from swald.plugin import Proportions
    >>> none_of_ten = Proportions([0.0], [10], [[1.0]])
    >>> risk = swald.Estimates([0.0], cov=[[0.0]], proportions=none_of_ten)
    >>> risk.to_frame()[["lower", "upper"]].round(3).to_numpy().tolist()
    [[0.0, 0.278]]
    """

    values: Floats
    sizes: Floats
    slopes: Floats
    corr: Floats = None  # type: ignore[assignment]
    wald_from: Floats = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.corr is None:
            object.__setattr__(self, "corr", np.eye(np.size(self.values)))
        if self.wald_from is None:
            object.__setattr__(self, "wald_from", np.full(np.size(self.values), np.inf))
        for name in ("values", "sizes", "slopes", "corr", "wald_from"):
            object.__setattr__(self, name, as_floats(getattr(self, name), name))
        values, sizes, slopes = self.values, self.sizes, self.slopes
        if not (
            values.shape == sizes.shape == slopes.shape[1:] == (values.size,)
            and self.corr.shape == (values.size,) * 2
            and (np.abs(self.corr) < 1 + 1e-9).all()
            and ((values >= 0) & (values <= 1) & (sizes > 0)).all()
            and np.isfinite(slopes * sizes).all()
        ):
            raise InputError(
                "Proportions need values from 0 to 1, a positive size for each, finite slopes "
                "with a row per estimate and a column per proportion, and a square corr."
            )
        if self.wald_from.shape != values.shape or not (self.wald_from >= 0).all():
            raise InputError("wald_from needs a count of at least 0 for each proportion.")


def uses_score_variance(proportions: Proportions) -> Flags:
    """Mark the estimates that rest on a proportion whose count is below its ``wald_from``.

    By default that is every proportion. :func:`score_tests` leaves out some of these estimates,
    such as paired differences.
    """
    counts = proportions.sizes * np.minimum(proportions.values, 1 - proportions.values)
    return np.asarray(proportions.slopes[:, counts < proportions.wald_from].any(axis=1))


def proportions_to_dict(proportions: Proportions) -> dict[str, Floats]:
    arguments = dict(vars(proportions))
    if np.isinf(proportions.wald_from).all():
        del arguments["wald_from"]
    return arguments


def checked_proportions(proportions: object, size: int) -> Proportions | None:
    if proportions is None:
        return None
    if not isinstance(proportions, Proportions) or len(proportions.slopes) != size:
        raise InputError(
            "proportions must be swald.plugin.Proportions, with a row of slopes for each estimate "
            f"({size} in all)."
        )
    return proportions


def map_proportions(proportions: Proportions | None, rows: Floats) -> Proportions | None:
    """Return the proportions behind the combinations ``rows``; ``None`` if these use none."""
    if proportions is None:
        return None
    slopes = rows @ proportions.slopes
    slopes[np.abs(slopes) < _SLOPE_ROUND_OFF * (np.abs(rows) @ np.abs(proportions.slopes))] = 0.0
    return replace(proportions, slopes=slopes) if slopes.any() else None


def concat_proportions(
    parts: Sequence[Proportions | None], estimate_counts: Sequence[int]
) -> Proportions | None:
    """Join the proportions of stacked parts, given the number of estimates in each part.

    Proportions of different parts count as uncorrelated, even on the same subjects. So
    :func:`paired_differences` does not find a difference between parts, which gets a score test
    that is scaled to its Wald variance.
    """
    if all(part is None for part in parts):
        return None
    from scipy.linalg import block_diag

    filled = [
        part or Proportions(np.empty(0), np.empty(0), np.empty((count, 0)))
        for part, count in zip(parts, estimate_counts, strict=True)
    ]
    return Proportions(
        np.concatenate([part.values for part in filled]),
        np.concatenate([part.sizes for part in filled]),
        block_diag(*(part.slopes for part in filled)),
        block_diag(*(part.corr for part in filled)),
        np.concatenate([part.wald_from for part in filled]),
    )


@dataclass(frozen=True, eq=False)
class ScoreTest:
    """The score test of one estimate that rests on proportions, against a margin below it.

    ``values``, ``sizes`` and ``slopes`` are as in :class:`Proportions`. ``other_variance`` is the
    part of the estimate's variance that does not come from the proportions.
    """

    values: Floats
    sizes: Floats
    slopes: Floats
    other_variance: float

    @classmethod
    def of(cls, proportions: Proportions, row: int, variance: float) -> ScoreTest:
        """Return the test of the estimate at ``row``, which has this Wald variance."""
        values = proportions.values
        slopes = proportions.slopes[row]
        # Subjects who count in two of the proportions make a smaller effective sample.
        sizes = proportions.sizes / max(variance_inflation(proportions, row), 1.0)
        binomial = slopes**2 * values * (1 - values) / sizes
        other_variance = variance - binomial.sum()
        if other_variance < _VARIANCE_ROUND_OFF * variance:
            # The binomial terms account for all the variance, or for more, as when adjustment for
            # covariates correlates the arms. Raise the sizes until the terms add up to it.
            sizes = np.where(binomial > 0, sizes * binomial.sum() / variance, sizes)
            other_variance = 0.0
        return cls(values, sizes, slopes, float(other_variance))

    def negated(self) -> ScoreTest:
        """Return the test against a margin above the estimate."""
        return ScoreTest(self.values, self.sizes, -self.slopes, self.other_variance)

    @property
    def max_distance(self) -> float:
        """How far the proportions alone can lower the estimate."""
        extremes = np.where(self.slopes < 0, 1.0, 0.0)
        return float(self.slopes @ (self.values - extremes))

    def variances(self, proportions: Floats) -> Floats:
        """Return what each proportion adds to the estimate's variance, if it has this value."""
        return self.slopes**2 * proportions * (1 - proportions) / self.sizes

    def evaluate(self, distance: float) -> tuple[float, Floats] | None:
        """Return z and the constrained proportions, for the margin at estimate − ``distance``.

        Return ``None`` if no proportions put the estimate on that margin.
        """
        side = self if distance >= 0 else self.negated()
        multiplier = side._solve(side._distance, abs(distance))
        if multiplier == math.inf:
            return None
        if self.other_variance == 0 and distance != 0 and abs(distance) >= side.max_distance:
            return None
        constrained = (self.values - side._constrained_shift(multiplier)).clip(0, 1)
        if distance < 0:
            return -math.sqrt(-distance * multiplier), constrained
        return self._statistic(multiplier), constrained

    def invert(self, z: float) -> float:
        """Return how far below the estimate the margin lies at which the statistic is ``z``.

        A negative ``z`` gives the upper end of a two-sided interval. That is the limit of the
        opposite claim, with that claim's correction for skewness, so it need not invert
        :meth:`evaluate`, which leaves a negative z uncorrected.
        """
        if z < 0:
            return -self.negated().invert(-z)
        if math.isinf(z):
            return math.inf
        if self.other_variance == 0 and self.max_distance == 0:
            return 0.0
        multiplier = self._solve(self._statistic, z)
        return self._distance(multiplier) if multiplier < math.inf else self.max_distance

    def _constrained_shift(self, multiplier: float) -> Floats:
        """Return p − q: each proportion less its constrained maximum likelihood estimate.

        A proportion that rises is solved for as its complement, which falls, to avoid cancellation.
        """
        signed_k = multiplier * self.slopes / self.sizes
        k = np.abs(signed_k)
        p = np.where(signed_k > 0, self.values, 1 - self.values)
        # This is the root in [0, 1] of kq² − (1 + k)q + p = 0.
        q = 2 * p / (1 + k + np.sqrt((1 - k) ** 2 + 4 * k * (1 - p)))
        # The two forms are equal. The first avoids cancellation when k is small.
        return np.sign(signed_k) * np.where(k < 1, k * q * (1 - q), p - q)

    def _distance(self, multiplier: float) -> float:
        """Return how far this multiplier lowers the estimate."""
        shift = self._constrained_shift(multiplier)
        return float(self.slopes @ shift) + multiplier * self.other_variance

    def _statistic(self, multiplier: float) -> float:
        """Return z at the margin that this multiplier reaches, corrected for skewness."""
        shift = self._constrained_shift(multiplier)
        z = math.sqrt(multiplier * (float(self.slopes @ shift) + multiplier * self.other_variance))
        if z <= 1:  # here the correction would raise z
            return z
        skewness = self._skewness((self.values - shift).clip(1e-100, 1))
        c = max(skewness - _HARMLESS_SKEW, 0.0) / 6
        # This is the root x of Gart and Nam's equation, x + c(x² − 1) = z.
        return 2 * (z + c) / (1 + math.sqrt(1 + 4 * c * (z + c)))

    def _skewness(self, proportions: Floats) -> float:
        variances = self.variances(proportions)
        third_moment = variances @ (self.slopes * (1 - 2 * proportions) / self.sizes)
        return float(third_moment / max(variances.sum() + self.other_variance, 1e-150) ** 1.5)

    def _solve(self, increasing: Callable[[float], float], target: float) -> float:
        """Return the multiplier at which a function reaches ``target``; infinite if none does."""
        from scipy.optimize import brentq

        low = 0.0
        # This is only a first guess. Without other variance, it makes the largest k about 1.
        high = 1 / math.sqrt(self.other_variance + ((self.slopes / self.sizes) ** 2).sum())
        largest = high * _OUT_OF_REACH
        while increasing(high) < target:
            low = high
            high *= 8
            if high > largest:
                return math.inf
        root = brentq(lambda x: increasing(x) - target, low, high, xtol=1e-30 * high, rtol=1e-14)
        return float(root)


def variance_inflation(proportions: Proportions, row: int) -> float:
    """Return the factor by which correlation of its proportions changes an estimate's variance."""
    values = proportions.values
    # Half an event is added, so that a proportion of 0 or 1 counts too.
    smoothed = values * (1 - values) + 0.5 / proportions.sizes
    se = proportions.slopes[row] * np.sqrt(smoothed / proportions.sizes)
    return float(se @ proportions.corr @ se / (se @ se))


def paired_differences(proportions: Proportions | None) -> list[int]:
    """Return the estimates whose variance is much reduced by correlation among their proportions.

    The usual case is a difference in the same subjects. Its variance at the margin depends on the
    discordant pairs, which are not known, so these estimates keep Wald's. A weakly correlated
    difference is not among them, and a sum of negatively correlated proportions can be.
    """
    if proportions is None:
        return []
    rows = np.flatnonzero(uses_score_variance(proportions)).tolist()
    return [row for row in rows if variance_inflation(proportions, row) < _PAIRED_VARIANCE_SHARE]


def score_tests(proportions: Proportions | None, variances: Floats) -> dict[int, ScoreTest]:
    """Return the score test of each estimate that has one, by position."""
    if proportions is None:
        return {}
    values = proportions.values
    only_zeros_and_ones = proportions.slopes**2 @ (values * (1 - values)) == 0
    # Any other estimate without variance is a constant, in which the proportions cancel.
    usable = uses_score_variance(proportions) & ((variances > 0) | only_zeros_and_ones)
    usable[paired_differences(proportions)] = False
    rows = np.flatnonzero(usable).tolist()
    return {row: ScoreTest.of(proportions, row, float(variances[row])) for row in rows}
