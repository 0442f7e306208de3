"""A scan, set beside the main analysis by the one point that says most about each claim."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from swald.plugin import ClaimResult

from ..._base.labels import Labels
from .assumption import Assumption, rounded, shift_text
from .outcomes import Outcome, Variation
from .retest import have_same_pvalues
from .scan import Scan
from .sweep import Sweep, scan_of_sweep
from .tipping_map import TippingMap, pair_text, scan_of_map


def scan_of(analysis: Sweep | TippingMap) -> Scan[Any]:
    return scan_of_sweep(analysis) if isinstance(analysis, Sweep) else scan_of_map(analysis)


def repeats_main_test(scan: Scan[Any], main: Sequence[ClaimResult]) -> bool:
    """Whether a scan tests the same family as the main test, in the same way."""
    keys = [[(c.text, c.alpha, c.look) for c in claims] for claims in (scan.claims, main)]
    if keys[0] != keys[1]:
        return False
    at_origin = scan.further_results[scan.origin]
    if scan.assumption.has_jumped and _estimates(at_origin) != _estimates(main):
        return True  # the jump is part of the sensitivity analysis, and changes the p-values
    return have_same_pvalues(at_origin, main)


def _estimates(claims: Sequence[ClaimResult]) -> list[float]:
    return [claim.estimate for claim in claims if claim.direction]


def scan_variation(
    analysis: Sweep | TippingMap, main: Sequence[ClaimResult], labels: Labels
) -> Variation:
    """Give each claim the nearest point at which its decision changes, or else the closest call."""
    scan = scan_of(analysis)
    assumption = scan.assumption.relabelled(labels, {})
    is_map = isinstance(analysis, TippingMap)
    results = {**scan.results, **scan.further_results}
    noun = "pair" if is_map else "shift" if assumption.is_shift else "value"
    outcomes = []
    unassessed = scan.unassessed()
    for position, claim in enumerate(main):
        if position in unassessed:
            outcomes.append(Outcome(claim, None))
            continue
        by_point = {point: claims[position] for point, claims in results.items()}
        changed = [point for point in by_point if by_point[point].rejected != claim.rejected]
        if changed:
            point = min(changed, key=lambda point: _distance(point, scan.origin))
            extent = f"at this {noun}"
        else:
            point = max(scan.results, key=lambda point: _closeness(by_point[point]))
            extent = f"at every {noun} tried"
        is_moved = scan.moves_estimate(position)
        where = _point_text(assumption, point) if is_moved or changed else ""
        outcomes.append(Outcome(claim, by_point[point], is_moved, point=where, extent=extent))

    if not assumption.is_shift:
        title = f"Value of {assumption.score_name} after a terminal event"
        return Variation("utility_sweep", title, outcomes, (), scan.cautions, is_scan=True)
    title = f"{'Tipping map' if is_map else 'Tipping-point scan'} of {assumption.score_name}"
    title += assumption.confinement
    if assumption.has_jumped:
        title += ", from a jump to reference"
    kind = "tipping_map" if is_map else "tipping_points"
    return Variation(kind, title, outcomes, (), scan.cautions, is_scan=True)


def _distance(point: Any, origin: Any) -> float:
    return float(np.linalg.norm(np.subtract(point, origin)))


def _closeness(claim: ClaimResult) -> tuple[float, float]:
    """A key that is the greater, the nearer a claim is to the other decision."""
    if claim.rejected:
        return claim.adjusted_pvalue, -claim.z
    return -claim.adjusted_pvalue, claim.z


def _point_text(assumption: Assumption, point: Any) -> str:
    if not assumption.is_shift:
        return assumption.with_unit(rounded(point))
    if isinstance(point, tuple):
        return pair_text(assumption, point)
    shifts = [point] * len(assumption.arms)
    return shift_text(assumption.score, assumption.labels, assumption.arms, shifts, digits=3)
