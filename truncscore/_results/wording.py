"""The printed form of a fit: its tables as text, and its methods in words."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import pandas as pd

from swald import SwaldWarning, closed_test
from swald.plugin import Block, Bullets, Heading, Table, format_number, format_pvalue, listing

from .._base.labels import Labels
from .._data.columns import label_text
from .._data.trial.trial import Trial
from .._estimands.base import EstimandResult
from .._estimands.settings import Settings
from . import tables
from .record import FitRecord
from .unobserved_lines import unobserved_lines

SCORE_CAUTION = (
    "A score is a mean among the event-free only, and treatment can change who is event-free. "
    "Read a difference in the score together with the difference in event_free."
)
LEVEL = 0.95
ESTIMATE_HEADER = ("", "Estimate", "SE", "95% CI", "Two-sided p")
_COUNTS = {
    "randomised": "Randomised",
    "events": "Terminal event before the landmark",
    "censored": "Censored before the landmark",
    "scores_used": "Scores used",
    "scores_missing": "Scores missing though followed to the landmark",
    "scores_set_aside": "Scores set aside",
}
_COUNTS_BY_HORIZON = {"events": "Terminal event before time", "censored": "Censored before time"}


def fit_title(record: FitRecord) -> str:
    """The heading of a printed fit."""
    by = f"by {record.settings.treatment}, {len(record.trial):,} subjects"
    return f"{record.estimator.title} estimates {by}"


def fit_blocks(record: FitRecord) -> list[Block]:
    """The full printed form of a fit."""
    trial = record.trial
    blocks: list[Block] = [Heading(fit_title(record))]
    for population in (record, *record.subgroups):
        blocks.append(_subject_table(population))
    if trial.history:
        blocks.append(attendance_table(trial))
    table = tables.estimate_table(record)
    pvalues = two_sided_pvalues(table, record)
    for result in record.all_results:
        blocks += _estimate_blocks(result, table, pvalues)
        blocks += result.estimand.detail_tables(result.estimates, record.labels, LEVEL)
    blocks += positivity_blocks(tables.positivity_table(record))
    return [*blocks, Bullets([*method_lines(record), *map(str, record.all_notes)])]


def attendance_table(trial: Trial, labels: Labels | None = None) -> Table:
    """What became of the subjects at each visit; with ``labels``, in a reader's words."""
    header = ["Visit", "Arm", "Attended", "Missed it", "Dropped out", "Censored", "Had the event"]
    rows = []
    for (time, arm), counts in tables.attendance_table(trial).iterrows():
        if labels is None:
            names = [f"{time:g}", label_text(arm)]
        else:
            names = [labels.time(time), labels.arm(label_text(arm))]
        rows.append([*names, *map(str, counts)])
    return Table(header, rows, labels=2)


def matching_level(alpha: float) -> float:
    """The level of the intervals that match a one-sided test: 1 − 2α, and always below 1."""
    return min(1 - 2 * alpha, math.nextafter(1, 0))


def percent(level: float) -> str:
    """Write a confidence level, such as "97.5%"."""
    return f"{100 * level:.10g}%"


def precision_of(estimate: pd.Series) -> float:
    """The size that sets an estimate's digits: its standard error, or else its interval's."""
    return float(estimate["se"] or (estimate["upper"] - estimate["lower"]) / 4)


def interval(estimate: pd.Series) -> str:
    """An estimate's confidence interval as text."""
    if estimate["lower"] == estimate["upper"]:
        return "none"
    precision = precision_of(estimate)
    low = format_number(estimate["lower"], precision)
    high = format_number(estimate["upper"], precision)
    return f"{low} to {high}"


def _subject_table(record: FitRecord) -> Table:
    trial = record.trial
    subgroup = record.settings.subgroup
    rows = []
    for count in tables.subject_counts(record):
        title = _COUNTS[count.key]
        if count.suffix and count.score is not None:
            title += f" [{count.score}]"
        elif count.suffix and count.landmark not in trial.landmarks:
            title = f"{_COUNTS_BY_HORIZON[count.key]} {count.landmark:.10g}"
        elif count.suffix:
            title += f" {count.landmark:.10g}"
        rows.append([title, *map(str, count.by_arm)])
    control, *active = trial.arm_names
    subjects = f"Subjects in {subgroup}" if subgroup else "Subjects"
    return Table([f"{subjects}, by arm", f"{control} (control)", *active], rows)


def two_sided_pvalues(table: pd.DataFrame, record: FitRecord) -> dict[str, float]:
    """The p-value of each contrast that has an interval, by the test that the interval inverts.

    A bound has none, since it can differ from 0 without any effect.
    """
    bounds = [estimand.label() for estimand in record.estimands if estimand.is_bound]
    is_tested = table["contrast"] & ~table["quantity"].isin(bounds)
    rows = table[is_tested & (table["lower"] < table["upper"])]
    if rows.empty:
        return {}
    # Plain names need no quoting in a claim.
    plain_names = {name: f"x{i}" for i, name in enumerate(rows.index)}
    renamed = record.contrasts[rows.index].rename(plain_names)
    claims = [f"x{i} {'<' if value < 0 else '>'} 0" for i, value in enumerate(rows["estimate"])]
    with warnings.catch_warnings(action="ignore", category=SwaldWarning):
        pvalues = closed_test(renamed, claims, test="holm", progress=False).pvalues
    return dict(zip(rows.index, 2 * pvalues, strict=True))


def _estimate_blocks(
    result: EstimandResult, table: pd.DataFrame, pvalues: dict[str, float]
) -> list[Block]:
    """The title and the table of one estimand."""
    estimand = result.estimand
    rows = []
    for name in [*result.arm_names, *estimand.contrast_names()]:
        row = table.loc[name]
        label = f"Arm {row['arm']}"
        if row["contrast"]:
            label = f"{estimand.contrast_title()}, {row['arm']}"
        numbers = _back_transformed_cells(row) if estimand.is_ratio else _cells(row)
        rows.append([label, *numbers, format_pvalue(pvalues[name]) if name in pvalues else ""])
    description = estimand.description()
    if estimand.is_ratio:
        description = f"shown as the {description}"
    return [f"{estimand.label()}: {description}", Table(ESTIMATE_HEADER, rows)]


def _cells(row: pd.Series) -> list[str]:
    """The estimate, its standard error and its interval."""
    precision = precision_of(row)
    return [
        format_number(row["estimate"], precision),
        format_number(row["se"], precision),
        interval(row),
    ]


def _back_transformed_cells(row: pd.Series) -> list[str]:
    """The same for a logarithm. Only the standard error stays on the log scale."""
    precision = precision_of(row) * row["exp_estimate"]
    low = format_number(row["exp_lower"], precision)
    high = format_number(row["exp_upper"], precision)
    return [
        format_number(row["exp_estimate"], precision),
        f"{format_number(row['se'], precision_of(row))} (log)",
        f"{low} to {high}",
    ]


def positivity_blocks(table: pd.DataFrame) -> list[Block]:
    """The table of positivity, if the method has one."""
    if table.empty:
        return []
    header = ["Positivity", "Arm"]
    if "visit" in table:
        header.append("Up to time")
    label_columns = len(header)
    header += ["Smallest P(uncensored)", "Smallest P(observed)", "Largest weight"]
    rows = []
    for row in table.itertuples(index=False):
        figures = [f"{value:.3g}" for value in row[label_columns:]]
        rows.append([*map(label_text, row[:label_columns]), *figures])
    return [Table(header, rows, labels=2)]


def method_lines(record: FitRecord) -> list[str]:
    """The methods and the assumptions of a fit, a sentence or two for each."""
    trial = record.trial
    settings = record.settings
    estimator = record.estimator
    lines = [
        "Differences are active minus control. Their intervals and two-sided p-values are not "
        "adjusted for multiplicity."
    ]
    if estimator.description:
        lines.append(f"Method: {estimator.description}.")
    if settings.models:
        lines.append(_working_models_line(settings))
    if trial.history:
        lines.append(_history_line(trial))
    lines += responder_lines(settings)
    if settings.folds > 1:
        lines.append(
            f"The models were cross-fitted in {settings.folds} folds, seed {settings.rng}."
        )
    lines.append(
        "Censoring is assumed to be independent, and scores to be missing at random, given "
        f"{estimator.conditional_on}."
    )
    lines += _variance_lines(settings, record.corrected)
    lines += unobserved_lines(record)
    if trial.scores:
        lines.append(SCORE_CAUTION)
    return lines


def responder_lines(settings: Settings) -> list[str]:
    """The definition of each responder."""
    return [f"{name} is 1 where {text}." for name, text in settings.responders.items()]


def _working_models_line(settings: Settings) -> str:
    roles_of_model: dict[str, list[str]] = {}
    for role, model in settings.models.items():
        roles_of_model.setdefault(model, []).append(role)
    models = "; ".join(f"{', '.join(roles)}: {model}" for model, roles in roles_of_model.items())
    return f"Working models, fitted per arm: {models}."


def _history_line(trial: Trial) -> str:
    times_of_marker: dict[str, dict[str, None]] = {}
    for measure in trial.history:
        marker = f"log {measure.marker}" if measure.logged else measure.marker
        times_of_marker.setdefault(marker, {})[f"{measure.time:g}"] = None
    history = "; ".join(
        f"{marker} at {', '.join(times)}" for marker, times in times_of_marker.items()
    )
    return (
        f"At each visit the models also use the history so far: {history}. After a missed visit "
        "they use the last observed value, with an indicator that it was missed. Missing a single "
        "visit is assumed to be unrelated to the outcomes."
    )


def _variance_lines(settings: Settings, corrected: Sequence[str]) -> list[str]:
    """How the standard errors were found."""
    lines = []
    if settings.strata:
        lines.append(
            f"Standard errors allow for permuted blocks within {listing(settings.strata)}."
        )
    if corrected:
        why = ", because the counts are small" if settings.small_sample == "auto" else ""
        lines.append(
            f"The small-sample correction applies to {listing(corrected, 30)}{why}. Standard "
            "errors allow for leverage, scores and hazard ratios are tested against the t "
            "distribution, and the variance of a probability is computed at the margin. Confidence "
            "intervals come from inverting the test, so they can be asymmetric."
        )
    elif settings.small_sample == "auto":
        lines.append("The counts are large enough to need no small-sample correction.")
    if settings.bootstrap:
        within = "arms and strata" if settings.strata else "arms"
        error = (2 * (settings.bootstrap - settings.failed_resamples - 1)) ** -0.5
        lines.append(
            f"Standard errors are from a bootstrap of {settings.bootstrap:,} resamples within "
            f"{within}, seed {settings.rng}; {settings.failed_resamples:,} failed. Their "
            f"simulation error of about {error:.1%} is allowed for as degrees of freedom."
        )
    return lines
