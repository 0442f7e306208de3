"""The record of what happened during an analysis.

A note's kind is the class of its warning. Code that needs to know one asks that, never its words.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from swald import SwaldWarning
from swald.plugin import warn


class DataWarning(SwaldWarning):
    """Rows or values were read, picked or left out in a way that should be checked."""


class LateBaselineWarning(DataWarning):
    """A baseline value may have been affected by treatment."""


class ModelWarning(SwaldWarning):
    """A working model, or the standard errors, may not be reliable."""


class IdleModelWarning(ModelWarning):
    """A working model that was asked for removes no bias."""


class AssumptionWarning(SwaldWarning):
    """A claim, shift or utility may not say what was meant."""


class UtilityWarning(AssumptionWarning):
    """A terminal event counts in a claim's favour."""


class StudyWarning(SwaldWarning):
    """Some replicates failed, or come from another release."""


class Note(str):
    """A sentence that keeps its ``kind`` among a result's notes; ``None`` for a plain remark."""

    kind: type[SwaldWarning] | None

    def __new__(cls, text: str, kind: type[SwaldWarning] | None = None) -> Note:
        note = super().__new__(cls, text)
        note.kind = kind
        return note


@dataclass(frozen=True)
class Notes:
    """Sentences that the result will carry, each once. One with a kind is a warning too."""

    items: dict[str, None] = field(default_factory=dict)

    def add(self, sentence: str, kind: type[SwaldWarning] | None = None) -> None:
        if kind and sentence not in self.items:
            warn(sentence, kind)
        self.items[Note(sentence, kind)] = None


def warn_of_scaling(stored: str, remedy: str) -> None:
    warn(
        f"{stored}, in which weights multiply z. Its numbers are kept, but they leave the lighter "
        f'claims little power. {remedy} weighting = "shares" to treat weights as shares of alpha, '
        'or weighting = "scale" to confirm these numbers.',
        AssumptionWarning,
    )
