"""What truncscore knows about claims that swald cannot."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from swald import Estimates
from swald.plugin import format_number, warn

from .._trial import Trial
from .quantities import Row, Settings
from .wording import interval


def default_claims(trial: Trial, rows: Sequence[Row]) -> list[str]:
    """Superiority in everything: higher scores and lower risks."""
    return [
        f"{name} {'<' if row.kind == 'risk' else '>'} 0"
        for row in rows
        for name in row.contrast_names(trial)
    ]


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
    """Warn where a terminal event would count in a claim's favour."""
    means = {row.name: [arm.value for arm in row.arms] for row in rows if row.kind == "score"}
    notes = []
    for row in (row for row in rows if row.kind == "utility"):
        gamma, scores = settings.utility[row.source], means[row.source]
        signs = coefficients[row.contrast_names(trial)].sum(axis=1)
        for claim, sign in signs.items():
            if (sign > 0 and gamma >= min(scores)) or (sign < 0 and gamma <= max(scores)):
                notes.append(
                    f"The utility value {gamma:g} is not unfavourable for {claim!r}: the mean of "
                    f"{row.source!r} runs from {min(scores):.4g} to {max(scores):.4g} across arms, "
                    "so a terminal event counts in the claim's favour. Choose a value well "
                    f"{'below' if sign > 0 else 'above'} these."
                )
                warn(notes[-1])
    return notes
