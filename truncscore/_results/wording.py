"""Describe a fit so that it can be read without the manual."""

from __future__ import annotations

import pandas as pd
from scipy import special

from swald.plugin import Block, Table, format_number, format_pvalue, listing

from .._data.columns import label_text
from .._data.trial.trial import Trial
from .._endpoints.base import Settings
from .._estimators.base import Estimator

SCORE_CAUTION = (
    "A score exists only among the event-free, and treatment can change who they are. "
    "Never read a score's difference without the event-free difference beside it."
)
ESTIMATE_HEADER = ("", "Estimate", "SE", "95% CI", "Two-sided p")
_COUNTS = {
    "randomised": "Randomised",
    "events": "Terminal event before the landmark",
    "censored": "Censored before the landmark",
    "scores_used": "Scores used",
    "scores_missing": "Scores missing though followed to the landmark",
    "scores_set_aside": "Scores set aside",
}


def interval(estimate: pd.Series) -> str:
    low, high = (format_number(estimate[end], estimate["se"]) for end in ("lower", "upper"))
    return f"{low} to {high}"


def subject_table(counts: pd.DataFrame) -> Table:
    rows = []
    for name, values in counts.items():
        key = str(name).partition("[")[0].partition("@")[0]
        detail = str(name).removeprefix(key).removeprefix("@")
        rows.append([f"{_COUNTS[key]} {detail}".strip(), *map(str, values)])
    control, *active = map(label_text, counts.index)
    return Table(["Subjects, by arm", f"{control} (control)", *active], rows)


def _estimate_cells(one: pd.Series) -> list[str]:
    value, se = one["estimate"], one["se"]
    label = f"Difference, {one['arm']}" if one["contrast"] else f"Arm {one['arm']}"
    pvalue = format_pvalue(2 * special.ndtr(-abs(value) / se)) if one["contrast"] and se else ""
    return [label, format_number(value, se), format_number(se, se), interval(one), pvalue]


def estimate_sections(table: pd.DataFrame) -> list[tuple[str, list[list[str]]]]:
    """A title and rows of cells for each quantity in ``Fit.to_frame``."""
    return [
        (f"{name}: {description}", [_estimate_cells(one) for _, one in rows.iterrows()])
        for (name, description), rows in table.groupby(["quantity", "description"], sort=False)
    ]


def estimate_blocks(table: pd.DataFrame) -> list[Block]:
    sections = estimate_sections(table)
    return [block for title, rows in sections for block in (title, Table(ESTIMATE_HEADER, rows))]


def positivity_blocks(table: pd.DataFrame) -> list[Block]:
    header = ["Positivity", "Arm", "Least P(uncensored)", "Least P(observed)", "Largest weight"]
    rows = [
        [name, str(arm), *(f"{value:.3g}" for value in values)]
        for name, arm, *values in table.itertuples(index=False)
    ]
    return [Table(header, rows, labels=2)] if rows else []


def method_lines(trial: Trial, settings: Settings, estimator: Estimator) -> list[str]:
    lines = [
        "Differences are active minus control. Their intervals and two-sided p-values are not "
        "adjusted for multiplicity."
    ]
    if estimator.description:
        lines.append(f"Method: {estimator.description}.")
    if settings.models:
        roles: dict[str, list[str]] = {}
        for role, model in settings.models.items():
            roles.setdefault(model, []).append(role)
        models = "; ".join(f"{', '.join(shared)}: {model}" for model, shared in roles.items())
        lines.append(f"Working models, fitted per arm: {models}.")
    if settings.folds > 1:
        lines.append(
            f"The models were cross-fitted in {settings.folds} folds, seed {settings.rng}."
        )
    lines.append(
        f"Censoring and missing scores are assumed unrelated to outcomes, given {estimator.given}."
    )
    if settings.strata:
        lines.append(
            f"Standard errors allow for permuted blocks within {listing(settings.strata)}."
        )
    for score, deltas in settings.shifts.items():
        moves = ", ".join(
            f"{d:+g} in arm {a}" for a, d in zip(trial.arm_names, deltas, strict=True)
        )
        lines.append(
            f"Sensitivity analysis: unobserved scores in {score!r} are shifted by {moves}."
        )
    return lines + [SCORE_CAUTION] * bool(trial.scores)
