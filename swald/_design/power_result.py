"""The public result of a power calculation."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._base.errors import InputError, listing, unknown
from .._claims.cautions import ClaimNote, note_list
from .._claims.references import matching_claims
from .._io.display import Block, Heading, Summarised, Table
from .._io.output import Exportable, record
from .._numerics.local.registry import HOLM_CAUTION
from .goals import describe_goal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Power(Summarised, Exportable):
    """The result of :func:`power`: the simulated power for each goal, test and sample size.

    A goal is a claim, ``"any"``, ``"all"``, or ``"success"`` for your own definition of success.
    """

    alpha: float
    replicates: int
    _seed: int
    _claims: list[str]
    _table: pd.DataFrame
    _success: str | None
    _notes: tuple[ClaimNote, ...] = ()
    _stopping: pd.DataFrame | None = None
    _titles: Mapping[str, str] = field(default_factory=dict)

    @property
    def stopping(self) -> pd.DataFrame:
        """The ``chance`` of first meeting each goal at each look, with its standard error."""
        if self._stopping is None:
            raise InputError("This design has no looks. Give information, such as [0.5, 1].")
        return self._stopping.copy()

    def probability(self, goal: str, *, test: str | None = None, n: float | None = None) -> float:
        """Return the power for one goal.

        Parameters
        ----------
        goal : str
            A claim, ``"any"``, ``"all"`` or ``"success"``.
        test : str, optional
            Required if the result has several tests.
        n : number, optional
            Required if the result has several sample sizes.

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

        With several looks, ``expected_n`` is the mean sample size of a trial that stops once that
        goal is met. ``expected_size`` is the same as a share of n, with the simulation standard
        error ``expected_size_se``.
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
        se = self._table["power_se"].max()
        note = f"The simulation standard errors are at most {se:.4f}."
        table = self._power_table(lambda row: f"{row.power:.3f}")
        return self._blocks_with(table, [note])

    def detail_blocks(self) -> list[Block]:
        notes = [
            f"Every test uses the same {self.replicates:,} simulated trials (seed {self._seed}). "
            "The simulation standard errors are in parentheses."
        ]
        if {"holm", "signed-wald"} <= set(self._titles.values()):
            notes.append(HOLM_CAUTION)
        table = self._power_table(lambda row: f"{row.power:.4f} ({row.power_se:.4f})")
        return self._blocks_with(table, notes)

    def _blocks_with(self, table: Table, notes: list[str]) -> list[Block]:
        heading = Heading(f"Power at one-sided alpha = {self.alpha:g}")
        listed = note_list([*map(ClaimNote, notes), *self._notes])
        return [heading, table, *self._stopping_blocks(), listed]

    def _power_table(self, cell: Callable[[Any], str]) -> Table:
        """Tabulate the goals and sizes against the tests. ``cell`` writes one row's power."""
        by_test = dict(list(self._table.groupby("test", sort=False)))
        first = next(iter(by_test.values()))
        columns = {"To show": [self._goal_label(goal) for goal in first["goal"]]}
        if first["n"].notna().all():
            columns["n"] = [f"{n:.10g}" for n in first["n"]]
        for name, rows in by_test.items():
            columns[self._titles[name]] = list(map(cell, rows.itertuples()))
        return Table(list(columns), list(zip(*columns.values(), strict=True)))

    def _stopping_blocks(self) -> list[Block]:
        if self._stopping is None:
            return []
        chances = self._stopping["chance"].to_numpy().reshape(len(self._table), -1)
        has_sizes = self._table["n"].notna().all()
        rows = []
        for row, by_look in zip(self._table.itertuples(), chances, strict=True):
            if has_sizes:
                size = f"{row.expected_n:,.0f} of {row.n:,.10g}"
            else:
                size = f"{row.expected_size:.3f}"
            cells = [f"{chance:.3f}" for chance in by_look]
            rows.append([self._goal_label(row.goal), self._titles[row.test], *cells, size])
        looks = [f"At look {k + 1}" for k in range(chances.shape[1])]
        header = ["To show", "Test", *looks, "Expected size"]
        return [Table(header, rows, 2, "The probability of stopping with success at each look")]

    def _goal_label(self, goal: str) -> str:
        return self._success if goal == "success" and self._success else describe_goal(goal)

    def _row(self, goal: str, test: str | None, n: float | None) -> pd.Series:
        rows = self._table
        if goal not in list(rows["goal"]):
            positions = matching_claims(goal, self._claims)
            if positions:
                goal = self._claims[positions[0]]
        for column, wanted in (("goal", goal), ("test", test), ("n", n)):
            choices = rows[column].unique()
            if wanted is None and len(choices) > 1:
                raise InputError(f"Say which {column} you want: {listing(choices)}.")
            if wanted is not None:
                if wanted not in choices:
                    raise unknown(column, wanted, choices)
                rows = rows[rows[column] == wanted]
        return rows.iloc[0]
