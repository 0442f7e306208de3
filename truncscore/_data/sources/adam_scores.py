"""Take a score and its baseline from BDS data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing, unknown, warn

from ..._base.notes import DataWarning
from ..columns import as_labels, count, key
from ..trial.measures import LATE, TAKEN_AT
from . import adam_derived as derived
from . import adam_records as records
from .adam_records import ID, in_population, labels, sentence
from .adam_text import warn_of_text_results, with_yes_or_no
from .crowded_windows import crowded_note, is_crowded, settled_on

Columns = list[tuple[str, np.ndarray]]


@dataclass(frozen=True)
class Choice:
    """Which of a parameter's rows to use; see :func:`truncscore.from_adam`."""

    flag: str | None
    basetype: str | None
    timepoint: str | float | None
    types: frozenset[str] | None


@dataclass(frozen=True)
class Dated:
    """The ``times`` of a parameter's history columns, and when each follow-up ``ends``.

    ``with_history`` says that some parameter has one, so that the scores need their dates too.
    """

    times: Mapping[str, float]
    ends: np.ndarray
    with_history: bool


def score_columns(
    tables: list[pd.DataFrame],
    name: str,
    visits: Mapping[str, str | float],
    choice: Choice,
    ids: pd.Index,
    everyone: pd.Index,
    notes: list[str],
    dated: Dated,
) -> Columns:
    what, rows = f"the BDS data for {name}", _parameter(tables, name)
    rows = with_yes_or_no(rows, name, what, notes)
    choice = replace(choice, flag=records.resolve_flag(rows, choice.flag, what, "analysis_flag"))
    if not labels(rows, "BASETYPE", what).any():
        if choice.basetype is not None:
            notes.append(f"{name} has no BASETYPE, so basetype does not apply to it.")
        choice = replace(choice, basetype=None)
    if not _timepoints(rows, what).any():
        if choice.timepoint is not None:
            warn(
                f"{name} has no time points (ATPT), so timepoint does not apply to it.", DataWarning
            )
        choice = replace(choice, timepoint=None)
    if choice.basetype is not None:
        records.with_label(rows, "BASETYPE", choice.basetype, what)
        notes.append(f"{name} uses only the rows with BASETYPE {choice.basetype!r}, or with none.")
    records.warn_of_strangers(rows, everyone, what)
    scores = [
        (name + suffix, *_score(rows, name + suffix, visit, choice, ids, what))
        for suffix, visit in visits.items()
    ]
    baseline = _baseline(rows[_of_basetype(rows, choice, what)], name, choice, ids, what, notes)
    notes += [note for *_, note in scores]
    columns = baseline
    for column, values, days, first_days, _ in scores:
        crowded = dated.with_history and is_crowded(days, first_days)
        if crowded:
            notes.append(crowded_note(column))
        if column in dated.times:
            columns += _history(column, values, days, crowded, dated, notes)
            continue
        columns.append((column, values))
        # ADY is of no use if follow-up is in a longer unit than days.
        dates = days[~np.isnan(days)]
        in_days = len(set(dates)) > 1 and np.median(dates) <= dated.ends.max()
        if dated.with_history and in_days and not crowded:
            columns.append((column + TAKEN_AT, days))
    return columns


def _history(
    column: str, values: np.ndarray, days: np.ndarray, crowded: bool, dated: Dated, notes: list[str]
) -> Columns:
    """Use the day of each value, where ADY gives it and times are in days too."""
    time = dated.times[column]
    if np.isnan(days).all():
        return [(column, values)]
    if not 0.5 < (usual := np.nanmedian(days)) / time < 2:
        if (dated.ends % 1 == 0).all() and dated.ends.max() >= np.nanmax(days):
            notes.append(
                f"{column} is put at time {time:g}, but its ADY is near {usual:g}. History times "
                "must be in the unit of ADTTE's AVAL, so check that this is not days."
            )
            warn(notes[-1], DataWarning)
        return [(column, values)]
    if after := int(np.count_nonzero(ended := days > dated.ends)):
        notes.append(f"{column} leaves out {count(after, 'value')} with ADY after follow-up ended.")
    if crowded:
        days = settled_on(days, time)
        ended = days > dated.ends
    days = np.where(ended, np.nan, days)
    columns = [(column, np.where(ended, np.nan, values))]
    if (days > time).any():
        columns.append((column + LATE, np.where(days > time, days - time, 0.0)))
    if (np.abs(days - time) > 0).any():
        columns.append((column + TAKEN_AT, days))
    return columns


def _parameter(tables: list[pd.DataFrame], name: str) -> pd.DataFrame:
    codes = [[code for code in as_labels(table["PARAMCD"]).unique() if code] for table in tables]
    holders = [n for n, known in enumerate(codes) if key(name) in map(key, known)]
    if not holders:
        raise unknown("PARAMCD in the BDS data", name, [code for known in codes for code in known])
    if len(holders) > 1:
        raise InputError(f"PARAMCD {name!r} is in {len(holders)} of the BDS data sets. Give one.")
    return records.with_label(tables[holders[0]], "PARAMCD", name, "the BDS data")


def _of_basetype(rows: pd.DataFrame, choice: Choice, what: str) -> np.ndarray:
    """BASETYPE is empty for a subject without a baseline, whose scores still count."""
    if choice.basetype is None:
        return np.ones(len(rows), dtype=bool)
    return np.asarray(labels(rows, "BASETYPE", what).map(key).isin(["", key(choice.basetype)]))


def _timepoints(rows: pd.DataFrame, what: str) -> pd.Series:
    names = labels(rows, "ATPT", what)
    return names if names.any() else labels(rows, "ATPTN", what)


def _distinct_timepoints(rows: pd.DataFrame, what: str) -> list[str]:
    points = _timepoints(rows, what)[rows["AVAL"].notna().to_numpy()]
    return list({key(point): point for point in points.unique() if point}.values())


def _at_timepoint(rows: pd.DataFrame, timepoint: str | float, what: str) -> np.ndarray:
    wanted = key(as_labels(pd.Series([timepoint])).iloc[0])
    named, numbered = (labels(rows, name, what).map(key) == wanted for name in ("ATPT", "ATPTN"))
    return np.asarray(named if named.any() else numbered)


def _baseline(
    rows: pd.DataFrame, name: str, choice: Choice, ids: pd.Index, what: str, notes: list[str]
) -> Columns:
    """Take the baseline from any visit: those who died early have no row at the landmark."""
    rows = in_population(rows, ids, [])

    def each_subject(among: pd.DataFrame, column: str) -> pd.Series:
        values = records.numbers(records.needed(among, column, what), what)
        if choice.timepoint is not None and values.groupby(among[ID].values).nunique().max() > 1:
            own = _at_timepoint(among, choice.timepoint, what)  # a baseline for each time point
            among, values = among[own], values[own]
        remedy = "If the data define several baselines, set <basetype> to one BASETYPE."
        return records.per_subject(among[ID], values, what, remedy, "basetype")

    base, origins = pd.Series(np.nan, index=ids), []
    if records.optional(rows, "BASE", what) is not None:
        found = each_subject(rows, "BASE")
        base = found.reindex(ids)
        origins += [f"BASE for {count(len(found), 'subject')}"] if len(found) else []
    if (column := records.optional(rows, "ABLFL", what)) is not None:
        # BASE is often filled only after baseline, and so is absent for those who left at once.
        lacking = rows[ID].isin(ids[base.isna().to_numpy()]).to_numpy()
        found = each_subject(rows[records.flagged(column, what) & lacking], "AVAL")
        base = base.fillna(found.reindex(ids))
        origins += (
            [f"AVAL where ABLFL = Y for {count(len(found), 'subject')}"] if len(found) else []
        )
    if not origins:
        notes.append(f"{name} has no baseline value (BASE), so there is no {name}_base.")
        return []
    notes.append(f"{name}_base is {' and '.join(origins)}; missing for {base.isna().sum():,}.")
    return [(f"{name}_base", base.to_numpy(float))]


def _narrowed(rows: pd.DataFrame, choice: Choice, what: str, left_out: list[str]) -> pd.DataFrame:
    """Keep a visit's rows of the chosen time point and BASETYPE."""
    if choice.timepoint is not None:
        if not (keep := _at_timepoint(rows, choice.timepoint, what)).any():
            known = [one for one in _timepoints(rows, what).unique() if one]
            raise unknown(f"<timepoint> in {what}:", choice.timepoint, known, "timepoint")
        if not keep.all():
            left_out.append(f"{count(int((~keep).sum()), 'row')} at other time points")
        rows = rows[keep]
    keep = _of_basetype(rows, choice, what)
    if len(lost := rows[ID][~rows[ID].isin(rows[ID][keep]).to_numpy()].unique()):
        warn(
            f"In {what}, {count(len(lost), 'subject')} ({listing(lost, 5)}) had this visit only "
            f"under another BASETYPE than {choice.basetype!r}, and so have no score.",
            DataWarning,
        )
    return rows[keep]


def _score(
    rows: pd.DataFrame, name: str, visit: str | float, choice: Choice, ids: pd.Index, what: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray, str]:
    """Return each subject's value, its study day, the day of their first row, and a note."""
    left_out: list[str] = []
    flag, where = choice.flag, f"visit {visit!r}"
    rows = in_population(records.at_visit(rows, visit, what), ids, left_out)
    rows = _narrowed(rows, choice, what, left_out)
    keep = derived.measured(rows, choice.types, what, left_out)
    first_days = _days(rows[keep], ids, what, "min")
    dropped = records.for_analysis(rows[~keep], flag, what, [])
    rows = records.for_analysis(rows[keep], flag, what, left_out)
    rows = rows.assign(AVAL=records.numbers(rows["AVAL"], what).to_numpy())
    if choice.types is None:
        rows = derived.without_wider_extremes(rows, name, what, left_out)
        derived.warn_of_wider_averages(rows, name, what)
    points = _distinct_timepoints(rows, what)
    rows = derived.preferred(rows, choice.types, name, what, left_out)
    used = _distinct_timepoints(rows, what)
    if len(points) > 1 and used:  # an average over them has no time point of its own
        raise InputError(
            f"At {where}, {what} mix the time points {listing(points)}. Set <timepoint> to the "
            "one to use.",
            options="timepoint",
        )
    remedy = "Set <analysis_flag> to the flag that marks the row to use."
    at = f"Visit {visit!r} in {what}"
    found = records.per_subject(rows[ID], rows["AVAL"], at, remedy, "analysis_flag")
    if found.empty:
        raise InputError(
            f"No observed value is left at {where} in {what}.{sentence(left_out)} Choose "
            "another visit, <analysis_flag> or <dtype>.",
            options=["analysis_flag", "dtype"],
        )
    if choice.types is None:
        derived.warn_of_dropped(dropped, flag, f"{what} at {where}")
    warn_of_text_results(rows, found.index, name, what)
    if repeats := int(rows["AVAL"].notna().sum()) - len(found):
        left_out.append(f"{count(repeats, 'repeated row')} with the same value")
    note = (
        f"{name} is AVAL{records.one_unit(rows, what)} at {where}"
        + "".join(f" ({point})" for point in used)
        + f"{f' with {flag} = Y' if flag else ', with no analysis flag applied'}: found for "
        f"{count(len(found), 'subject')}, missing for {len(ids) - len(found):,}."
        + derived.describe(rows, what)
        + sentence(left_out)
    )
    days = _days(rows, ids, what, "max")
    return found.reindex(ids).to_numpy(float), days, first_days, note


def _days(rows: pd.DataFrame, ids: pd.Index, what: str, which: str) -> np.ndarray:
    """By subject, the "min" or "max" of ADY over the rows with a value."""
    rows = rows[rows["AVAL"].notna().to_numpy()]
    if (column := records.optional(rows, "ADY", what)) is None:
        return np.full(len(ids), np.nan)
    days = pd.to_numeric(column, errors="coerce").groupby(rows[ID].to_numpy()).agg(which)
    return days.reindex(ids).to_numpy(float)
