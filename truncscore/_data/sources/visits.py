"""Cut a row per visit down to a row per subject."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from swald import InputError
from swald.plugin import listing, printable

from ..._base.arguments import as_list, as_names, finite_number
from ..._base.notes import Notes
from ..columns import count, yes_or_no
from ..dates import days_since, refuse_dates
from ..trial.measures import TAKEN_AT
from .frames import Source, as_numbers, check_ids, load
from .schedules import columns_of, history_times, score_landmarks
from .visit_baseline import baseline_rows, baseline_values, carry
from .visit_history import history_columns
from .visit_rows import check_visits, in_order
from .visit_windows import nearest, read_windows

_WHAT = "the visit data"
_WITNESSES = 20


def from_visits(
    visits: Source,
    *,
    id: str,
    visit_time: str,
    time: str,
    score: str | Sequence[str] | Mapping[str, float | Sequence[float]],
    landmark: float | Sequence[float],
    window: float | Sequence[float],
    constant: str | Sequence[str] = (),
    baseline_by: float | None = None,
    columns: str | Sequence[str] = (),
    numeric: str | Sequence[str] = (),
    text: str | Sequence[str] = (),
    read_options: Mapping[str, Any] | None = None,
    start_date: str | None = None,
    history: Sequence[float] | Mapping[str, Sequence[float]] | None = None,
) -> pd.DataFrame:
    """Pick each subject's baseline and landmark scores from a row per visit.

    The landmark score is the one nearest the landmark inside the window, the later of two
    equally near. It is empty where follow-up ended before the landmark, unless there is a
    ``history`` and the score was taken before that end.

    Parameters
    ----------
    visits : DataFrame or path
        A row per visit; or any table with ``to_pandas``.
    id, visit_time, time : str
        The columns with the subject's id, the time of the visit, and the subject's follow-up
        time. Both times count from randomisation, in the unit of the landmark.
    score : str, list of str or mapping
        The score columns. Each is picked on its own, among the visits that have it, at every
        landmark or at those that a mapping gives it.
    landmark : float or list of float
        With a list, the score columns are named ``<score>@<landmark>``.
    window : float or list of float
        The furthest a visit may lie from the landmark, on either side; or one for each landmark.
    constant : str or list of str, optional
        Columns that must not vary within a subject, such as the arm and the status.
    baseline_by : float, optional
        Take as baseline the last value at or before this time, not the first visit's.
    columns, numeric, text : str or list of str, optional
        The other columns that will be used, as for :func:`swald.read_table`. In a frame they
        are only looked up.
    read_options : mapping, optional
        Further options of :func:`swald.read_table`, for a path.
    start_date : str, optional
        The column with each subject's date of randomisation, if ``visit_time`` or ``time`` holds
        dates. They become days since that date.
    history : list of float or mapping, optional
        The times of earlier visits, for every score; or a mapping from any column to its own
        times. Each gives a column ``<name>@<time>``, for the ``history`` of :func:`estimate`. If
        visits are off schedule, such a column and each score get their times in
        ``<column>_taken_at``.

    Returns
    -------
    pandas.DataFrame
        A row per subject, under the index of their first row. It has the columns that are
        constant within subjects, ``<name>_base`` for those that vary, and ``<score>_base`` and
        ``<score>``. ``attrs["notes"]`` says what was picked and left out, and ``attrs["history"]``
        maps the history columns to their times. ``attrs`` also lets :func:`estimate` refuse a
        wrong landmark. pandas drops it in a merge, so copy it to the merged frame.

    Raises
    ------
    InputError
        If ``time`` or a ``constant`` column varies within a subject, two rows give different
        scores for one visit, a score has no visit time, or a window reaches back to baseline.

    Examples
    --------
    >>> import pandas as pd
    >>> visits = pd.DataFrame({"id": 1, "day": [0, 350, 380], "end": 900, "y": [60, 57, 55]})
    >>> from_visits(visits, id="id", visit_time="day", time="end", score="y",
    ...             landmark=365, window=30)
       id  end  y_base     y
    0   1  900    60.0  55.0
    """
    scores, start = (
        list(score) if isinstance(score, Mapping) else as_names(score),
        as_list(start_date),
    )
    fixed = [name for name in as_names([*as_list(constant), *start]) if name not in (id, time)]
    roles = [id, visit_time, time, *scores, *fixed]
    if not scores or len(set(roles)) < len(roles):
        raise InputError(
            "id, <visit_time>, time and each score need a column of their own, and only id and "
            f"time can also be constant; got {listing(roles, 20)}. At least one score is needed.",
            options="visit_time",
        )
    if baseline_by is not None:
        baseline_by = finite_number(baseline_by, "baseline_by")
    windows = read_windows(landmark, window, max(baseline_by or 0.0, 0.0))
    landmarks = [each.landmark for each in windows]
    wanted, earlier = (
        score_landmarks(score, landmarks),
        history_times(history, scores, max(landmarks)),
    )
    others = [name for name in earlier if name not in scores]
    if clashes := [name for name in others if name in roles]:
        raise InputError(f"Column {clashes[0]!r} has another role, and cannot be history too.")
    frame, notes = load(
        visits,
        _WHAT,
        read_options,
        [name for name in (*fixed, *others, *as_names(columns)) if name not in start],
        [visit_time, time, *scores, *as_names(numeric)],
        [id, *start, *as_names(text)],
        [visit_time, time],
    )
    check_ids(frame[id], _WHAT)
    made, frame.attrs = dict(frame.attrs), {}
    if start_date is not None:
        made["time_unit"] = "days"
    if start_date is not None:
        frame = days_since(frame, start_date, [visit_time, time], counted := Notes())
        notes += counted.items
    for name in (visit_time, time):
        refuse_dates(frame[name])
    for name in scores:
        if (flags := yes_or_no(frame[name])) is not None:
            frame[name] = flags
            notes.append(f"In {name!r}, Y counts as 1 and N as 0.")
    for name in (visit_time, time, *scores):
        numbers = as_numbers(frame[name], _WHAT)
        if name in scores or frame[name].dtype.kind not in "iu" or numbers.hasnans:
            frame[name] = numbers.to_numpy()
    data = in_order(frame, id, visit_time)
    notes.append(f"Read {count(len(frame), 'row')} of {count(len(data.ids), 'subject')}.")
    notes += check_visits(data, visit_time, scores + others)

    baseline = baseline_rows(data, baseline_by, notes)
    carried: dict[str, pd.Series] = {}
    rest = [name for name in frame.columns if name != visit_time and name not in scores]
    derived = carry(data, rest, [id, time, *fixed], baseline, baseline_by, carried, notes)
    picked = {}
    follow_up = carried[time].to_numpy(float)
    for name in scores:
        derived[f"{name}_base"] = baseline_values(data, name, baseline, baseline_by)
        if absent := int(derived[f"{name}_base"].isna().sum()):
            notes.append(f"{name}_base is missing for {count(absent, 'subject')}.")
        for each in (one for one in windows if one.landmark in wanted[name]):
            values, set_aside = nearest(data, name, each, follow_up, bool(earlier), notes)
            derived |= values
            picked[name + each.suffix] = {
                "landmark": each.landmark,
                "id": id,
                "set_aside": set_aside,
                # By these, a later change in the unit of time is told from a wrong landmark.
                "follow_up": [data.ids[:_WITNESSES], follow_up[:_WITNESSES].tolist()],
            }
    after_baseline = ~baseline & (data.when > max(baseline_by or 0.0, 0.0))
    for name, times in earlier.items():
        found = history_columns(data, name, times, windows, after_baseline, follow_up, notes)
        # A landmark's own column stays as it was picked, with its dates.
        derived |= {key: found[key] for key in found if key.removesuffix(TAKEN_AT) not in picked}
    _add_derived(carried, derived, scores)

    result = pd.DataFrame(carried)
    first_rows = frame.index[~frame[id].duplicated().to_numpy()]
    result.index = first_rows if first_rows.is_unique else pd.RangeIndex(len(result))
    made |= {"history": columns_of(earlier)} if earlier else {}
    result.attrs = {"notes": list(map(printable, notes)), "picked": picked, "id": id, **made}
    return result


def _add_derived(
    columns: dict[str, pd.Series], derived: dict[str, pd.Series], scores: list[str]
) -> None:
    for name, values in derived.items():
        same = name not in columns or (
            columns[name].dtype.kind in "iuf" and columns[name].astype(float).equals(values)
        )
        if not same or (name.endswith("_base") and name[:-5] in scores and name in scores):
            raise InputError(
                f"The visit data already have a column {name!r}, with other values than the "
                "visits give for it. Rename that column."
            )
        columns[name] = values
