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
from .._claims.weighting import Weighting
from .._estimates.estimates import Estimates
from .._inference.wording import weight_lines
from .._io.display import Block, Bullets, Displayable, Heading, Table
from .._io.output import Exportable, record
from .._numerics.draws import Draws
from .._numerics.local.choice import HOLM_CAUTION, Test, several
from .goals import Success, as_goal, describe
from .trials import Design, check_subjects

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
        """Return a row per test, sample size and goal, with ``power`` and ``power_se``."""
        return self._table.copy()

    def to_dict(self) -> dict[str, Any]:
        fields = {"alpha": self.alpha, "replicates": self.replicates, "rng": self._seed}
        rows = self._table.to_dict("records")
        return record("power", {**fields, "success": self._success, "power": rows})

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
        return [Heading(f"Power at one-sided alpha = {self.alpha:g}"), table, Bullets(notes)]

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


def freedom_lines(family: Family, growth: Sequence[float]) -> list[str]:
    if np.isinf(family.df).all():
        return []
    line = "Each trial estimates its standard errors, with the degrees of freedom given."
    return [line + " These, plus 2, grow in proportion to n." * (set(growth) != {1.0})]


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
    alpha, family = check_alpha(alpha), standardize(estimates, claims)
    weighted = Weighting.checked(family, weights, graph, weighting)
    stream = Draws.checked(draws, rng, True)
    replicates = check_count("replicates", replicates, 100)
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
    rows, described = [], {}
    for one in several(test):
        design = Design(one, family, weighted, alpha, stream, progress)
        local = design.checked()
        described[local.name] = weight_lines(weighted, local) + freedom_lines(family, growth)
        for size, factor in zip(sizes, growth, strict=True):
            found = design.power(factor, goals, replicates)
            rows += [(local.name, size, *pair) for pair in zip(names, found, strict=True)]
    table = pd.DataFrame(rows, columns=["test", "n", "goal", "power"])
    table["power_se"] = np.sqrt(table["power"] * (1 - table["power"]) / replicates)
    alike = len({tuple(lines) for lines in described.values()}) == 1
    notes = {
        line if alike else f"{name}: {line}": None for name in described for line in described[name]
    }
    return Power(
        alpha,
        replicates,
        stream.seed,
        table,
        None if success is None else describe(success),
        tuple(notes),
    )
