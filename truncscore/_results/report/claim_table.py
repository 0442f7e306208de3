"""The table of the tests of a report's claims, in clinical units."""

from __future__ import annotations

import math

import swald
from swald.plugin import ClaimResult, Table, format_number, format_pvalue

from ..._base.labels import capital
from ..words import ContrastWords, number_text, words_for_claim
from .findings import Findings

_CAPTION = "Tests of the claims"
_LOG_DECIMALS = 3


def claim_table(findings: Findings) -> Table:
    if isinstance(findings.test, swald.SequentialTest):
        return _by_look(findings, findings.test)
    frame = findings.test.to_frame()
    dfs = list(frame["df"]) if "df" in frame else []
    header = ["", "Claim", "Estimate", "SE", *(["t", "df"] if dfs else ["z"])]
    rows = []
    for position, claim in enumerate(findings.claims):
        words = words_for_claim(claim, findings.contrasts)
        cells = [f"H{claim.number}", _statement(claim, words)]
        cells += [_value(claim.estimate, claim, words), _error(claim, words), f"{claim.z:z.2f}"]
        if dfs:
            cells.append(number_text(dfs[position], 1))
        adjusted = format_pvalue(claim.adjusted_pvalue, claim.alpha)
        if claim.pvalue_is_bound and adjusted[0].isdigit():
            adjusted = f"≤{adjusted}"
        rows.append([*cells, format_pvalue(claim.pvalue), adjusted])
    note = "The test statistic is positive where the estimate favours the claim."
    if any(_is_ratio(claim, findings) for claim in findings.claims):
        note += " The standard error (SE) of a ratio is that of its logarithm."
    return Table([*header, "One-sided p", "Adjusted p"], rows, 2, _CAPTION, note)


def _by_look(findings: Findings, test: swald.SequentialTest) -> Table:
    """Each claim's estimate, repeated confidence bound and p-values at every look."""
    looks = test.looks.join(test.bounds()["bound"])
    rows = []
    for claim in findings.claims:
        words = words_for_claim(claim, findings.contrasts) if claim.direction else None
        rows.append([f"H{claim.number}. {_statement(claim, words)}"])
        for row in looks[looks.index.get_level_values("claim") == claim.text].itertuples():
            has_bound = math.isfinite(row.bound) and (row.bound > 0 or not claim.ratio)
            rows.append(
                [
                    f"Look {row.Index[0]}",
                    f"{row.information:.2f}",
                    _value(row.estimate, claim, words),
                    _value(row.bound, claim, words) if has_bound else "none",
                    format_pvalue(row.pvalue),
                    format_pvalue(row.adjusted_pvalue, test.alpha),
                    "shown" if row.rejected else "not shown",
                ]
            )
    header = ["", "Information", "Estimate", "Bound", "Nominal p", "Adjusted p", "Decision"]
    note = "The bound is the repeated confidence bound. A claim that is shown stays shown."
    return Table(header, rows, caption=f"{_CAPTION} at each look", note=note)


def _is_ratio(claim: ClaimResult, findings: Findings) -> bool:
    words = words_for_claim(claim, findings.contrasts)
    return claim.ratio or (words is not None and words.estimand.is_ratio)


def _statement(claim: ClaimResult, words: ContrastWords | None) -> str:
    """A claim as an inequality in words, such as "Serum albumin: difference > -0.25 g/dL"."""
    if words is None:
        return claim.text
    margin = words.amount(f"{words.margin(claim):.6g}")
    contrast = "ratio" if words.estimand.is_ratio else "difference"
    inequality = "\N{NO-BREAK SPACE}".join([contrast, claim.direction, margin])
    return f"{capital(words.short)}: {inequality}"


def _value(value: float, claim: ClaimResult, words: ContrastWords | None) -> str:
    if words is None:
        return format_number(value, claim.se * claim.estimate if claim.ratio else claim.se)
    return words.number(value if claim.ratio else words.scaled(value))


def _error(claim: ClaimResult, words: ContrastWords | None) -> str:
    """A standard error, with one more decimal than its estimate."""
    if words is None:
        return format_number(claim.se, claim.se)
    if words.estimand.is_ratio:
        return number_text(claim.se, _LOG_DECIMALS)
    return number_text(words.scaled(claim.se), words.decimals + 1)
