"""The section on the subjects: their baseline characteristics and their follow-up."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from pandas.api.extensions import ExtensionArray

from swald.plugin import Content, Heading, Table, format_number

from ..._base.labels import Labels, capital
from ..._base.types import Flags
from ..._data.naming import baseline_name
from ..._data.trial.trial import Trial
from ..._estimators.counts import count_by_arm
from ..baseline import baseline_table
from ..words import subgroup_label
from .findings import Findings

# Baseline means get the digits of a number this many standard deviations in size.
_BASELINE_SCALE_IN_SDS = 4
# With more values than this, a status column describes single events and not their causes.
_MOST_CAUSES = 8


def section(findings: Findings) -> Iterator[Content]:
    yield Heading("Subjects")
    yield _baseline(findings)
    yield _follow_up(findings)


def arm_columns(findings: Findings) -> list[str]:
    """The headers of a table with a column for each arm."""
    rows = findings.record.trial.arm_rows
    sizes = [f"(N = {len(members):,})".replace(" ", "\N{NO-BREAK SPACE}") for members in rows]
    return [f"{arm} {size}" for arm, size in zip(findings.arm_headers, sizes, strict=True)]


def count_cells(trial: Trial, counts: np.ndarray) -> list[str]:
    """Write a count for each arm, with its percentage of the arm."""
    return [
        _count_text(count, count / len(rows))
        for count, rows in zip(counts, trial.arm_rows, strict=True)
    ]


def _count_text(count: int, share: float) -> str:
    return f"{count:,} ({share:.1%})" if count else "0"


def _baseline(findings: Findings) -> Table:
    """A mean and SD for each continuous variable, and the count of each level of the others."""
    record = findings.record
    table = baseline_table(record.trial, _baseline_columns(findings))
    rows = []
    for (name, level), by_arm in table.groupby(["variable", "level"], sort=False):
        variable = capital(findings.labels.with_unit(str(name)))
        if level:
            cells = [_count_text(arm.count, arm.share) for arm in by_arm.itertuples()]
            rows.append([f"{variable}: {level}, n (%)", *cells])
        else:
            scale = _BASELINE_SCALE_IN_SDS * by_arm["sd"].max()
            cells = [_mean_text(arm.mean, arm.sd, scale) for arm in by_arm.itertuples()]
            rows.append([f"{variable}, mean (SD)", *cells])
    for subgroup in record.subgroups:
        name = subgroup_label(subgroup.settings.subgroup, findings.labels)
        sizes = np.array([len(members) for members in subgroup.trial.arm_rows])
        rows.append([f"{capital(name)}, n (%)", *count_cells(record.trial, sizes)])
    header = ["Characteristic", *arm_columns(findings)]
    return Table(header, rows, caption="Baseline characteristics")


def _baseline_columns(findings: Findings) -> dict[str, ExtensionArray]:
    """The baseline columns, with those of the scores last and in the report's order."""
    columns = findings.record.baseline_columns
    stems = {score.name: score.stem for score in findings.record.trial.scores}
    of_scores = [baseline_name(stems[name]) for name in findings.score_order]
    names = [*(name for name in columns if name not in of_scores), *of_scores]
    return {name: columns[name] for name in names if name in columns}


def _mean_text(mean: float, sd: float, scale: float) -> str:
    text = format_number(mean, scale)
    return text if math.isnan(sd) else f"{text} ({format_number(sd, scale)})"


def _follow_up(findings: Findings) -> Table:
    """The events by cause, the censoring and the scores, at each landmark and in all."""
    trial = findings.record.trial
    labels = findings.labels
    scores = {score.name: score for score in trial.scores}
    rows = []
    for time in sorted(findings.record.times):
        ended = trial.time < time
        groups = _events(trial, labels, ended)
        groups.append(("Censored earlier", ended & ~trial.event))
        groups.append((f"Followed and {labels.event_free}", ~ended))
        for score in map(scores.__getitem__, findings.score_order):
            if score.landmark == time:
                name = capital(labels.name(score.name))
                groups.append((f"{name}: observed", score.used))
                groups.append((f"{name}: missing", ~ended & ~score.used))
        rows.append([f"At {labels.time(time)}"])
        rows += [[title, *count_cells(trial, count_by_arm(trial, who))] for title, who in groups]
    rows.append(["Over all follow-up"])
    for title, who in _events(trial, labels, trial.event):
        rows.append([title, *count_cells(trial, count_by_arm(trial, who))])
    note = f"After a terminal event, a subject is no longer {labels.event_free}."
    if trial.scores:
        note += " A score counts as missing only for a subject who was still followed."
    if any((score.used & (trial.time < score.landmark)).any() for score in trial.scores):
        note += " Some scores were observed in subjects whose follow-up ended earlier."
    caption = "Terminal events and follow-up, n (%)"
    return Table(["", *arm_columns(findings)], rows, caption=caption, note=note)


def _events(trial: Trial, labels: Labels, ended: Flags) -> list[tuple[str, Flags]]:
    """The subjects whose follow-up ``ended`` with a terminal event, and those of each cause."""
    events = ended & trial.event
    causes = _causes(trial, labels)
    if not 1 < len(causes) <= _MOST_CAUSES + len(trial.causes):
        causes = []
    return [
        ("Terminal event: any" if causes else "Terminal event", events),
        *((f"Terminal event: {name}", events & has_cause) for name, has_cause in causes),
    ]


def _causes(trial: Trial, labels: Labels) -> list[tuple[str, Flags]]:
    """The named causes, and then each other value of the status that means an event."""
    causes = [
        (labels.cause(cause), trial.cause == position)
        for position, cause in enumerate(trial.causes)
    ]
    unnamed = trial.cause == len(trial.causes)
    for status in sorted(set(trial.status[unnamed])):
        causes.append((labels.cause(status), unnamed & (trial.status == status)))
    return causes
