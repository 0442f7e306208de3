"""The report's account of the declared intercurrent events: their strategies and their counts."""

from __future__ import annotations

import math
from collections.abc import Iterator

from swald.plugin import Content, Table

from ..._base.labels import capital
from ..._data.intercurrent import COMPOSITE, HYPOTHETICAL, TREATMENT_POLICY
from ..intercurrent import STRATEGY_TITLES, event_counts, event_words, set_aside_counts
from .findings import Findings
from .subjects import arm_columns, count_cells

_STRATEGIES = {
    TREATMENT_POLICY: "Treatment policy strategy: outcomes are used whether or not it occurred.",
    HYPOTHETICAL: (
        "Hypothetical strategy for scores: those measured after it are set aside, and estimated as "
        "if it had not occurred. Terminal and other events after it count as they occurred "
        "(treatment policy strategy)."
    ),
    COMPOSITE: (
        "Composite strategy: it counts as a terminal event, and ends the time at risk of any other "
        "event."
    ),
}


def strategy_rows(findings: Findings) -> list[list[str]]:
    """A row of the estimands' table for each declared event."""
    return [
        [capital(event_words(name, findings.labels)), "All", _STRATEGIES[event.strategy]]
        for name, event in findings.record.settings.intercurrent.items()
    ]


def counts_table(findings: Findings) -> Iterator[Content]:
    """The subjects with each event by arm, before each landmark and in all."""
    record = findings.record
    declared = record.settings.intercurrent
    if not declared:
        return
    trial = record.trial
    labels = findings.labels
    set_aside = set_aside_counts(trial)
    rows = []
    for time in [*sorted(record.times), math.inf]:
        rows.append([f"Before {labels.time(time)}" if time < math.inf else "Over all follow-up"])
        for name, event in declared.items():
            title = f"{capital(event_words(name, labels))} ({STRATEGY_TITLES[event.strategy]})"
            rows.append([title, *count_cells(trial, event_counts(trial, name, time))])
        for score in trial.scores:
            if score.landmark == time and score.name in set_aside:
                title = f"{capital(labels.name(score.name))}: set aside"
                rows.append([title, *count_cells(trial, set_aside[score.name])])
    note = "An event is counted only if it came before any terminal event."
    if set_aside:
        note += " In the other tables, a score that was set aside counts as missing."
    yield Table(["", *arm_columns(findings)], rows, caption="Intercurrent events, n (%)", note=note)
