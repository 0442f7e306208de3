"""The power of closed tests, on common draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.checks import Rng, check_alpha, check_count
from .._base.errors import InputError, listing, unknown
from .._claims.family import Claims, Family, Weights, standardize
from .._claims.graph import Graph
from .._claims.schedule import Information, Spend
from .._claims.weighting import Weighting
from .._estimates.estimates import Estimates
from .._inference.wording import weight_lines
from .._io.display import Block, Bullets, Displayable, Heading, Table
from .._io.output import Exportable, record
from .._numerics.draws import MOST_DRAWS, Draws
from .._numerics.local.choice import HOLM_CAUTION, Test, several
from .cautions import warn_of_small_trial
from .goals import Success, as_goal, describe
from .looks import SequentialDesign, planned
from .trials import Design, check_subjects, planned_claims

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Power(Displayable, Exportable):
    """The result of :func:`power`. A goal is a claim, ``"any"``, ``"all"`` or ``"success"``."""

    alpha: float
    replicates: int
    _seed: int
    _table: pd.DataFrame
    _success: str | None
    _notes: tuple[str, ...] = ()
    _stopping: pd.DataFrame | None = None

    @property
    def stopping(self) -> pd.DataFrame:
        """With several looks: the ``chance`` that each goal is first met at each, and its error."""
        if self._stopping is None:
            raise InputError("This design has no looks. Call power with information=[0.5, 1], say.")
        return self._stopping.copy()

    def probability(self, goal: str, *, test: str | None = None, n: float | None = None) -> float:
        """Return one power; ``test`` and ``n`` are needed where the result holds several.

        Parameters
        ----------
        goal : str
            A claim, ``"any"``, ``"all"`` or ``"success"``.
        test : str, optional
        n : number, optional

        Returns
        -------
        float

        Examples
        --------
        >>> import swald
        >>> effect = swald.Estimates({"gain": 0.5}, cov=[[4 / 100]])
        >>> result = swald.power(effect, n=[100, 200], reference_n=100)
        >>> round(result.probability("all", n=200), 2)
        0.94
        """
        return float(self._row(goal, test, n)["power"])

    def se(self, goal: str, *, test: str | None = None, n: float | None = None) -> float:
        """Return the simulation standard error of one power.

        Parameters
        ----------
        goal, test, n
            As in :meth:`probability`.

        Returns
        -------
        float

        Examples
        --------
        >>> import swald
        >>> effect = swald.Estimates({"gain": 0.5}, cov=[[4 / 100]])
        >>> result = swald.power(effect, n=[100, 200], reference_n=100)
        >>> round(result.se("all", n=200), 4)
        0.0007
        """
        return float(self._row(goal, test, n)["power_se"])

    def to_frame(self) -> pd.DataFrame:
        """Return a row per test, sample size and goal, with ``power`` and ``power_se``.

        With several looks, ``expected_size`` is the share of n that a trial uses on average if it
        stops at that goal, and ``expected_n`` the number; ``expected_size_se`` is the share's
        error.
        """
        return self._table.copy()

    def to_dict(self) -> dict[str, Any]:
        fields = {"alpha": self.alpha, "replicates": self.replicates, "rng": self._seed}
        rows = {"power": self._table.to_dict("records")}
        if self._stopping is not None:
            rows["stopping"] = self._stopping.to_dict("records")
        return record("power", {**fields, "success": self._success, **rows})

    def plot(self, goal: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw power against sample size.

        Parameters
        ----------
        goal, ax
            As in :func:`swald.plot.power_curves`.

        Returns
        -------
        Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import swald
        >>> effect = swald.Estimates({"gain": 0.5}, cov=[[4 / 100]])
        >>> result = swald.power(effect, n=[100, 200], reference_n=100)
        >>> ax = result.plot("all")
        """
        from .._plots.power import power_curves

        return power_curves(self, goal, ax=ax)

    def blocks(self) -> list[Block]:
        by_test = dict(list(self._table.groupby("test", sort=False)))
        first = next(iter(by_test.values()))
        columns = {"To show": [self._words(goal) for goal in first["goal"]]}
        if first["n"].notna().all():
            columns["n"] = [f"{n:.10g}" for n in first["n"]]
        for name, part in by_test.items():
            columns[name] = [f"{row.power:.4f} ({row.power_se:.4f})" for row in part.itertuples()]
        notes = [
            f"From {self.replicates:,} simulated trials (seed {self._seed}), the same for every "
            "test; simulation standard errors are in parentheses.",
            *([HOLM_CAUTION] if {"holm", "signed-wald"} <= set(by_test) else []),
            *self._notes,
        ]
        table = Table(list(columns), list(zip(*columns.values(), strict=True)))
        heading = Heading(f"Power at one-sided alpha = {self.alpha:g}")
        return [heading, table, *self._stopping_blocks(), Bullets(notes)]

    def _stopping_blocks(self) -> list[Block]:
        if self._stopping is None:
            return []
        chances, rows = self._stopping["chance"].to_numpy().reshape(len(self._table), -1), []
        sized = self._table["n"].notna().all()
        for row, own in zip(self._table.itertuples(), chances, strict=True):
            size = (
                f"{row.expected_n:,.0f} of {row.n:,.10g}" if sized else f"{row.expected_size:.3f}"
            )
            rows.append([self._words(row.goal), row.test, *(f"{one:.3f}" for one in own), size])
        looks = [f"At look {k + 1}" for k in range(chances.shape[1])]
        return [Table(["To show", "Test", *looks, "Expected size"], rows, labels=2)]

    def _words(self, goal: str) -> str:
        return self._success if goal == "success" and self._success else describe(goal)

    def _row(self, goal: str, test: str | None, n: float | None) -> pd.Series:
        rows = self._table
        for column, wanted in (("goal", goal), ("test", test), ("n", n)):
            choices = rows[column].unique()
            if wanted is None and len(choices) > 1:
                raise InputError(f"Say which {column} you want: {listing(choices)}.")
            if wanted is not None:
                if wanted not in choices:
                    raise unknown(column, wanted, choices)
                rows = rows[rows[column] == wanted]
        return rows.iloc[0]


def freedom_lines(family: Family, growth: Sequence[float], sequential: bool) -> list[str]:
    if np.isinf(family.df).all():
        return []
    line = "Each trial estimates its standard errors, with the degrees of freedom given."
    if sequential:
        line += " These, plus 2, grow in proportion to n and to the information."
    elif set(growth) != {1.0}:
        line += " These, plus 2, grow in proportion to n."
    return [line]


def power(
    estimates: Estimates,
    claims: Claims = None,
    alpha: float = 0.025,
    *,
    n: float | Sequence[float] | None = None,
    reference_n: float | None = None,
    success: Success | None = None,
    test: Test | Sequence[Test] = "signed-wald",
    weights: Weights = None,
    graph: Graph | None = None,
    weighting: str | None = None,
    information: Information | None = None,
    spending: Spend = "obrien-fleming",
    replicates: int = 100_000,
    draws: int = 100_000,
    rng: Rng = 0,
    progress: bool | None = None,
) -> Power:
    """Simulate the power to show each claim, at least one, all, and a rule of your own.

    Parameters
    ----------
    estimates : Estimates
        The true effects assumed, with the covariance their estimators would have. With ``df``,
        each trial estimates that covariance, and df + 2 is taken to grow in proportion to ``n``.
    n : number or list of numbers, optional
        Sample sizes to evaluate; by default the size that the covariance stands for.
    reference_n : number, optional
        The sample size that the covariance stands for. Needed with ``n``.
    success : str, int or callable, optional
        A further goal: a rule such as ``"H1 and (H2 or H3)"``, a least number of claims, or a
        function from a boolean DataFrame (trials × claims) to one boolean per trial.
    test : str, callable, or a list of them
        The local tests to compare, on the same simulated trials.
    information, spending
        For the looks of :func:`sequential_test`, ending in 1. Then ``n`` is the final size, and
        weights are shares of alpha.
    replicates : int
        The number of simulated trials.
    claims, alpha, weights, graph, weighting, draws, rng, progress
        As in :func:`closed_test`.

    Returns
    -------
    Power
        Each goal's power and its simulation standard error, by test and sample size.

    Examples
    --------
    >>> import swald
    >>> effects = swald.Estimates([3.0, 3.0], cov=[[1, 0.5], [0.5, 1]], names=["a", "b"])
    >>> round(swald.power(effects).probability("all"), 2)
    0.76
    """
    alpha, claims = check_alpha(alpha), planned_claims(estimates, claims)
    stream = Draws.checked(draws, rng, True)
    replicates = check_count("replicates", replicates, 100, MOST_DRAWS)
    family = standardize(estimates, claims)
    weighted = Weighting.checked(family.labels, weights, graph, weighting)
    sizes, growth = [np.nan], [1.0]
    if n is not None or reference_n is not None:
        if reference_n is None:
            raise InputError("n needs reference_n: the sample size that the covariance stands for.")
        base = check_subjects("reference_n", reference_n)
        sizes = [check_subjects("n", size) for size in np.ravel(base if n is None else n)]
        if not sizes:
            raise InputError("n is empty. Give one or more sample sizes.")
        growth = [size / base for size in sizes]
    names = [*family.labels, "any", "all"]
    goals = [as_goal(name, family.labels) for name in names]
    if success is not None:
        names, goals = [*names, "success"], [*goals, as_goal(success, family.labels)]
    schedule, rows, stops, described = planned(information, spending, family.labels), [], [], {}
    for one in several(test):
        design = Design(one, estimates, claims, family, weighted, alpha, stream, progress)
        local = design.checked(bool(schedule))
        looks = SequentialDesign(design, schedule) if schedule else None
        lines = weight_lines(weighted, local) + (looks.lines() if looks else [])
        described[local.name] = lines + freedom_lines(family, growth, bool(looks))
        for size, factor in zip(sizes, growth, strict=True):
            keys = [{"test": local.name, "n": size, "goal": name} for name in names]
            if looks is None:
                found = design.power(factor, goals, replicates)
                rows += [key | {"power": value} for key, value in zip(keys, found, strict=True)]
                continue
            for key, met in zip(keys, looks.met(factor, goals, replicates), strict=True):
                share, se = looks.expected_size(met, replicates)
                expected = {
                    "expected_size": share,
                    "expected_size_se": se,
                    "expected_n": share * size,
                }
                rows.append(key | {"power": min(met.sum(), 1.0)} | expected)
                stops += [key | {"look": k, "chance": chance} for k, chance in enumerate(met, 1)]
    table, stopping = pd.DataFrame(rows), pd.DataFrame(stops) if stops else None
    table.insert(4, "power_se", np.sqrt(table["power"] * (1 - table["power"]) / replicates))
    if stopping is not None:
        stopping["chance_se"] = np.sqrt(stopping["chance"] * (1 - stopping["chance"]) / replicates)
    alike = len({tuple(lines) for lines in described.values()}) == 1
    notes = {
        line if alike else f"{name}: {line}": None for name in described for line in described[name]
    }
    notes |= dict.fromkeys(warn_of_small_trial(design, schedule, min(growth), max(sizes)))
    return Power(
        alpha,
        replicates,
        stream.seed,
        table,
        None if success is None else describe(success),
        tuple(notes),
        stopping,
    )
