"""Give each column of a trial its role: baseline, treatment, earlier visit or outcome.

Only baseline columns may be used to adjust or to select. What the user declares comes first, then
what the source knows, then the naming convention. Only what is still open is guessed. A column that
gets no role here counts as baseline, though ``baseline_guard`` checks it before it is used as one.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from swald import InputError
from swald.plugin import listing

from ..._base.arguments import as_list, as_names
from ..._base.notes import Notes
from ..._options.declared import Options
from .. import naming
from ..columns import check_column
from ..conditions import Condition
from ..source_record import SourceRecord
from .declarations import declared_history, named_conditions, observed_columns, pair_with_landmarks
from .events import follow_up_where_known
from .further import FurtherColumns
from .guesses import guess_markers, guess_outcome
from .missing_pattern import Evidence, missing_pattern
from .variables import Responder, Role, Variable, Variables, date_columns, label_fallback


@dataclass(frozen=True)
class _Markers:
    """The time of each history column, each column's marker, and each marker's baseline column.

    A marker is a quantity that is measured repeatedly: ``y`` for ``y_base``, ``y@1`` and ``y@2``.
    """

    times: Mapping[str, float]
    of_column: Mapping[str, str]
    baseline: Mapping[str, str]


def read_variables(
    data: pd.DataFrame,
    options: Options,
    further: FurtherColumns,
    record: SourceRecord,
    notes: Notes,
) -> Variables:
    """Describe each score, responder and history column, and give the columns their roles."""
    for name in (
        options.treatment,
        options.time,
        options.status,
        *further.times,
        *further.statuses,
    ):
        check_column(data, name)
    columns = frozenset(data.columns.tolist())
    score_times, landmarks = pair_with_landmarks(options.score, options.landmark)
    flags = observed_columns(options.observed, list(score_times))
    markers = _read_markers(options.history, score_times, landmarks, columns, notes)
    ratios = as_list(options.ratio)

    def describe(name: str, role: Role, time: float) -> Variable:
        return _describe(name, role, time, markers, ratios, columns)

    def looks_measured_later(name: str) -> bool:
        """Tell whether a column is missing for those who left early, as a later value would be."""
        follow_up = partial(follow_up_where_known, data, options, record.cut)
        return missing_pattern(data, name, follow_up, landmarks).evidence > Evidence.NONE

    scores = tuple(describe(name, Role.OUTCOME, time) for name, time in score_times.items())
    known_times = {name: picked.landmark for name, picked in record.picked.items()} | score_times
    responders = []
    for name, condition in named_conditions(options.responders, "responders").items():
        if name in columns:
            raise InputError(f"The responder {name!r} has the name of a column. Choose another.")
        outcomes = _known_outcomes(name, condition, known_times, landmarks)
        if not outcomes:  # then there is only one landmark, or _known_outcomes would have refused
            guessed = guess_outcome(name, condition, data, looks_measured_later, notes)
            outcomes = dict.fromkeys(guessed, landmarks[0])
        variable = describe(name, Role.OUTCOME, max(outcomes.values(), default=landmarks[0]))
        responders.append(_responder(variable, condition, outcomes, options, flags, columns))
    _check_one_role_each(options, score_times, markers.times)
    _check_further_events(options, further, [*score_times, *markers.times])
    history = _history_variables(markers, describe)

    roles, lone_visits = _roles(options, record, columns, scores, responders, history, flags)
    roles |= dict.fromkeys([*further.times, *further.statuses], Role.OUTCOME)
    return Variables(
        landmarks, scores, tuple(responders), history, flags, roles, lone_visits, further
    )


def _read_markers(
    history: Any,
    score_times: Mapping[str, float],
    landmarks: Sequence[float],
    columns: Collection[Any],
    notes: Notes,
) -> _Markers:
    """Find each column's marker and each marker's baseline: as declared, or else by name."""
    if history is None:
        return _Markers({}, {}, {})
    declared = declared_history(history, score_times, landmarks, notes)

    def undeclared(times: Mapping[str, float]) -> dict[str, float]:
        return {name: time for name, time in times.items() if name not in declared.marker_of_column}

    of_column = guess_markers(undeclared(declared.times), undeclared(score_times), columns, notes)
    of_column |= declared.marker_of_column
    baseline = dict(declared.baseline_of_marker)
    for marker in {of_column[name] for name in declared.times} - set(baseline):
        name = naming.baseline_name(marker)
        if name in columns and name not in declared.times:
            baseline[marker] = name
    return _Markers(declared.times, of_column, baseline)


def _describe(
    name: str,
    role: Role,
    time: float,
    markers: _Markers,
    ratios: Sequence[Any],
    columns: Collection[Any],
) -> Variable:
    """Make the variable of one column or responder."""
    text = str(name)
    marker = markers.of_column.get(text, text)
    stem = naming.stem(text)
    baseline = markers.baseline.get(marker, naming.baseline_name(stem))
    return Variable(
        column=name,
        role=role,
        marker=marker,
        time=time,
        dates=date_columns(name, columns),
        stem=stem,
        baseline=baseline if baseline in columns else None,
        label=label_fallback(text),
        wants_ratio=role is Role.OUTCOME and (text in ratios or stem in ratios),
    )


def _history_variables(
    markers: _Markers, describe: Callable[[str, Role, float], Variable]
) -> tuple[Variable, ...]:
    """List each marker's baseline, and then its visits in order of time."""
    variables = []
    for marker in dict.fromkeys(markers.of_column[name] for name in markers.times):
        names = [name for name in markers.times if markers.of_column[name] == marker]
        names.sort(key=lambda name: markers.times[name])
        if len({markers.times[name] for name in names}) < len(names):
            raise InputError(f"Two of {listing(names)} have the same time. Correct it in history.")
        if marker in markers.baseline:
            baseline = describe(markers.baseline[marker], Role.BASELINE, 0.0)
            variables.append(replace(baseline, marker=marker, dates=()))
        variables += [describe(name, Role.HISTORY, markers.times[name]) for name in names]
    return tuple(variables)


def _known_outcomes(
    name: str, condition: Condition, known_times: Mapping[str, float], landmarks: Sequence[float]
) -> dict[str, float]:
    """Return {column: time of its visit}, for the condition's columns whose time is known.

    The latest must be a landmark. If none is known, the trial must have only one landmark.
    """
    outcomes = {
        column: known_times[column] for column in condition.columns if column in known_times
    }
    if not outcomes and len(landmarks) > 1:
        raise InputError(
            f"There are several landmarks, and the responder {name!r} uses no score of any. "
            "Use a score's column, which for visits is named like y@12."
        )
    last = max(outcomes.values(), default=landmarks[0])
    if last not in landmarks:
        raise InputError(f"The responder {name!r} is measured at {last:g}, which is no landmark.")
    return outcomes


def _responder(
    variable: Variable,
    condition: Condition,
    outcomes: Mapping[str, float],
    options: Options,
    score_flags: Mapping[str, str],
    columns: Collection[Any],
) -> Responder:
    """Make a responder, with the flags and dates of its condition's columns."""
    if isinstance(options.observed, str):
        flags = dict.fromkeys(outcomes, options.observed)
    else:
        flags = {name: score_flags[name] for name in outcomes if name in score_flags}
    # A column that is no baseline, such as rescue medication, can change until the landmark.
    dates_until_landmark = {}
    for name in condition.columns:
        if name in outcomes:
            can_change = outcomes[name] == variable.time
        else:
            can_change = not naming.is_baseline_name(name)
        if can_change:
            dates_until_landmark[name] = date_columns(name, columns)
    variable = replace(variable, made_from=tuple(outcomes))
    return Responder(variable, condition, outcomes, flags, dates_until_landmark)


def _check_one_role_each(
    options: Options, scores: Collection[str], history: Collection[str]
) -> None:
    core_columns = [options.treatment, options.time, options.status]
    strata = as_list(options.strata)
    for name in [*core_columns, *scores]:
        if [*core_columns, *scores, *strata].count(name) > 1:
            raise InputError(f"Column {name!r} is given two roles. Each role needs its own column.")
    for name in history:
        if name in core_columns or name in strata:
            raise InputError(f"Column {name!r} has another role, and cannot be history too.")


def _check_further_events(
    options: Options, further: FurtherColumns, measured: Sequence[str]
) -> None:
    """Refuse a further time or status with another role. Several statuses may share one time."""
    others = [options.treatment, *as_list(options.strata), *measured]
    time_of_status = {options.status: options.time}
    for event in further.event_columns:
        if time_of_status.setdefault(event.status, event.time) != event.time:
            raise InputError(
                f"Column {event.status!r} is the status of both {time_of_status[event.status]!r} "
                f"and {event.time!r}. In <estimands>, give each time its own status.",
                options="estimands",
            )
    times = as_names([options.time, *further.times])
    statuses = as_names([options.status, *further.statuses])
    for name in times + statuses:
        if name in others or (name in times and name in statuses):
            raise InputError(f"Column {name!r} is given two roles. Each role needs its own column.")


def _roles(
    options: Options,
    record: SourceRecord,
    columns: Collection[Any],
    scores: Sequence[Variable],
    responders: Sequence[Responder],
    history: Sequence[Variable],
    flags: Mapping[str, str],
) -> tuple[dict[Any, Role], frozenset[Any]]:
    """Return the role of each column that is not baseline, and the lone visits.

    A lone visit is only named like a visit, as ``dose@10`` is, and its marker has no baseline.
    """
    visits = [variable.column for variable in history if variable.role is Role.HISTORY]
    measured = [*record.picked, *(score.column for score in scores)]
    observed = list(flags.values())
    for responder in responders:
        measured += [responder.name, *responder.outcomes]
        observed += responder.flags.values()
    # An array that was given in place of a column's name is refused when the column is read.
    observed = [name for name in observed if isinstance(name, Hashable)]
    dates = [column.name for name in measured + visits for column in date_columns(name, columns)]

    # Later assignments win: a responder's column that is also an earlier visit is history.
    roles = dict.fromkeys(
        [options.time, options.status, *measured, *observed, *dates], Role.OUTCOME
    )
    roles |= dict.fromkeys(visits, Role.HISTORY)
    roles[options.treatment] = Role.TREATMENT
    lone_visits = set()
    for name in columns:
        if name not in roles and naming.is_later_visit_name(str(name)):
            roles[name] = Role.HISTORY
            marker = naming.split_visit(name)[0]
            if naming.baseline_name(marker) not in columns and name not in record.history:
                lone_visits.add(name)
    return roles, frozenset(lone_visits)
