"""Phrases that name columns, arms and times: as the data do in a message, by label in a report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from .labels import Labels


class Term(Protocol):
    """A part of a phrase, whose ``str`` is how a message writes it."""

    def reported(self, labels: Labels) -> str:
        """How a report writes it."""


@dataclass(frozen=True)
class ColumnName:
    name: str

    def __str__(self) -> str:
        return repr(self.name)

    def reported(self, labels: Labels) -> str:
        return labels.phrase(self.name)


@dataclass(frozen=True)
class CovariateNames:
    """The ``columns`` of a ``formula``."""

    formula: str
    columns: tuple[str, ...]

    def __str__(self) -> str:
        return self.formula

    def reported(self, labels: Labels) -> str:
        *others, last = map(labels.phrase, self.columns)
        return f"baseline {', '.join(others)} and {last}" if others else f"baseline {last}"


@dataclass(frozen=True)
class ArmName:
    name: str

    def __str__(self) -> str:
        return f"arm {self.name!r}"

    def reported(self, labels: Labels) -> str:
        return labels.arm(self.name)


@dataclass(frozen=True)
class CauseName:
    name: str

    def __str__(self) -> str:
        return f"cause {self.name!r}"

    def reported(self, labels: Labels) -> str:
        return labels.cause(self.name)


@dataclass(frozen=True)
class TimePoint:
    time: float

    def __str__(self) -> str:
        return f"time {self.time:g}"

    def reported(self, labels: Labels) -> str:
        return labels.time(self.time)


@dataclass(frozen=True)
class Worded:
    """Words that a message and a report put differently."""

    in_message: str
    in_report: str

    def __str__(self) -> str:
        return self.in_message

    def reported(self, labels: Labels) -> str:
        return self.in_report


@dataclass(frozen=True)
class Phrase:
    """Text with terms in it."""

    parts: tuple[str | Term, ...]

    def __str__(self) -> str:
        return "".join(map(str, self.parts))

    def reported(self, labels: Labels) -> str:
        return "".join(
            part if isinstance(part, str) else part.reported(labels) for part in self.parts
        )


def phrase(*parts: str | Term) -> Phrase:
    return Phrase(parts)
