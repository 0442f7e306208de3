"""What a source of data knows about the frame that it returns.

``from_visits``, ``from_adam``, ``data_cut`` and ``swald.read_table`` return plain frames, and leave
this knowledge in ``DataFrame.attrs``. No other module of truncscore reads or writes ``attrs``. They
hold only plain values, under keys that must stay, since users read some and pickle all of them.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from .._base.arguments import as_list

# How many subjects or times a record keeps, to tell later whether a column has been recoded.
SAMPLE_SIZE = 20
# Release 0.2.0 kept a cut's description only among the notes, where it began so.
_OLD_CUT_NOTE = "The data are cut at"


@dataclass(frozen=True)
class PickedScore:
    """A score column that ``from_visits`` picked at a ``landmark``.

    ``set_aside`` has the subjects, by their value in the column ``id``, whose score was left empty
    because follow-up ended before the landmark. ``follow_up`` has the follow-up times of a few
    subjects, by which a later change in the unit of time is told from a wrong landmark. In data
    that were cut, ``longest_delay`` is the longest after the landmark that a value was taken.
    """

    landmark: float
    id: str
    set_aside: Sequence[Any]
    follow_up: Mapping[Any, float]
    longest_delay: float = 0.0


@dataclass(frozen=True)
class CutEvent:
    """A time to an event that ``data_cut`` censored.

    It wrote ``code`` in the column ``status`` for those whom it censored, some of them at these
    ``times``. The code ``is_new`` if the column did not have it before. ``time`` is the column of
    times, and is None in a record from release 0.2.0.
    """

    time: str | None
    status: str
    code: Any
    is_new: bool
    times: Sequence[float]


@dataclass(frozen=True)
class CutRecord:
    """What ``data_cut`` did to a frame.

    It censored the ``events``, of which the terminal one is first. ``hidden`` has the columns whose
    later values were removed, or is None if whole rows were. ``description`` is a sentence for
    reports, and is empty for a cut at infinity. ``at`` is the calendar time of the cut, as a
    number or the text of a date, and ``entry`` is the column that it is compared with. Both are
    None for a cut at infinity, and in a record from release 0.2.0.
    """

    events: Sequence[CutEvent]
    hidden: Sequence[str] | None
    description: str
    entry: str | None = None
    at: float | str | None = None

    def event_with(self, status: str) -> CutEvent | None:
        """Return the event whose status is in this column, if the cut censored it."""
        return next((event for event in self.events if event.status == status), None)


@dataclass(frozen=True)
class SourceRecord:
    """The contents of a frame's ``attrs``.

    Attributes
    ----------
    notes
        Sentences on what was read, picked and left out.
    id
        The column of subject ids.
    history
        The time of each history column.
    picked
        The score columns that were picked from visits.
    cut
        The latest cut at a calendar time.
    labels, value_labels
        The file's label for each column, and for each code of a column.
    time_unit
        The unit of follow-up, if the source knows it.
    randomised_share
        The share of the randomised subjects that the frame holds.
    """

    notes: Sequence[str] = ()
    id: Hashable = None
    history: Mapping[str, float] = field(default_factory=dict)
    picked: Mapping[str, PickedScore] = field(default_factory=dict)
    cut: CutRecord | None = None
    labels: Mapping[Any, str] = field(default_factory=dict)
    value_labels: Mapping[Any, Mapping[Any, str]] = field(default_factory=dict)
    time_unit: str = ""
    randomised_share: float = 1.0


def read_record(frame: pd.DataFrame) -> SourceRecord:
    """Read a frame's record. What another library has left under one of our keys is ignored."""
    attrs = frame.attrs
    if not attrs:
        return SourceRecord()

    def mapping(key: str) -> Mapping[Any, Any]:
        value = attrs.get(key)
        return value if isinstance(value, Mapping) else {}

    notes = [str(note) for note in as_list(attrs.get("notes"))]
    id_column = attrs.get("id")
    return SourceRecord(
        notes=notes,
        id=id_column if isinstance(id_column, Hashable) else None,
        history=mapping("history"),
        picked={name: _read_picked(stored) for name, stored in mapping("picked").items()},
        cut=_read_cut(mapping("cut"), notes),
        labels=mapping("labels"),
        value_labels=mapping("value_labels"),
        time_unit=attrs.get("time_unit", ""),
        randomised_share=attrs.get("randomised_share", 1.0),
    )


def write_record(frame: pd.DataFrame, record: SourceRecord) -> None:
    """Put a record in a frame's ``attrs``, beside any keys that the user has there."""
    stored = {
        "picked": {name: _plain_picked(score) for name, score in record.picked.items()},
        "id": record.id,
        "history": dict(record.history),
        "labels": dict(record.labels),
        "value_labels": dict(record.value_labels),
        "cut": None if record.cut is None else _plain_cut(record.cut),
        "time_unit": record.time_unit,
    }
    frame.attrs["notes"] = list(record.notes)
    frame.attrs.update({key: value for key, value in stored.items() if value})
    if record.randomised_share < 1:
        frame.attrs["randomised_share"] = record.randomised_share


def split_record(frame: pd.DataFrame) -> tuple[pd.DataFrame, SourceRecord]:
    """Return a frame without ``attrs``, and its record. The frame that was given keeps them.

    pandas copies ``attrs`` at every step, which is slow and carries stale notes into results.
    """
    record = read_record(frame)
    if frame.attrs:
        frame = frame.copy(deep=False)
        frame.attrs = {}
    return frame, record


def _read_picked(stored: Mapping[str, Any]) -> PickedScore:
    ids, times = stored.get("follow_up", ([], []))
    follow_up = dict(zip(ids, times, strict=True))
    delay = stored.get("longest_delay", 0.0)
    return PickedScore(stored["landmark"], stored["id"], stored["set_aside"], follow_up, delay)


def _plain_picked(score: PickedScore) -> dict[str, Any]:
    stored = {
        "landmark": score.landmark,
        "id": score.id,
        "set_aside": list(score.set_aside),
        "follow_up": [list(score.follow_up), list(score.follow_up.values())],
    }
    if score.longest_delay:
        stored["longest_delay"] = score.longest_delay
    return stored


def _read_cut(stored: Mapping[str, Any], notes: Sequence[str]) -> CutRecord | None:
    if not stored.keys() >= {"status", "code", "is_new", "times"}:
        return None
    description = stored.get("description")
    if description is None:
        description = " ".join(note for note in notes if note.startswith(_OLD_CUT_NOTE))
    events = [
        CutEvent(event.get("time"), event["status"], event["code"], event["is_new"], event["times"])
        for event in [stored, *stored.get("further", [])]
    ]
    return CutRecord(
        events, stored.get("hidden"), description, stored.get("entry"), stored.get("at")
    )


def _plain_cut(cut: CutRecord) -> dict[str, Any]:
    stored, *further = map(asdict, cut.events)
    if stored["time"] is None:
        del stored["time"]
    if further:
        stored["further"] = further
    if cut.at is not None:
        stored |= {"entry": cut.entry, "at": cut.at}
    return {
        **stored,
        "hidden": None if cut.hidden is None else list(cut.hidden),
        "description": cut.description,
    }
