"""Notes on what happened during an analysis, and the classes of its warnings.

Code recognises a note by its kind, which is the class of its warning, and never by its words.
"""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from swald import SwaldWarning
from swald.plugin import listing, warn

from .findings import Finding, joined, merged_findings, quoted
from .labels import Labels


class DataWarning(SwaldWarning):
    """Rows or values were read, picked or left out in a way that should be checked."""


class LateBaselineWarning(DataWarning):
    """A baseline value may have been affected by treatment."""


class MissingScoresWarning(DataWarning):
    """Many subjects who were event-free at the landmark have no score."""


class FewScoresWarning(DataWarning):
    """Very few subjects of an arm have a score."""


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
    """What a caution is about: a ``topic`` that estimands can name, and an ``arm``.

    ``None`` stands for every topic, or for every arm.
    """

    topic: Hashable = None
    arm: int | None = None


@dataclass(frozen=True)
class Note:
    """A sentence about an analysis, or about its ``subgroup``.

    ``kind`` is the class of its warning, and ``None`` for a plain remark. A note with a ``scope``
    is a caution, which is repeated by the tests of whatever it is about. A note that was made from
    a ``finding`` can be merged with others.
    """

    sentence: str
    kind: type[SwaldWarning] | None = field(default=None, compare=False)
    scope: Scope | None = field(default=None, compare=False)
    subgroup: str | None = None
    finding: Finding | None = field(default=None, compare=False)

    def __str__(self) -> str:
        if self.subgroup is None:
            return self.sentence
        return f"In {self.subgroup!r}: {self.sentence}"


@dataclass(frozen=True)
class Notes:
    """Collects the notes of an analysis, each sentence once, and issues those that are warnings.

    New notes get the ``scope`` and the ``subgroup``. With ``quiet``, no warning is issued.
    """

    items: dict[Note, None] = field(default_factory=dict)  # an ordered set
    scope: Scope = field(default_factory=Scope)
    quiet: bool = False
    subgroup: str | None = None

    def about(self, topic: Hashable, arm: int | None = None) -> Notes:
        """The same collection, for adding cautions with a narrower scope."""
        return Notes(self.items, Scope(topic, arm), self.quiet, self.subgroup)

    def add(self, message: str | Finding, kind: type[SwaldWarning] | None = None) -> None:
        """Add a remark; or, with a ``kind``, a caution that is also a warning."""
        note = self._note(message, kind, self.scope if kind else None)
        if kind and note not in self.items and not self.quiet:
            warn(str(note), kind)
        self.items[note] = None

    def caution(self, message: str | Finding) -> None:
        """Add a caution that is not a warning, since it matters only to some claims."""
        self.items[self._note(message, None, self.scope)] = None

    def _note(
        self, message: str | Finding, kind: type[SwaldWarning] | None, scope: Scope | None
    ) -> Note:
        finding = message if isinstance(message, Finding) else None
        return Note(str(message), kind, scope, self.subgroup, finding)


def with_merged_text(notes: Iterable[Note], labels: Labels | None = None) -> dict[Note, Note]:
    """Map each note to the same note with the text that it shares with all that say the same.

    Findings are merged within each population. What a subgroup repeats of the whole population is
    said of the whole population only, and what several subgroups share is said once of them all.
    With ``labels``, the text is that of a report.
    """
    notes = list(dict.fromkeys(notes))
    of_population = {note.sentence: note for note in notes if note.subgroup is None}
    distinct = [note for note in notes if of_population.get(note.sentence, note) is note]
    statements = _statements(distinct, labels)
    subgroups_of_fact: dict[_Topic, dict[_Fact, dict[str | None, None]]] = {}
    for note, (topic, fact) in statements.items():
        subgroups_of_fact.setdefault(topic, {}).setdefault(fact, {})[note.subgroup] = None
    texts = {
        topic: _text(facts, topic.advice, labels) for topic, facts in subgroups_of_fact.items()
    }
    merged = {}
    for note in notes:
        topic, _ = statements[of_population.get(note.sentence, note)]
        merged[note] = replace(note, sentence=texts[topic], subgroup=None)
    return merged


def merged_notes(notes: Iterable[Note]) -> list[Note]:
    """Return the notes in order, with those that say the same merged into one."""
    return list(dict.fromkeys(with_merged_text(notes).values()))


def issue_warnings(notes: Iterable[Note]) -> None:
    """Issue the warnings among the notes, merged."""
    for note in merged_notes(note for note in notes if note.kind):
        assert note.kind is not None
        warn(str(note), note.kind)


class _Topic(NamedTuple):
    """What the notes that become one have in common: their advice, or else their whole fact."""

    kind: type[SwaldWarning] | None
    advice: str
    fact: str


@dataclass(frozen=True)
class _Fact:
    """The ``text`` of a fact, and the merged ``finding`` that it states, if there is one."""

    text: str
    finding: Finding | None = field(default=None, compare=False)


def _statements(notes: Sequence[Note], labels: Labels | None) -> dict[Note, tuple[_Topic, _Fact]]:
    """Return each note's topic and fact, once the findings of each population are merged."""
    groups: dict[tuple[str | None, type[SwaldWarning] | None], list[Finding]] = {}
    for note in notes:
        if note.finding is not None:
            groups.setdefault((note.subgroup, note.kind), []).append(note.finding)
    merged = {key: merged_findings(findings) for key, findings in groups.items()}
    statements = {}
    for note in notes:
        fact = _Fact(note.sentence)
        advice = ""
        if note.finding is not None:
            finding = merged[note.subgroup, note.kind][note.finding]
            fact = _Fact(finding.fact() if labels is None else finding.reported(labels), finding)
            advice = finding.advice() if labels is None else finding.meaning()
        statements[note] = _Topic(note.kind, advice, "" if advice else fact.text), fact
    return statements


def _text(
    subgroups_of_fact: dict[_Fact, dict[str | None, None]], advice: str, labels: Labels | None
) -> str:
    """State each fact after the subgroups in which it holds, and then the advice.

    Subgroups that only repeat a fact of the whole population with their own figures follow it.
    """
    overall = [fact for fact, subgroups in subgroups_of_fact.items() if None in subgroups]
    repeats: dict[_Fact, list[str]] = {fact: [] for fact in overall}
    of_subgroups = []
    for fact, subgroups in subgroups_of_fact.items():
        if fact in repeats:
            continue
        names = _subgroups_text([name for name in subgroups if name is not None], labels)
        for whole in overall:
            figures = fact.finding and whole.finding and fact.finding.figures_beside(whole.finding)
            if figures:
                repeats[whole].append(f"{figures} in {names}")
                break
        else:
            of_subgroups.append(f"In {names}: {fact.text}")
    sentences = [
        f"{fact.text} That includes {joined(figures)}." if figures else fact.text
        for fact, figures in repeats.items()
    ]
    return " ".join([*sentences, *of_subgroups, advice]).rstrip()


def _subgroups_text(names: Sequence[str], labels: Labels | None) -> str:
    return quoted(names) if labels is None else joined(map(labels.subgroup, names))


def cautions_about(notes: Iterable[Note], topics: set[Hashable], arms: Sequence[int]) -> list[Note]:
    """Return the cautions that bear on any of these topics in any of these arms."""
    return [
        note
        for note in notes
        if note.scope is not None
        and (note.scope.topic is None or note.scope.topic in topics)
        and note.scope.arm in (None, *arms)
    ]


@contextmanager
def collected(kind: type[SwaldWarning]) -> Iterator[list[str]]:
    """Hold back a block's warnings of this class, and list their texts when the block ends."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=kind) as caught:
        yield texts
    for warning in caught:
        if issubclass(warning.category, kind):
            texts.append(str(warning.message))
        else:
            warnings.warn(warning.message, stacklevel=3)


def score_topic(name: str) -> Hashable:
    """The topic of the cautions about a score and its models."""
    return "score", name


# The topic of the cautions about the models of events and censoring.
STATES = "states"
# The topic of the cautions about every score that jumps to reference.
JUMP = "jump to reference"


def warn_of_scaling(stored: str, remedy: str) -> None:
    """Warn that a file of an older format uses weights that multiply z."""
    warn(
        f"{stored}, in which weights multiply z. Its results are unchanged, but claims with small "
        f'weights have little power. {remedy} weighting = "shares" to treat weights as shares of '
        'alpha, or weighting = "scale" to keep these results without this warning.',
        AssumptionWarning,
    )


def warn_of_small_sample(stored: str, quantities: Sequence[str], remedy: str) -> None:
    """Warn that a file of an older format goes without a correction that its counts call for."""
    warn(
        f"{stored}, which has no small-sample correction. Its results are unchanged, but with "
        f"counts this small the tests of {listing(quantities)} can be liberal. {remedy} "
        'small_sample = "auto" to correct them, or small_sample = false to keep these results '
        "without this warning.",
        ModelWarning,
    )
