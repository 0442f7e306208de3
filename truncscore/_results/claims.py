"""What truncscore knows about claims that swald cannot."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from swald import Estimates, InputError
from swald.plugin import format_number

from .._data.trial.trial import Trial
from .._estimators.arm import FEW_EVENTS
from .quantities import Row, Settings
from .wording import interval

NO_CLAIMS = "No claims were given, so higher scores are taken to be better."
NOT_UNFAVOURABLE = "is not unfavourable for"


def default_claims(trial: Trial, rows: Sequence[Row]) -> list[str]:
    """Superiority in everything: higher scores and lower risks."""
    return [
        f"{name} {'<' if row.kind == 'risk' else '>'} 0"
        for row in rows
        for name in row.contrast_names(trial)
    ]


def probability_warnings(
    trial: Trial, rows: Sequence[Row], claims: pd.DataFrame, coefficients: pd.DataFrame
) -> list[str]:
    """Refuse a claim that no probabilities could fail, and say where few events carry one."""
    counts: dict[str, int] = {}
    for row in (row for row in rows if row.kind in ("event_free", "risk")):
        which = (
            trial.event
            if row.kind == "event_free"
            else trial.cause == trial.causes.index(row.source)
        )
        events = np.bincount(
            trial.arm[which & (trial.time < row.landmark)], minlength=len(trial.arms)
        )
        counts |= dict(
            zip(row.contrast_names(trial), np.minimum(events[1:], events[0]), strict=True)
        )
    notes = []
    details = zip(
        claims.index, claims["ratio"], claims["margin"], coefficients.to_numpy(), strict=True
    )
    for claim, ratio, margin, weights in details:
        used = [name for name, weight in zip(coefficients.columns, weights, strict=True) if weight]
        if set(used) <= set(counts) and (ratio or abs(margin) >= np.abs(weights).sum()):
            raise InputError(
                f"{claim!r} is about a difference of probabilities, so its margin lies "
                "between -1 and 1 and is no ratio. Five percentage points are 0.05."
            )
        if ratio:
            notes.append(f"{claim!r} is a ratio only if the score is a logarithm.")
        if (fewest := min(counts.get(name, FEW_EVENTS) for name in used)) < FEW_EVENTS:
            notes.append(
                f"The test of {claim!r} is unreliable: an arm has only {fewest} such "
                "event(s) before the landmark."
            )
    return notes


def event_free_notes(
    trial: Trial, rows: Sequence[Row], contrasts: Estimates, coefficients: pd.DataFrame
) -> list[str]:
    """State the event-free contrast that belongs beside each score, unless it is claimed too."""
    claimed = set(coefficients.columns[coefficients.to_numpy().any(axis=0)])
    free = {row.landmark: row.contrast_names(trial) for row in rows if row.kind == "event_free"}
    beside = {
        partner: None
        for row in rows
        if row.kind == "score"
        for name, partner in zip(row.contrast_names(trial), free[row.landmark], strict=True)
        if name in claimed and partner not in claimed
    }
    table = contrasts.to_frame() if beside else pd.DataFrame()
    return [
        f"A score is a mean among the event-free only, so read it beside {name}: difference "
        f"{format_number(table.loc[name, 'estimate'], table.loc[name, 'se'])} "
        f"(95% CI {interval(table.loc[name])})."
        for name in beside
    ]


def utility_warnings(
    trial: Trial, rows: Sequence[Row], settings: Settings, coefficients: pd.DataFrame
) -> list[str]:
    """Say where a terminal event would count in a claim's favour."""
    means = {row.name: [arm.value for arm in row.arms] for row in rows if row.kind == "score"}
    notes = []
    for row in (row for row in rows if row.kind == "utility"):
        gamma, scores = settings.utility[row.source], means[row.source]
        signs = coefficients[row.contrast_names(trial)].sum(axis=1)
        for claim, sign in signs.items():
            if (sign > 0 and gamma >= min(scores)) or (sign < 0 and gamma <= max(scores)):
                notes.append(
                    f"The utility value {gamma:g} {NOT_UNFAVOURABLE} {claim!r}: the mean of "
                    f"{row.source!r} runs from {min(scores):.4g} to {max(scores):.4g} across arms, "
                    "so a terminal event counts in the claim's favour. Choose a value well "
                    f"{'below' if sign > 0 else 'above'} these."
                )
    return notes
