"""The report of a trial, as a list of sections.

A section is a function from :class:`Findings` to content, in a file of its own. It yields nothing
if it does not apply. Tables with a caption, and all pictures, are numbered when they are written.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

import swald
from swald.plugin import Content, Report

from ..claims import Test, known_directions
from ..record import FitRecord
from ..sensitivity.comparison import Comparison
from ..sensitivity.sweep import Sweep
from ..sensitivity.tipping_map import TippingMap
from ..subgroups.result import SubgroupAnalysis
from ..subgroups.section import check_same_fit, subgroup_section
from ..words import latest_look, words_for_claim
from . import (
    conclusions,
    estimands,
    estimates,
    methods,
    sensitivity,
    sensitivity_table,
    subjects,
    visits,
    warnings,
)
from .findings import Findings

Section = Callable[[Findings], Iterable[Content]]


def _subgroups(findings: Findings) -> Iterator[Content]:
    if findings.by_subgroup is not None:
        yield from subgroup_section(findings.record, findings.by_subgroup, findings.claims)


def _closing(findings: Findings) -> Iterable[Content]:
    return findings.closing


SECTIONS: tuple[Section, ...] = (
    conclusions.opening,
    conclusions.section,
    warnings.section,
    subjects.section,
    estimands.section,
    estimates.section,
    visits.section,
    _subgroups,
    sensitivity_table.section,
    sensitivity.section,
    methods.testing,
    methods.estimation,
    _closing,
)


def _check_same_estimates(findings: Findings) -> None:
    """Refuse a test that was made from another fit."""
    values = findings.record.contrasts.values
    look = latest_look(findings.claims)
    for claim in findings.claims:
        words = words_for_claim(claim, findings.contrasts)
        if words is None or claim.look != look:
            continue
        estimate = np.exp(values[words.name]) if claim.ratio else values[words.name]
        if not np.isclose(estimate, claim.estimate):
            raise swald.InputError(
                f"The test and the fit have different estimates for {claim.text!r}. Use the fit "
                "that was tested. With several looks, use the fit of the latest."
            )


def fit_report(
    record: FitRecord,
    test: Test,
    sweeps: Sequence[Sweep | TippingMap],
    comparison: Comparison,
    title: str,
    naive: FitRecord | None = None,
    warned: Sequence[Warning] | None = None,
    closing: Sequence[Content] = (),
    by_subgroup: SubgroupAnalysis | None = None,
    earlier_notes: Sequence[Mapping[str, str]] = (),
) -> Report:
    """Return the report of a fit and its test.

    ``warned`` lists the warnings that were issued; by default those of the fit and the test.
    """
    if by_subgroup is not None:
        check_same_fit(record, by_subgroup)
    if warned is None:
        warned = [note.kind(str(note)) for note in record.all_notes if note.kind]
    test = test.annotated(better=known_directions(record))
    findings = Findings(
        record,
        test,
        [*warned, *test.warnings],
        sweeps,
        naive,
        by_subgroup,
        closing,
        comparison,
        earlier_notes,
    )
    _check_same_estimates(findings)

    def content() -> Iterator[Content]:
        for section in SECTIONS:
            yield from section(findings)

    return Report(title or "Trial analysis", content)
