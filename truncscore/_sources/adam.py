"""Join CDISC ADaM data sets into a row per subject."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing, printable, unknown, warn

from .._arguments import as_names
from . import adam_records as records
from .frames import Source, as_labels, check_ids, count, key, landmark_suffixes, load, rows_of

_ID = "USUBJID"


def from_adam(
    adsl: Source,
    adtte: Source,
    bds: Source | Sequence[Source],
    *,
    event: str,
    score: str | Sequence[str],
    visit: str | float | Mapping[float, str | float],
    population: str | None = "ITTFL",
    analysis_flag: str | None = "auto",
    event_flag: str | None = "auto",
    basetype: str | None = None,
    columns: str | Sequence[str] = (),
    numeric: str | Sequence[str] = (),
    text: str | Sequence[str] = (),
    read_options: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Build a row per subject from ADSL, ADTTE and the BDS data that hold the scores.

    ``CNSR`` 0 is the event and every positive value is censored. Rows with a ``DTYPE`` are
    imputed or derived, and are left out and counted.

    Parameters
    ----------
    adsl, adtte : DataFrame or path
        The subject-level and time-to-event data sets.
    bds : DataFrame, path, or a list of them
        The data sets with the scores. Each score must be in just one.
    event : str
        The ``PARAMCD`` of the terminal event in ADTTE.
    score : str or list of str
        The ``PARAMCD`` of each score.
    visit : str, float or mapping
        The landmark visit: a name in ``AVISIT`` or a number in ``AVISITN``. A mapping from
        landmarks to visits gives the columns ``<PARAMCD>@<landmark>``.
    population : str or None, default "ITTFL"
        The ADSL flag of the subjects to analyse. None takes them all.
    analysis_flag, event_flag : str or None, default "auto"
        The flag that marks the rows to use, in the BDS data and in ADTTE. ``"auto"`` is
        ``ANL01FL`` where the parameter uses it; None ignores the flags.
    basetype : str, optional
        The ``BASETYPE`` to use, where the data define several baselines.
    columns, numeric, text : str or list of str, optional
        The ADSL columns that will be used, as for :func:`swald.read_table`. In a frame they
        are only looked up.
    read_options : mapping, optional
        Further options of :func:`swald.read_table`, for every path.

    Returns
    -------
    pandas.DataFrame
        The population's rows of ADSL, with ``time``, ``status`` (1 event, 0 censored),
        ``<PARAMCD>`` and, where the data give a baseline, ``<PARAMCD>_base``.
        ``attrs["notes"]`` says what was picked and left out.

    Raises
    ------
    InputError
        If a subject of the population has no ADTTE row or several, has two different scores at
        the visit, or a parameter, visit or flag is not in the data.

    Examples
    --------
    >>> import pandas as pd
    >>> adsl = pd.DataFrame({"USUBJID": ["01"], "ITTFL": "Y"})
    >>> adtte = adsl.assign(PARAMCD="OS", AVAL=400, CNSR=0)
    >>> adlb = adsl.assign(PARAMCD="EGFR", AVISIT="Week 52", AVAL=55)
    >>> from_adam(adsl, adtte, adlb, event="OS", score="EGFR", visit="Week 52")
      USUBJID ITTFL   time  status  EGFR
    0      01     Y  400.0       1  55.0
    """
    scores = as_names(score)
    sources = list(bds) if isinstance(bds, list | tuple) else [bds]
    if not scores or not sources:
        raise InputError("Name at least one score by its PARAMCD, and the data set that holds it.")
    if isinstance(visit, Mapping):
        visits = dict(zip(landmark_suffixes(visit), visit.values(), strict=True))
    else:
        visits = {"": visit}

    notes: list[str] = []
    asked = {"columns": as_names(columns), "numeric": as_names(numeric), "text": as_names(text)}
    subjects = _load(adsl, "ADSL", read_options, notes, **asked)
    everyone = pd.Index(subjects[_ID])
    subjects = _population(subjects, population, notes)
    ids = pd.Index(subjects[_ID])

    times = _load(adtte, "ADTTE", read_options, notes, numeric=["AVAL", "CNSR"], text=["PARAMCD"])
    added = _follow_up(times, event, event_flag, ids, everyone, notes)
    tables = [
        _load(source, "BDS", read_options, notes, numeric=["AVAL"], text=["PARAMCD"])
        for source in sources
    ]
    for name in scores:
        what = f"the BDS data for {name}"
        rows = _parameter(tables, name)
        if basetype is not None and _has_basetype(rows, what):
            rows = records.with_label(rows, "BASETYPE", basetype, what)
            notes.append(f"{name} uses only the rows with BASETYPE {basetype!r}.")
        flag = records.resolve_flag(rows, analysis_flag, what, "analysis_flag")
        _warn_of_strangers(rows, everyone, what)
        added += _baseline(rows, name, ids, what, notes)
        for suffix, each in visits.items():
            added.append((name + suffix, _score(rows, name + suffix, each, flag, ids, what, notes)))

    for name, values in added:
        if name in subjects.columns:
            raise InputError(
                f"The result needs the name {name!r}, which a column of ADSL or another score "
                "has already. Rename that column, or spell the PARAMCD in another letter case."
            )
        subjects[name] = values
    subjects.attrs["notes"] = [printable(note) for note in notes]
    return subjects


def _load(
    source: Source,
    what: str,
    options: Mapping[str, Any] | None,
    notes: list[str],
    columns: Sequence[str] = (),
    numeric: Sequence[str] = (),
    text: Sequence[str] = (),
) -> pd.DataFrame:
    frame, reading = load(source, what, options, columns, numeric, [_ID, *text])
    notes += [f"{what}: {note}" for note in reading]
    check_ids(frame[_ID], what)
    frame[_ID] = as_labels(frame[_ID]).to_numpy()
    return frame


def _population(subjects: pd.DataFrame, flag: str | None, notes: list[str]) -> pd.DataFrame:
    _refuse_repeats(subjects, "ADSL", "ADSL has one row for each subject: remove the others.")
    if flag is None:
        notes.append(f"Population: all {count(len(subjects), 'subject')} in ADSL.")
        return subjects
    keep = records.flagged(records.needed(subjects, flag, "ADSL"), "ADSL")
    if not keep.any():
        raise InputError(f"No subject in ADSL has {flag} = Y. Choose another population flag.")
    notes.append(
        f"Population: {count(int(keep.sum()), 'subject')} with {flag} = Y; "
        f"{int((~keep).sum()):,} in ADSL left out."
    )
    return subjects[keep].copy()


def _refuse_repeats(frame: pd.DataFrame, what: str, remedy: str) -> None:
    repeated = frame[_ID][frame[_ID].duplicated().to_numpy()].unique()
    if len(repeated):
        theirs = frame[(frame[_ID] == repeated[0]).to_numpy()]
        raise InputError(
            f"{what} has more than one row for {count(len(repeated), 'subject')}: "
            f"{repeated[0]!r} is in {rows_of(theirs)}. {remedy}"
        )


def _warn_of_strangers(rows: pd.DataFrame, everyone: pd.Index, what: str) -> None:
    strangers = rows[_ID][~rows[_ID].isin(everyone).to_numpy()].unique()
    if len(strangers):
        warn(
            f"Left out {count(len(strangers), 'subject')} of {what} not found in ADSL: "
            f"{listing(strangers, 5)}. Check that the files come from the same data cut and "
            "spell USUBJID alike."
        )


def _in_population(rows: pd.DataFrame, ids: pd.Index, left_out: list[str]) -> pd.DataFrame:
    keep = rows[_ID].isin(ids).to_numpy()
    if not keep.all():
        left_out.append(f"{count(int((~keep).sum()), 'row')} outside the population")
    return rows[keep]


def _sentence(left_out: list[str]) -> str:
    return f" Left out: {'; '.join(left_out)}." if left_out else ""


def _follow_up(
    table: pd.DataFrame,
    event: str,
    flag: str | None,
    ids: pd.Index,
    everyone: pd.Index,
    notes: list[str],
) -> list[tuple[str, np.ndarray]]:
    what = f"ADTTE for {event}"
    left_out: list[str] = []
    everything = records.with_label(table, "PARAMCD", event, "ADTTE")
    flag = records.resolve_flag(everything, flag, what, "event_flag")
    rows = records.observed(_in_population(everything, ids, left_out), what, left_out)
    rows = records.for_analysis(rows, flag, what, left_out)
    _refuse_repeats(rows, what, "Set event_flag to the flag that marks the one to use.")
    if len(absent := ids[~ids.isin(rows[_ID])]):
        raise InputError(
            f"{what} has no usable row for {count(len(absent), 'subject')} of the population: "
            f"{listing(absent, 5)}.{_sentence(left_out)} Add their follow-up, or choose a "
            "population flag that excludes them."
        )
    _warn_of_strangers(everything, everyone, what)
    rows = rows.iloc[pd.Index(rows[_ID]).get_indexer(ids)]
    time, censor = records.numbers(rows["AVAL"], what), records.numbers(rows["CNSR"], what)
    for values, valid, rule in (
        (time, time >= 0, "a time of zero or more"),
        (censor, (censor >= 0) & (censor % 1 == 0), "0 for the event or a positive whole number"),
    ):
        if len(bad := values[~valid.to_numpy()]):
            raise InputError(
                f"Column {values.name!r} of {what} must hold {rule}, but has "
                f"{listing(bad.astype(object).where(bad.notna(), 'nothing'))} in {rows_of(bad)}. "
                "Correct the data."
            )
    status = (censor == 0).to_numpy().astype(np.int64)
    notes.append(
        f"time is AVAL of {event}{records.one_unit(rows, what)}"
        f"{f' with {flag} = Y' if flag else ''}: {count(int(status.sum()), 'event')} (CNSR = 0) "
        f"and {int((status == 0).sum()):,} censored (CNSR > 0).{_sentence(left_out)}"
    )
    return [("time", time.to_numpy()), ("status", status)]


def _parameter(tables: list[pd.DataFrame], name: str) -> pd.DataFrame:
    codes = [[code for code in as_labels(table["PARAMCD"]).unique() if code] for table in tables]
    holders = [n for n, known in enumerate(codes) if key(name) in map(key, known)]
    if not holders:
        raise unknown("PARAMCD in the BDS data", name, [code for known in codes for code in known])
    if len(holders) > 1:
        raise InputError(f"PARAMCD {name!r} is in {len(holders)} of the BDS data sets. Give one.")
    return records.with_label(tables[holders[0]], "PARAMCD", name, "the BDS data")


def _has_basetype(rows: pd.DataFrame, what: str) -> bool:
    column = records.optional(rows, "BASETYPE", what)
    return column is not None and bool((as_labels(column) != "").any())


def _baseline(
    rows: pd.DataFrame, name: str, ids: pd.Index, what: str, notes: list[str]
) -> list[tuple[str, np.ndarray]]:
    """Take the baseline from any visit: those who died early have no row at the landmark."""
    rows = _in_population(rows, ids, [])
    remedy = "If the data define several baselines, set basetype to one BASETYPE."
    base, origins = pd.Series(np.nan, index=ids), []
    if (column := records.optional(rows, "BASE", what)) is not None:
        found = records.per_subject(rows[_ID], records.numbers(column, what), what, remedy)
        base = found.reindex(ids)
        origins += [f"BASE for {count(len(found), 'subject')}"] if len(found) else []
    if (column := records.optional(rows, "ABLFL", what)) is not None:
        # BASE is often filled only after baseline, and so is absent for those who left at once.
        lacking = rows[_ID].isin(ids[base.isna().to_numpy()]).to_numpy()
        rows = rows[records.flagged(column, what) & lacking]
        found = records.per_subject(rows[_ID], records.numbers(rows["AVAL"], what), what, remedy)
        base = base.fillna(found.reindex(ids))
        origins += (
            [f"AVAL where ABLFL = Y for {count(len(found), 'subject')}"] if len(found) else []
        )
    if not origins:
        notes.append(f"{name} has no baseline value (BASE), so there is no {name}_base.")
        return []
    notes.append(f"{name}_base is {' and '.join(origins)}; missing for {base.isna().sum():,}.")
    return [(f"{name}_base", base.to_numpy(float))]


def _score(
    rows: pd.DataFrame,
    name: str,
    visit: str | float,
    flag: str | None,
    ids: pd.Index,
    what: str,
    notes: list[str],
) -> np.ndarray:
    left_out: list[str] = []
    rows = _in_population(records.at_visit(rows, visit, what), ids, left_out)
    rows = records.for_analysis(records.observed(rows, what, left_out), flag, what, left_out)
    values = records.numbers(rows["AVAL"], what)
    remedy = "Set analysis_flag to the flag that marks the row to use."
    found = records.per_subject(rows[_ID], values, f"Visit {visit!r} in {what}", remedy)
    if found.empty:
        raise InputError(
            f"No observed value is left at visit {visit!r} in {what}.{_sentence(left_out)} Choose "
            "another visit or analysis flag."
        )
    if repeats := int(values.notna().sum()) - len(found):
        left_out.append(f"{count(repeats, 'repeated row')} with the same value")
    notes.append(
        f"{name} is AVAL{records.one_unit(rows, what)} at visit {visit!r}"
        f"{f' with {flag} = Y' if flag else ', with no analysis flag applied'}: found for "
        f"{count(len(found), 'subject')}, missing for {len(ids) - len(found):,}."
        + _sentence(left_out)
    )
    return found.reindex(ids).to_numpy(float)
