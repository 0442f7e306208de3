"""The results that BDS data hold as text, in AVALC and BASEC."""

from __future__ import annotations

import pandas as pd

from swald import InputError
from swald.plugin import listing, warn

from ..._base.notes import DataWarning
from ..columns import count, find_column, yes_or_no
from .adam_records import ID, labels


def with_yes_or_no(rows: pd.DataFrame, name: str, what: str, notes: list[str]) -> pd.DataFrame:
    """A parameter's rows, with Y and N as 1 and 0 if it has no numbers at all."""
    if labels(rows, "AVAL", what).any() or not labels(rows, "AVALC", what).any():
        return rows
    results = labels(rows, "AVALC", what)
    values = yes_or_no(results)
    if values is None:
        raise InputError(
            f"AVAL is empty throughout {what}, and AVALC holds "
            f"{listing(results[results != ''].unique())}. Only Y and N are read from AVALC, so "
            "put a number for each result in AVAL."
        )
    notes.append(f"{name} has no AVAL, so AVALC takes its place: Y counts as 1 and N as 0.")
    rows = rows.assign(AVAL=values)
    baseline = yes_or_no(labels(rows, "BASEC", what))
    if baseline is not None and not labels(rows, "BASE", what).any():
        notes.append(f"{name} has no BASE, so BASEC takes its place.")
        rows[find_column(rows, "BASE", what) or "BASE"] = baseline
    return rows


def warn_of_text_results(rows: pd.DataFrame, scored: pd.Index, name: str, what: str) -> None:
    """Warn of subjects whose only result is text such as N or <5, unlike NOT DONE."""
    results = labels(rows, "AVALC", what)
    is_result = results.str.contains(r"[0-9]|^(?:y|n|yes|no)$", case=False).to_numpy(bool)
    unused = is_result & ~rows[ID].isin(scored).to_numpy()
    if unused.any():
        warn(
            f"{name} is missing for {count(rows[ID][unused].nunique(), 'subject')} whose AVAL is "
            f"empty, although AVALC holds {listing(results[unused].unique(), 5)}. To use those "
            "results, put a number for each in AVAL.",
            DataWarning,
        )
