"""Read the file of estimates that the commands take."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._base.errors import InputError, listing
from .._estimates.estimates import Estimates
from .._estimates.labels import check_names
from .._io.readers.table import read_table


def read_estimates(path: Path, reading: Mapping[str, Any]) -> Estimates:
    """Read the columns ``name``, ``estimate`` and one covariance column per name."""
    table = read_table(path, text=["name"], numeric=["estimate"], **reading)
    if table["name"].isna().any():
        rows = listing(table.index[table["name"].isna()])
        raise InputError(f"Column 'name' is empty in row {rows}. Give each estimate a name.")
    names = list(check_names(table["name"]))
    try:
        table = read_table(path, text=["name"], numeric=["estimate", *names], **reading)
    except InputError as error:
        raise InputError(
            f"{error} (The file needs name, estimate and one covariance column per name.)"
        ) from error
    return Estimates(table["estimate"].to_numpy(), table[names].to_numpy(), names=names)
