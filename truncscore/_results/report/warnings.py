"""The section that lists the warnings."""

from __future__ import annotations

from collections.abc import Iterator

from swald.plugin import Bullets, Content, HarmWarning, Heading

from ..harm import SelectionWarning
from .findings import Findings

# The conclusions state these themselves.
_AMONG_CONCLUSIONS = (HarmWarning, SelectionWarning)


def section(findings: Findings) -> Iterator[Content]:
    texts = [
        str(warning) for warning in findings.warnings if not isinstance(warning, _AMONG_CONCLUSIONS)
    ]
    if texts:
        yield Heading("Warnings")
        yield Bullets(list(dict.fromkeys(texts)))
