"""The short printed form of a fit: one table by arm, one of contrasts, and the cautions."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from swald.plugin import Block, Bullets, ClaimResult, Heading, Table, format_number, format_pvalue

from .._base.labels import Labels, capital, plural
from .._base.notes import Note, cautions_about, score_topic
from .._data.trial.scores import Score
from .._estimands.base import Estimand, EstimandResult
from .._estimators.counts import count_by_arm
from . import tables, wording
from .intercurrent import intercurrent_lines, intercurrent_rows
from .record import FitRecord
from .unobserved_lines import unobserved_lines

Row = list[str]
# Above a test, an estimand's own table is printed only if it is this short.
_MOST_DETAIL_ROWS = 4
_READ_TOGETHER = (
    "A score is compared only among the event-free, so read it together with event_free."
)


def summary_blocks(record: FitRecord, claims: Sequence[ClaimResult] = ()) -> list[Block]:
    """The summary of a fit.

    If a test of some ``claims`` follows it, it has only the estimands that they rest on and those
    to be read beside them. It then leaves the claimed contrasts to the test.
    """
    claimed = {claim.name for claim in claims if claim.name}
    results = _needed_results(record, claims)
    table = tables.estimate_table(record)
    blocks: list[Block] = [Heading(wording.fit_title(record)), _arm_table(record, results, table)]
    blocks += _contrast_blocks(record, results, table, claimed)
    for result in results:
        details = result.estimand.detail_tables(result.estimates, record.labels, wording.LEVEL)
        blocks += [part for part in details if not claims or len(part.rows) <= _MOST_DETAIL_ROWS]
    remarks = _definitions(record, results, with_pairs=bool(claims))
    remarks += _remarks(record, results, claimed)
    return [*blocks, Bullets(remarks)] if remarks else blocks


def _needed_results(record: FitRecord, claims: Sequence[ClaimResult]) -> list[EstimandResult]:
    """The estimands that the claims rest on, with their companions; or, without claims, all."""
    if not claims:
        return record.all_results
    names = {name for claim in claims for name in claim.coefficients}
    needed = [estimand for estimand in record.estimands if names & {*estimand.contrast_names()}]
    companions = [estimand.companion() for estimand in needed]
    labels = {estimand.label() for estimand in (*needed, *companions) if estimand is not None}
    return [result for result in record.all_results if result.estimand.label() in labels]


def _arm_table(record: FitRecord, results: Sequence[EstimandResult], table: pd.DataFrame) -> Table:
    """The numbers of subjects and the estimates in each arm, by population."""
    topics = {topic for result in results for topic in result.estimand.topics()}
    scores = [score for score in record.trial.scores if score_topic(score.name) in topics]
    rows = [*_subject_rows(record, scores), *intercurrent_rows(record)]
    for population in (record, *record.subgroups):
        subgroup = population.settings.subgroup
        shown = [result for result in results if result.estimand.settings.subgroup == subgroup]
        if subgroup is not None and shown:
            sizes = np.bincount(population.trial.arm, minlength=len(record.trial.arms))
            rows.append([f"Subjects in {subgroup}", *map(str, sizes)])
        for result in shown:
            if result.arm_names:
                title = _defined(result.estimand, record.labels)
                rows.append([title, *_arm_cells(table.loc[result.arm_names], result.estimand)])
    control, *active = map(record.labels.arm, record.trial.arm_names)
    return Table(["", f"{control} (control)", *active], rows)


def _subject_rows(record: FitRecord, scores: Sequence[Score]) -> Iterator[Row]:
    """Count the subjects. Scores that were recorded for the same numbers share their rows."""
    trial = record.trial
    labels = record.labels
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
    for score in scores:
        used = count_by_arm(trial, score.used)
        missing = count_by_arm(trial, (trial.time >= score.landmark) & ~score.used)
        cells = tuple(f"{seen} ({unseen})" for seen, unseen in zip(used, missing, strict=True))
        scores_with_counts.setdefault(cells, []).append(score)
    for cells, alike in scores_with_counts.items():
        yield [f"Scores used (missing): {', '.join(score.name for score in alike)}", *cells]


def _claim_name(name: str, estimand: Estimand) -> str:
    """The name of what is printed. A ratio is held as its logarithm, and claimed as itself."""
    return name.removeprefix("log_") if estimand.is_ratio else name


def _defined(estimand: Estimand, labels: Labels) -> str:
    return f"{_claim_name(estimand.label(), estimand)}: {_in_words(estimand, labels)}"


def _in_words(estimand: Estimand, labels: Labels) -> str:
    """Describe an estimand, in the reader's words if there are any."""
    if not (labels.names or labels.time_unit):
        return estimand.description()
    words = (estimand.ratio_name(labels) or estimand.variable(labels)).removeprefix("the ")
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
    record: FitRecord,
    results: Sequence[EstimandResult],
    table: pd.DataFrame,
    claimed: Collection[str],
) -> list[Block]:
    """The table of the contrasts that are not claimed, if there are any."""
    pvalues = wording.two_sided_pvalues(table.drop(list(claimed)), record)
    rows = []
    for estimand in (result.estimand for result in results):
        for name in estimand.contrast_names():
            if name not in claimed:
                pvalue = format_pvalue(pvalues[name]) if name in pvalues else ""
                title = _claim_name(name, estimand)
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


def _definitions(
    record: FitRecord, results: Sequence[EstimandResult], with_pairs: bool
) -> list[str]:
    """Define the estimands that have no row by arm; ``with_pairs``, give a win odds' shares too."""
    lines = []
    defined = set()
    for result in results:
        estimand = result.estimand
        sentences = _pair_sentences(result, record.labels) if with_pairs else []
        if not result.arm_names and (sentences or estimand.name() not in defined):
            defined.add(estimand.name())
            definition = f"{_defined(estimand, record.labels)}."
            lines.append(" ".join([definition, *sentences]))
    return lines


def _pair_sentences(result: EstimandResult, labels: Labels) -> list[str]:
    """Say what share of the pairs each active arm won and lost, if the estimand compares pairs."""
    estimand = result.estimand
    shares: dict[int, dict[str, float]] = {}
    for related in estimand.related_measures(result.estimates, wording.LEVEL):
        shares.setdefault(related.arm, {})[related.measure] = related.estimate
    sentences = []
    for arm, share in shares.items():
        if "event_wins" in share:
            wins = share["event_wins"] + share.get("score_wins", 0.0)
            losses = share["event_losses"] + share.get("score_losses", 0.0)
            sentences.append(
                f"{capital(labels.arm(estimand.trial.arm_names[arm]))} won {wins:z.1%} of the "
                f"pairs and lost {losses:z.1%}; on the event alone, {share['event_wins']:z.1%} and "
                f"{share['event_losses']:z.1%}."
            )
    return sentences


def _remarks(
    record: FitRecord, results: Sequence[EstimandResult], claimed: Collection[str]
) -> list[str]:
    """What else defines the estimates, then the warnings and cautions, and what is left out."""
    remarks = []
    if record.settings.where:
        remarks.append(f"The analysis includes only subjects with {record.settings.where}.")
    if record.labels.cut:
        remarks.append(record.labels.cut)
    remarks += wording.responder_lines(record.settings)
    remarks += intercurrent_lines(record)
    remarks += unobserved_lines(record)
    if _has_unclaimed_pair(record, claimed):
        remarks.append(_READ_TOGETHER if claimed else wording.SCORE_CAUTION)
    remarks += map(str, _cautions(record, results, claimed))
    left_out = len(record.all_results) - len(results)
    if left_out:
        remarks.append(f"The full result has {plural(left_out, 'more estimand')}, not claimed.")
    return remarks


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


def _cautions(
    record: FitRecord, results: Sequence[EstimandResult], claimed: Collection[str]
) -> list[Note]:
    """The warnings, and the cautions on the contrasts that no test below will speak of."""
    relevant = set()
    shown = {name for result in results for name in result.estimand.contrast_names()}
    for population in (record, *record.subgroups):
        notes = record.notes_of(population)
        for result in population.results:
            for arm, name in enumerate(result.estimand.contrast_names(), 1):
                if name in shown and name not in claimed:
                    relevant.update(cautions_about(notes, result.estimand.topics(), (0, arm)))
    return [note for note in record.all_notes if note.kind or note in relevant]
