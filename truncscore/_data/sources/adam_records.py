"""Select records from ADaM data sets: by parameter, visit, population and flag."""

from __future__ import annotations

import re
from numbers import Real

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing, unknown, warn

from ..._base.notes import DataWarning
from ..columns import as_labels, count, find_column, key, rows_of
from .frames import as_numbers

ID = "USUBJID"
_YES, _NO = ("y", "yes", "1", "true"), ("n", "no", "0", "false", "")
_ANALYSIS_FLAG = re.compile("ANL[0-9]{2}FL", re.IGNORECASE)


def optional(frame: pd.DataFrame, name: str, what: str) -> pd.Series | None:
    found = find_column(frame, name, what)
    return None if found is None else frame[found]


def needed(frame: pd.DataFrame, name: str, what: str) -> pd.Series:
    values = optional(frame, name, what)
    if values is None:
        raise unknown(f"column of {what}", name, frame.columns)
    return values


def numbers(values: pd.Series, what: str) -> pd.Series:
    """Return floats, undoing pandas' reading of a transport file's zero as 16 ** -65."""
    result = as_numbers(values, what)
    return result.mask(np.isclose(result, 16.0**-65, rtol=1e-6, atol=0), 0.0)


def flagged(values: pd.Series, what: str) -> np.ndarray:
    labels = as_labels(numbers(values, what) if values.dtype.kind == "f" else values).map(key)
    odd = values[~labels.isin([*_YES, *_NO]).to_numpy()]
    if len(odd):
        raise InputError(
            f"Column {values.name!r} of {what} is used as a flag, but row {odd.index[0]} holds "
            f"{listing([odd.iloc[0]])}. A flag is Y, N or empty (or 1 and 0)."
        )
    return labels.isin(_YES).to_numpy()


def with_label(frame: pd.DataFrame, column: str, label: object, what: str) -> pd.DataFrame:
    """Keep the rows whose ``column`` holds ``label``, in any case and spacing."""
    labels = as_labels(needed(frame, column, what))
    known = [each for each in labels.unique() if each]
    same = [each for each in known if key(each) == key(label)]
    if not same:
        raise unknown(f"{column} in {what}", label, known)
    if near := [one for one in known if one not in same and key(one).strip(".,;") == key(label)]:
        warn(
            f"{column} in {what} holds both {listing(same[:1])} and {listing(near)}, whose rows "
            "are not used. If they are the same, correct the data.",
            DataWarning,
        )
    return frame[labels.isin(same).to_numpy()]


def at_visit(frame: pd.DataFrame, visit: str | float, what: str) -> pd.DataFrame:
    """Keep a visit's rows: by AVISIT for a name, and by AVISITN for a number."""
    if isinstance(visit, str):
        names = optional(frame, "AVISIT", what)
        named = names is not None and key(visit) in map(key, as_labels(names).unique())
        # A command line gives a visit number as a string.
        if named or not re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", visit.strip()):
            return with_label(frame, "AVISIT", visit, what)
    elif isinstance(visit, bool) or not isinstance(visit, Real):
        raise InputError(f"A visit is an AVISIT name or an AVISITN number, not {visit!r}.")
    values = numbers(needed(frame, "AVISITN", what), what)
    same = (values == float(visit)).to_numpy()
    if not same.any():
        known = [f"{value:g}" for value in sorted(values.dropna().unique())]
        raise InputError(f"Unknown AVISITN {visit} in {what}. Choose from: {', '.join(known)}.")
    return frame[same]


def labels(frame: pd.DataFrame, name: str, what: str) -> pd.Series:
    """A column as trimmed strings, all empty if the data lack it."""
    column = optional(frame, name, what)
    return pd.Series("", frame.index, object) if column is None else as_labels(column)


def in_population(rows: pd.DataFrame, ids: pd.Index, left_out: list[str]) -> pd.DataFrame:
    keep = rows[ID].isin(ids).to_numpy()
    if not keep.all():
        left_out.append(f"{count(int((~keep).sum()), 'row')} outside the population")
    return rows[keep]


def warn_of_strangers(rows: pd.DataFrame, everyone: pd.Index, what: str) -> None:
    strangers = rows[ID][~rows[ID].isin(everyone).to_numpy()].unique()
    if len(strangers):
        warn(
            f"Left out {count(len(strangers), 'subject')} of {what} not found in ADSL: "
            f"{listing(strangers, 5)}. Check that the files come from the same data cut and "
            "spell USUBJID alike.",
            DataWarning,
        )


def sentence(left_out: list[str]) -> str:
    return f" Left out: {'; '.join(left_out)}." if left_out else ""


def resolve_flag(frame: pd.DataFrame, flag: str | None, what: str, option: str) -> str | None:
    """Settle "auto": ANL01FL if these rows use it, and no flag if they use none."""
    if flag != "auto":
        return flag
    used = [
        str(name).upper()
        for name in frame.columns
        if _ANALYSIS_FLAG.fullmatch(str(name)) and (as_labels(frame[name]) != "").any()
    ]
    if used and "ANL01FL" not in used:
        raise InputError(
            f"{what} uses the analysis flags {listing(used)}, but not ANL01FL. Set <{option}> to "
            "the one that the analysis plan names, or turn it off.",
            options=option,
        )
    return "ANL01FL" if used else None


def for_analysis(
    frame: pd.DataFrame, flag: str | None, what: str, left_out: list[str]
) -> pd.DataFrame:
    if flag is None:
        return frame
    keep = flagged(needed(frame, flag, what), what)
    if not keep.all():
        left_out.append(f"{count(int((~keep).sum()), 'row')} not flagged by {flag}")
    return frame[keep]


def one_unit(frame: pd.DataFrame, what: str) -> str:
    """Return the unit of AVAL as words for a note, refusing a mixture."""
    column = optional(frame, "AVALU", what)
    units = {} if column is None else {key(u): u for u in as_labels(column).unique() if u}
    if len(units) > 1:
        raise InputError(f"AVALU of {what} mixes {listing(units.values())}. Convert to one unit.")
    return "".join(f" in {unit}" for unit in units.values())


def per_subject(
    ids: pd.Series, values: pd.Series, what: str, remedy: str, option: str
) -> pd.Series:
    """Return each subject's one value, by id, refusing a subject who has two."""
    present = values.notna().to_numpy()
    ids, values = ids[present], values[present]
    pairs = pd.DataFrame({"id": ids.to_numpy(), "value": values.to_numpy()}).drop_duplicates()
    conflicts = pairs["id"][pairs["id"].duplicated()].unique()
    if len(conflicts):
        theirs = values[(ids == conflicts[0]).to_numpy()].drop_duplicates()
        raise InputError(
            f"{what} has more than one {values.name} for {count(len(conflicts), 'subject')}: "
            f"{conflicts[0]!r} has {listing(theirs)} in {rows_of(theirs)}. {remedy}",
            options=option,
        )
    return pairs.set_index("id")["value"]
