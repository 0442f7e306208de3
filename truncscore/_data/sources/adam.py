"""Join CDISC ADaM data sets into a row per subject."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from swald import InputError
from swald.plugin import listing, printable, warn

from ..._base.arguments import as_names
from ..._base.notes import DataWarning
from .. import naming
from ..columns import as_labels, count, find_column, key, rows_of
from ..intercurrent import IntercurrentOption, needs_dates, read_declarations, time_columns
from ..source_record import SourceRecord, write_record
from ..trial.intercurrent.times import blanks_as_missing
from . import adam_records as records
from .adam_derived import chosen_types, is_usable, prefer_observed
from .adam_files import AdamFiles
from .adam_intercurrent import dates_as_days, split_by_data_set
from .adam_records import ID, in_population, left_out_sentence, warn_of_unknown_subjects
from .adam_scores import RowSelection, VisitTiming, score_columns
from .frames import Source
from .schedules import history_column_times, history_visits, landmark_suffixes, score_landmarks

# The standard's population flags, and sponsors' usual variations; not DTHFL or DSRAEFL.
_POPULATION = re.compile(r"\w*(ITT|FAS|SAF|PP|COMP|RAND|ENRL|EFF|EVAL|POP|PK)\w*FL", re.IGNORECASE)
# Without this, the PARAM of a time to an event names the event.
_TIME_TO = re.compile(r"^time to\s+", re.IGNORECASE)


def from_adam(
    adsl: Source,
    adtte: Source,
    bds: Source | Sequence[Source] | None = None,
    *,
    event: str | Sequence[str],
    score: str | Sequence[str] | Mapping[str, float | Sequence[float]] | None = None,
    visit: str | float | Mapping[float, str | float] | None = None,
    population: str | None = "ITTFL",
    analysis_flag: str | None = "auto",
    event_flag: str | None = "auto",
    basetype: str | None = None,
    timepoint: str | float | None = None,
    dtype: str | Sequence[str] | None = None,
    columns: str | Sequence[str] = (),
    numeric: str | Sequence[str] = (),
    text: str | Sequence[str] = (),
    read_options: Mapping[str, Any] | None = None,
    history: Mapping[Any, Any] | None = None,
    intercurrent: IntercurrentOption = None,
) -> pd.DataFrame:
    """Join CDISC ADaM data sets into one row per subject, ready for :func:`estimate`.

    Subjects come from ADSL, the terminal event from ADTTE, and scores from BDS data sets. ``CNSR``
    0 means the event, and any positive value means censored. Derived rows that are measurements,
    such as averages, are used. Imputed rows, such as LOCF, are left out and counted.

    Parameters
    ----------
    adsl, adtte : DataFrame or path
        The subject-level and time-to-event data sets. If they are sheets of one workbook, they are
        found by name or by content. You can also name the sheet, as in ``"adam.xlsx#ADTTE"``.
    bds : DataFrame, path, or a list of them, optional
        The data sets that hold the scores. Each score must be in exactly one of them. To analyse
        only the event, leave out ``bds``, ``score`` and ``visit``.
    event : str or list of str
        The ``PARAMCD`` of the terminal event in ADTTE. In a list, each further one gives the
        columns ``<PARAMCD>_time`` and ``<PARAMCD>_status``, for a :class:`HazardRatio`.
    score : str, list of str or mapping, optional
        The ``PARAMCD`` of each score. If the scores have different landmarks, map each ``PARAMCD``
        to its own.
    visit : str, float or mapping, optional
        The landmark visit, as a name in ``AVISIT`` or a number in ``AVISITN``. For several
        landmarks, map each landmark to its visit. The columns are then ``<PARAMCD>@<landmark>``.
    population : str or None, default "ITTFL"
        The ADSL flag that marks the analysis population. With None, every subject is included.
    analysis_flag, event_flag : str or None, default "auto"
        The flags that mark the rows to use in the BDS data and in ADTTE. ``"auto"`` takes
        ``ANL01FL`` if the parameter uses it, and None ignores the flags.
    basetype : str, optional
        The ``BASETYPE`` to use, if the data define several baselines.
    timepoint : str or float, optional
        The ``ATPT`` name or ``ATPTN`` number to use, if a visit has several time points.
    dtype : str or list of str, optional
        The ``DTYPE`` values of the derived rows to use. The default takes summaries of a visit's
        measurements, and values set to a limit of quantification. ``[]`` takes no derived rows. A
        minimum or maximum replaces a different observed value only if you name it here.
    columns, numeric, text : str or list of str, optional
        The ADSL columns that the analysis will use, as in :func:`swald.read_table`. If ``adsl`` is
        a DataFrame, they are checked to exist but are not converted.
    read_options : mapping, optional
        Further options of :func:`swald.read_table`. They apply to every file.
    history : mapping, optional
        The earlier visits, for the ``history`` of :func:`estimate`. Map each time to a visit's
        name or number, as in ``{168: "Week 24"}``, to take that visit for every score. To choose
        the parameters, write ``{"EGFR": {168: "Week 24"}}``. The columns are ``<PARAMCD>@<time>``.
    intercurrent : mapping, optional
        As in :func:`estimate`. An event's time is a column of ADSL, whose dates become days as
        ADTTE counts them. For a parameter of ADTTE, its time is ``<PARAMCD>_time`` and its status
        ``<PARAMCD>_status``. Unless every strategy is treatment policy, each score's ``ADY`` is
        added as ``<PARAMCD>_taken_at``.

    Returns
    -------
    pandas.DataFrame
        The ADSL rows of the population, with the new columns ``time``, ``status`` (1 for the
        event, 0 for censored), ``<PARAMCD>`` and, if there is a baseline, ``<PARAMCD>_base``.
        ``attrs["notes"]`` says which rows were used and which were left out. ``attrs["history"]``
        maps the history columns to their times.

    Raises
    ------
    InputError
        If a subject in the population does not have exactly one ADTTE row, or has two different
        scores at the visit. Also if a parameter, visit or flag is not in the data.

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
    scores = list(score) if isinstance(score, Mapping) else as_names(score)
    sources = list(bds) if isinstance(bds, list | tuple) else [bds]
    sources = [source for source in sources if source is not None]
    if len({not scores, not sources, visit is None}) > 1:
        raise InputError(
            "A score needs all three of <score> (its PARAMCD), <bds> (the data set that holds it) "
            "and <visit>. Give none of them to analyse the event alone.",
            options=["score", "bds", "visit"],
        )
    if not as_names(event):
        raise InputError("<event> needs the PARAMCD of the terminal event.", options="event")
    declared = read_declarations(intercurrent)
    parameters, event_columns = split_by_data_set(declared)
    terminal, *further = as_names([*as_names(event), *parameters])
    columns = as_names([*as_names(columns), *event_columns])
    earlier = history_visits(history, scores)
    visits = _schedules(score, scores, visit, earlier)
    if history is not None and not sources:
        raise InputError("<history> needs a score, and the data that hold it.", options="history")

    notes: list[str] = []
    files = AdamFiles(dict(read_options or {}), adsl, notes)
    subjects, adsl_record = files.subjects(as_names(columns), as_names(numeric), as_names(text))
    everyone = pd.Index(subjects[ID])
    randomised = _count_randomised(subjects)
    subjects = _population(subjects, population or None, notes)
    ids = pd.Index(subjects[ID])
    times = files.times(adtte)
    terminal_rows, added = _follow_up(
        times, terminal, ("time", "status"), event_flag, ids, everyone, notes
    )
    for code in further:
        names = naming.event_names(code)
        added += _follow_up(times, code, names, event_flag, ids, everyone, notes)[1]
    event_times = [name for name in time_columns(declared) if name in event_columns]
    subjects = blanks_as_missing(subjects, event_times)
    dates_as_days(subjects, event_times, terminal_rows, notes)
    tables = [files.scores(source) for source in sources]
    selection = RowSelection(analysis_flag, basetype, timepoint, chosen_types(dtype, tables))
    ends = dict(added)["time"]
    for name, schedule in visits.items():
        timing = VisitTiming(
            history_column_times({name: earlier.get(name, ())}),
            ends,
            bool(earlier),
            needs_dates(declared),
        )
        added += score_columns(tables, name, schedule, selection, ids, everyone, notes, timing)

    for name, values in added:
        if name in subjects.columns:
            raise InputError(
                f"The result needs the name {name!r}, which a column of ADSL or another score "
                "has already. Rename that column, or spell the PARAMCD in another letter case."
            )
        subjects[name] = values
    adam_labels = {name: _common_text(tables, name, "PARAM") for name in visits}
    time_unit = _common_text([times], terminal, "AVALU")
    adam_labels["time"] = time_unit or _common_text([times], terminal, "PARAM")
    for code in further:
        _warn_of_another_unit(code, _common_text([times], code, "AVALU"), time_unit)
        time_name, status_name = naming.event_names(code)
        adam_labels[time_name] = _common_text([times], code, "PARAM")
        adam_labels[status_name] = _TIME_TO.sub("", adam_labels[time_name])
    record = SourceRecord(
        notes=[printable(note) for note in notes],
        id=ID,
        history=history_column_times(earlier),
        labels={**adsl_record.labels, **{name: text for name, text in adam_labels.items() if text}},
        randomised_share=len(subjects) / randomised if len(subjects) < randomised else 1.0,
    )
    write_record(subjects, record)
    return subjects


def _common_text(tables: Sequence[pd.DataFrame], code: str, name: str) -> str:
    """Return what all the rows of the parameter ``code`` have in a column, if they agree."""
    texts: set[str] = set()
    for table in tables:
        column = find_column(table, name, "ADaM")
        if column is not None:
            of_parameter = as_labels(table["PARAMCD"]).str.casefold() == key(code)
            texts.update(as_labels(table[column][of_parameter]))
    return texts.pop() if len(texts) == 1 else ""


def _warn_of_another_unit(code: str, unit: str, terminal_unit: str) -> None:
    if unit and terminal_unit and key(unit) != key(terminal_unit):
        warn(
            f"In ADTTE, {code} is in {unit!r} and the terminal event in {terminal_unit!r}. Tables, "
            "plots and cuts take every time to be in the second unit, so convert it.",
            DataWarning,
        )


def _schedules(
    score: Any, scores: list[str], visit: Any, earlier: Mapping[str, Mapping[float, Any]]
) -> dict[str, dict[str, Any]]:
    """Return for each parameter the visits to take, by the suffix of their columns."""
    schedules = {name: {"": visit} for name in scores}
    last = visit
    if isinstance(visit, Mapping):
        suffixes = dict(zip(visit, landmark_suffixes(visit), strict=True))
        for name, landmarks in score_landmarks(score, list(visit)).items():
            schedules[name] = {suffixes[landmark]: visit[landmark] for landmark in landmarks}
        last = visit[max(visit)]
    for name, history in earlier.items():
        for time, wanted in history.items():
            taken = schedules.setdefault(name, {}).setdefault(naming.visit_suffix(time), wanted)
            if key(wanted) == key(last) or key(taken) != key(wanted):
                raise InputError(
                    f"The history of {name!r} at time {time:g} is the visit {wanted!r}, but the "
                    f"landmark's visit is {last if taken is wanted else taken!r}. A history holds "
                    "only earlier visits, and one visit for each time."
                )
    return schedules


def _count_randomised(subjects: pd.DataFrame) -> int:
    """Count the subjects that ADSL flags as randomised; without such a flag, all of them."""
    for name in subjects.columns:
        if key(name) in ("randfl", "ittfl"):
            return int((as_labels(subjects[name]).str.casefold() == "y").sum())
    return len(subjects)


def _population(subjects: pd.DataFrame, flag: str | None, notes: list[str]) -> pd.DataFrame:
    """Keep the rows of ADSL that a population flag marks."""
    _refuse_repeats(subjects, "ADSL", "ADSL has one row for each subject: remove the others.")
    if flag is None:
        notes.append(f"Population: all {count(len(subjects), 'subject')} in ADSL.")
        return subjects
    column = records.optional_column(subjects, flag, "ADSL")
    if column is None:
        flags = [name for name in subjects.columns if _POPULATION.fullmatch(str(name))]
        near = [name for name in flags if key(name).startswith(key(flag))]
        hint = f" Did you mean {near[0]!r}?" if near else ""
        choices = f" ({listing(flags)})" if flags else ""
        raise InputError(
            f"ADSL has no population flag {flag!r}.{hint} Set <population> to the flag of the "
            f'analysis set{choices}, or to "" for all subjects.',
            options="population",
        )
    keep = records.is_flagged(column, "ADSL")
    if not keep.any():
        raise InputError(f"No subject in ADSL has {flag} = Y. Choose another population flag.")
    notes.append(
        f"Population: {count(int(keep.sum()), 'subject')} with {flag} = Y; "
        f"{int((~keep).sum()):,} in ADSL left out."
    )
    return subjects[keep].copy()


def _refuse_repeats(frame: pd.DataFrame, what: str, remedy: str) -> None:
    repeated = frame[ID][frame[ID].duplicated().to_numpy()].unique()
    if len(repeated):
        repeats = frame[(frame[ID] == repeated[0]).to_numpy()]
        raise InputError(
            f"{what} has more than one row for {count(len(repeated), 'subject')}: "
            f"{repeated[0]!r} is in {rows_of(repeats)}. {remedy}",
            options="event_flag",
        )


def _follow_up(
    table: pd.DataFrame,
    event: str,
    names: tuple[str, str],
    flag: str | None,
    ids: pd.Index,
    everyone: pd.Index,
    notes: list[str],
) -> tuple[pd.DataFrame, list[tuple[str, np.ndarray]]]:
    """Return the ADTTE rows of the subjects ``ids``, and their time and status under ``names``."""
    time_name, status_name = names
    what = f"ADTTE for {event}"
    left_out: list[str] = []
    everything = records.with_label(table, "PARAMCD", event, "ADTTE")
    flag = records.resolve_flag(everything, flag, what, "event_flag")
    rows = in_population(everything, ids, left_out)
    rows = rows[is_usable(rows, None, what, left_out)]
    rows = prefer_observed(records.with_analysis_flag(rows, flag, what, left_out), what, left_out)
    _refuse_repeats(rows, what, "Set <event_flag> to the flag that marks the one to use.")
    absent = ids[~ids.isin(rows[ID])]
    if len(absent):
        raise InputError(
            f"{what} has no usable row for {count(len(absent), 'subject')} of the population: "
            f"{listing(absent, 5)}.{left_out_sentence(left_out)} Add their follow-up, or choose a "
            "population flag that excludes them."
        )
    warn_of_unknown_subjects(everything, everyone, what)
    rows = rows.iloc[pd.Index(rows[ID]).get_indexer(ids)]
    time = records.numbers(rows["AVAL"], what)
    censor = records.numbers(rows["CNSR"], what)
    for values, valid, rule in (
        (time, time >= 0, "a time of zero or more"),
        (censor, (censor >= 0) & (censor % 1 == 0), "0 for the event or a positive whole number"),
    ):
        bad = values[~valid.to_numpy()]
        if len(bad):
            raise InputError(
                f"Column {values.name!r} of {what} must hold {rule}, but has "
                f"{listing(bad.astype(object).where(bad.notna(), 'nothing'))} in {rows_of(bad)}. "
                "Correct the data."
            )
    status = (censor == 0).to_numpy().astype(np.int64)
    notes.append(
        f"{time_name} is AVAL of {event}{records.unit_text(rows, what)}"
        f"{f' with {flag} = Y' if flag else ''}: {count(int(status.sum()), 'event')} (CNSR = 0) "
        f"and {int((status == 0).sum()):,} censored (CNSR > 0).{left_out_sentence(left_out)}"
    )
    return rows, [(time_name, time.to_numpy()), (status_name, status)]
