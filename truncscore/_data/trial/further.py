"""The further columns that an estimand or an intercurrent event declares.

Declaring a column is enough to have it loaded by plans, hidden by a cut, checked, and held in the
:class:`Trial`.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from ..._base.arguments import as_names
from ..._base.types import Flags, Floats, Rows
from ..columns import label_text
from ..intercurrent import Declared, status_columns, time_columns


@dataclass(frozen=True)
class EventColumns:
    """The columns with the ``time`` to a further event and its ``status``.

    The status values ``censored`` mean no event. If ``causes`` lists any status values, only those
    are the event, and every other value censors it.
    """

    time: str
    status: str
    censored: tuple[Any, ...] = (0,)
    causes: tuple[Any, ...] = ()


@dataclass(frozen=True)
class TerminalCauses:
    """The terminal event of some ``causes``, which every other cause censors.

    Each is a value of the trial's status, or a name that the option ``causes`` gives.
    """

    causes: tuple[Any, ...]


Event = EventColumns | TerminalCauses


def causes_text(event: Event) -> str:
    """Write the causes of an event, as in "1 or 2"."""
    return " or ".join(map(label_text, event.causes))


@dataclass(frozen=True)
class FurtherColumns:
    """Numeric columns known at baseline and times to events, and the intercurrent events."""

    baselines: tuple[str, ...] = ()
    events: tuple[Event, ...] = ()
    intercurrent: Declared = field(default_factory=dict)

    @classmethod
    def union(cls, parts: Iterable[FurtherColumns]) -> FurtherColumns:
        parts = list(parts)
        baselines = as_names(name for part in parts for name in part.baselines)
        events = as_names(event for part in parts for event in part.events)
        intercurrent = {name: event for part in parts for name, event in part.intercurrent.items()}
        return cls(tuple(baselines), tuple(events), intercurrent)

    @property
    def event_columns(self) -> list[EventColumns]:
        """The events that have columns of their own."""
        return [event for event in self.events if isinstance(event, EventColumns)]

    @property
    def times(self) -> list[str]:
        times = [event.time for event in self.event_columns]
        return as_names([*times, *time_columns(self.intercurrent)])

    @property
    def statuses(self) -> list[str]:
        statuses = [event.status for event in self.event_columns]
        return as_names([*statuses, *status_columns(self.intercurrent)])


@dataclass(frozen=True, eq=False)
class BaselineValues:
    """The ``values`` of a baseline column. Those marked ``imputed`` are the mean of all arms."""

    values: Floats
    imputed: Flags

    def take(self, rows: Rows) -> BaselineValues:
        return BaselineValues(self.values[rows], self.imputed[rows])
