"""Read a plan's long data, with a row per visit or in ADaM data sets, into a row per subject.

A responder's condition may use markers that are no scores. They are picked from the visits too,
unless they describe the subject: then they are in ADSL, or the same in all of a subject's rows.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

import swald
from swald import InputError

from .._base.arguments import as_list, as_names
from .._base.notes import LateBaselineWarning
from .._data import naming
from .._data.columns import find_column
from .._data.source_record import write_record
from .._data.sources.adam import from_adam
from .._data.sources.adam_files import AdamFiles
from .._data.sources.frames import Source, load
from .._data.sources.visits import from_visits
from .._data.trial.further import FurtherColumns
from .cutting import Plan, cut_visits, entry_column

_VISIT_DATA = "the visit data"


@dataclass(frozen=True)
class ColumnRequest:
    """The columns that a plan uses, and how to read them.

    ``groups`` are the arm, the status and the strata. ``others`` are the remaining columns about
    the subject, among them the ``covariates``. ``conditions`` has the columns of each responder.
    ``further`` is what the estimands need; its baselines are among the ``others`` too.
    """

    scores: list[str]
    groups: list[str]
    covariates: list[str]
    others: list[str]
    further: FurtherColumns
    conditions: list[list[str]]
    numeric: list[str]
    text: list[str]
    read_options: dict[str, Any]

    @property
    def responder_columns(self) -> list[str]:
        """The columns that responders use, apart from the scores."""
        names = as_names(name for columns in self.conditions for name in columns)
        return [name for name in names if name not in self.scores]

    @property
    def extra_markers(self) -> list[str]:
        """The markers that must be picked from visits only because a responder uses them."""
        markers = as_names(map(naming.marker_of, self.responder_columns))
        return [name for name in markers if name not in self.scores + self.others + self.groups]

    @property
    def unpicked(self) -> list[str]:
        """The ``others``, apart from the picked markers and the baselines that come with them."""
        picked = self.scores + self.extra_markers
        return [name for name in self.others if naming.without_baseline(name) not in picked]

    def with_subject_columns(self, names: Sequence[str]) -> ColumnRequest:
        """Add those of the responders' columns that describe the subject."""
        return replace(self, others=self.others + [n for n in names if n not in self.scores])


def read_adam(adsl: Source, plan: Plan, folder: Path, request: ColumnRequest) -> pd.DataFrame:
    """Join the plan's ADaM data sets."""
    if request.responder_columns:
        header, _ = AdamFiles(request.read_options, adsl, []).subjects((), (), ())
        request = request.with_subject_columns(
            [n for n in request.responder_columns if find_column(header, n, "ADSL") is not None]
        )
    adam = plan["data"]["adam"]
    landmarks = as_list(plan["analysis"].get("landmark"))
    visits = as_list(adam.get("visit"))
    if visits and len(visits) != len(landmarks):
        raise InputError("Give one ADaM visit for each landmark, in the same order.")
    visit = visits[0] if visits else None
    if len(visits) > 1:
        visit = dict(zip(landmarks, visits, strict=True))
    selection: dict[str, Any] = {}
    for key, value in adam.items():
        if key not in ("adtte", "bds", "visit"):
            # An empty flag stands for None, which TOML cannot write.
            selection[key] = None if value == "" and key != "dtype" else value
    selection["event"] = [adam["event"]]
    in_adsl = request.groups + request.unpicked
    for event in request.further.event_columns:
        parameter = naming.named_event(event.time, event.status)
        if parameter is None:
            in_adsl += [event.time, event.status]
        else:
            selection["event"].append(parameter)
    return from_adam(
        adsl,
        folder / adam["adtte"],
        [folder / name for name in as_list(adam.get("bds"))],
        visit=visit,
        columns=as_names(in_adsl),
        **selection,
        **_common_arguments(plan, request),
    )


def read_visits(source: Source, plan: Plan, request: ColumnRequest) -> pd.DataFrame:
    """Pick the plan's scores and history from a row per visit, after any cut."""
    columns = plan["columns"]
    source, request = _find_subject_columns(source, plan, request)
    used = _file_columns(source, request.unpicked, plan, request)
    start_date = columns.get("start_date")
    if entry_column(plan):
        source = cut_visits(_read(source, plan, request, used), plan)
        start_date = None  # the cut has turned dates into days
    landmarks = as_list(plan["analysis"].get("landmark"))
    with warnings.catch_warnings():
        if not any(map(naming.is_baseline_name, [*request.covariates, *request.further.baselines])):
            warnings.simplefilter("ignore", LateBaselineWarning)  # no baseline is used
        return from_visits(
            source,
            id=columns["id"],
            time=columns["time"],
            start_date=start_date,
            landmark=landmarks[0] if len(landmarks) == 1 else landmarks,
            constant=request.groups + request.further.times + request.further.statuses,
            columns=used,
            **{"window": [], **plan["data"]["visits"]},
            **_common_arguments(plan, request),
        )


def _common_arguments(plan: Plan, request: ColumnRequest) -> dict[str, Any]:
    """Return the arguments that ``from_visits`` and ``from_adam`` share."""
    score = plan["columns"].get("score")
    picked: Any = request.scores + request.extra_markers
    if isinstance(score, Mapping):
        landmarks = as_list(plan["analysis"]["landmark"])
        picked = {**score, **dict.fromkeys(request.extra_markers, landmarks)}
    return {
        "score": picked,
        "history": plan["analysis"].get("history"),
        "read_options": request.read_options,
        "numeric": request.numeric,
        "text": request.text,
        "intercurrent": request.further.intercurrent,
    }


def _find_subject_columns(
    source: Source, plan: Plan, request: ColumnRequest
) -> tuple[Source, ColumnRequest]:
    """Tell which columns of compound responders describe the subject, and which are markers.

    That takes reading the visits, so the frame is returned as the source if it can serve as that.
    """
    compound = [columns for columns in request.conditions if len(columns) > 1]
    in_compound = as_names(name for columns in compound for name in columns)
    undecided = [name for name in request.extra_markers if name in in_compound]
    if not undecided:
        return source, request
    provisional = request.with_subject_columns(undecided)
    used = _file_columns(source, request.unpicked, plan, request) + undecided
    frame = _read(source, plan, provisional, used)
    by_subject = frame.groupby(plan["columns"]["id"])

    def is_constant(name: str) -> bool:
        column = find_column(frame, name, _VISIT_DATA)
        if column is None or naming.is_baseline_name(name):
            return False
        return bool(by_subject[column].nunique(dropna=False).max() == 1)

    for columns in compound:
        constant = [name for name in columns if is_constant(name)]
        if len(constant) < len(columns):  # a responder needs at least one marker
            request = request.with_subject_columns(constant)
    # A marker that came out as text must be read again, by the stricter rules for numbers.
    if all(frame[name].dtype.kind in "iuf" for name in request.extra_markers):
        return frame, request
    return source, request


def _file_columns(
    source: Source, names: Sequence[str], plan: Plan, request: ColumnRequest
) -> list[str]:
    """Return the file's columns for ``names``: ``y`` for ``y_base``, unless the file has that."""
    if not any(map(naming.is_baseline_name, names)):
        return as_names(names)
    header: Any = source
    if isinstance(source, Path):
        header = swald.read_table(source, text=[plan["columns"]["id"]], **request.read_options)
    present = {str(name).casefold() for name in header.columns}
    return as_names(
        name if name.casefold() in present else naming.without_baseline(name) for name in names
    )


def _read(source: Source, plan: Plan, request: ColumnRequest, used: list[str]) -> pd.DataFrame:
    """Read the visits as ``from_visits`` would, with the further columns ``used``."""
    columns = plan["columns"]
    history = plan["analysis"].get("history")
    times = [columns["time"], plan["data"]["visits"]["visit_time"], *request.further.times]
    numeric = as_names([*times, *request.scores, *request.extra_markers, *request.numeric])
    text = as_names([columns["id"], *as_list(columns.get("start_date")), *request.text])
    history_markers = list(history) if isinstance(history, Mapping) else []
    used = as_names(
        [*request.groups, *request.further.statuses, *used, *history_markers, *entry_column(plan)]
    )
    used = [name for name in used if name not in numeric + text]
    frame, record = load(source, _VISIT_DATA, request.read_options, used, numeric, text, times)
    write_record(frame, record)
    return frame
