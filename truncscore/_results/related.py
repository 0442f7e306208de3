"""The numbers that describe a fit's contrasts further, as a table and as stored values."""

from __future__ import annotations

import math

import pandas as pd

from .record import FitRecord

_NUMBERS = ["estimate", "lower", "upper"]


def related_table(record: FitRecord, level: float = 0.95) -> pd.DataFrame:
    """A row for each contrast and further measure, with its limits at ``level``."""
    record.contrasts.to_frame(level)  # this checks the level, also if there are no rows
    rows = []
    for result in record.all_results:
        names = result.estimand.contrast_names()
        for related in result.estimand.related_measures(result.estimates, level):
            numbers = related.estimate, related.lower, related.upper
            rows.append((names[related.arm - 1], related.measure, *numbers))
    table = pd.DataFrame(rows, columns=["contrast", "measure", *_NUMBERS])
    return table.set_index(["contrast", "measure"])


def stored_measures(record: FitRecord) -> dict[str, dict[str, dict[str, float]]]:
    """The table by contrast and measure, without the numbers that are undefined."""
    stored: dict[str, dict[str, dict[str, float]]] = {}
    for (contrast, measure), row in related_table(record).to_dict("index").items():
        numbers = {key: value for key, value in row.items() if math.isfinite(value)}
        stored.setdefault(contrast, {})[measure] = numbers
    return stored
