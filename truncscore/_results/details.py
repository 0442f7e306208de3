"""The numbers that describe a fit's contrasts further, as a table and as stored values."""

from __future__ import annotations

import math

import pandas as pd

from .record import FitRecord

_NUMBERS = ["estimate", "lower", "upper"]


def detail_table(record: FitRecord, level: float = 0.95) -> pd.DataFrame:
    """A row for each contrast and further measure, with its limits at ``level``."""
    record.contrasts.to_frame(level)  # this checks the level, also if there are no rows
    rows = []
    for result in record.all_results:
        names = result.estimand.contrast_names()
        for detail in result.estimand.details(result.estimates, level):
            numbers = detail.estimate, detail.lower, detail.upper
            rows.append((names[detail.arm - 1], detail.measure, *numbers))
    table = pd.DataFrame(rows, columns=["contrast", "measure", *_NUMBERS])
    return table.set_index(["contrast", "measure"])


def stored_details(record: FitRecord) -> dict[str, dict[str, dict[str, float]]]:
    """The table by contrast and measure, without the numbers that are undefined."""
    stored: dict[str, dict[str, dict[str, float]]] = {}
    for (contrast, measure), row in detail_table(record).to_dict("index").items():
        numbers = {key: value for key, value in row.items() if math.isfinite(value)}
        stored.setdefault(contrast, {})[measure] = numbers
    return stored
