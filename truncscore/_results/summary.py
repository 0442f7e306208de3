"""The short printed form of a fit: one table by arm, one of contrasts, and the cautions."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from swald.plugin import Block, Bullets, Heading, Table, format_number, format_pvalue

from .._base.labels import Labels
from .._base.notes import Note, cautions_about
from .._data.trial.scores import Score
from .._estimands.base import Estimand
from .._estimators.counts import count_by_arm
from . import tables, wording
from .intercurrent import intercurrent_lines, intercurrent_rows
from .record import FitRecord
from .unobserved_lines import unobserved_lines

Row = list[str]


def summary_blocks(record: FitRecord, claimed: Collection[str] = ()) -> list[Block]:
    """The summary of a fit.

    If a test follows it, it leaves out the contrasts that are ``claimed``, and any further tables.
    """
    table = tables.estimate_table(record)
    blocks: list[Block] = [Heading(wording.fit_title(record)), _arm_table(record, table)]
    blocks += _contrast_blocks(record, table, claimed)
    for result in () if claimed else record.all_results:
        blocks += result.estimand.detail_tables(result.estimates, record.labels, wording.LEVEL)
    remarks = _remarks(record, claimed)
    return [*blocks, Bullets(remarks)] if remarks else blocks


def _arm_table(record: FitRecord, table: pd.DataFrame) -> Table:
    """The numbers of subjects and the estimates in each arm, by population."""
    rows: list[Row] = []
    for population in (record, *record.subgroups):
        if population.settings.subgroup is None:
            rows += _subject_rows(population, record.labels)
            rows += intercurrent_rows(population)
        else:
            sizes = np.bincount(population.trial.arm, minlength=len(record.trial.arms))
            rows.append([f"Subjects in {population.settings.subgroup}", *map(str, sizes)])
        for result in population.results:
            if result.arm_names:
                title = f"{result.estimand.label()}: {_in_words(result.estimand, record.labels)}"
                rows.append([title, *_arm_cells(table.loc[result.arm_names], result.estimand)])
    control, *active = map(record.labels.arm, record.trial.arm_names)
    return Table(["", f"{control} (control)", *active], rows)


def _subject_rows(record: FitRecord, labels: Labels) -> Iterator[Row]:
    """Count the subjects. Scores that were recorded for the same numbers share their rows."""
    trial = record.trial
    titles = {"events": "Terminal event", "censored": "Censored"}
    for count in tables.subject_counts(record):
        if count.key == "randomised":
            yield ["Randomised", *map(str, count.by_arm)]
        elif count.key == "events" or (count.key == "censored" and count.by_arm.any()):
            assert count.landmark is not None
            yield [
                f"{titles[count.key]} before {labels.time(count.landmark)}",
                *map(str, count.by_arm),
            ]
    scores_with_counts: dict[tuple[str, ...], list[Score]] = {}
    for score in trial.scores:
        used = count_by_arm(trial, score.used)
        missing = count_by_arm(trial, (trial.time >= score.landmark) & ~score.used)
        cells = tuple(f"{seen} ({unseen})" for seen, unseen in zip(used, missing, strict=True))
        scores_with_counts.setdefault(cells, []).append(score)
    for cells, scores in scores_with_counts.items():
        yield [f"Scores used (missing): {', '.join(score.name for score in scores)}", *cells]


def _in_words(estimand: Estimand, labels: Labels) -> str:
    """Describe an estimand, in the reader's words if there are any."""
    if not (labels.names or labels.time_unit):
        return estimand.description()
    words = estimand.variable(labels).removeprefix("the ")
    unit = estimand.unit(labels)
    return f"{words} ({unit})" if unit else words


def _precision(row: pd.Series, is_ratio: bool) -> float:
    """The size that shows two digits of a standard error, on the scale that is printed."""
    return 10 * wording.precision_of(row) * (row["exp_estimate"] if is_ratio else 1)


def _arm_cells(rows: pd.DataFrame, estimand: Estimand) -> Row:
    precision = max(_precision(row, estimand.is_ratio) for _, row in rows.iterrows())
    values = rows["exp_estimate" if estimand.is_ratio else "estimate"]
    return [format_number(value, precision) for value in values]


def _contrast_blocks(
    record: FitRecord, table: pd.DataFrame, claimed: Collection[str]
) -> list[Block]:
    """The table of the contrasts that are not claimed, if there are any."""
    pvalues = wording.two_sided_pvalues(table.drop(list(claimed)), record)
    rows = []
    for estimand in record.estimands:
        for name in estimand.contrast_names():
            if name not in claimed:
                pvalue = format_pvalue(pvalues[name]) if name in pvalues else ""
                title = f"exp({name})" if estimand.is_ratio else name
                rows.append([title, *_contrast_cells(table.loc[name], estimand), pvalue])
    if not rows:
        return []
    heading = "Other contrasts with control" if claimed else "Contrast with control"
    return [Table([heading, "Estimate", "95% CI", "Two-sided p"], rows)]


def _contrast_cells(row: pd.Series, estimand: Estimand) -> Row:
    prefix = "exp_" if estimand.is_ratio else ""
    precision = _precision(row, estimand.is_ratio)
    estimate, lower, upper = (
        format_number(row[prefix + key], precision) for key in ("estimate", "lower", "upper")
    )
    interval = "none" if row["lower"] == row["upper"] else f"{lower} to {upper}"
    return [f"{estimate} (ratio)" if estimand.is_ratio else estimate, interval]


def _remarks(record: FitRecord, claimed: Collection[str]) -> list[str]:
    """What defines the estimates beyond the tables, and then the warnings and cautions."""
    remarks = [
        f"{result.estimand.label()}: {_in_words(result.estimand, record.labels)}."
        for result in record.results
        if not result.arm_names
    ]
    if record.settings.where:
        remarks.append(f"The analysis includes only subjects with {record.settings.where}.")
    if record.labels.cut:
        remarks.append(record.labels.cut)
    remarks += wording.responder_lines(record.settings)
    remarks += intercurrent_lines(record)
    remarks += unobserved_lines(record)
    if _has_unclaimed_pair(record, claimed):
        remarks.append(wording.SCORE_CAUTION)
    return [*remarks, *map(str, _cautions(record, claimed))]


def _has_unclaimed_pair(record: FitRecord, claimed: Collection[str]) -> bool:
    """Whether a score is printed or claimed without a claim on the contrast beside it."""
    for estimand in record.estimands:
        companion = estimand.companion()
        if companion is None:
            continue
        for pair in zip(estimand.contrast_names(), companion.contrast_names(), strict=True):
            if not claimed or (pair[0] in claimed and pair[1] not in claimed):
                return True
    return False


def _cautions(record: FitRecord, claimed: Collection[str]) -> list[Note]:
    """The warnings, and the cautions on the contrasts that no test below will speak of."""
    relevant = set()
    for population in (record, *record.subgroups):
        notes = record.notes_of(population)
        for result in population.results:
            for arm, name in enumerate(result.estimand.contrast_names(), 1):
                if name not in claimed:
                    relevant.update(cautions_about(notes, result.estimand.topics(), (0, arm)))
    return [note for note in record.all_notes if note.kind or note in relevant]
