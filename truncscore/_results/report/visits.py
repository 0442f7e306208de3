"""The section on the earlier visits of a longitudinal analysis."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import pandas as pd

from swald.plugin import Content, Heading, Picture, Table

from ..plots import visit_curves, visits_height
from ..tables import attendance_table
from ..visit_means import visit_means
from .findings import Findings


def section(findings: Findings) -> Iterator[Content]:
    record = findings.record
    if not record.trial.history:
        return
    yield Heading("Visits")
    yield _attendance(findings)
    caption = (
        f"The mean of each marker among subjects who were {record.labels.event_free}, with 95% "
        "confidence intervals. The means are adjusted for dropout and the covariates, so they can "
        "differ from the averages of those who attended."
    )
    means = _in_report_order(findings, visit_means(record))
    draw = partial(visit_curves, means, record.trial, record.labels)
    yield Picture(draw, visits_height(means), caption)


def _attendance(findings: Findings) -> Table:
    rows = []
    for time, by_arm in attendance_table(findings.record.trial).groupby("visit"):
        rows.append([f"At {findings.labels.time(time)}"])
        for arm, counts in zip(findings.arm_headers, by_arm.to_numpy(), strict=True):
            rows.append([arm, *(f"{count:,}" for count in counts)])
    header = ["", "Attended", "Missed", "Dropped out", "Censored", "Terminal event"]
    note = (
        "A subject who missed a visit attended a later one. A subject who dropped out attended no "
        "later visit, but was still followed for the terminal event."
    )
    return Table(header, rows, caption="Subjects at each visit", note=note)


def _in_report_order(findings: Findings, means: pd.DataFrame) -> pd.DataFrame:
    marker_of = {score.name: score.marker for score in findings.record.trial.scores}
    markers = means.index.get_level_values("marker")
    order = dict.fromkeys([*map(marker_of.__getitem__, findings.score_order), *markers])
    return pd.concat([means[markers == marker] for marker in order])
