"""The notes of a fit as a report states them: with labels, and without advice to the analyst."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..._base.labels import Labels
from ..._base.notes import Note, with_merged_text
from ..record import FitRecord


def reported_notes(record: FitRecord, labels: Labels | None = None) -> dict[str, str]:
    """Map the text of each of a fit's notes to what a report says, by default with its labels."""
    notes: list[Note] = [note for part in (record, *record.subgroups) for note in part.notes]
    printed = with_merged_text(notes)
    reported = with_merged_text(notes, labels or score_labels(record))
    texts: dict[str, dict[str, None]] = {}
    for note in printed:
        texts.setdefault(str(printed[note]), {})[str(reported[note])] = None
    return {text: " ".join(sentences) for text, sentences in texts.items()}


def earlier_notes(looks: Sequence[FitRecord]) -> tuple[dict[str, str], ...]:
    """The :func:`reported_notes` of each look before the latest, whose labels they use."""
    return tuple(reported_notes(record, score_labels(looks[-1])) for record in looks[:-1])


def score_labels(record: FitRecord) -> Labels:
    """The fit's labels, with the landmark added where it alone tells two scores apart."""
    labels = record.labels
    scores = record.trial.scores
    plain = [labels.name(score.name) for score in scores]
    names = {
        score.name: f"{name} at {labels.time(score.landmark)}"
        for score, name in zip(scores, plain, strict=True)
        if plain.count(name) > 1
    }
    return replace(labels, names={**labels.names, **names})
