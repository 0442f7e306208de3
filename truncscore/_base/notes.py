"""The record of what happened during an analysis.

A note's kind is the class of its warning. Code that needs to know one asks that, never its words.
"""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from swald import SwaldWarning
from swald.plugin import listing, warn


class DataWarning(SwaldWarning):
    """Rows or values were read, picked or left out in a way that should be checked."""


class LateBaselineWarning(DataWarning):
    """A baseline value may have been affected by treatment."""


class ModelWarning(SwaldWarning):
    """A working model, or the standard errors, may not be reliable."""


class IdleModelWarning(ModelWarning):
    """A working model that was asked for removes no bias."""


class FailedFitWarning(ModelWarning):
    """A learner has not found its maximum."""


class AssumptionWarning(SwaldWarning):
    """A claim, shift or utility may not say what was meant."""


class UtilityWarning(AssumptionWarning):
    """A terminal event counts in a claim's favour."""


class StudyWarning(SwaldWarning):
    """Some replicates failed, or come from another release."""


class Scope(NamedTuple):
    """What a caution is about: a ``topic`` that endpoints can name, in an ``arm``; or any."""

    topic: Hashable = None
    arm: int | None = None


class Note(str):
    """A sentence that keeps its ``kind`` among a result's notes; ``None`` for a plain remark.

    One with a ``scope`` is a caution, which the tests of what it is about repeat.
    """

    kind: type[SwaldWarning] | None
    scope: Scope | None

    def __new__(
        cls, text: str, kind: type[SwaldWarning] | None = None, scope: Scope | None = None
    ) -> Note:
        note = super().__new__(cls, text)
        note.kind, note.scope = kind, scope
        return note


@dataclass(frozen=True)
class Notes:
    """Sentences that the result will carry, each once. One with a kind is a warning too."""

    items: dict[Note, None] = field(default_factory=dict)
    scope: Scope = field(default_factory=Scope)
    quiet: bool = False
    prefix: str = ""

    def about(self, topic: Hashable, arm: int | None = None) -> Notes:
        """The same record, for cautions with a narrower scope."""
        return replace(self, scope=Scope(topic, arm))

    def add(self, sentence: str, kind: type[SwaldWarning] | None = None) -> None:
        sentence = self.prefix + sentence
        if kind and sentence not in self.items and not self.quiet:
            warn(sentence, kind)
        self.items[Note(sentence, kind, self.scope if kind else None)] = None

    def caution(self, sentence: str) -> None:
        """Add a caution that is no warning, since it matters only to some claims."""
        self.items[Note(self.prefix + sentence, None, self.scope)] = None


@contextmanager
def collected(kind: type[SwaldWarning]) -> Iterator[list[str]]:
    """A block whose warnings of this class are listed when it ends, and not issued."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=kind) as caught:
        yield texts
    for warning in caught:
        if issubclass(warning.category, kind):
            texts.append(str(warning.message))
        else:
            warnings.warn(warning.message, stacklevel=3)


def score_topic(name: str) -> Hashable:
    return "score", name


# The topic of the models of events and censoring. A state's own is its landmark and its number.
STATES = "states"


def warn_of_scaling(stored: str, remedy: str) -> None:
    warn(
        f"{stored}, in which weights multiply z. Its numbers are kept, but they leave the lighter "
        f'claims little power. {remedy} weighting = "shares" to treat weights as shares of alpha, '
        'or weighting = "scale" to confirm these numbers.',
        AssumptionWarning,
    )


def warn_of_small_sample(stored: str, quantities: Sequence[str], remedy: str) -> None:
    warn(
        f"{stored}, which has no small-sample correction. Its numbers are kept, but the counts are "
        f"small enough for the tests of {listing(quantities)} to be liberal. {remedy} "
        'small_sample = "auto" to correct them, or small_sample = false to confirm these numbers.',
        ModelWarning,
    )
