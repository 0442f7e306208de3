"""The words that plots and reports use for the columns, the arms, the event and the time."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from swald import InputError
from swald.plugin import listing

_WITH_UNIT = re.compile(r"(.*\S)\s*\(((?:[^()]|\([^()]*\))+)\)")
_TIME_UNIT = re.compile(r"\b(hour|day|week|month|year)s\b", re.IGNORECASE)
# An arm whose name is shorter than this is a bare code, such as 1 or B.
_SHORTEST_ARM_NAME = 3
_CAPITALISED = re.compile(r"[A-Z][a-z]+(?:-[a-z]+)*,?")
# A label with one of these words often begins with a proper name, as "Karnofsky score" does.
_NAMED_AFTER_SOMEONE = re.compile(
    r"\b(?:class|criteria|disease|grade|index|inventory|lymphoma|questionnaire|risk|sarcoma|scale"
    r"|score|stage|status|syndrome|test)\b"
)


@dataclass(frozen=True)
class LabelFallback:
    """What to call a column that has no label of its own.

    It takes the label of the first of the ``related`` names that has one, as a visit takes its
    marker's. If none has, it is called ``default``.
    """

    related: tuple[str, ...]
    default: str


@dataclass(frozen=True)
class Labels:
    """The labels of a trial's columns and arms, its unit of time, and the words for event-free.

    A label in ``names`` may end in its unit, in parentheses. ``arms`` is keyed by each arm's value
    in the data, as text. ``cut`` is the sentence that describes a cut at a calendar time, if any.
    ``landmarks`` has the names of times, such as "4 years" for day 1461. ``composite`` names the
    intercurrent events that count as terminal, which the words for event-free must mention.
    """

    names: Mapping[str, str] = field(default_factory=dict)
    arms: Mapping[str, str] = field(default_factory=dict)
    time_unit: str = ""
    event_free: str = "event-free"
    fallbacks: Mapping[str, LabelFallback] = field(default_factory=dict)
    cut: str = ""
    landmarks: Mapping[float, str] = field(default_factory=dict)
    composite: tuple[str, ...] = ()

    def merged(
        self,
        names: Mapping[str, str],
        arms: Mapping[str, str],
        time_unit: str | None = None,
        event_free: str | None = None,
        landmarks: Mapping[float, str] | None = None,
    ) -> Labels:
        """Return these labels with further ones, which replace any for the same thing."""
        labels = replace(
            self,
            names={**self.names, **names},
            arms={**self.arms, **arms},
            time_unit=str(time_unit or self.time_unit),
            event_free=str(event_free or self.event_free),
            landmarks={**self.landmarks, **(landmarks or {})},
        )
        return labels.with_composite(self.composite)

    def with_composite(self, events: Sequence[str]) -> Labels:
        """Return these labels with words for event-free that exclude these intercurrent events."""
        words = self.event_free
        for name in events:
            mention = rf"(?<!\w)(?:{re.escape(name)}|{re.escape(self.phrase(name))})(?!\w)"
            if not re.search(mention, words, re.IGNORECASE):
                words += f" {'or' if ' without ' in words else 'without'} {self.phrase(name)}"
        return replace(self, event_free=words, composite=tuple(events))

    def _words_and_unit(self, name: str) -> tuple[str, str]:
        fallback = self.fallbacks.get(name, LabelFallback((), name))
        for candidate in (name, *fallback.related):
            label = self.names.get(candidate)
            if label:
                parts = _WITH_UNIT.fullmatch(label.strip())
                return (parts[1], parts[2]) if parts else (label, "")
        return fallback.default, ""

    def name(self, name: str) -> str:
        """Return a column's label without its unit."""
        return self._words_and_unit(name)[0]

    def phrase(self, name: str) -> str:
        """Return a column's label without its unit, as it is written inside a sentence."""
        words = self.name(name)
        is_bare_column = words == self.fallbacks.get(name, LabelFallback((), name)).default
        return words if is_bare_column and name not in self.names else in_sentence(words)

    def unit(self, name: str) -> str:
        """Return the unit in a column's label, which may be empty."""
        return self._words_and_unit(name)[1]

    def with_unit(self, name: str) -> str:
        """Return a column's label, with its unit in parentheses if it has one."""
        words, unit = self._words_and_unit(name)
        return f"{words} ({unit})" if unit else words

    def arm(self, label: str) -> str:
        """Return an arm's name, with the word "arm" before a bare code."""
        if self.arms.get(label):
            return self.arms[label]
        return f"arm {label}" if len(label) < _SHORTEST_ARM_NAME else label

    def subgroup(self, name: str) -> str:
        """Return a subgroup's label for a sentence, or else its name in quotation marks."""
        return self.phrase(name) if self.names.get(name) else f"the subgroup “{name}”"

    def cause(self, cause: str) -> str:
        """Return a cause's label for a sentence, with the word "cause" before a bare code."""
        if self.names.get(f"risk_{cause}"):
            return in_sentence(self.names[f"risk_{cause}"])
        return f"cause {cause}" if cause.isdigit() else cause

    def time(self, time: float) -> str:
        """Return a time's name, or else the time with its unit: "1 year", or just "time 1"."""
        for landmark, name in self.landmarks.items():
            if math.isclose(landmark, time):
                return name
        unit = self.time_unit
        if not unit:
            return f"time {time:.10g}"
        if time == 1 and _TIME_UNIT.fullmatch(unit):
            unit = unit[:-1]
        return f"{time:.10g} {unit}"


def read_landmark_names(names: Mapping[Any, str], times: Sequence[float]) -> dict[float, str]:
    """Read the names that a user gives to some of a fit's ``times``. A plan's keys are text."""
    named = {}
    for key, name in names.items():
        try:
            matches = [time for time in times if math.isclose(time, float(key))]
        except (TypeError, ValueError):
            matches = []
        if not matches:
            raise InputError(
                f"landmarks names the time {listing([key])}, which the analysis does not use. "
                f"Choose from: {', '.join(f'{time:.10g}' for time in sorted(set(times)))}."
            )
        if not isinstance(name, str) or not name.strip():
            raise InputError(
                f"In landmarks, the name of the time {matches[0]:.10g} must be text, such as "
                f"'4 years', not {name!r}."
            )
        named[matches[0]] = name.strip()
    return named


def time_unit_in(label: str) -> str:
    """Return the unit of time in a label such as "Follow-up (days)", if it names just one."""
    units = {unit.casefold() for unit in _TIME_UNIT.findall(label)}
    return f"{units.pop()}s" if len(units) == 1 else ""


def capital(text: str) -> str:
    """Capitalise the first word if it is all lower case, so that eGFR does not become EGFR."""
    first = text.split(maxsplit=1)[0] if text.strip() else ""
    return text[0].upper() + text[1:] if first.islower() else text


def in_sentence(label: str) -> str:
    """Drop the capital of a label such as "Serum albumin", unless it may belong to a name."""
    first, *others = label.split() or [""]
    is_title = any(_CAPITALISED.fullmatch(word) for word in others)
    if not _CAPITALISED.fullmatch(first) or is_title or _NAMED_AFTER_SOMEONE.search(label):
        return label
    return label[0].lower() + label[1:]


def plural(count: int, one: str, several: str = "") -> str:
    """Write a count with its noun, such as "1 event" or "1,200 events"."""
    return f"{count:,} {one if count == 1 else several or one + 's'}"
