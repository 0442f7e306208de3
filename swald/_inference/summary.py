"""The short printed form of a test: each claim's interval and decision, and what explains them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .._base.text import format_pvalue, joined
from .._claims.family import Family
from .._io.display import Block, Table
from .claim_result import ClaimResult
from .verdicts import adjusted_pvalue_text, decision, interval_texts, limits_text


@dataclass(frozen=True)
class Summary:
    """The parts of a test's short printed form, apart from its notes.

    ``remarks`` follow the table of ``claims``. ``bounds`` has any bounds that were asked for.
    """

    title: str
    claims: Table
    remarks: Sequence[str]
    bounds: Sequence[Block] = ()


def summary_table(results: Sequence[ClaimResult]) -> Table:
    """Tabulate the claims with their intervals and decisions, leaving out any empty column.

    A claim that was shown at an earlier look has a row for that look, and one for the latest.
    """
    labels = ["", "Claim", "Type"]
    interval = f"{100 * results[0].level:.10g}% CI"
    header = [*labels, "Look", "Estimate", interval, "One-sided p", "Adjusted p", "Decision"]
    rows = []
    for result in results:
        deciding = result.when_shown or result
        names = [f"H{result.number}", result.text, result.kind]
        outcome = [adjusted_pvalue_text(deciding), decision(result)]
        rows.append([*names, *_evidence_cells(deciding), *outcome])
        if deciding is not result:
            rows.append(["", "", "", *_evidence_cells(result), "", ""])
    kept = [column for column in range(len(header)) if any(row[column] for row in rows)]
    return Table(
        [header[column] for column in kept],
        [[row[column] for column in kept] for row in rows],
        labels=sum(column < len(labels) for column in kept),
    )


def _evidence_cells(result: ClaimResult) -> list[str]:
    """Write the look, and either the estimate with its interval or the p-value that was given."""
    look = str(result.look or "")
    if not math.isnan(result.estimate):
        estimate = interval_texts(result)[0] + (" (ratio)" if result.ratio else "")
        return [look, estimate, limits_text(result), ""]
    pvalue = "" if math.isnan(result.pvalue) else format_pvalue(result.pvalue, result.alpha)
    return [look, "", "", pvalue]


def multiplicity_lines(results: Sequence[ClaimResult]) -> list[str]:
    """Name the claims that are not shown although their unadjusted tests pass."""
    names = [
        f"H{result.number}"
        for result in results
        if result.pvalue <= result.alpha and not result.rejected
    ]
    if not names:
        return []
    adjustment = "multiplicity" if results[0].look is None else "multiplicity and interim looks"
    return [f"{joined(names)} would be shown without the adjustment for {adjustment}."]


def claim_phrases(family: Family) -> dict[str, str]:
    """Return the words for each quantity whose estimate has a label."""
    phrases = {}
    for claim, description in zip(family.claims, family.descriptions, strict=True):
        phrase = description.phrase(claim.ratio)
        if phrase:
            phrases[claim.quantity] = phrase
    return phrases


def phrase_lines(results: Sequence[ClaimResult], phrases: Mapping[str, str]) -> list[str]:
    """Say what the claims are about, where the ``phrases`` say more than the claims do."""
    claims_of_phrase: dict[str, list[str]] = {}
    for result in results:
        phrase = phrases.get(result.quantity)
        if phrase and not f" {phrase}".endswith(f" {result.quantity}"):
            claims_of_phrase.setdefault(phrase, []).append(f"H{result.number}")
    return [
        f"{joined(names)} {'is' if len(names) == 1 else 'are'} about {phrase}."
        for phrase, names in claims_of_phrase.items()
    ]
