"""The typed description of a trial's columns, which is all that later stages know of them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from ..._base.labels import LabelFallback
from .. import naming
from ..conditions import Condition
from .further import FurtherColumns


class Role(Enum):
    """When a column's values become known, and so what it may be used for."""

    BASELINE = auto()  # before randomisation; only such a column may select or adjust
    TREATMENT = auto()
    HISTORY = auto()  # at a visit between randomisation and the landmark
    OUTCOME = auto()  # follow-up, scores and responders, with their flags and dates


class Scale(Enum):
    """The scale on which a variable is analysed."""

    IDENTITY = auto()
    LOG = auto()


@dataclass(frozen=True)
class DateColumn:
    """A column with the actual time of each value of another column.

    It holds the time since randomisation or, if it ``is_delay``, since the nominal time.
    """

    name: str
    is_delay: bool


@dataclass(frozen=True)
class Variable:
    """One marker at one visit: a column of the data, or a responder that is made from some.

    Attributes
    ----------
    column
        The column's name, or the responder's.
    role
        Whether it is a marker's baseline, an earlier visit, or a score.
    marker
        What is measured. The visits of one marker share this, and their scale.
    time
        The nominal time of the visit: 0 at baseline, and the landmark for a score.
    dates
        The columns with the actual times, in order of preference.
    stem
        The name without its visit, by which ``ratio`` may refer to it at every landmark.
    baseline
        The column with the marker's values at baseline, if the data have one.
    wants_ratio
        Whether ``ratio`` names it. It is then on the log ``scale``, unless it is binary.
    made_from
        For a responder, those columns of its condition that are measured after baseline.
    label
        What a report calls it, unless it has a label of its own.
    """

    column: str
    role: Role
    marker: str
    time: float
    dates: tuple[DateColumn, ...]
    stem: str
    baseline: str | None
    label: LabelFallback
    wants_ratio: bool = False
    scale: Scale = Scale.IDENTITY
    made_from: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Responder:
    """A 0/1 score that is 1 where a ``condition`` holds.

    ``outcomes`` maps those of the condition's columns that are measured at a visit to its time, and
    ``flags`` maps some of them to the column that says whether they were observed.
    ``dates_until_landmark`` maps each column that can change until the landmark to its dates.
    """

    variable: Variable
    condition: Condition
    outcomes: Mapping[str, float]
    flags: Mapping[str, str]
    dates_until_landmark: Mapping[str, tuple[DateColumn, ...]]

    @property
    def name(self) -> str:
        return self.variable.column

    @property
    def landmark(self) -> float:
        return self.variable.time


@dataclass(frozen=True, eq=False)
class Variables:
    """All the variables of an analysis.

    ``history`` has each marker's visits in order of time, starting with its baseline if it has one.
    ``flags`` maps a score to the column that says where it was observed. ``roles`` has every column
    that is known not to be a baseline column. Of those, the ``lone_visits`` are only named like a
    visit, as ``dose@10`` is, and the data have no baseline for their marker. ``further`` is what
    the requested estimands need.
    """

    landmarks: tuple[float, ...]
    scores: tuple[Variable, ...]
    responders: tuple[Responder, ...]
    history: tuple[Variable, ...]
    flags: Mapping[str, str]
    roles: Mapping[Any, Role]
    lone_visits: frozenset[Any]
    further: FurtherColumns

    def role(self, column: Any) -> Role:
        return self.roles.get(column, Role.BASELINE)


def date_columns(column: Any, columns: Collection[Any]) -> tuple[DateColumn, ...]:
    """Return those of the ``columns`` that give the actual times of the values of ``column``."""
    candidates = (
        DateColumn(naming.taken_at_name(str(column)), is_delay=False),
        DateColumn(naming.late_name(str(column)), is_delay=True),
    )
    return tuple(dates for dates in candidates if dates.name in columns)


def label_fallback(column: str) -> LabelFallback:
    """Let a visit or a baseline column that has no label take that of its marker."""
    related = [naming.stem(column)]
    marker = column
    while naming.is_baseline_name(marker):
        marker = naming.without_baseline(marker)
        related += [marker, naming.stem(marker)]
    default = naming.stem(marker) if naming.is_visit_name(marker) else marker
    return LabelFallback(tuple(related), default)


def label_fallbacks(columns: Collection[Any]) -> dict[str, LabelFallback]:
    """Return the fallback of each of the ``columns`` that is named as a visit or a baseline."""
    names = map(str, columns)
    return {name: label_fallback(name) for name in names if naming.marker_of(name) != name}
