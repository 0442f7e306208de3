"""Read the file of estimates that the commands take."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._base.checks import Floats
from .._base.errors import InputError, listing, warn
from .._base.kinds import ReadingWarning
from .._estimates.estimates import Estimates
from .._estimates.labels import check_names
from .._io.readers.table import read_table

_PVALUE_COLUMNS = ("pvalue", "p")
_LAYOUTS = (
    "(The file needs name, estimate and one covariance column per name; or name, estimate and se; "
    "or name and a one-sided pvalue.)"
)


def read_estimates(path: Path, reading: Mapping[str, Any]) -> Estimates:
    """A column for each name holds the covariance or, beside se or pvalue, the correlation."""
    table = read_table(path, text=["name"], **reading)
    if table["name"].isna().any():
        rows = listing(table.index[table["name"].isna()])
        raise InputError(f"Column 'name' is empty in row {rows}. Give each estimate a name.")
    names = list(check_names(table["name"]))
    present = {str(column).casefold() for column in table.columns}
    others = present - {name.casefold() for name in names}
    paired = [name for name in names if name.casefold() in present]
    pvalue = [column for column in _PVALUE_COLUMNS if column in others][:1]

    def read(*columns: str) -> Floats:
        try:
            found = read_table(path, text=["name"], numeric=columns, **reading)
        except InputError as error:
            raise InputError(f"{error} {_LAYOUTS}") from error
        return found[list(columns)].to_numpy(dtype=float)

    matrix = np.full((len(names), len(names)), np.nan)
    if paired:
        matrix[:, [names.index(name) for name in paired]] = read(*paired)
    diagonal = matrix.diagonal()
    is_correlation = ((np.abs(diagonal - 1) < 1e-8) | np.isnan(diagonal)).all()
    if "se" in others and "estimate" in present and is_correlation:
        if pvalue:
            unused = f"Column {pvalue[0]!r} is not used: p-values come from estimate / se, as z."
            warn(f"{unused} To test the file's own, leave se out.", ReadingWarning)
        estimate, se = read("estimate", "se").T
        return Estimates(estimate, se=se, corr=matrix, names=names)
    if pvalue and is_correlation and ("estimate" not in present or np.isnan(diagonal).all()):
        return Estimates.from_pvalues(read(*pvalue)[:, 0], matrix, names=names)
    found = read("estimate", *names)
    return Estimates(found[:, 0], found[:, 1:], names=names)
