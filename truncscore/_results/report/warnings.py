"""The section that lists the warnings."""

from __future__ import annotations

from collections.abc import Iterator

from swald.plugin import Bullets, Content, HarmWarning, Heading

from ..harm import SelectionWarning
from ..words import latest_look
from .findings import Findings
from .notes import reported_notes

# The conclusions state these themselves.
_AMONG_CONCLUSIONS = (HarmWarning, SelectionWarning)


def section(findings: Findings) -> Iterator[Content]:
    reported = warning_texts(findings)
    for look, notes in enumerate(findings.earlier_notes, 1):
        reported |= {f"At look {look}: {note}": f"At look {look}: {notes[note]}" for note in notes}
    texts = [
        reported.get(str(warning)) or _with_claim_numbers(str(warning), findings)
        for warning in findings.warnings
        if not isinstance(warning, _AMONG_CONCLUSIONS)
    ]
    if texts:
        yield Heading("Warnings")
        yield Bullets(list(dict.fromkeys(texts)))


def _with_claim_numbers(text: str, findings: Findings) -> str:
    """Call each claim that a test's warning quotes by its number, as the rest of a report does."""
    for claim in findings.claims:
        text = text.replace(repr(claim.text), f"H{claim.number}")
    return text


def warned_at_earlier_looks(findings: Findings) -> list[str]:
    """The notes of earlier looks that the section on warnings states."""
    warned = set(map(str, findings.warnings))
    return [
        note
        for look, notes in enumerate(findings.earlier_notes, 1)
        for note in notes
        if f"At look {look}: {note}" in warned
    ]


def warning_texts(findings: Findings) -> dict[str, str]:
    """The report's words for the fit's notes, also as a plan issues them at its latest look."""
    reported = reported_notes(findings.record)
    look = latest_look(findings.claims)
    if look is None:
        return reported
    at_look = {f"At look {look}: {note}": text for note, text in reported.items()}
    return reported | at_look
