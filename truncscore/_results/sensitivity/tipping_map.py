"""Repeat a multiple test over shifts of the unobserved scores in both arms."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

import swald
from swald.plugin import (
    Block,
    Bullets,
    Exportable,
    Heading,
    Summarised,
    Table,
    record,
)

from ..claims import Test, survival_notes
from ..record import FitRecord
from .assumption import Assumption, shift_text
from .retest import repeating
from .scan import Scan, assumption_cautions, common_notes, scan_of_tests
from .sweep import sorted_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A shift in the control arm, and one in the active arms.
Pair = tuple[float, float]
TestAt = Callable[[float, float], Test]


@dataclass(frozen=True, eq=False, repr=False)
class TippingMap(Summarised, Exportable):
    """A two-way tipping-point analysis, from :meth:`Fit.tipping_map`.

    Attributes
    ----------
    parameter : str
        The assumption that was varied.
    notes : tuple of str
        The notes that apply at every pair of shifts.
    """

    parameter: str
    alpha: float
    notes: tuple[str, ...]
    _table: pd.DataFrame
    _scan: Scan[Pair]

    @property
    def conclusions(self) -> list[str]:
        """One sentence per claim, which says at how many pairs of shifts it is shown."""
        sentences = []
        for position, claim in enumerate(self._scan.claims):
            sentence = f"{claim.text}: {_count_shown(self._scan, position)}."
            if not self._scan.moves_estimate(position):
                sentence += " The shifts do not change its estimate."
            sentences.append(sentence)
        return sentences

    def to_frame(self) -> pd.DataFrame:
        """Return the result of each claim at each pair of ``control`` and ``active`` shifts."""
        return self._table.copy()

    def to_dict(self) -> dict[str, Any]:
        fields = {
            "parameter": self.parameter,
            "alpha": self.alpha,
            "notes": self.notes,
            "scan": self._table.to_dict("records"),
            "conclusions": self.conclusions,
        }
        return record("tipping_map", fields)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw which claims are shown at each pair of shifts.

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
        >>> ax = fit.tipping_map("y > 0", values=[-20, 0, 20]).plot()
        """
        from .plots import decision_map

        scan = self._scan
        names = [f"H{claim.number}: {claim.text}" for claim in scan.claims]
        return decision_map(scan, names, map_axis_labels(scan.assumption), ax)

    def blocks(self) -> list[Block]:
        scan = self._scan
        findings = map_findings(scan, scan.assumption, [claim.text for claim in scan.claims])
        return [self._heading(), Bullets([*findings, *scan.cautions])]

    def detail_blocks(self) -> list[Block]:
        results = self._scan.results
        controls, actives = (sorted(set(shifts)) for shifts in zip(*results, strict=True))
        rows = []
        for active in reversed(actives):
            cells = [
                ",".join(str(claim.number) for claim in results[control, active] if claim.rejected)
                for control in controls
            ]
            rows.append([f"{active:.3g}", *(cell or "-" for cell in cells)])
        table = Table(
            ["", *(f"{control:.3g}" for control in controls)],
            rows,
            caption="The numbers of the claims that are shown",
            note="Each row is a shift in the active arms, and each column one in the control arm.",
        )
        blocks: list[Block] = [self._heading(), Bullets(self.conclusions), table]
        return [*blocks, Bullets(self.notes)] if self.notes else blocks

    def _heading(self) -> Heading:
        return Heading(f"Sensitivity to the {map_title(self._scan.assumption)}")


def scan_of_map(tipping_map: TippingMap) -> Scan[Pair]:
    """The record behind a map, for the package's own use."""
    return tipping_map._scan


def map_title(assumption: Assumption) -> str:
    arms = "both arms" if len(assumption.arms) == 2 else "all arms"
    return f"missing values of {assumption.score_name}{assumption.confinement} in {arms}"


def map_axis_labels(assumption: Assumption) -> tuple[str, str]:
    """What to call the shift in the control arm, and that in the active arms."""
    control = replace(assumption, arms=assumption.arms[:1])
    active = replace(assumption, arms=assumption.arms[1:])
    return control.axis_label, active.axis_label


def _count_shown(scan: Scan[Pair], position: int) -> str:
    shown = sum(results[position].rejected for results in scan.results.values())
    pairs = f"the {len(scan.results)} pairs of shifts"
    if shown == 0:
        return f"not shown at any of {pairs}"
    return f"shown at {'all' if shown == len(scan.results) else shown} of {pairs}"


def map_findings(scan: Scan[Pair], assumption: Assumption, tags: Sequence[str]) -> list[str]:
    """For each affected claim, where it is shown, and its tipping point with control unshifted."""
    findings = []
    for position in scan.affected():
        subject = assumption.subject(scan.claims[position], tags[position])
        finding = f"{subject} is {_count_shown(scan, position)}."
        shown = {
            active: results[position].rejected
            for (control, active), results in scan.results.items()
            if control == 0
        }
        changed = [shift for shift in shown if shown[shift] != shown.get(0.0, shown[shift])]
        if changed:
            active_arms = replace(assumption, arms=assumption.arms[1:])
            condition = active_arms.condition(scan.claims[position], min(changed, key=abs), "")
            control = assumption.labels.arm(assumption.arms[0])
            outcome = "no longer be shown" if shown[0.0] else "be shown"
            finding += (
                f" With no shift on {control}, it would {outcome} if {condition}, which is the "
                "smallest such shift that was tried."
            )
        else:
            finding += _nearest_change(scan, assumption, position)
        findings.append(finding)
    return [*findings, *scan.further_lines(tags)]


def _nearest_change(scan: Scan[Pair], assumption: Assumption, position: int) -> str:
    """A further sentence with the smallest pair of shifts that changes a decision, if any does."""
    is_shown = scan.further_results[scan.origin][position].rejected
    pairs = [pair for pair, claims in scan.results.items() if claims[position].rejected != is_shown]
    if not pairs:
        return ""
    shifts = pair_text(assumption, min(pairs, key=lambda pair: math.hypot(*pair)))
    return f" The nearest pair at which it is {'not shown' if is_shown else 'shown'} is {shifts}."


def pair_text(assumption: Assumption, pair: Pair) -> str:
    shifts = [pair[0], *[pair[1]] * (len(assumption.arms) - 1)]
    return shift_text(assumption.score, assumption.labels, assumption.arms, shifts, digits=3)


def run_map(
    parameter: str,
    control_shifts: Sequence[float],
    active_shifts: Sequence[float],
    test_at: TestAt,
    assumption: Assumption,
    fit: FitRecord,
    remarks: Sequence[str],
) -> TippingMap:
    """Run the test at every pair of a control shift and an active shift."""
    control_grid = sorted_grid(control_shifts)
    active_grid = sorted_grid(active_shifts)
    if len(control_grid) < 2 or len(active_grid) < 2:
        raise swald.InputError("A map needs at least two different shifts in each arm.")
    origin = (0.0, 0.0)
    with repeating():
        tests = {pair: test_at(*pair) for pair in itertools.product(control_grid, active_grid)}
        unshifted = tests[origin] if origin in tests else test_at(*origin)
    columns = ["estimate", "adjusted_pvalue", "rejected"]
    frames = {pair: test.to_frame() for pair, test in tests.items()}
    table = pd.concat(frames, names=["control", "active"])[columns].reset_index()
    of_survival = survival_notes(fit, next(iter(tests.values())))
    notes = (*remarks, *common_notes([test.notes for test in tests.values()]), *of_survival)
    cautions = [*remarks, *assumption_cautions(list(tests.values()))]
    scan = scan_of_tests(assumption, tests, cautions, origin, {origin: unshifted})
    return TippingMap(parameter, scan.claims[0].alpha, notes, table, scan)
