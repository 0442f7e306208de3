"""The record of what happened during an analysis."""

from __future__ import annotations

from dataclasses import dataclass, field

from swald.plugin import warn


@dataclass(frozen=True)
class Notes:
    """Sentences that the result will carry, each once."""

    items: dict[str, None] = field(default_factory=dict)

    def add(self, sentence: str, *, warning: bool = False) -> None:
        if warning and sentence not in self.items:
            warn(sentence)
        self.items[sentence] = None
