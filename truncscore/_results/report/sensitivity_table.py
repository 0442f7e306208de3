"""The section that sets the main result beside each sensitivity analysis: a table and a plot."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from swald.plugin import Bullets, ClaimResult, Content, Heading, Picture, forest_height, forest_rows

from ..._base.labels import capital
from ..sensitivity.comparison import MAIN, Comparison, estimate_text
from ..sensitivity.outcomes import decision_text
from ..wording import percent
from ..words import ContrastWords, words_for_claim
from .findings import Findings
from .forest import claim_row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# More rows than this would not fit on a page, and are split between figures.
_MOST_ROWS = 12
_INTRODUCTION = (
    "Each sensitivity analysis repeats the whole multiple test under another assumption. A "
    "decision holds if it is the same as in the main analysis."
)
_SCANS = (
    "The row of a scan is the nearest point at which the decision changes. If there is none, it is "
    "the point that comes closest to changing it."
)


def section(findings: Findings) -> Iterator[Content]:
    comparison = findings.comparison
    if comparison is None:
        return
    headings = {
        claim.number: _heading(claim, words_for_claim(claim, findings.contrasts))
        for claim in comparison.claims
    }
    table = comparison.table(findings.contrasts, headings)
    if not (table.rows or comparison.without_scans().variations):
        return
    yield Heading("Sensitivity analyses")
    yield _INTRODUCTION
    if table.rows:
        has_scans = any(variation.is_scan for variation in comparison.variations)
        caption = "The main result beside each sensitivity analysis"
        yield replace(table, caption=caption, note=_SCANS if has_scans else "")
    yield Bullets(comparison.notes())
    yield from _pictures(comparison, findings)


def _heading(claim: ClaimResult, words: ContrastWords | None) -> str:
    if words is None:
        return f"H{claim.number}: {claim.text}"
    details = [words.unit or words.estimand.contrast_title().lower()]
    if words.margin(claim) != words.no_effect:
        details.append(f"margin {words.margin(claim):.4g}")
    return f"H{claim.number}: {capital(words.claim_name(claim))} ({'; '.join(details)})"


def _pictures(comparison: Comparison, findings: Findings) -> Iterator[Picture]:
    """Plot the estimates that change. A claim's rows stay in one figure, if they fit in one."""
    figures: list[list[dict[str, Any]]] = []
    for claim, outcomes in comparison.by_claim():
        words = words_for_claim(claim, findings.contrasts)
        name = claim.text if words is None else capital(words.short)
        rows = [_row(claim, claim, words, f"H{claim.number}: {name}, {MAIN.lower()}")]
        for label, outcome in outcomes:
            if outcome.result is not None and outcome.is_moved:
                row = _row(claim, outcome.result, words, label)
                is_shown = outcome.result.rejected and not outcome.depends_on
                rows.append(row | {"decision": outcome.decision, "shown": is_shown})
        main, *others = rows
        for start in range(0, len(others), _MOST_ROWS - 1):
            part = [main, *others[start : start + _MOST_ROWS - 1]]
            if not figures or len(figures[-1]) + len(part) > _MOST_ROWS:
                figures.append([])
            figures[-1] += part
    caption = (
        f"The main result and each sensitivity analysis, with {percent(findings.level)} confidence "
        "intervals. A filled point marks a claim that is shown, and the dotted line is no effect."
    )
    for rows in figures:
        frame = pd.DataFrame(rows)
        yield Picture(partial(_draw, frame), forest_height(frame), caption)


def _row(
    main: ClaimResult, result: ClaimResult, words: ContrastWords | None, label: str
) -> dict[str, Any]:
    """A row with the numbers of ``result``, on the claim's own axis."""
    drawn = replace(main, estimate=result.estimate, lower=result.lower, upper=result.upper)
    return claim_row(drawn, words, main.look) | {
        "label": label,
        "scale": f"H{main.number}",
        "numbers": estimate_text(result, words),
        "decision": decision_text(result),
        "shown": result.rejected,
    }


def _draw(rows: pd.DataFrame, figure: Figure) -> None:
    forest_rows(rows, figure.add_subplot())
