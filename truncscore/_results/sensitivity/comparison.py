"""The main result beside each sensitivity analysis, as a table for readers and one for programs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

import swald
from swald.plugin import Block, Bullets, ClaimResult, Heading, Table, format_pvalue

from ..._base.labels import Labels
from ..claims import Test
from ..record import FitRecord
from ..wording import percent
from ..words import ContrastWords, claim_numbers, latest_look, words_for_claim, words_of
from .family import MainAnalysis
from .outcomes import Outcome, Variation, decision_text
from .retest import Looks, claim_results, looks_remark, retest_from
from .scan_outcomes import repeats_main_test, scan_of, scan_variation
from .selection import bounds_names, bounds_variations
from .sweep import Sweep
from .tipping_map import TippingMap
from .varied_fits import check_varied, fit_variation

MAIN = "Main analysis"
_COLUMNS = {
    "claim": object,
    "kind": object,
    "analysis": object,
    "estimate": float,
    "lower": float,
    "upper": float,
    "estimate_changes": bool,
    "adjusted_pvalue": float,
    "rejected": "boolean",
    "holds": "boolean",
    "decision": object,
    "note": object,
}
# A tipping point is found this closely, so further digits of its p-value are noise.
_AT_ALPHA = 1e-3


@dataclass(frozen=True, eq=False)
class Comparison:
    """The ``claims`` of the main test, and the sensitivity analyses that retest them."""

    claims: Sequence[ClaimResult]
    variations: Sequence[Variation]

    def without_scans(self) -> Comparison:
        kept = [variation for variation in self.variations if not variation.is_scan]
        return replace(self, variations=kept)

    def by_claim(self) -> Iterator[tuple[ClaimResult, list[tuple[str, Outcome]]]]:
        """Yield each claim that an analysis affects, with the labels and outcomes of those."""
        for position, claim in enumerate(self.claims):
            rows = []
            for variation in self.variations:
                outcome = variation.outcomes[position]
                if outcome.is_affected:
                    rows.append((variation.label(outcome), outcome))
            if rows:
                yield claim, rows

    def table(self, contrasts: Mapping[str, ContrastWords], headings: Mapping[int, str]) -> Table:
        """Each claim's rows, under the heading for its number."""
        rows = []
        for claim, outcomes in self.by_claim():
            words = words_for_claim(claim, contrasts)
            rows.append([headings[claim.number]])
            rows.append([MAIN, estimate_text(claim, words), _pvalue(claim), decision_text(claim)])
            for label, outcome in outcomes:
                result = outcome.result
                estimate = ""
                pvalue = ""
                if result is not None:
                    estimate = estimate_text(result, words) if outcome.is_moved else "unchanged"
                    pvalue = "" if outcome.depends_on else _pvalue(result, bool(outcome.extent))
                rows.append([label, estimate, pvalue, outcome.decision])
        interval = f"Estimate ({percent(self.claims[0].level)} CI)"
        return Table(["Analysis", interval, "Adjusted p", "Decision"], rows)

    def notes(self) -> list[str]:
        """What each analysis assumes and leaves unchanged, and how the looks are treated."""
        notes = []
        said: set[str] = set()
        for variation in self.without_scans().variations:
            sentences = [s for s in (*variation.notes, *variation.cautions) if s not in said]
            said.update(variation.notes, variation.cautions)
            analysed = [outcome for outcome in variation.outcomes if outcome.main.direction]
            unaffected = [outcome.main for outcome in analysed if not outcome.is_affected]
            if unaffected:
                sentences.append(f"It does not affect {claim_numbers(unaffected)}.")
            notes.append(" ".join([f"{variation.title}.", *sentences]))
        return [*notes, *self._looks_notes()]

    def _looks_notes(self) -> list[str]:
        look = latest_look(self.claims)
        if look is None:
            return []
        latest = (
            " Each estimate and adjusted p-value is that of the claim's latest look, even if the "
            "claim was shown earlier."
        )
        return [looks_remark(look) + (latest if look > 1 else "")]

    def blocks(self, record: FitRecord) -> list[Block]:
        """The printed form: the table, with only the notes that guard against misreading it.

        It leaves out the scans, which are printed in sentences of their own.
        """
        brief = self.without_scans()
        cautions = [caution for variation in brief.variations for caution in variation.cautions]
        return _printed(brief, record, [*dict.fromkeys(cautions), *self._looks_notes()])

    def detail_blocks(self, record: FitRecord) -> list[Block]:
        return _printed(self, record, self.notes())

    def to_frame(self) -> pd.DataFrame:
        """A row for each claim and analysis, and none if there is no sensitivity analysis."""
        rows = []
        for position, claim in enumerate(self.claims if self.variations else ()):
            main = _row(Outcome(claim, claim), "main", MAIN, "")
            rows.append(main | {"holds": None, "decision": decision_text(claim)})
            for variation in self.variations:
                outcome = variation.outcomes[position]
                note = " ".join([*variation.notes, *variation.cautions])
                rows.append(_row(outcome, variation.kind, variation.label(outcome), note))
        return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _printed(comparison: Comparison, record: FitRecord, notes: Sequence[str]) -> list[Block]:
    if not comparison.variations:
        return []
    contrasts = words_of(record, comparison.claims)
    headings = {}
    for claim in comparison.claims:
        words = words_for_claim(claim, contrasts)
        unit = f" ({words.unit})" if words is not None and words.unit else ""
        headings[claim.number] = f"H{claim.number}: {claim.text}{unit}"
    table = comparison.table(contrasts, headings)
    rows = [
        [f"- {label}", *cells] if cells else [label, "", "", ""] for label, *cells in table.rows
    ]
    summary = replace(table, rows=rows) if rows else "No estimate or decision changes."
    blocks: list[Block] = [Heading("Sensitivity analyses"), summary]
    return [*blocks, Bullets(notes)] if notes else blocks


def _row(outcome: Outcome, kind: str, label: str, note: str) -> dict[str, object]:
    row: dict[str, object] = {
        "claim": outcome.main.text,
        "kind": kind,
        "analysis": label,
        "estimate_changes": outcome.is_moved,
        "holds": outcome.holds,
        "decision": outcome.decision,
        "note": note,
    }
    result = outcome.result
    if result is not None:
        row |= {"estimate": result.estimate, "lower": result.lower, "upper": result.upper}
        if not outcome.depends_on:
            row |= {"adjusted_pvalue": result.adjusted_pvalue, "rejected": result.rejected}
    return row


def estimate_text(claim: ClaimResult, words: ContrastWords | None) -> str:
    if not claim.direction:
        return "not analysed yet"
    if words is None:
        return str(claim.forest_row()["numbers"]).replace(f"{percent(claim.level)} CI ", "")
    return words.with_limits(words.claim_interval(claim))


def _pvalue(claim: ClaimResult, is_from_scan: bool = False) -> str:
    if is_from_scan and math.isclose(claim.adjusted_pvalue, claim.alpha, rel_tol=_AT_ALPHA):
        return format_pvalue(claim.alpha)
    return adjusted_pvalue_text(claim)


def adjusted_pvalue_text(claim: ClaimResult) -> str:
    text = format_pvalue(claim.adjusted_pvalue, claim.alpha)
    return f"≤{text}" if claim.pvalue_is_bound and text[0].isdigit() else text


def compare(
    main: MainAnalysis, varied: Sequence[Looks], scans: Sequence[Sweep | TippingMap]
) -> Comparison:
    """Set the varied fits, the main fit's survivor bounds and the scans beside the main test."""
    variations = [fit_variation(main, looks) for looks in varied]
    variations += bounds_variations(main)
    variations += _scan_variations(scans, main.claims, main.looks[-1].labels)
    return Comparison(main.claims, variations)


def compare_given(
    record: FitRecord, test: Test, fits: Sequence[FitRecord], scans: Sequence[Sweep | TippingMap]
) -> Comparison:
    """Check the sensitivity analyses that a user made of one fit, and set them beside its test."""
    for fit in fits:
        check_varied(record, fit)
    retest = retest_from(test, record) if fits or bounds_names(record) else None
    if retest is not None:
        varied = [[replace(fit, labels=record.labels)] for fit in fits]
        return compare(MainAnalysis([record], test, retest), varied, scans)
    if fits:
        raise swald.InputError(
            "The report repeats the test on each fit in sweeps, so test must be the result of this "
            "fit's test, with a named local test. For a sequential test, name the sensitivity "
            "analyses in a plan with [[looks]]."
        )
    claims = claim_results(test)
    return Comparison(claims, _scan_variations(scans, claims, record.labels))


def _scan_variations(
    scans: Sequence[Sweep | TippingMap], claims: Sequence[ClaimResult], labels: Labels
) -> list[Variation]:
    """A scan of another test says nothing of the main decisions, and is left out."""
    return [
        scan_variation(scan, claims, labels)
        for scan in scans
        if repeats_main_test(scan_of(scan), claims)
    ]
