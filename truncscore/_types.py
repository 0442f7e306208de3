"""Array types, and the record of what happened during an analysis."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swald.plugin import warn

Floats = NDArray[np.floating]
Flags = NDArray[np.bool_]
Rows = NDArray[np.int64]


@dataclass(frozen=True)
class Notes:
    """Sentences that the result will carry, each once."""

    items: dict[str, None] = field(default_factory=dict)

    def add(self, sentence: str, *, warning: bool = False) -> None:
        if warning and sentence not in self.items:
            warn(sentence)
        self.items[sentence] = None


def as_list(value: Any) -> list[Any]:
    """Read an argument that takes nothing, one value or several."""
    if value is None:
        return []
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    return list(value) if several else [value]
