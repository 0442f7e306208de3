"""What a reader calls the columns, the arms, the event and the time."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

_WITH_UNIT = re.compile(r"(.*\S)\s*\(((?:[^()]|\([^()]*\))+)\)")
_TIME_UNIT = re.compile(r"\b(hour|day|week|month|year)s\b", re.IGNORECASE)


@dataclass(frozen=True)
class Labels:
    """A name may end in its unit, in parentheses. ``arms`` go by the text of their own labels."""

    names: Mapping[str, str] = field(default_factory=dict)
    arms: Mapping[str, str] = field(default_factory=dict)
    time_unit: str = ""
    event_free: str = "event-free"

    def _split(self, name: str) -> tuple[str, str]:
        stem = name.partition("@")[0]
        if not (label := self.names.get(name) or self.names.get(stem)):
            if name.endswith("_base"):
                return self._split(name.removesuffix("_base"))
            return stem if re.fullmatch(r".+@[\d.]+", name) else name, ""
        found = _WITH_UNIT.fullmatch(label.strip())
        return (found[1], found[2]) if found else (label, "")

    def name(self, name: str) -> str:
        return self._split(name)[0]

    def unit(self, name: str) -> str:
        return self._split(name)[1]

    def with_unit(self, name: str) -> str:
        words, unit = self._split(name)
        return f"{words} ({unit})" if unit else words

    def arm(self, label: str) -> str:
        """A bare code needs a noun."""
        return self.arms.get(label) or (f"arm {label}" if len(label) < 3 else label)

    def time(self, time: float) -> str:
        if not (unit := self.time_unit):
            return f"time {time:.10g}"
        one = time == 1 and _TIME_UNIT.fullmatch(unit)
        return f"{time:.10g} {unit[:-1] if one else unit}"


def time_unit_in(label: str) -> str:
    """As in "Follow-up (days)"."""
    found = {one.casefold() for one in _TIME_UNIT.findall(label)}
    return f"{found.pop()}s" if len(found) == 1 else ""


def capital(text: str) -> str:
    """Only a word that is all lower case, since eGFR is not EGFR."""
    first = text.split(maxsplit=1)[0] if text.strip() else ""
    return text[0].upper() + text[1:] if first.islower() else text
