"""A fit as the plain values of a stored result."""

from __future__ import annotations

from typing import Any

import numpy as np

import swald
from swald.plugin import record as stored_record

from .._data.intercurrent import declaration_as_table
from .._estimands.option import request_as_table
from . import tables
from .intercurrent import event_counts
from .record import FitRecord
from .related import stored_measures


def fit_as_dict(record: FitRecord) -> dict[str, Any]:
    trial = record.trial
    fields = {
        **record.settings.as_dict(),
        "corrected": record.corrected,
        "control": trial.arms[0],
        "active": trial.arms[1:],
        "landmarks": trial.landmarks,
        "counts": tables.count_table(record).to_dict("index"),
        "arms": estimates_by_name(record.arms) if record.has_arm_values else {},
        "contrasts": estimates_by_name(record.contrasts),
        "cov": record.contrasts.cov.to_numpy(),
        "positivity": tables.positivity_table(record).to_dict("records"),
        "notes": [str(note) for note in record.all_notes],
    }
    history = {measure.column: measure.time for measure in trial.history if measure.time}
    if history:
        fields["history"] = history
        fields["attendance"] = tables.attendance_table(trial).reset_index().to_dict("records")
    if record.subgroups:
        fields["subgroups"] = {
            subgroup.settings.subgroup: {
                "where": subgroup.settings.where,
                "counts": tables.count_table(subgroup).to_dict("index"),
            }
            for subgroup in record.subgroups
        }
    if record.settings.estimands:
        requests = record.settings.estimands.items()
        fields["estimands"] = {name: request_as_table(request) for name, request in requests}
    if record.settings.intercurrent:
        fields["intercurrent"] = {
            name: {**declaration_as_table(event), "events": _stored_counts(record, name)}
            for name, event in record.settings.intercurrent.items()
        }
    related = stored_measures(record)
    if related:
        fields["related_measures"] = related
    return stored_record("fit", fields)


def _stored_counts(record: FitRecord, name: str) -> dict[str, int]:
    """The number of subjects with an intercurrent event over all follow-up, by arm."""
    counts = event_counts(record.trial, name).tolist()
    return dict(zip(record.trial.arm_names, counts, strict=True))


def estimates_by_name(estimates: swald.Estimates) -> dict[str, dict[str, float]]:
    """Each estimate with its standard error and limits, and its degrees of freedom if finite."""
    rows: dict[str, dict[str, float]] = estimates.to_frame().to_dict("index")
    for row in rows.values():
        if row.get("df") == np.inf:
            del row["df"]
    return rows
