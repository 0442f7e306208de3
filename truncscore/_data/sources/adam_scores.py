"""Take a score and its baseline from BDS data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing, unknown, warn

from ..._base.notes import DataWarning
from .. import naming
from ..columns import as_labels, count, key
from . import adam_derived as derived
from . import adam_records as records
from .adam_records import (
    ID,
    in_population,
    labels,
    left_out_sentence,
    warn_of_text_results,
    with_yes_or_no,
)
from .crowded_windows import crowded_note, is_crowded, settled_on

Columns = list[tuple[str, np.ndarray]]
# A visit's time is taken to be in days if its usual ADY is within this factor of it.
_SAME_UNIT_FACTOR = 2


@dataclass(frozen=True)
class RowSelection:
    """Which of a parameter's rows to use; see :func:`truncscore.from_adam`."""

    flag: str | None
    basetype: str | None
    timepoint: str | float | None
    types: frozenset[str] | None


@dataclass(frozen=True)
class VisitTiming:
    """The ``times`` of a parameter's history columns, and when each subject's follow-up ``ends``.

    ``with_history`` says that some parameter has a history, so the scores need their dates too.
    With ``with_intercurrent``, a strategy for an intercurrent event needs them.
    """

    times: Mapping[str, float]
    ends: np.ndarray
    with_history: bool
    with_intercurrent: bool


@dataclass(frozen=True)
class _VisitValues:
    """Each subject's value at one visit, its study day, and the day of their first row there."""

    values: np.ndarray
    days: np.ndarray
    first_days: np.ndarray
    note: str


def score_columns(
    tables: list[pd.DataFrame],
    name: str,
    visits: Mapping[str, str | float],
    selection: RowSelection,
    ids: pd.Index,
    everyone: pd.Index,
    notes: list[str],
    timing: VisitTiming,
) -> Columns:
    """Return a parameter's baseline, values and dates. ``visits`` is keyed by column suffix."""
    what = f"the BDS data for {name}"
    rows = with_yes_or_no(_parameter_rows(tables, name), name, what, notes)
    selection = replace(
        selection, flag=records.resolve_flag(rows, selection.flag, what, "analysis_flag")
    )
    if not labels(rows, "BASETYPE", what).any():
        if selection.basetype is not None:
            notes.append(f"{name} has no BASETYPE, so basetype does not apply to it.")
        selection = replace(selection, basetype=None)
    if not _timepoints(rows, what).any():
        if selection.timepoint is not None:
            warn(
                f"{name} has no time points (ATPT), so timepoint does not apply to it.", DataWarning
            )
        selection = replace(selection, timepoint=None)
    if selection.basetype is not None:
        records.with_label(rows, "BASETYPE", selection.basetype, what)
        notes.append(
            f"{name} uses only the rows with BASETYPE {selection.basetype!r}, or with none."
        )
    records.warn_of_unknown_subjects(rows, everyone, what)
    scores = {
        name + suffix: _values_at_visit(rows, name + suffix, visit, selection, ids, what)
        for suffix, visit in visits.items()
    }
    columns = _baseline(
        rows[_of_basetype(rows, selection, what)], name, selection, ids, what, notes
    )
    notes += [score.note for score in scores.values()]
    for column, score in scores.items():
        days = score.days
        crowded = timing.with_history and is_crowded(days, score.first_days)
        if crowded:
            notes.append(crowded_note(column))
        if column in timing.times:
            columns += _history_columns(column, score.values, days, crowded, timing, notes)
            continue
        columns.append((column, score.values))
        dates = days[~np.isnan(days)]
        # A day that all subjects share matters only if an intercurrent event can come before it.
        fewest_dates = 1 if timing.with_intercurrent else 2
        # ADY is of no use if follow-up is in a longer unit than days.
        in_days = len(set(dates)) >= fewest_dates and np.median(dates) <= timing.ends.max()
        if (timing.with_history or timing.with_intercurrent) and in_days and not crowded:
            columns.append((naming.taken_at_name(column), days))
        elif timing.with_intercurrent:
            _warn_of_undated(column, "the landmark", notes)
    return columns


def _warn_of_undated(column: str, instead: str, notes: list[str]) -> None:
    notes.append(
        f"{column} is not dated by ADY, so an intercurrent event is compared with {instead}, and "
        "not with the day of the visit."
    )
    warn(notes[-1], DataWarning)


def _history_columns(
    column: str,
    values: np.ndarray,
    days: np.ndarray,
    crowded: bool,
    timing: VisitTiming,
    notes: list[str],
) -> Columns:
    """Return a history column, with its dates if ADY gives them and times are in days too."""
    time = timing.times[column]
    if np.isnan(days).all():
        return [(column, values)]
    usual = np.nanmedian(days)
    if not 1 / _SAME_UNIT_FACTOR < usual / time < _SAME_UNIT_FACTOR:
        if (timing.ends % 1 == 0).all() and timing.ends.max() >= np.nanmax(days):
            notes.append(
                f"{column} is put at time {time:g}, but its ADY is near {usual:g}. History times "
                "must be in the unit of ADTTE's AVAL, so check that this is not days."
            )
            warn(notes[-1], DataWarning)
        elif timing.with_intercurrent:
            _warn_of_undated(column, f"time {time:g}", notes)
        return [(column, values)]
    ended = days > timing.ends
    after = int(np.count_nonzero(ended))
    if after:
        notes.append(f"{column} leaves out {count(after, 'value')} with ADY after follow-up ended.")
    if crowded:
        days = settled_on(days, time)
        ended = days > timing.ends
    days = np.where(ended, np.nan, days)
    columns = [(column, np.where(ended, np.nan, values))]
    if (days > time).any():
        columns.append((naming.late_name(column), np.where(days > time, days - time, 0.0)))
    if (np.abs(days - time) > 0).any():
        columns.append((naming.taken_at_name(column), days))
    return columns


def _parameter_rows(tables: list[pd.DataFrame], name: str) -> pd.DataFrame:
    """Return the rows of a PARAMCD, from the one data set that has it."""
    codes = [[code for code in as_labels(table["PARAMCD"]).unique() if code] for table in tables]
    holders = [n for n, known in enumerate(codes) if key(name) in map(key, known)]
    if not holders:
        raise unknown("PARAMCD in the BDS data", name, [code for known in codes for code in known])
    if len(holders) > 1:
        raise InputError(f"PARAMCD {name!r} is in {len(holders)} of the BDS data sets. Give one.")
    return records.with_label(tables[holders[0]], "PARAMCD", name, "the BDS data")


def _of_basetype(rows: pd.DataFrame, selection: RowSelection, what: str) -> np.ndarray:
    """Mark the rows of the chosen BASETYPE, or with none, as for a subject with no baseline."""
    if selection.basetype is None:
        return np.ones(len(rows), dtype=bool)
    return np.asarray(labels(rows, "BASETYPE", what).map(key).isin(["", key(selection.basetype)]))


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
    rows: pd.DataFrame,
    name: str,
    selection: RowSelection,
    ids: pd.Index,
    what: str,
    notes: list[str],
) -> Columns:
    """Take the baseline from any visit: those who died early have no row at the landmark."""
    rows = in_population(rows, ids, [])

    def each_subject(among: pd.DataFrame, column: str) -> pd.Series:
        values = records.numbers(records.required_column(among, column, what), what)
        if selection.timepoint is not None and values.groupby(among[ID].values).nunique().max() > 1:
            # Each time point has a baseline of its own.
            at_timepoint = _at_timepoint(among, selection.timepoint, what)
            among = among[at_timepoint]
            values = values[at_timepoint]
        remedy = "If the data define several baselines, set <basetype> to one BASETYPE."
        return records.per_subject(among[ID], values, what, remedy, "basetype")

    base = pd.Series(np.nan, index=ids)
    origins = []
    if records.optional_column(rows, "BASE", what) is not None:
        from_base = each_subject(rows, "BASE")
        base = from_base.reindex(ids)
        if len(from_base):
            origins.append(f"BASE for {count(len(from_base), 'subject')}")
    baseline_flag = records.optional_column(rows, "ABLFL", what)
    if baseline_flag is not None:
        # BASE is often filled only after baseline, and so is absent for those who left at once.
        lacking = rows[ID].isin(ids[base.isna().to_numpy()]).to_numpy()
        from_flag = each_subject(rows[records.is_flagged(baseline_flag, what) & lacking], "AVAL")
        base = base.fillna(from_flag.reindex(ids))
        if len(from_flag):
            origins.append(f"AVAL where ABLFL = Y for {count(len(from_flag), 'subject')}")
    column = naming.baseline_name(name)
    if not origins:
        notes.append(f"{name} has no baseline value (BASE), so there is no {column}.")
        return []
    notes.append(f"{column} is {' and '.join(origins)}; missing for {base.isna().sum():,}.")
    return [(column, base.to_numpy(float))]


def _of_timepoint_and_basetype(
    rows: pd.DataFrame, selection: RowSelection, what: str, left_out: list[str]
) -> pd.DataFrame:
    """Keep a visit's rows of the chosen time point and BASETYPE."""
    if selection.timepoint is not None:
        keep = _at_timepoint(rows, selection.timepoint, what)
        if not keep.any():
            known = [point for point in _timepoints(rows, what).unique() if point]
            raise unknown(f"<timepoint> in {what}:", selection.timepoint, known, "timepoint")
        if not keep.all():
            left_out.append(f"{count(int((~keep).sum()), 'row')} at other time points")
        rows = rows[keep]
    keep = _of_basetype(rows, selection, what)
    lost = rows[ID][~rows[ID].isin(rows[ID][keep]).to_numpy()].unique()
    if len(lost):
        warn(
            f"In {what}, {count(len(lost), 'subject')} ({listing(lost, 5)}) had this visit only "
            f"under another BASETYPE than {selection.basetype!r}, and so have no score.",
            DataWarning,
        )
    return rows[keep]


def _values_at_visit(
    rows: pd.DataFrame,
    name: str,
    visit: str | float,
    selection: RowSelection,
    ids: pd.Index,
    what: str,
) -> _VisitValues:
    """Choose each subject's one value at a visit, among a parameter's rows."""
    left_out: list[str] = []
    flag = selection.flag
    where = f"visit {visit!r}"
    rows = in_population(records.at_visit(rows, visit, what), ids, left_out)
    rows = _of_timepoint_and_basetype(rows, selection, what, left_out)
    keep = derived.is_usable(rows, selection.types, what, left_out)
    first_days = _study_days(rows[keep], ids, what, "min")
    dropped = records.with_analysis_flag(rows[~keep], flag, what, [])
    rows = records.with_analysis_flag(rows[keep], flag, what, left_out)
    rows = rows.assign(AVAL=records.numbers(rows["AVAL"], what).to_numpy())
    if selection.types is None:
        rows = derived.without_wider_extremes(rows, name, what, left_out)
        derived.warn_of_wider_averages(rows, name, what)
    points = _distinct_timepoints(rows, what)
    rows = derived.preferred_rows(rows, selection.types, name, what, left_out)
    used = _distinct_timepoints(rows, what)
    if len(points) > 1 and used:  # an average over them has no time point of its own
        raise InputError(
            f"At {where}, {what} mix the time points {listing(points)}. Set <timepoint> to the "
            "one to use.",
            options="timepoint",
        )
    remedy = "Set <analysis_flag> to the flag that marks the row to use."
    at = f"Visit {visit!r} in {what}"
    values = records.per_subject(rows[ID], rows["AVAL"], at, remedy, "analysis_flag")
    if values.empty:
        raise InputError(
            f"No observed value is left at {where} in {what}.{left_out_sentence(left_out)} Choose "
            "another visit, <analysis_flag> or <dtype>.",
            options=["analysis_flag", "dtype"],
        )
    if selection.types is None:
        derived.warn_of_dropped(dropped, flag, f"{what} at {where}")
    warn_of_text_results(rows, values.index, name, what)
    repeats = int(rows["AVAL"].notna().sum()) - len(values)
    if repeats:
        left_out.append(f"{count(repeats, 'repeated row')} with the same value")
    note = (
        f"{name} is AVAL{records.unit_text(rows, what)} at {where}"
        + "".join(f" ({point})" for point in used)
        + f"{f' with {flag} = Y' if flag else ', with no analysis flag applied'}: found for "
        f"{count(len(values), 'subject')}, missing for {len(ids) - len(values):,}."
        + derived.describe(rows, what)
        + left_out_sentence(left_out)
    )
    days = _study_days(rows, ids, what, "max")
    return _VisitValues(values.reindex(ids).to_numpy(float), days, first_days, note)


def _study_days(rows: pd.DataFrame, ids: pd.Index, what: str, which: str) -> np.ndarray:
    """Return for each subject the "min" or "max" of ADY over the rows with a value."""
    rows = rows[rows["AVAL"].notna().to_numpy()]
    column = records.optional_column(rows, "ADY", what)
    if column is None:
        return np.full(len(ids), np.nan)
    days = pd.to_numeric(column, errors="coerce").groupby(rows[ID].to_numpy()).agg(which)
    return days.reindex(ids).to_numpy(float)
