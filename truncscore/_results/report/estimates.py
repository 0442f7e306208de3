"""The section with the estimates in each arm, the contrasts, and the Kaplan–Meier curves."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from swald.plugin import Content, Heading, Picture, Table, format_pvalue

from ..._estimands.base import EstimandResult
from ..hazard_curves import hazard_pictures
from ..plots import event_free_curves
from ..wording import percent, two_sided_pvalues
from ..words import NOT_ESTIMABLE, ContrastWords, Interval, decimals_for, number_text
from .findings import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EVENTS = "Events"


def section(findings: Findings) -> Iterator[Content]:
    yield Heading("Estimates")
    yield _estimates(findings)
    for result in findings.results:
        yield from _detail_tables(findings, result)
    yield _event_free_picture(findings)
    yield from hazard_pictures([words.estimand for words in findings.claimed], findings.labels)


def _estimates(findings: Findings) -> Table:
    pvalues = two_sided_pvalues(findings.table, findings.record)
    header = ["", "n", _EVENTS, "Estimate", f"{percent(findings.level)} CI", "p-value"]
    rows = []
    for result in findings.results:
        words = findings.words(result)[0]
        unit = "" if result.estimand.in_percent else result.estimand.unit(findings.labels)
        rows.append([_with_unit(words.title, unit) if unit else words.title])
        rows += _arm_rows(findings, result)
        rows += _contrast_rows(findings, result, pvalues)
    scores = findings.record.trial.scores
    for_scores = ", which for a score is those who have one" if scores else ""
    notes = [f"n is the number of subjects analysed{for_scores}."]
    if any(result.estimand.events_observed() is not None for result in findings.results):
        responders = ", or for a 0/1 score the responders" if scores else ""
        notes.append(f"Events are those observed{responders}.")
    else:
        column = header.index(_EVENTS)
        header, *rows = [row[:column] + row[column + 1 :] for row in (header, *rows)]
    notes.append(
        f"Contrasts are against {findings.words(findings.results[0])[0].control}. P-values are "
        "two-sided tests of no effect. Neither they nor the intervals are adjusted for "
        "multiplicity."
    )
    return Table(header, rows, caption="Estimates by arm, and contrasts", note=" ".join(notes))


def _with_unit(title: str, unit: str) -> str:
    """Add a unit to a title. One that ends in a time with that unit says "in days" instead."""
    return f"{title}, in {unit}" if title.endswith(f" {unit}") else f"{title} ({unit})"


def _arm_rows(findings: Findings, result: EstimandResult) -> list[list[str]]:
    """Each arm's subjects and events, and its value if the estimand has one."""
    estimand = result.estimand
    subjects = estimand.subjects_analysed()
    events = estimand.events_observed()
    rows = []
    for arm, header in enumerate(findings.arm_headers):
        numbers = _arm_cells(findings, result, arm) if result.arms else ["", ""]
        event_count = "" if events is None else f"{events[arm]:,}"
        rows.append([header, f"{subjects[arm]:,}", event_count, *numbers, ""])
    return rows


def _arm_cells(findings: Findings, result: EstimandResult, arm: int) -> list[str]:
    """An arm's estimate and interval, with the decimals of the contrast if they share a unit."""
    estimand = result.estimand
    words = findings.words(result)[0]
    interval = words.interval(findings.table.loc[result.arm_names[arm]])
    decimals = words.decimals
    if estimand.is_ratio and estimand.in_percent:
        interval = Interval(*(100 * value for value in interval))
        decimals = 1
    elif estimand.is_ratio:
        control = findings.table.loc[result.arm_names[0]]
        decimals = decimals_for(control["se"] * words.scaled(control["estimate"]))
    sign = "%" if estimand.in_percent else ""
    estimate, lower, upper = (number_text(value, decimals) + sign for value in interval)
    return [estimate, NOT_ESTIMABLE if interval.lower == interval.upper else f"{lower} to {upper}"]


def _contrast_rows(
    findings: Findings, result: EstimandResult, pvalues: Mapping[str, float]
) -> list[list[str]]:
    rows = []
    for words in findings.words(result):
        interval = words.interval(findings.table.loc[words.name])
        pvalue = format_pvalue(pvalues[words.name]) if words.name in pvalues else ""
        numbers = words.number(interval.estimate), words.limits(interval)
        rows.append([contrast_title(words), "", "", *numbers, pvalue])
    return rows


def contrast_title(words: ContrastWords) -> str:
    """What a table's row calls a contrast, such as "Difference, drug (percentage points)"."""
    title = words.estimand.contrast_title()
    if words.has_several_active_arms:
        title += f", {words.active}"
    is_in_points = words.estimand.in_percent and not words.estimand.is_ratio
    return f"{title} ({words.unit})" if is_in_points else title


def _detail_tables(findings: Findings, result: EstimandResult) -> Iterator[Table]:
    """An estimand's own tables, each with a caption that says what it is about."""
    words = findings.words(result)[0]
    for table in result.estimand.detail_tables(result.estimates, findings.labels, findings.level):
        caption = table.caption.removesuffix(".") or words.title
        if words.subgroup and table.caption:
            caption += f", in {words.subgroup}"
        yield replace(table, caption=caption)


def _event_free_picture(findings: Findings) -> Picture:
    record = findings.record

    def draw(figure: Figure) -> None:
        ax = figure.add_subplot()
        event_free_curves(record.trial, record.labels, record.times, ax, legend_above=True)

    marks = "censoring, and dotted lines the times of analysis" if record.times else "censoring"
    event_free = record.labels.event_free
    caption = f"Kaplan–Meier estimates of the chance of being {event_free}. Ticks mark {marks}."
    return Picture(draw, 3.5 + 0.27 * len(record.trial.arms), caption)
