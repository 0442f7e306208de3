"""Repeat a multiple test over an assumption, and locate where its decisions change."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import swald
from swald.plugin import (
    Block,
    Bullets,
    Exportable,
    Heading,
    Summarised,
    Table,
    format_pvalue,
    record,
)

from ..._base.arguments import as_list, finite_number
from ..._base.notes import UtilityWarning
from ..claims import Test, survival_notes
from ..record import FitRecord
from .assumption import Assumption, Decisions, rounded
from .retest import repeating
from .scan import Scan, assumption_cautions, common_notes, scan_of_tests
from .search import tipping_point

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Summarised, Exportable):
    """A one-way sensitivity analysis, from :meth:`Fit.tipping_points` or :meth:`Fit.utility_sweep`.

    Attributes
    ----------
    parameter : str
        The assumption that was varied.
    changes : DataFrame
        The tipping points. Each row has the ``claim``, the ``value`` at which its decision changes,
        and whether it is ``shown_above`` that value. If a decision changes twice between two
        neighbouring values of the scan, neither change is found.
    """

    parameter: str
    alpha: float
    changes: pd.DataFrame
    notes: tuple[str, ...]
    _table: pd.DataFrame
    _scan: Scan[float]

    @property
    def conclusions(self) -> list[str]:
        """One sentence per claim, which gives any tipping point."""
        return [
            self._scan.assumption.finding(claim, claim.text, _decisions(self, position))
            for position, claim in enumerate(self._scan.claims)
        ]

    def to_frame(self) -> pd.DataFrame:
        """Return the estimate, adjusted p-value and decision of each claim at each value."""
        return self._table.copy()

    def to_dict(self) -> dict[str, Any]:
        fields = {
            "parameter": self.parameter,
            "alpha": self.alpha,
            "changes": self.changes.to_dict("records"),
            "scan": self._table.to_dict("records"),
            "conclusions": self.conclusions,
            "notes": self.notes,
        }
        return record("sweep", fields)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each claim's adjusted p-value against the assumption.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import truncscore
        >>> data = truncscore.scenarios.scenario("base").generate(2000)
        >>> fit = truncscore.estimate(data, "a", "time", "status", 2, "y", "x1")
        >>> ax = fit.tipping_points("y > 0").plot()
        """
        from .plots import sweep_curves

        names = {claim.text: claim.text for claim in self._scan.claims}
        assumption = self._scan.assumption
        axis_label = f"{assumption.axis_label}, for {assumption.score_name}"
        return sweep_curves(self, names, axis_label, ax)

    def blocks(self) -> list[Block]:
        scan = self._scan
        findings = sweep_findings(self, scan.assumption, [claim.text for claim in scan.claims])
        return [self._heading(), Bullets([*findings, *scan.cautions])]

    def detail_blocks(self) -> list[Block]:
        rows = []
        for value, results in self._scan.results.items():
            cells = [
                format_pvalue(claim.adjusted_pvalue, self.alpha)
                + (" *" if claim.rejected else "  ")
                for claim in results
            ]
            rows.append([f"{value:.4g}", *cells])
        header = [self._scan.assumption.axis_label, *(claim.text for claim in self._scan.claims)]
        note = f"* The claim is shown, at a one-sided alpha of {self.alpha:g}."
        table = Table(header, rows, labels=0, caption="Adjusted p-values", note=note)
        blocks: list[Block] = [self._heading(), Bullets(self.conclusions), table]
        return [*blocks, Bullets(self.notes)] if self.notes else blocks

    def _heading(self) -> Heading:
        return Heading(f"Sensitivity to the {self._scan.assumption.title}")


def scan_of_sweep(sweep: Sweep) -> Scan[float]:
    """The record behind a sweep, for the package's own use."""
    return sweep._scan


def _decisions(sweep: Sweep, position: int) -> Decisions:
    scan = scan_of_sweep(sweep)
    claim = scan.claims[position]
    changes = sweep.changes.loc[sweep.changes["claim"] == claim.text, "value"]
    return Decisions(min(scan.results), max(scan.results), claim.rejected, sorted(set(changes)))


def sweep_findings(sweep: Sweep, assumption: Assumption, tags: Sequence[str]) -> list[str]:
    """A sentence for each claim that the assumption affects, and one for all the others."""
    scan = scan_of_sweep(sweep)
    findings = [
        assumption.finding(scan.claims[position], tags[position], _decisions(sweep, position))
        for position in scan.affected()
    ]
    return [*findings, *scan.further_lines(tags)]


def sorted_grid(values: Sequence[float]) -> list[float]:
    """The distinct values of a scan, in increasing order."""
    return sorted({finite_number(value, "Each of values") for value in as_list(values)})


def run_sweep(
    parameter: str,
    values: Sequence[float],
    test_at: Callable[[float], Test],
    assumption: Assumption,
    fit: FitRecord,
    remarks: Sequence[str],
    origin: float = 0.0,
) -> Sweep:
    """Run the test at each value, and search wherever two neighbours differ in a decision.

    ``remarks`` say what the scan covers, and ``origin`` is the value that the fit assumes.
    """
    grid = sorted_grid(values)
    if len(grid) < 2:
        raise swald.InputError("values needs at least two different numbers to scan between.")
    changes = []
    further_points = [origin]
    with repeating():
        tests = {value: test_at(value) for value in grid}
        decisions = {value: test.rejected for value, test in tests.items()}
        for low, high in itertools.pairwise(grid):
            above = decisions[high]
            for claim in np.flatnonzero(decisions[low].to_numpy() != above.to_numpy()):
                point, sides = tipping_point(test_at, int(claim), low, high)
                changes.append((above.index[claim], point, bool(above.iloc[claim])))
                further_points += sides
        further_tests = {value: test_at(value) for value in further_points}

    columns = ["estimate", "se", "adjusted_pvalue", "adjusted_pvalue_se", "rejected"]
    frames = {value: test.to_frame() for value, test in tests.items()}
    table = pd.concat(frames, names=["value"])[columns].reset_index()
    change_table = pd.DataFrame(changes, columns=["claim", "value", "shown_above"])
    utility_cautions = _utility_cautions(tests)
    notes = (
        *remarks,
        *_notes(list(tests.values()), table),
        *survival_notes(fit, tests[grid[0]]),
        *utility_cautions,
    )
    cautions = [*remarks, *assumption_cautions(list(tests.values())), *utility_cautions]
    alpha = tests[grid[0]].alpha
    scan = scan_of_tests(assumption, tests, cautions, origin, further_tests)
    return Sweep(parameter, alpha, change_table.astype({"value": float}), notes, table, scan)


def _notes(tests: Sequence[Test], table: pd.DataFrame) -> list[str]:
    notes = common_notes([test.notes for test in tests])
    largest_se = table["adjusted_pvalue_se"].max()
    if largest_se:
        notes.append(f"Some p-values are simulated, with standard errors up to {largest_se:.1e}.")
    return notes


def _utility_cautions(tests: dict[float, Test]) -> list[str]:
    """Name the values at which a terminal event counts in a claim's favour."""
    values = [
        rounded(value, 4)
        for value, test in tests.items()
        if any(isinstance(warning, UtilityWarning) for warning in test.warnings)
    ]
    if not values:
        return []
    return [
        f"At {', '.join(values)}, a terminal event counts in favour of a claim about a utility, "
        "because the utility value is not worse than a typical score."
    ]
