"""A report that a statistician can send to a clinical team."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

import swald
from swald.plugin import Bullets, ClaimResult, Content, Heading, Picture, Report, method_content

from ..._base.notes import collected
from .. import wording
from ..plots import event_free_curves, visit_curves, visits_height
from ..record import FitRecord
from ..sensitivity.sweep import Sweep, sweep_section
from ..sensitivity.tipping_map import TippingMap, map_section
from ..subgroups.result import SubgroupAnalysis
from ..subgroups.section import check_same_fit, subgroup_section
from ..tables import estimate_table, positivity_table
from ..visit_means import visit_means
from . import tables
from .conclusions import Test, claimed_words, conclusions, latest_look, words_for_claim, words_of
from .words import ContrastWords

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TIPPING = (
    "Some subjects were event-free but not measured, or were lost. Here their values are taken to "
    "be higher or lower than the analysis assumes, to see how far that must go to change a "
    "decision."
)


def _check_same_estimates(record: FitRecord, claims: Sequence[ClaimResult]) -> None:
    """Refuse a test that was made from another fit."""
    contrasts = words_of(record)
    values = record.contrasts.values
    look = latest_look(claims)
    for claim in claims:
        words = words_for_claim(claim, contrasts)
        if words is None or claim.look != look:
            continue
        estimate = np.exp(values[words.name]) if claim.ratio else values[words.name]
        if not np.isclose(estimate, claim.estimate):
            raise swald.InputError(
                f"The test has another estimate for {claim.text!r} than this fit. Give the "
                "fit that was tested; over several looks, the latest."
            )


def _claim_warnings(record: FitRecord, test: Test) -> list[str]:
    """Return the warnings that the contrasts carry for these claims, such as of few events."""
    try:
        with collected(swald.SwaldWarning) as warned:  # reading the claims issues them
            swald.closed_test(record.contrasts, list(test.rejected.index), test="holm")
    except swald.InputError:  # the test has claims about other estimates than this fit's
        return []
    return warned


def _opening(record: FitRecord, test: Test, look: int | None) -> str:
    """Return the first paragraph: the subjects, the error rate, and any look."""
    control, *active = map(record.labels.arm, record.trial.arm_names)
    arms = f"{', '.join(active)} or {control}"
    text = f"The analysis has {len(record.trial):,} subjects, randomised to {arms}. "
    text += f"The chance that any claim is shown wrongly is at most {100 * test.alpha:g}%"
    if look is None:
        return f"{text}."
    kind = "the final analysis" if test.final else "an interim analysis"
    return f"{text}, over all looks. This is look {look}, {kind}. {record.labels.cut}".rstrip()


def _short_names(record: FitRecord, claims: Sequence[ClaimResult]) -> list[str]:
    """Return what to call each claim: its contrast in a few words, or else its text."""
    contrasts = words_of(record)
    names = []
    for claim in claims:
        words = words_for_claim(claim, contrasts)
        names.append(claim.text if words is None else words.short)
    return names


def _visits(record: FitRecord) -> Iterator[Content]:
    """Yield the section on the earlier visits."""
    yield Heading("Visits")
    yield wording.attendance_table(record.trial, record.labels)
    yield (
        "Those who missed a visit came to a later one. Those who had dropped out were still "
        "followed for the event, and move to another column when that ends."
    )
    caption = (
        f"Each marker among those {record.labels.event_free}, with 95% intervals. The means allow "
        "for dropout and the covariates, and so can differ from the averages of those who attended."
    )
    means = visit_means(record)
    draw = partial(visit_curves, means, record.trial, record.labels)
    yield Picture(draw, visits_height(means), caption)


def _sensitivity(scan: Sweep | TippingMap, titles: dict[str, str]) -> Iterator[Content]:
    """Yield the section on one sensitivity analysis; ``titles`` say what to call each claim."""
    section = map_section(scan) if isinstance(scan, TippingMap) else sweep_section(scan)
    yield Heading(f"Sensitivity to the {scan.parameter}")
    if section.is_shift:
        yield _TIPPING
    findings = section.findings.items()
    yield Bullets([f"{titles.get(claim, claim)}: {finding}" for claim, finding in findings])

    def draw(figure: Figure) -> None:
        scan.plot(figure.add_subplot())

    yield Picture(draw, section.plot_height, section.caption)
    yield from section.details


def _event_free_picture(record: FitRecord) -> Picture:
    def draw(figure: Figure) -> None:
        event_free_curves(record.trial, record.labels, record.times, figure.add_subplot())

    event_free = record.labels.event_free
    caption = f"The chance of being {event_free} (Kaplan–Meier). Ticks mark censoring."
    return Picture(draw, 4.0, caption)


def _estimation_methods(
    record: FitRecord,
    naive: FitRecord | None,
    claimed: Sequence[ContrastWords],
    warned: Sequence[str],
    level: float,
) -> Iterator[Content]:
    """Yield the section on the estimators, and the notes that are not among the warnings."""
    yield Heading("Methods of estimation")
    estimator = record.estimator.title.lower()
    yield Bullets([f"These are {estimator} estimates.", *wording.method_lines(record)])
    if naive is not None and record.settings.method != "naive":
        yield tables.precision(record, naive, claimed, level)
    yield from wording.positivity_blocks(positivity_table(record))
    notes = [str(note) for note in record.all_notes if str(note) not in warned]
    if notes:
        yield Heading("Notes on the data and the models")
        yield Bullets(notes)


def fit_report(
    record: FitRecord,
    test: Test,
    sweeps: Sequence[Sweep | TippingMap],
    title: str,
    naive: FitRecord | None = None,
    warned: Sequence[str] | None = None,
    closing: Sequence[Content] = (),
    by_subgroup: SubgroupAnalysis | None = None,
) -> Report:
    """Return the report of a fit and its test.

    ``warned`` lists the warnings that were issued; by default they are taken from the notes.
    """
    if not isinstance(test, Test):
        raise swald.InputError("test must be the result of fit.test or swald.sequential_test.")
    claims = test.claim_results()
    _check_same_estimates(record, claims)
    if by_subgroup is not None:
        check_same_fit(record, by_subgroup)
    if warned is None:
        warned = [str(note) for note in record.all_notes if note.kind]
        warned += _claim_warnings(record, test)

    def content() -> Iterator[Content]:
        level = wording.matching_level(test.alpha)
        table = estimate_table(record, level)
        claimed = claimed_words(record, claims)
        yield _opening(record, test, latest_look(claims))
        yield from conclusions(record, test, table, level)
        if warned:
            yield Heading("Warnings")
            yield Bullets(warned)
        yield Heading("Subjects")
        yield tables.baseline(record)
        yield tables.follow_up(record)
        yield Heading("Estimands, by the attributes of ICH E9(R1)")
        yield from tables.estimands(record, claimed)
        yield Heading("Estimates")
        yield tables.estimates(record, claimed, table, level)
        yield _event_free_picture(record)
        if record.trial.history:
            yield from _visits(record)
        if by_subgroup is not None:
            yield from subgroup_section(record, by_subgroup, claims)
        names = _short_names(record, claims)
        titles = {
            claim.text: f"H{claim.number} ({name})"
            for claim, name in zip(claims, names, strict=True)
        }
        for scan in sweeps:
            yield from _sensitivity(scan, titles)
        heading, *testing_methods = method_content(test, names)
        yield heading
        yield "From here on, the report is for statisticians."
        yield from testing_methods
        yield from _estimation_methods(record, naive, claimed, warned, level)
        yield from closing

    return Report(title or "Trial analysis", content)
