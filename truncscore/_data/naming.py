"""The naming convention for a trial's columns. No other module spells out or parses such names.

For a marker ``y``:

- ``y@2`` is its value at the visit or landmark at time 2, and ``y`` is the *stem* of that name;
- ``y_base`` is its value at baseline;
- ``y@2_taken_at`` is the time since randomisation at which each value of ``y@2`` was measured;
- ``y@2_late`` is how long after the nominal time, 2, each value was measured.

A further ADTTE parameter ``MACE`` has the columns ``MACE_time`` and ``MACE_status``.
"""

from __future__ import annotations

import re

_AT = "@"
_BASELINE = "_base"
_TAKEN_AT = "_taken_at"
_LATE = "_late"
_TIME = "_time"
_STATUS = "_status"

# For the parsers of conditions and formulas, in which such names need no quotes.
VISIT_NAME_PATTERN = r"[^\W\d][\w.]*@[\d.]+"
NAME_CHARACTERS = r"\w.@"

_VISIT_NAME = re.compile(r".+@[\d.]+")
_LATER_VISIT_NAME = re.compile(r".+@(?=[\d.]*[1-9])[\d.]+")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")


def visit_suffix(time: float) -> str:
    """Return the end of a name that says which visit or landmark it belongs to, such as ``@2``."""
    return f"{_AT}{time:.10g}"


def visit_name(marker: str, time: float) -> str:
    """Return the name of the column with a marker's values at one visit or landmark."""
    return marker + visit_suffix(time)


def baseline_name(marker: str) -> str:
    """Return the name of the column with a marker's values at baseline."""
    return marker + _BASELINE


def taken_at_name(column: str) -> str:
    """Return the name of the column with the time at which each value of ``column`` was taken."""
    return column + _TAKEN_AT


def late_name(column: str) -> str:
    """Return the name of the column with the delay of each value of ``column``."""
    return column + _LATE


def event_names(event: str) -> tuple[str, str]:
    """Return the names of the columns with the time to a further event, and with its status."""
    return event + _TIME, event + _STATUS


def named_event(time: str, status: str) -> str | None:
    """Return ``MACE`` for ``MACE_time`` and ``MACE_status``, and None for names of another form."""
    event = time.removesuffix(_TIME)
    return event if event_names(event) == (time, status) else None


def stem(name: str) -> str:
    """Return a name without its visit: ``y`` for ``y@2``, and for ``y`` itself."""
    return name.partition(_AT)[0]


def split_visit(name: str) -> tuple[str, str]:
    """Split ``y@2`` into its marker and the text of its visit. The marker of ``2`` is empty."""
    marker, _, visit = name.rpartition(_AT)
    return marker, visit


def has_visit(name: str) -> bool:
    """Say whether a name has a visit, which need not be a number, as in ``y@final``."""
    return _AT in name


def named_time(name: str) -> str | None:
    """Return the time in a name such as ``y@0.5`` as it is written there, or None."""
    visit = name.partition(_AT)[2]
    return visit if _NUMBER.fullmatch(visit) else None


def is_visit_name(name: str) -> bool:
    """Say whether a name is a marker's, followed by the time of a visit."""
    return _VISIT_NAME.fullmatch(name) is not None


def is_later_visit_name(name: str) -> bool:
    """Say whether a name is a marker's, followed by a time after 0."""
    return _AT in name and _LATER_VISIT_NAME.fullmatch(name) is not None


def is_baseline_name(name: str) -> bool:
    """Say whether a name is that of a marker's baseline column."""
    return name.endswith(_BASELINE)


def without_baseline(name: str) -> str:
    """Return ``y`` for ``y_base``, and any other name as it is."""
    return name.removesuffix(_BASELINE)


def marker_of(name: str) -> str:
    """Return ``y`` for ``y@2`` and ``y_base``, and any other name as it is."""
    return without_baseline(stem(name))
