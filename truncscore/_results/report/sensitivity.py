"""The sections on sensitivity analyses: tipping points, tipping maps and utility sweeps."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from swald.plugin import Bullets, Content, Heading, Picture, Table

from ..._base.findings import joined
from ..sensitivity import plots
from ..sensitivity.assumption import Assumption, rounded
from ..sensitivity.comparison import adjusted_pvalue_text, estimate_text
from ..sensitivity.outcomes import decision_text
from ..sensitivity.scan import Scan
from ..sensitivity.scan_outcomes import repeats_main_test, scan_of
from ..sensitivity.sweep import Sweep, sweep_findings
from ..sensitivity.tipping_map import (
    TippingMap,
    map_axis_labels,
    map_findings,
    map_title,
)
from ..wording import percent
from ..words import words_for_claim
from .findings import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MISSING_AT_RANDOM = "The analysis assumes that scores are missing at random, given {}."
_AFTER_JUMP = (
    "This scan starts from a jump to reference, in which subjects of an active arm who have no "
    "score get the mean of comparable controls."
)
_DELTA_ADJUSTMENT = (
    "This tipping-point analysis shifts the missing values, including those of censored subjects, "
    "away from that assumption (delta adjustment), and repeats the whole multiple test."
)


@dataclass(frozen=True, eq=False)
class _Reported:
    """A scan in the words of the report. ``tags`` has the report's number for each claim."""

    scan: Scan[Any]
    assumption: Assumption
    tags: Sequence[str]

    @property
    def names(self) -> list[str]:
        """What a table or a legend calls each claim."""
        names = []
        for claim, tag in zip(self.scan.claims, self.tags, strict=True):
            name = self.assumption.short_name(claim)
            names.append(tag if tag == claim.text else f"{tag}: {name}")
        return names


def section(findings: Findings) -> Iterator[Content]:
    numbers = {claim.text: f"H{claim.number}" for claim in findings.claims}
    explained = ""
    for analysis in findings.sweeps:
        scan = scan_of(analysis)
        assumption = scan.assumption.relabelled(findings.labels, findings.contrasts)
        tags = [numbers.get(claim.text, claim.text) for claim in scan.claims]
        reported = _Reported(scan, assumption, tags)
        is_map = isinstance(analysis, TippingMap)
        yield Heading(f"Sensitivity to the {map_title(assumption) if is_map else assumption.title}")
        start = _MISSING_AT_RANDOM.format(findings.record.estimator.conditional_on)
        if assumption.has_jumped:
            start = _AFTER_JUMP
        if assumption.is_shift and start != explained:
            explained = start
            yield f"{start} {_DELTA_ADJUSTMENT}"
        if sorted(tags) != sorted(numbers.values()) or analysis.alpha != findings.test.alpha:
            yield (
                f"This analysis tests {joined(tags)} at a one-sided alpha of {analysis.alpha:g}, "
                "which is not the main test, so its adjusted p-values differ."
            )
        elif not repeats_main_test(scan, findings.claims):
            yield (
                "This analysis does not start from the main test, so it does not say whether the "
                "main decisions hold."
            )
        warned = set(map(str, findings.warnings))
        cautions = [caution for caution in scan.cautions if caution not in warned]
        if isinstance(analysis, Sweep):
            yield Bullets([*sweep_findings(analysis, assumption, tags), *cautions])
            yield from _sweep(analysis, reported)
        else:
            yield Bullets([*map_findings(scan, assumption, tags), *cautions])
            yield from _map(reported)


def _sweep(sweep: Sweep, reported: _Reported) -> Iterator[Content]:
    scan = reported.scan
    assumption = reported.assumption
    affected = scan.affected()
    if not affected:
        return

    def draw(figure: Figure) -> None:
        names = {scan.claims[i].text: reported.names[i] for i in affected}
        plots.sweep_curves(sweep, names, assumption.axis_label, figure.add_subplot())

    caption = (
        f"Sensitivity of the adjusted p-values to the {assumption.title}. A claim is shown where "
        "its curve is below the horizontal line."
    )
    yield Picture(draw, 3.0, caption)
    values = dict(zip(scan.results, _aligned(list(scan.results)), strict=True))
    verb = "are shifted" if assumption.is_shift else "is varied"
    points = {value: [text] for value, text in values.items()}
    yield _estimates(reported, [assumption.axis_label], points, f"as the {assumption.title} {verb}")


def _map(reported: _Reported) -> Iterator[Content]:
    scan = reported.scan
    assumption = reported.assumption
    axis_labels = map_axis_labels(assumption)

    def draw(figure: Figure) -> None:
        plots.decision_map(scan, reported.tags, axis_labels, figure.add_subplot())

    caption = "The claims that are shown at each pair of shifts. The cross marks no shift."
    yield Picture(draw, 3.8, caption)
    controls, actives = (sorted(set(shifts)) for shifts in zip(*scan.results, strict=True))
    texts = dict(zip([*controls, *actives], _aligned([*controls, *actives]), strict=True))
    corners = itertools.product((controls[0], controls[-1]), (actives[0], actives[-1]))
    pairs = [pair for pair in ((0.0, 0.0), *corners) if pair in scan.results]
    points = {pair: [texts[shift] for shift in pair] for pair in pairs}
    yield _estimates(reported, axis_labels, points, "at the most extreme pairs of shifts")


def _aligned(values: Sequence[float]) -> list[str]:
    """Write the scanned values with the same decimals, as few as they need."""
    decimals = max(len(rounded(value).partition(".")[2]) for value in values)
    return [f"{value:z.{decimals}f}" for value in values]


def _estimates(
    reported: _Reported, header: Sequence[str], points: Mapping[Any, Sequence[str]], where: str
) -> Table:
    """The result of each claim whose estimate moves, at some ``points`` of the scan."""
    scan = reported.scan
    rows = []
    for position in filter(scan.moves_estimate, range(len(scan.claims))):
        words = words_for_claim(scan.claims[position], reported.assumption.contrasts)
        name = reported.names[position]
        if words is not None and (words.unit or words.estimand.is_ratio):
            name += f" ({words.unit or words.estimand.contrast_title().lower()})"
        rows.append([name])
        for point, cells in points.items():
            claim = scan.results[point][position]
            result = [estimate_text(claim, words), adjusted_pvalue_text(claim)]
            rows.append([*cells, *result, decision_text(claim)])
    interval = f"Estimate ({percent(scan.claims[0].level)} CI)"
    caption = f"Estimates and decisions {where}"
    return Table([*header, interval, "Adjusted p", "Decision"], rows, labels=0, caption=caption)
