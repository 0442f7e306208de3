"""Tell the derived rows of ADaM data that are measurements from those that are imputations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from swald.plugin import unknown, warn

from ..._base.arguments import as_list
from ..._base.notes import DataWarning
from ..columns import count
from .adam_records import ID, labels

# Summaries of what was measured at the visit, and values at an assay's limit.
_LIMITS = frozenset({"HALFLLOQ", "HALFLLOD", "LLOQ", "LLOD", "ULOQ", "ULOD"})
MEASUREMENTS = _LIMITS | {"AVERAGE", "MEAN", "MEDIAN", "GEOMEAN", "MINIMUM", "MAXIMUM"}
# Values carried from another visit or made up by a rule. The list of DTYPEs is open to sponsors.
_IMPUTATIONS = frozenset(
    {"LOCF", "BOCF", "BLOCF", "WOCF", "SOCF", "NOCB", "LOV", "BOC", "WOC", "BC", "WC"}
    | {"INTERP", "EXTRAP", "ML", "MI", "MOTH", "MOV", "NRI", "PHANTOM"}
)


def _types(rows: pd.DataFrame, what: str) -> pd.Series:
    return labels(rows, "DTYPE", what).str.upper()


def _tally(types: pd.Series) -> str:
    return "DTYPE " + ", ".join(f"{kind} {n:,}" for kind, n in sorted(types.value_counts().items()))


def chosen_types(dtype: Any, tables: Sequence[pd.DataFrame]) -> frozenset[str] | None:
    """Read the user's choice, of which each must be in the data or a type that we know."""
    if dtype is None:
        return None
    chosen = {str(kind).strip().upper() for kind in as_list(dtype)} - {""}
    present = {kind for table in tables for kind in _types(table, "the BDS data").unique()} - {""}
    for kind in sorted(chosen - present - MEASUREMENTS - _IMPUTATIONS):
        raise unknown("DTYPE in <dtype>:", kind, sorted(present), "dtype")
    return frozenset(chosen)


def measured(
    rows: pd.DataFrame, chosen: frozenset[str] | None, what: str, left_out: list[str]
) -> np.ndarray:
    """Mark the rows to use, and count the others."""
    types = _types(rows, what)
    keep = types.isin({"", *(MEASUREMENTS if chosen is None else chosen)}).to_numpy()
    known = types.isin(_IMPUTATIONS).to_numpy()
    for which, noun in ((~keep & known, "imputed row"), (~keep & ~known, "derived row")):
        if which.any():
            left_out.append(f"{count(int(which.sum()), noun)} ({_tally(types[which])})")
    return keep


def warn_of_dropped(rows: pd.DataFrame, flag: str | None, what: str) -> None:
    """``rows`` were left out unasked, though ``flag``, if there is one, marks them for analysis."""
    types = _types(rows, what)
    if flag is None:
        types = types[~types.isin(_IMPUTATIONS).to_numpy()]
    if len(types):
        warn(
            f"Left out {count(len(types), 'row')} of {what} ({_tally(types)})"
            f"{f' although {flag} = Y' if flag else ''}. Only derived rows known to be "
            "measurements are used, since the estimators allow for missing scores themselves. "
            "Set dtype to the DTYPEs to use, or to none, to confirm or change this.",
            DataWarning,
        )


def prefer_derived(rows: pd.DataFrame, name: str, what: str, left_out: list[str]) -> pd.DataFrame:
    """Let a summary stand for the rows that it summarises, and an imputation only fill a gap."""
    types, present = _types(rows, what), rows["AVAL"].notna().to_numpy()
    imputed = types.isin(_IMPUTATIONS).to_numpy()
    rank = np.where(imputed, 1, np.where(types.isin({"", *_LIMITS}), 2, 3)) * present
    best = pd.Series(rank).groupby(rows[ID].to_numpy()).transform("max").to_numpy()
    keep = (rank == best) | ~present
    if not keep.all():
        left_out.append(f"{count(int((~keep).sum()), 'row')} for which another of the visit stands")
    if (used := keep & present & imputed).any():
        warn(
            f"{name} uses {count(int(used.sum()), 'imputed value')} ({_tally(types[used])}) as if "
            "observed. Its standard errors do not allow for the imputation.",
            DataWarning,
        )
    return rows[keep]


def describe(rows: pd.DataFrame, what: str) -> str:
    types = _types(rows, what)
    derived = types[((types != "") & rows["AVAL"].notna()).to_numpy()]
    return f" Derived values used: {_tally(derived)}." if len(derived) else ""
