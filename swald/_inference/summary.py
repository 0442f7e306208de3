"""The short printed form of a test: each claim's interval and decision, and what explains them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .._base.text import format_number, format_pvalue, joined
from .._claims.family import Family
from .._io.display import Block, Table
from .claim_result import ClaimResult
from .verdicts import adjusted_pvalue_text, decision

# The most digits that are added to tell a confidence limit from its margin.
_MAX_FURTHER_DIGITS = 4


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
    """Tabulate the claims with their intervals and decisions, leaving out any empty column."""
    labels = {
        "": [f"H{result.number}" for result in results],
        "Claim": [result.text for result in results],
    }
    cells = [_estimate_cells(result) for result in results]
    numbers = {
        "Look": [str(result.look or "") for result in results],
        "Estimate": [estimate for estimate, _ in cells],
        f"{100 * results[0].level:.10g}% CI": [interval for _, interval in cells],
        "One-sided p": [_pvalue_in_place_of_interval(result) for result in results],
        "Adjusted p": [adjusted_pvalue_text(result) for result in results],
        "Decision": [decision(result) for result in results],
    }
    columns = {title: column for title, column in (labels | numbers).items() if any(column)}
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(list(columns), rows, labels=len(labels.keys() & columns.keys()))


def _estimate_cells(result: ClaimResult) -> tuple[str, str]:
    """Write the estimate and its interval, with the digits to tell a limit from the margin."""
    if math.isnan(result.estimate):
        return "", ""
    precision = 10 * result.se * (result.estimate if result.ratio else 1)
    limit = result.lower if result.direction == ">" else result.upper
    for _ in range(_MAX_FURTHER_DIGITS):
        rounded_alike = format_number(limit, precision) == format_number(result.margin, precision)
        if limit == result.margin or not rounded_alike:
            break
        precision /= 10
    estimate, lower, upper = (
        format_number(value, precision) for value in (result.estimate, result.lower, result.upper)
    )
    return f"{estimate} (ratio)" if result.ratio else estimate, f"{lower} to {upper}"


def _pvalue_in_place_of_interval(result: ClaimResult) -> str:
    has_only_pvalue = math.isnan(result.estimate) and not math.isnan(result.pvalue)
    return format_pvalue(result.pvalue, result.alpha) if has_only_pvalue else ""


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


def phrase_lines(
    results: Sequence[ClaimResult], labels: Mapping[str, str], phrases: Mapping[str, str]
) -> list[str]:
    """Say what the claims are about, where the words say more than the claims do.

    Both mappings go from a quantity to its words, and ``phrases`` take precedence.
    """
    claims_of_phrase: dict[str, list[str]] = {}
    for result in results:
        phrase = phrases.get(result.quantity) or labels.get(result.quantity)
        if phrase and not f" {phrase}".endswith(f" {result.quantity}"):
            claims_of_phrase.setdefault(phrase, []).append(f"H{result.number}")
    return [
        f"{joined(names)} {'is' if len(names) == 1 else 'are'} about {phrase}."
        for phrase, names in claims_of_phrase.items()
    ]
