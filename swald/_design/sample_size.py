"""The least sample size that reaches a given power."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

from .._base.checks import Rng, check_alpha, check_count
from .._base.errors import InputError
from .._claims.family import Claims, Weights, standardize
from .._claims.graph import Graph
from .._claims.schedule import Information, Spend
from .._claims.weighting import Weighting
from .._estimates.estimates import Estimates
from .._inference.choice_cautions import warn_of_unequal_df
from .._inference.hierarchy import HIERARCHICAL_TITLE, hierarchical_order
from .._io.display import Block, Displayable
from .._io.output import Exportable, record
from .._numerics.draws import MAX_DRAWS, Draws
from .._numerics.local.registry import Test
from .cautions import warn_of_small_trial
from .goals import Success, as_goal, describe_goal
from .looks import SequentialDesign, design_schedule
from .trials import FixedDesign, check_subjects, design_claims

_MOST_SUBJECTS = 1e9


@dataclass(frozen=True, repr=False)
class SampleSize(Displayable, Exportable):
    """The result of :func:`sample_size`: the sample size that gives the required power.

    Attributes
    ----------
    n, n_se : int, float
        The sample size, and its simulation standard error.
    power, power_se : float
        The power reached at ``n``, and its simulation standard error.
    stopping : tuple of float
        With several looks, the probability of stopping with success at each.
    expected_n, expected_n_se : float or None
        With several looks, the mean size at stopping, and its simulation standard error.
    hierarchical : bool
        Whether the test is hierarchical. Every local test then gives the same decisions.
    """

    n: int
    n_se: float
    power: float
    power_se: float
    success: str
    test: str
    alpha: float
    replicates: int
    rng: int
    stopping: tuple[float, ...] = ()
    expected_n: float | None = None
    expected_n_se: float | None = None
    hierarchical: bool = False

    def to_dict(self) -> dict[str, Any]:
        fields = {key: value for key, value in asdict(self).items() if value not in ((), None)}
        return record("sample_size", fields)

    def blocks(self) -> list[Block]:
        procedure = HIERARCHICAL_TITLE if self.hierarchical else f"closed {self.test}"
        blocks: list[Block] = [
            f"n = {self.n:,} (simulation SE {self.n_se:.1f}) gives power {self.power:.4f} "
            f"(SE {self.power_se:.4f}) to show {self.success}, with the {procedure} test at "
            f"one-sided alpha = {self.alpha:g}."
        ]
        if self.stopping:
            chances = ", ".join(f"{chance:.3f}" for chance in self.stopping)
            blocks.append(
                f"The probabilities of stopping with success at each look are {chances}, and the "
                f"expected size is {self.expected_n:,.0f} (SE {self.expected_n_se:.1f})."
            )
        return blocks


def _least_integer(reaches: Callable[[int], bool], start: int, most: float) -> int | None:
    """Find the least integer that ``reaches`` a target, by doubling and then bisection."""
    low, high = 0, start
    while not reaches(high):
        low, high = high, 2 * high
        if low > most:
            return None
    while high - low > 1:
        middle = (low + high) // 2
        if reaches(middle):
            high = middle
        else:
            low = middle
    return high


def sample_size(
    estimates: Estimates,
    claims: Claims = None,
    alpha: float = 0.025,
    *,
    reference_n: float,
    power: float = 0.9,
    success: Success = "all",
    multiple_of: int = 1,
    test: Test = "signed-wald",
    weights: Weights = None,
    graph: Graph | None = None,
    weighting: str | None = None,
    information: Information | None = None,
    spending: Spend = "obrien-fleming",
    replicates: int = 100_000,
    draws: int = 100_000,
    rng: Rng = 0,
    progress: bool | None = None,
) -> SampleSize:
    """Find the smallest sample size that gives the required power, by simulation.

    Parameters
    ----------
    reference_n : number
        The sample size to which the covariance of ``estimates`` refers.
    power : float
        The power to reach.
    success : str, int or callable
        ``"all"``, ``"any"``, one of the claims, or a rule as in :func:`power`.
    multiple_of : int
        Round up to a multiple of this, such as the number of arms.
    information, spending
        As in :func:`power`; ``n`` is then the size at the final look.
    estimates, claims, alpha, test, weights, graph, weighting, replicates, draws, rng, progress
        As in :func:`power`.

    Returns
    -------
    SampleSize
        The size ``n``, and the power reached there.

    Examples
    --------
    >>> import swald
    >>> effect = swald.Estimates({"gain": 0.5}, cov=[[4 / 100]])  # SD 1, two arms of 50
    >>> swald.sample_size(effect, reference_n=100, multiple_of=10).n
    170
    """
    alpha = check_alpha(alpha)
    claims = design_claims(estimates, claims)
    if not isinstance(power, float) or not alpha < power < 1:
        raise InputError(f"power must lie between alpha and 1, such as 0.9, not {power!r}.")
    reference_n = check_subjects("reference_n", reference_n)
    unit = check_count("multiple_of", multiple_of, 1)
    replicates = check_count("replicates", replicates, 100, MAX_DRAWS)
    stream = Draws.checked(draws, rng, reuse=True)
    family = standardize(estimates, claims)
    goals = [as_goal(success, family.labels)]
    weighted = Weighting.checked(family.labels, weights, graph, weighting)
    design = FixedDesign(test, estimates, claims, family, weighted, alpha, stream, progress)
    schedule = design_schedule(information, spending, family.labels)
    local = design.checked_local_test(sequential=schedule is not None)
    sequential = SequentialDesign(design, schedule) if schedule else None
    first_look = schedule.least_information if schedule else 1.0

    @cache
    def power_at(n: float) -> float:
        try:
            design.family_at(n / reference_n * first_look).local_test(test, stream, weighted.form)
        except InputError:  # too few degrees of freedom for any test
            return 0.0
        if sequential is not None:
            stopping = sequential.stopping_probabilities(n / reference_n, goals, replicates)
            return min(float(stopping.sum()), 1.0)
        return float(design.power(n / reference_n, goals, replicates)[0])

    start = math.ceil(reference_n / unit)
    units = _least_integer(
        lambda count: power_at(count * unit) >= power, start, _MOST_SUBJECTS / unit
    )
    if units is None:
        raise InputError(
            f"No sample size gives power {power:g} to show {describe_goal(success)}. Check that "
            "each assumed effect lies on the claimed side of its margin, and that no weight "
            "stays 0."
        )
    n = units * unit
    se = math.sqrt(power_at(n) * (1 - power_at(n)) / replicates)
    # The error of n is that of the power, over the slope of the power curve near n.
    slope = (power_at(1.1 * n) - power_at(0.9 * n)) / (0.2 * n)
    n_se = se / slope if slope > 0 else math.nan
    warn_of_small_trial(design, schedule, n / reference_n, n)
    warn_of_unequal_df(design.family_at(n / reference_n), local, weighted)
    result = SampleSize(
        n=n,
        n_se=n_se,
        power=power_at(n),
        power_se=se,
        success=describe_goal(success),
        test=local.name,
        alpha=alpha,
        replicates=replicates,
        rng=stream.seed,
        hierarchical=bool(hierarchical_order(weighted, local)),
    )
    if sequential is None:
        return result
    stopping = sequential.stopping_probabilities(n / reference_n, goals, replicates)[0]
    share, share_se = sequential.expected_size(stopping, replicates)
    return replace(
        result, stopping=tuple(stopping.tolist()), expected_n=n * share, expected_n_se=n * share_se
    )
